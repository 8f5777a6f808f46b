"""Judges settings by pandapower's own power flow, in every case and after every outage."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power._evaluator import Evaluator
from problems.power._report import TOLERANCE, Report, outside
from problems.power._scenarios import Scenario, Scenarios
from problems.power.grid.controls.control import presents
from problems.power.grid.controls.parallel import apart
from problems.power.grid.limits.measures import Measures, measure
from problems.power.grid.model.inputs import Case
from problems.power.grid.objectives import loss_mw, voltage_deviation
from problems.power.grid.runpp import Start
from problems.power.grid.tables import Net, names

OBJECTIVES = ("loss", "voltage_deviation")
_MOST_RANKED_BY_RUNPP = 40  # moves x cases
_RANKED_TOGETHER = 256
_ROUNDING = 1e-12


def controls_table(evaluator: Evaluator, every_target: bool) -> pd.DataFrame:
    """One row per control, or per element that a control sets; the index is the variable's number."""
    net = evaluator.grid.net
    rows = [
        (number, table, element, "", c.column, c.low, c.high, c.whole, present)
        for number, c in enumerate(evaluator.controls)
        for (table, element), present in zip(
            c.targets, presents(net, c) if every_target and len(c.targets) > 1 else [c.present], strict=False
        )
    ]
    columns = ["variable", "table", "element", "name", "column", "min", "max", "whole", "present"]
    frame = pd.DataFrame(rows, columns=columns)
    for table, own in frame.groupby("table"):
        frame.loc[own.index, "name"] = names(net, table, own.element)
    return frame.set_index("variable")


class _Flow(NamedTuple):
    """One run of `runpp`. All is NaN if it did not converge."""

    scenario: Scenario
    loss_mw: float
    voltage_deviation: float
    measures: Measures

    @property
    def violation(self) -> float:
        """The largest constraint. Only after an outage may a limit have no value."""
        if math.isnan(self.loss_mw):
            return math.nan
        excess = self.measures.excess
        return float(np.nanmax(excess) if self.scenario.state else excess.max())


class _Runs:
    """The power flows under the settings `x`, or under the net's own for None."""

    def __init__(
        self, scenarios: Scenarios, x: np.ndarray | None, case: Case | None, start: Start | None
    ) -> None:
        self.scenarios, self.x, self.case, self.start = scenarios, x, case, start
        #: The net of the last flow.
        self.net: Net = None

    def intact(self) -> Iterator[_Flow]:
        for row in range(len(self.scenarios.values)):
            yield self._run(self._net(row), Scenario(0, row))

    def after_outages(self) -> Iterator[_Flow]:
        if not self.scenarios.outages:
            return
        for row in range(len(self.scenarios.values)):
            net = self._net(row)
            for state, (table, element) in enumerate(self.scenarios.outages, start=1):
                net[table].at[element, "in_service"] = False
                yield self._run(net, Scenario(state, row))
                net[table].at[element, "in_service"] = True

    def _net(self, row: int) -> Net:
        return self.scenarios.intact.net_with(self.x, self.case or self.scenarios.case(row))

    def _run(self, net: Net, scenario: Scenario) -> _Flow:
        self.net, state = net, self.scenarios.state(scenario.state)
        is_present_state = self.x is None and len(self.scenarios) == 1 and not self.case
        if is_present_state and not state.grid.converges:
            converged = False
        else:
            converged = state.grid.run(net, start=self.start) or self._run_from_our_solution(state, scenario)
        if not converged:
            unknown = np.full(len(state.limits), np.nan)
            return _Flow(
                scenario, math.nan, math.nan, Measures(unknown, state.limits.limit.to_numpy(), unknown)
            )
        return _Flow(
            scenario, loss_mw(net), voltage_deviation(net, state.load_buses), measure(net, state.limits)
        )

    def _run_from_our_solution(self, state: Evaluator, scenario: Scenario) -> bool:
        if self.x is None or self.case:
            return False
        start = state.own_start(np.r_[self.x, self.scenarios.values[scenario.case]])
        return start is not None and state.grid.run(self.net, start=start)


class _Worst:
    """Each limit where it is worst among some flows, and a summary of each of these."""

    def __init__(self, flows: Iterator[_Flow]) -> None:
        first = next(flows)
        self.measures = np.array(first.measures)
        self.binding = np.zeros(self.measures.shape[1], dtype=int)
        self.summaries = [self._summary(first)]
        self.add(flows)

    def add(self, flows: Iterator[_Flow]) -> None:
        for flow in flows:
            excess, held = flow.measures.excess, self.measures[-1]
            worse = (excess > held + _ROUNDING) | (np.isnan(held) & ~np.isnan(excess))
            self.measures[:, worse] = np.array(flow.measures)[:, worse]
            self.binding[worse] = len(self.summaries)
            self.summaries.append(self._summary(flow))

    @staticmethod
    def _summary(flow: _Flow) -> tuple[Scenario, float, float, float]:
        return flow.scenario, flow.loss_mw, flow.voltage_deviation, flow.violation

    @property
    def table(self) -> pd.DataFrame:
        frame = pd.DataFrame(
            self.summaries, columns=["scenario", "loss_mw", "voltage_deviation", "violation"]
        )
        return frame.assign(converged=frame.loss_mw.notna(), feasible=frame.violation <= TOLERANCE)


def make_report(
    evaluator: Evaluator,
    x: np.ndarray | None,
    *,
    case: Case | None = None,
    start: np.ndarray | None = None,
    scenarios: Scenarios | None = None,
    objective: str = "loss",
) -> Report:
    """Run pandapower on the net as it stands and with the settings `x`, if there are any.

    It does so in each of `scenarios`, or else in the one `case`. `start` holds node voltages to try first.
    """
    scenarios = scenarios or Scenarios(evaluator, {})
    settings = controls_table(evaluator, every_target=True).rename(columns={"present": "before"})
    settings["after"] = settings.before if x is None else x[settings.index]

    runs = _Runs(scenarios, x, case, None if start is None else evaluator.start_at(start))
    after = _Worst(runs.intact())
    intact, net = after.table, runs.net
    present = _Runs(scenarios, None, case, None)
    before = _Worst(present.intact())
    after.add(runs.after_outages())
    flows = after.table
    feasible = bool(flows.feasible.all() and not outside(settings, "after").any())
    if x is None:
        feasible_before = feasible
    else:
        feasible_before = bool(before.table.feasible.all() and not outside(settings, "before").any())
        feasible_before = feasible_before and all(f.violation <= TOLERANCE for f in present.after_outages())
    if scenarios.profiles:
        evaluator.grid.run(net := evaluator.net_with(x))

    limits = evaluator.limits.copy()
    limits["before"] = before.measures[0]
    limits["after"], limits["limit"], excess = after.measures
    limits["margin"], limits["broken"] = -excess * limits.scale + 0.0, excess > TOLERANCE
    summary = None
    if scenarios.profiles or scenarios.outages:
        labels = pd.DataFrame(map(scenarios.labels, flows.scenario), columns=["case", "outage"])
        limits[["case", "outage"]] = labels.to_numpy()[after.binding]
        summary = labels.join(flows[["converged", "feasible", "loss_mw", "violation"]])
    return Report(
        converged=bool(intact.converged.all()),
        feasible=feasible,
        feasible_before=feasible_before,
        loss_mw=float(intact.loss_mw.mean(skipna=False)),
        loss_before_mw=float(before.table.loss_mw.mean(skipna=False)),
        voltage_deviation=float(intact.voltage_deviation.mean(skipna=False)),
        voltage_deviation_before=float(before.table.voltage_deviation.mean(skipna=False)),
        settings=settings,
        limits=limits,
        voltages=_voltages(limits),
        notes=(*evaluator.grid.notes, *apart(net, evaluator.banks)),
        net=net,
        savings=None if x is None or case else _savings(scenarios, x, objective),
        scenarios=summary,
    )


def _voltages(limits: pd.DataFrame) -> pd.DataFrame:
    """Each bus's voltage where it comes nearest to a limit, or goes farthest beyond one."""
    low, high = (limits[(limits.table == "bus") & (limits.side == side)] for side in ("min", "max"))
    low, high = low.reset_index(drop=True), high.reset_index(drop=True)
    voltages = low[["element", "name"]].assign(min=low.limit, max=high.limit)
    for when in ("before", "after"):
        voltages[when] = low[when].where(low[when] - low.limit < high.limit - high[when], high[when])
    return voltages


def _savings(scenarios: Scenarios, x: np.ndarray, objective: str) -> pd.Series | None:
    """How much the objective rises as each move alone is undone; None where that would take long."""
    evaluator, column = scenarios.intact, OBJECTIVES.index(objective)
    present = np.array([control.present for control in evaluator.controls])
    moved = np.flatnonzero(np.abs(x - present) > _ROUNDING)
    if evaluator.model is None and len(moved) * len(scenarios.values) > _MOST_RANKED_BY_RUNPP:
        return None
    savings = pd.Series(np.nan, moved)
    for first in range(0, len(moved), _RANKED_TOGETHER):
        part = moved[first : first + _RANKED_TOGETHER]
        trials = np.tile(x, (1 + len(part), 1))
        trials[1 + np.arange(len(part)), part] = present[part]
        values = scenarios.objectives(trials)[:, column]
        values[np.isinf(values)] = np.nan
        savings.loc[part] = (values[1:] - values[0]).round(10) + 0.0  # the rest is rounding error
    return savings
