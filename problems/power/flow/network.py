"""A model's voltages, power balances, flows and readings, written as products on a `Sheet`."""

from typing import Any

import numpy as np

from problems.power.flow import model as m
from problems.power.flow.functions import FIRST_SETTING, ONE, Sheet

ACTIVE, REACTIVE = 1, -1j  # P and Q are the real parts of these times the complex power


class Network:
    """Each method adds `factor` times something to each `quantity`.

    Attributes
    ----------
    settings
        The number that each of the model's settings has on the sheet.
    magnitude, angle
        Where each node's voltage is in the state. A held magnitude that is a setting is that setting.
    unknown_angles, unknown_magnitudes
        The nodes that have a balance of P, and those that have one of Q.
    """

    def __init__(self, model: m.Model, number: int, sheet: Sheet) -> None:
        """`number` is the model's place among those of the sheet."""
        self.model, self.sheet, self._parameters = model, sheet, sheet.polynomials.parameters[number]
        self.settings = sheet.polynomials.numbers[number]
        self.n, pivots = len(model.nodes.free), len(model.elimination.start) - 1
        self.unknown_angles, self.unknown_magnitudes = np.arange(pivots), np.flatnonzero(model.nodes.free)
        start = model.nodes.start[:, 0] + 1j * model.nodes.start[:, 1]
        self._first_node = m.node_parameters(model).start
        self.angle = sheet.places(np.angle(start), np.arange(self.n) < pivots)
        ratio = model.parameters[m.node_parameters(model)][m.VOLTAGE :: m.NODE]
        self.magnitude = sheet.places(np.abs(start) * ratio, model.nodes.free > 0)
        shape = model.responses.shape
        setting = np.repeat(self.settings, shape[:, m.TERMS])
        node, field = np.divmod(model.responses.slots[:, 0].astype(int) - self._first_node, m.NODE)
        holds = (field == m.VOLTAGE) & (node >= 0) & (node < self.n)
        self.magnitude[node[holds]] = FIRST_SETTING + setting[holds]
        sheet.polynomials.unit[setting[holds]] = 1.0

    def injections(self, quantity: Any, factor: Any, nodes: np.ndarray, kind: complex, balance: bool) -> None:
        """The P or Q that the nodes lack. Only in a `balance` do the loads depend on the voltage."""
        factor, vm = factor + np.zeros(len(nodes)), self.magnitude[nodes]
        which, entries = _expand(self.model.elimination.row_start, nodes)
        far = self.model.elimination.column[entries]
        self._through(2 * entries, quantity[which], kind * factor[which], vm[which], nodes[which], far)
        at = self._first_node + m.NODE * nodes
        if kind == ACTIVE:
            self._add(at + m.P_GEN, quantity, -factor, ONE)
        load, *shares = (
            (m.P_LOAD, m.CURRENT_P, m.IMPEDANCE_P)
            if kind == ACTIVE
            else (m.Q_LOAD, m.CURRENT_Q, m.IMPEDANCE_Q)
        )
        current, impedance = balance * self.model.nodes.load_shape[nodes][:, shares].T
        self._add(at + load, quantity, factor * (1 - current - impedance), ONE)
        if current.any() or impedance.any():
            self._add(at + load, quantity, factor * current, vm)
            self._add(at + load, quantity, factor * impedance, vm, vm)

    def flows(self, quantity: Any, factor: Any, ends: np.ndarray, by_power: bool) -> None:
        """The complex power into the branch `ends`; or that over their voltage, as large as the current."""
        near, far, slot = self.model.ends.links[ends][:, [m.NEAR, m.FAR, m.SLOT]].astype(int).T
        u = self.magnitude[near] if by_power else ONE
        self._through(slot, quantity, factor, u, near, near)
        self._through(slot + 2, quantity, factor, u, near, far)

    def readings(self, quantity: np.ndarray, factor: Any, reading: np.ndarray) -> None:
        """Any readings but loadings. An angle difference may be off by whole turns."""
        outputs, add, unit = self.model.outputs, self.sheet.add, self.sheet.polynomials.unit
        first_setting = m.first_setting(self.model)
        firsts = [
            *(self.n * np.arange(4)),
            outputs.first_angle,
            first_setting,
            first_setting + len(self.settings),
        ]
        kinds = np.searchsorted(firsts, reading, side="right") - 1
        factor = factor + np.zeros(len(reading))
        for kind in np.unique(kinds[factor != 0]):
            own = (kinds == kind) & (factor != 0)
            to, gain, k = quantity[own], factor[own], reading[own].astype(int) - firsts[kind]
            match ("voltage", "P", "Q", "loading", "angle", "setting", "constant")[kind]:
                case "voltage":
                    add(to, gain, 0, self.magnitude[k])
                case "P" | "Q" as power:
                    self.injections(to, gain, k, ACTIVE if power == "P" else REACTIVE, balance=False)
                case "angle":
                    near, far = outputs.angles[k].T
                    add(to, gain, 0, self.angle[near])
                    add(to, -gain, 0, self.angle[far])
                case "setting":
                    add(to, gain * unit[self.settings[k]], 0, FIRST_SETTING + self.settings[k])
                case "constant":
                    add(to, gain * outputs.constants[k], 0, ONE)
                case _:
                    raise ValueError("A loading is no sum of products.")

    def _add(self, slot: np.ndarray, quantity: Any, factor: Any, *places: Any) -> None:
        """Products with the parameters at `slot`: one with the present value, and one a polynomial."""
        which, entries = _expand(self._parameters.indptr, slot)
        quantity, factor, *each = (a[which] if np.ndim(a) else a for a in (quantity, factor, *places))
        self.sheet.add(
            quantity, factor * self._parameters.data[entries], self._parameters.indices[entries], *each
        )

    def _through(self, slot: np.ndarray, quantity: Any, factor: Any, u: Any, near: Any, far: Any) -> None:
        """`u` times the conjugate of the current that the admittances at `slot` draw, seen from `near`."""
        if len(slot):
            places = u, self.magnitude[far], self.angle[near], self.angle[far]
            self._add(slot, quantity, factor, *places)
            self._add(slot + 1, quantity, -1j * factor, *places)


def _expand(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry in the `rows` of a compressed matrix: which of them it is in, and its own number."""
    first, end = starts[rows].astype(int), starts[rows + 1].astype(int)
    which = np.repeat(np.arange(len(rows)), end - first)
    return which, np.arange(len(which)) + (end - np.cumsum(end - first))[which]
