"""The laws of what regulates itself: controllers, SVCs, STATCOMs and a distributed slack.

Each law gives the model an unknown setting and an equation. NotImplementedError names a law that has no
such form.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pandapower import control
from pandapower.control.controller.DERController import QModels

from problems.power.flow.model import Feedback
from problems.power.grid.controllers import Setting, acting, named, regulated_bus, written_by
from problems.power.grid.controls.control import Control, positions
from problems.power.grid.internals import nodes, option
from problems.power.grid.limits.measures import susceptances
from problems.power.grid.model.layout import Layout
from problems.power.grid.tables import Net, flags, live, numbers, supplied

#: The columns of unknowns that are not in the net's tables.
SUSCEPTANCE, INNER_VOLTAGE, SHARED_POWER, OUTPUT = "b_pu", "vm_inner_pu", "shared_mw", "output_mw"

_DRIVABLE = {(table, column) for table in ("sgen", "storage", "load") for column in ("p_mw", "q_mvar")}
_DRIVABLE |= {("gen", "p_mw"), ("gen", "vm_pu")}
#: A DER controller's models of Q that do not read the voltage.
_OF_POWER_ALONE = (
    QModels.QModelConstQ,
    QModels.QModelCosphiP,
    QModels.QModelCosphiPQ,
    QModels.QModelCosphiSn,
    QModels.QModelCosphiPCurve,
)
_SHORTEST_PIECE = 1e-9  # pu: a curve with a shorter one has a step


class _Voltage(NamedTuple):
    bus: int


class _SlackPower(NamedTuple):
    """What the reference node feeds in beyond its share."""


_Reading = _Voltage | _SlackPower | Setting


class Laws:
    """`unknowns` are the settings that they decide, of which those in `written` are columns of the net."""

    def __init__(self, solved: Net, settings: Sequence[Control]) -> None:
        self._solved = solved
        self._given = {(*target, each.column): each for each in settings for target in each.targets}
        self.unknowns: list[Control] = []
        self.written: list[int] = []
        self._offsets: list[float] = []
        self._linear: list[tuple[int, _Reading, float]] = []
        self._ramps: list[tuple[int, _Voltage, float, float]] = []
        for index, controller in acting(solved).items():
            if not self._add_controller(controller):
                raise NotImplementedError(named(solved, [index]))
        self._add_compensators()
        if option(solved, "distributed_slack"):
            self._add_distributed_slack()
        del self._solved, self._given

    def feedback(self, solved: Net, layout: Layout, settings: Sequence[Control], first: int) -> Feedback:
        """`settings` are all of the model's, the unknowns too, and are read from the reading `first` on."""
        places = positions(settings)

        def number(reading: _Reading) -> int:
            if isinstance(reading, _Voltage):
                return int(layout.number[nodes(solved, [reading.bus])[0]])
            if isinstance(reading, _SlackPower):
                return 2 * layout.n - 1  # the reference node is the last
            return first + places[reading]

        used = [number(term[1]) for term in self._linear] + [number(term[1]) for term in self._ramps]
        readings, columns = np.unique(used, return_inverse=True)
        linear = np.zeros((len(self._offsets), len(readings)))
        for (equation, _, gain), column in zip(self._linear, columns, strict=False):
            linear[equation, column] += gain
        ramps = np.zeros((len(self._offsets), len(self._ramps)))
        for k, (equation, _, _, slope) in enumerate(self._ramps):
            ramps[equation, k] = slope
        return Feedback(
            first=list(settings).index(self.unknowns[0]),
            start=np.array([unknown.present for unknown in self.unknowns]),
            offset=np.array(self._offsets),
            readings=readings,
            linear=linear,
            ramps=ramps,
            ramp_readings=columns[len(self._linear) :],
            knots=np.array([knot for _, _, knot, _ in self._ramps]),
        )

    def _unknown(self, setting: Setting, present: float | None = None) -> Setting:
        """A new unknown. Without `present` it is a column of the net."""
        table, element, column = setting
        if present is None:
            self.written.append(len(self.unknowns))
            present = self._solved[table][column].at[element]
        self.unknowns.append(Control(((table, element),), column, -np.inf, np.inf, float(present)))
        return setting

    def _equation(self, offset: float, *terms: tuple[_Reading, float]) -> int:
        self._linear += [(len(self._offsets), reading, gain) for reading, gain in terms]
        self._offsets.append(float(offset))
        return len(self._offsets) - 1

    def _add_controller(self, controller: Any) -> bool:
        """Whether its law could be added, or it needs none."""
        kind, outputs = type(controller), written_by(controller)
        if not outputs or any(table == "controller" for table, _, _ in outputs):
            return False
        if kind is control.DERController:
            return self._add_inverters(controller, outputs)
        if isinstance(controller, control.CharacteristicControl):
            return self._add_characteristic(controller, outputs)
        return kind is control.BinarySearchControl and self._add_station(controller, outputs)

    def _add_characteristic(self, controller: Any, outputs: list[Setting]) -> bool:
        table, column = controller.input_element, str(controller.input_variable)
        inputs = np.broadcast_to(np.ravel(controller.input_element_index), len(outputs)).tolist()
        if not table.startswith("res_"):  # it has had its effect, unless what it reads or writes changes
            return self._given.keys().isdisjoint([*outputs, *((table, each, column) for each in inputs)])
        curve = self._solved.characteristic.object.at[controller.characteristic_index]
        if (table, column, type(curve)) != ("res_bus", "vm_pu", control.Characteristic):
            return False
        pairs = zip(outputs, inputs, strict=True)
        return all(self._add_droop(output, bus, curve.x_vals, curve.y_vals) for output, bus in pairs)

    def _add_inverters(self, controller: Any, outputs: list[Setting]) -> bool:
        if controller.pqv_area is not None:
            return False
        model = controller.q_model
        if model is None or type(model) in _OF_POWER_ALONE:
            read = [
                (table, element, column) for table, element, _ in outputs for column in ("p_mw", "q_mvar")
            ]
            return self._given.keys().isdisjoint(read)
        if (
            type(model) is not QModels.QModelQVCurve
            or np.isfinite(controller.saturate_sn_mva.astype(float)).any()
        ):
            return False
        voltages, shares = model.qv_curve.vm_points_pu, np.asarray(model.qv_curve.q_points_pu)
        units = zip(outputs, controller.bus, controller.sn_mva, strict=True)
        return all(self._add_droop(output, bus, voltages, shares * rating) for output, bus, rating in units)

    def _add_droop(self, output: Setting, bus: int, voltages: Any, values: Any) -> bool:
        """`output` follows a curve of the voltage at `bus`, which is flat beyond its ends."""
        voltages, values = np.asarray(voltages, dtype=float), np.asarray(values, dtype=float)
        if not self._can_drive([output]) or (np.diff(voltages) < _SHORTEST_PIECE).any():
            return False
        if self._is_live(output, bus) and not self._joins_its_bus(output):
            unit = 1.0 if output[2] == "vm_pu" else self._solved.sn_mva
            equation = self._equation(values[0] / unit, (self._unknown(output), -1 / unit))
            bends = np.diff(np.r_[0, np.diff(values) / np.diff(voltages), 0]) / unit
            self._ramps += [
                (equation, _Voltage(bus), *pair) for pair in zip(voltages, bends, strict=True) if pair[1]
            ]
        return True

    def _add_station(self, controller: Any, outputs: list[Setting]) -> bool:
        """Its units hold one bus's voltage together, in fixed shares."""
        bus = regulated_bus(controller)
        if bus is None or not self._can_drive(outputs):
            return False
        shares = np.broadcast_to(controller.output_values_distribution, len(outputs))
        units = [
            (output, share)
            for output, share in zip(outputs, shares, strict=True)
            if self._is_live(output, bus)
        ]
        if units:
            (first, first_share), *others = sorted(units, key=lambda unit: -unit[1])
            self._unknown(first)
            self._equation(-controller.set_point, (_Voltage(bus), 1.0))
            for output, share in others:
                if not self._joins_its_bus(output):
                    self._equation(0.0, (self._unknown(output), 1.0), (first, -share / first_share))
        return True

    def _joins_its_bus(self, output: Setting) -> bool:
        """Machines at one bus have one voltage. If that is an unknown already, it now sets this one too."""
        if output[2] != "vm_pu":
            return False
        buses = self._solved.gen.bus
        for k, unknown in enumerate(self.unknowns):
            if unknown.column == "vm_pu" and not np.ptp(
                nodes(self._solved, buses[[unknown.element, output[1]]])
            ):
                self.unknowns[k] = replace(unknown, targets=(*unknown.targets, output[:2]))
                return True
        return False

    def _can_drive(self, outputs: Iterable[Setting]) -> bool:
        taken = positions(self.unknowns).keys() | self._given.keys()
        return all((t, column) in _DRIVABLE and (t, e, column) not in taken for t, e, column in outputs)

    def _is_live(self, setting: Setting, bus: int) -> bool:
        """Whether the element has a supply, as has the bus that its controller reads."""
        return setting[1] in live(self._solved, setting[0]).index and bool(supplied(self._solved, [bus])[0])

    def _add_compensators(self) -> None:
        """An SVC is a susceptance, and a STATCOM a voltage behind an impedance. Each may hold its bus."""
        solved = self._solved
        for table, column, presents in (
            ("svc", SUSCEPTANCE, susceptances(solved)),
            ("ssc", INNER_VOLTAGE, numbers(solved.res_ssc, "vm_internal_pu")),
        ):
            own = live(solved, table)
            for element, regulates in flags(own, "controllable").items():
                unknown, set_point = (
                    self._unknown((table, element, column), presents.at[element]),
                    (table, element, "set_vm_pu"),
                )
                voltage = _Voltage(own.bus.at[element])
                if not regulates:
                    self._equation(-presents.at[element], (unknown, 1.0))
                elif set_point in self._given:
                    self._equation(0.0, (voltage, 1.0), (set_point, -1.0))
                else:
                    self._equation(-own.set_vm_pu.at[element], (voltage, 1.0))

    def _add_distributed_slack(self) -> None:
        """Every machine takes its share of one unknown power, so that the reference needs to give no more."""
        solved = self._solved
        if (numbers(live(solved, "xward"), "slack_weight") > 0).any():
            raise NotImplementedError("an xward with a slack_weight")
        shares = slack_weights(solved)
        self.unknowns.append(Control(tuple(shares), SHARED_POWER, -np.inf, np.inf, 0.0))
        self._equation(0.0, (_SlackPower(), 1.0))
        shared = *next(iter(shares)), SHARED_POWER
        for (table, element), share in shares.items():
            # The output of a machine whose P is a setting is a sum of two, so it needs a reading of its own.
            if scheduled := self._given.get((table, element, "p_mw")):
                now, gain = solved.res_gen.p_mw.at[element], scheduled.scaling(solved)
                total = self._unknown((table, element, OUTPUT), now)
                terms = (total, -1.0), ((table, element, "p_mw"), gain), (shared, share)
                self._equation(now - gain * scheduled.present, *terms)


def slack_weights(solved: Net) -> dict[tuple[str, int], float]:
    """Each machine's share of a distributed slack."""
    weights: dict[tuple[str, int], float] = {}
    for table in ("ext_grid", "gen"):
        own = numbers(live(solved, table), "slack_weight")
        weights |= {(table, element): weight for element, weight in own[own.abs() > 0].items()}
    total = sum(weights.values())
    return {machine: weight / total for machine, weight in weights.items()}
