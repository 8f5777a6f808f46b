"""What would make a grid feasible when no settings do."""

import numpy as np
import pandas as pd

from problems.power import Report
from problems.power.interface import Formulation, Scenario, names
from pymoo_abc.rpo._results import Remedies
from pymoo_abc.rpo.solve.nlp.shortfall import shortfall
from pymoo_abc.rpo.solve.tracker import Tracker

_MOST_SCENARIOS = 20


def find_remedies(problem: Formulation, report: Report, x: np.ndarray, tracker: Tracker) -> Remedies:
    """The remedies for the settings `x`, which `report` found infeasible."""
    broken = report.violations.reset_index(drop=True)
    limits = broken[["table", "element", "name", "column", "side", "limit"]]
    limits = limits.assign(needs=broken.after, by=-broken.margin)
    # Settings that several scenarios share, or that count as moves, have to stay.
    held = len(problem.scenarios) > 1 or problem.moves is not None
    bounds = (x, x) if held else (problem.low, problem.high)
    rows: list[tuple[int, str, float, str]] = []
    enough, active_power = True, False
    for scenario, named in _at_fault(problem, report):
        model = problem.model(scenario)
        if model is None:
            enough = False
            break
        buses = problem.bus_nodes(scenario).drop_duplicates()
        found = shortfall(
            model, bounds, problem.whole, buses.to_numpy(), lambda: tracker.show("seeking remedies")
        )
        if found.reactive is None:
            enough, active_power = False, active_power or found.needs_active_power
        else:
            mvar = pd.Series(found.reactive * report.net.sn_mva, buses.index)[found.reactive != 0]
            rows += zip(
                mvar.index, names(report.net, "bus", mvar.index), mvar, [named] * len(mvar), strict=True
            )
    rows = sorted(rows, key=lambda row: -abs(row[2])) if enough else []
    return Remedies(
        limits, pd.DataFrame(rows, columns=["element", "name", "q_mvar", "scenario"]), active_power
    )


def _at_fault(problem: Formulation, report: Report) -> list[tuple[Scenario, str]]:
    """The worst of the scenarios that are outside their limits, and their names."""
    if report.scenarios is None:
        return [(Scenario(0, 0), "")]
    unsafe = report.scenarios[~report.scenarios.feasible]
    unsafe = unsafe.sort_values("violation", ascending=False, na_position="first").head(_MOST_SCENARIOS)
    by_labels = {problem.labels(each): each for each in problem.scenarios}
    return [(by_labels[labels], _named(*labels)) for labels in zip(unsafe.case, unsafe.outage, strict=True)]


def _named(case: str, outage: str) -> str:
    parts = [f"case {case!r}"] if case else []
    if outage:
        parts.append(f"without {outage}")
    return ", ".join(parts)
