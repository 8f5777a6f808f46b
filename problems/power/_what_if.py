"""Tries a piece of advice with pandapower before it is given."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power._problem import ReactivePowerProblem
from problems.power._report import TOLERANCE
from problems.power._scenarios import Scenario, Scenarios
from problems.power._states import CaseRuns
from problems.power._verdict import Finding
from problems.power.grid.tables import GridError

#: Each option, and the machines' limit that it lets them react to.
OUTAGE_OPTIONS = {"enforce_q_lims": "q_", "distributed_slack": "p_mw"}


def rebuilt(problem: ReactivePowerProblem, **changes: Any) -> ReactivePowerProblem | None:
    """The problem with some other keywords; None if it cannot be built."""
    try:
        return None if problem._keywords is None else problem._rebuilt(**changes)
    except GridError:
        return None


def holds_with(scenarios: Scenarios, scenario: Scenario, x: np.ndarray, mvar: pd.Series) -> bool:
    state, row = scenarios.state(scenario.state), np.r_[x, scenarios.values[scenario.case]]
    net = state.net_for(row)
    pp.create_sgens(net, mvar.index, 0.0, mvar.to_numpy())
    if not state.run(net, row):
        return False
    measures = state.measure(net, state.limits, state.grid.by_phase)
    return measures is not None and bool(np.nanmax(measures.excess) <= TOLERANCE)


def may_depend_on(scenarios: Scenarios, options: list[str], finding: Finding) -> bool:
    table, _ = scenarios.outages[finding.scenario.state - 1]
    if not finding.after.converged or (table in ("gen", "sgen") and "distributed_slack" in options):
        return True
    broken = scenarios.intact.limits.loc[finding.near[finding.excess > TOLERANCE]]
    on_machines = broken.column[broken.table.isin(["gen", "ext_grid", "dcline"])]
    return bool(on_machines.str.startswith(tuple(OUTAGE_OPTIONS[option] for option in options)).any())


def count_held_with(
    problem: ReactivePowerProblem, options: list[str], outages: list[int], x: np.ndarray
) -> int:
    variant = rebuilt(
        problem, outages=[problem.outages[k - 1] for k in outages], **dict.fromkeys(options, True)
    )
    if variant is None:
        return 0
    scenarios = variant._scenarios
    held = np.ones(len(scenarios.outages), dtype=bool)
    for case in range(len(scenarios.values)):
        runs = CaseRuns(scenarios, case, x, None, None)
        for k in np.flatnonzero(held).tolist():
            held[k] = runs.after(k + 1).totals.feasible
    return int(held.sum())
