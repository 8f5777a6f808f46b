"""States each limit as a function of the compiled power flow's readings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.flow.model import GAIN, OFFSET, Circles, Curves, Ends, Outputs, QLimits
from problems.power.flow.variations import MET
from problems.power.grid.capability import curves
from problems.power.grid.controls.control import Control
from problems.power.grid.internals import node_data, nodes, option, slack_shares
from problems.power.grid.limits.measures import BRANCH_SIDES, gains, susceptances_at
from problems.power.grid.machines import EQUALITY, Group, Machines
from problems.power.grid.model.gauges import ends
from problems.power.grid.model.laws import OUTPUT, SHARED_POWER, SUSCEPTANCE, slack_weights
from problems.power.grid.model.layout import Layout
from problems.power.grid.objectives import load_buses
from problems.power.grid.tables import Net, flags, numbers


def can_break(
    solved: Net, settings: Sequence[Control], limits: pd.DataFrame, voltages_held: bool
) -> np.ndarray:
    """Which of `limits` some setting could break. The others need no constraint.

    With `voltages_held`, a machine's bus is always at its set point.
    """
    held = solved.res_bus.vm_pu.dropna().drop(load_buses(solved)).round(12)
    if not voltages_held:
        held = held.iloc[:0]
    reach = {node: (vm, vm) for node, vm in zip(nodes(solved, held.index), held, strict=True)}
    for control in settings:
        if control.column == "vm_pu":
            node = nodes(solved, [solved[control.table].bus.at[control.element]])[0]
            if node in reach:
                reach[node] = control.low, control.high
    result, elements = np.ones(len(limits), dtype=bool), limits.element.to_numpy()
    is_max, limit = (limits.side == "max").to_numpy(), limits.limit.to_numpy()
    machines = Machines(solved)
    over = machines.excess()
    for (table, column), rows in limits.groupby(["table", "column"]).indices.items():
        if table == "bus":
            low, high = np.array([reach.get(n, (-np.inf, np.inf)) for n in nodes(solved, elements[rows])]).T
            result[rows] = np.where(is_max[rows], high > limit[rows], low < limit[rows])
        elif group := machines.groups.get((table, column)):
            rows, at = group.find(rows, elements)
            upper = is_max[rows] == (group.sign > 0)
            result[rows] = np.isfinite(np.where(upper, over["max"][at], over["min"][at]))
    result &= np.isfinite(limit)
    return result if result.any() else ~result  # one at least must mark a flow that does not converge


class _Linear(NamedTuple):
    """A quantity as `gain` x a reading + `offset`."""

    reading: int
    gain: float
    offset: float


class Constraints:
    """Each kind of limit has a method that fills the `rows` of its `elements`."""

    def __init__(
        self, solved: Net, layout: Layout, settings: Sequence[Control], limits: pd.DataFrame
    ) -> None:
        self.solved, self.layout, self.limits = solved, layout, limits
        self.gains, self.elements = gains(limits), limits.element.to_numpy(np.int64)
        self.reading, self.line = np.zeros(len(limits), dtype=np.uint32), np.zeros((len(limits), 2))
        self.line[:, OFFSET] = -self.gains * limits.limit.to_numpy()
        self.loadings: dict[tuple[str, str], pd.Series] = {}
        self.angles: list[np.ndarray] = [np.empty((0, 2))]
        self.curve_links: list[tuple[int, int, int, int]] = []
        self.points: list[tuple[float, float]] = []
        self.circle_links: list[tuple[int, int, int]] = []
        self.circle_lines: list[tuple[float, float, float, float]] = []

        kinds = limits.groupby(["table", "column"]).indices
        self.count = 3 * layout.n + 1  # readings so far
        for table, column in [k for k in kinds if k[1] in ("loading_percent", "s_mva") and k[0] != "sgen"]:
            self._loadings(table, column, kinds.pop((table, column)))
        self.first_angle = self.count
        for table, column in [kind for kind in kinds if kind[1] == "angle_degree"]:
            self._angles(table, kinds.pop((table, column)))
        self.settings = {(c.table, c.element, c.column): (self.count + j, c) for j, c in enumerate(settings)}

        self.shares = slack_weights(solved) if option(solved, "distributed_slack") else {}

        machines = Machines(solved)
        for (table, column), rows in kinds.items():
            if table == "bus":
                self._linear(rows, self._nodes(self.elements[rows]), 1.0)
            elif (table, column) in machines.groups:
                self._machine_q(machines, machines.groups[table, column], rows)
            elif column == "p_mw":
                self._slack_p(table, rows)
            elif (table, column) == ("sgen", "s_mva"):
                self._inverter_ratings(rows)
            elif (table, column) == ("sgen", "q_mvar"):
                self._inverter_q(rows)
            elif table == "svc":
                self._susceptances(rows)
            else:
                raise NotImplementedError(f"the limits on {column} of {table}")

    def arrays(self) -> tuple[Ends, Outputs, Curves, Circles]:
        def matrix(rows: object, columns: int, kind: type = np.uint32) -> np.ndarray:
            return np.array(rows, dtype=kind, order="C").reshape(-1, columns)

        loss = np.array([self.solved.sn_mva, numbers(self.solved.res_dcline, "pl_mw").sum()], dtype=float)
        angles = matrix(np.concatenate(self.angles), 2)
        return (
            ends(self.solved, self.layout, self.loadings),
            Outputs(self.reading, self.line, loss, self.first_angle, angles, np.empty(0)),
            Curves(matrix(self.curve_links, 4), matrix(self.points, 2, float)),
            Circles(matrix(self.circle_links, 3), matrix(self.circle_lines, 4, float)),
        )

    def _loadings(self, table: str, column: str, rows: np.ndarray) -> None:
        """(loading - limit) / 100 <= 0. The loading is a reading, in percent of the rating in `gauges`."""
        self.loadings[table, column] = pd.Series(self.count + np.arange(len(rows)), self.elements[rows])
        self._linear(rows, self.loadings[table, column], self.limits.scale.to_numpy()[rows] / 100)
        self.count += len(rows)

    def _angles(self, table: str, rows: np.ndarray) -> None:
        elements, which = np.unique(self.elements[rows], return_inverse=True)
        buses = (self.solved[table][f"{side}_bus"].loc[elements] for side in BRANCH_SIDES[table])
        self.angles.append(np.stack([self._nodes(each) for each in buses], axis=1))
        self._linear(rows, self.count + which, np.degrees(1))
        self.count += len(elements)

    def _slack_p(self, table: str, rows: np.ndarray) -> None:
        for row in rows:
            self._linear(row, *self._output(table, self.elements[row], "p_mw"))

    def _machine_q(self, machines: Machines, group: Group, rows: np.ndarray) -> None:
        """A share of the amount by which the node's Q passes the sum of its machines' limits."""
        rows, at = group.find(rows, self.elements)
        upper = self.gains[rows] * group.sign > 0
        factor = machines.shares()[at] * self.gains[rows] * group.sign
        low, high = (
            machines.total(np.where(machines.curved, 0, e))[at] for e in (machines.low, machines.high)
        )
        bound = np.where(upper, high, low)
        applies = np.isfinite(bound) & (factor != 0)
        self.reading[rows] = 2 * self.layout.n + self.layout.number[machines.node[at]]
        self.line[rows, GAIN] = applies * factor * self.solved.sn_mva
        self.line[rows, OFFSET] = np.where(applies, -factor * np.where(applies, bound, 0), MET)
        curved = defaultdict(list)
        for number, entry in machines.curves.items():
            curved[machines.node[number]].append(entry)
        for k in np.flatnonzero(applies):
            for machine, curve in curved[machines.node[at[k]]]:
                values = -factor[k] * (curve.high if upper[k] else curve.low)
                self._add_curve(rows[k], self._output(*machine, "p_mw"), curve.p, values)

    def _inverter_ratings(self, rows: np.ndarray) -> None:
        for row in rows:
            p, q = (self._output("sgen", self.elements[row], column) for column in ("p_mw", "q_mvar"))
            self.circle_links.append((row, p.reading, q.reading))
            k = self.gains[row]
            self.circle_lines.append((k * p.gain, k * p.offset, k * q.gain, k * q.offset))

    def _susceptances(self, rows: np.ndarray) -> None:
        """The limits on an SVC's firing angle, as limits on its susceptance."""
        elements, sign = self.elements[rows], np.sign(self.gains[rows])
        self.reading[rows] = [self.settings["svc", element, SUSCEPTANCE][0] for element in elements]
        self.line[rows, GAIN] = sign
        self.line[rows, OFFSET] = -sign * susceptances_at(
            self.solved, elements, self.limits.limit.to_numpy()[rows]
        )

    def _inverter_q(self, rows: np.ndarray) -> None:
        own = curves(self.solved, "sgen")
        for row in rows:
            element, gain = self.elements[row], self.gains[row]
            if element in own:
                self.line[row, OFFSET] = 0
            self._linear(row, *self._output("sgen", element, "q_mvar"))
            if element not in own:
                continue
            values = -gain * (own[element].high if gain > 0 else own[element].low)
            self._add_curve(row, self._output("sgen", element, "p_mw"), own[element].p, values)

    def _nodes(self, buses: np.ndarray) -> np.ndarray:
        return self.layout.number[nodes(self.solved, buses)]

    def _linear(self, rows: np.ndarray, reading: Any, gain: float | np.ndarray, offset: float = 0) -> None:
        """The limited quantity of `rows` is `gain` x `reading` + `offset`."""
        self.reading[rows] = reading
        self.line[rows, GAIN] = self.gains[rows] * gain
        self.line[rows, OFFSET] += self.gains[rows] * offset

    def _output(self, table: str, element: int, column: str) -> _Linear:
        """An element's P or Q: the slack's, a setting's, or a constant."""
        solved = self.solved
        present = float(solved[f"res_{table}"][column].at[element])
        if column == "p_mw" and (table, element, OUTPUT) in self.settings:
            return _Linear(self.settings[table, element, OUTPUT][0], 1.0, 0.0)
        if column == "p_mw" and (table, element) in self.shares:
            return _Linear(
                self.settings[(*next(iter(self.shares)), SHARED_POWER)][0],
                self.shares[table, element],
                present,
            )
        if table == "ext_grid" or (table == "gen" and flags(solved.gen, "slack").at[element]):
            (node,) = self._nodes(np.array([solved[table].bus.at[element]]))
            (share,) = slack_shares(solved, table, np.array([element]))
            return _Linear(self.layout.n + node, share * solved.sn_mva, present)
        if (table, element, column) in self.settings:
            reading, control = self.settings[table, element, column]
            return _Linear(reading, control.scaling(solved), 0.0)
        return _Linear(0, 0.0, present)

    def _add_curve(self, row: int, argument: _Linear, p: np.ndarray, values: np.ndarray) -> None:
        if argument.gain == 0:
            self.line[row, OFFSET] += np.interp(argument.offset, p, values)
            return
        points = list(zip((p - argument.offset) / argument.gain, values, strict=True))
        self.curve_links.append((row, argument.reading, len(self.points), len(self.points) + len(points)))
        self.points += points if argument.gain > 0 else points[::-1]


def q_limits(solved: Net, limits: pd.DataFrame) -> QLimits:
    """The constraints on the Q of machines that may let their voltage go: all but those at a slack's node."""
    machines, is_slack = Machines(solved), node_data(solved).is_slack
    found, bands = [], []
    for kind, rows in limits.groupby(["table", "column"]).indices.items():
        if group := machines.groups.get(kind):
            rows, at = group.find(rows, limits.element.to_numpy())
            may_go = ~is_slack[machines.node[at]]
            found += rows[may_go].tolist()
            bands += (EQUALITY * machines.fixed * machines.count)[at[may_go]].tolist()
    return QLimits(np.array(found, dtype=int), np.array(bands))
