"""What would make a grid feasible when no settings do. Each piece of advice is tried before it is given."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from problems.power import ReactivePowerProblem, Report
from problems.power.interface import Finding, Formulation, Scenario, counted, names
from pymoo_abc.rpo._results import Remedies
from pymoo_abc.rpo.solve.nlp.shortfall import shortfall
from pymoo_abc.rpo.solve.tracker import Tracker

#: Missing Mvar are sought in so many of the worst scenarios, and in fewer on a grid of many nodes.
_MOST_SCENARIOS, _MOST_NODES = 20, 3000
#: Active power is tried on a problem of up to so many nodes times scenarios.
_MOST_FOR_ACTIVE_POWER = 30_000
#: The most unsafe outages that are tried with other options.
_MOST_OUTAGES = 200


def find_remedies(
    problem: Formulation,
    report: Report,
    findings: list[Finding],
    x: np.ndarray,
    tracker: Tracker,
    is_solvable: Callable[[ReactivePowerProblem], bool],
) -> Remedies:
    """The remedies for the settings `x`, which `report` found infeasible."""
    broken = report.violations.reset_index(drop=True)
    limits = broken[["table", "element", "name", "column", "side", "limit"]]
    limits = limits.assign(needs=broken.after, by=-broken.margin)
    unsafe = [finding for finding in findings if not finding.after.feasible]
    unsafe.sort(key=lambda finding: -np.nan_to_num(finding.after.violation, nan=np.inf))
    mvar = _missing_mvar(problem, [finding.scenario for finding in unsafe], x, tracker)
    active_power = False
    if (
        mvar.empty
        and problem.fast
        and (problem.n_nodes or 0) * len(problem.scenarios) <= _MOST_FOR_ACTIVE_POWER
    ):
        tracker.show("trying active power")
        variant = problem.with_active_power()
        active_power = variant is not None and is_solvable(variant)
    return Remedies(limits, mvar, active_power)


def on_outage_options(
    problem: Formulation, findings: list[Finding], x: np.ndarray, tracker: Tracker
) -> list[str]:
    """A note if outages fail at `x` only because machines do not react as they would in operation."""
    unsafe = [finding for finding in findings if finding.scenario.state and not finding.after.feasible]
    outages = {finding.scenario.state for finding in unsafe}
    best: tuple[int, list[str]] = 0, []
    for options in problem.other_outage_options():
        tracker.show(f"trying {' and '.join(options)}")
        hopeless = {each.scenario.state for each in unsafe if not problem.may_depend_on(options, each)}
        tried = sorted(outages - hopeless)[:_MOST_OUTAGES]
        if len(tried) > best[0] and (held := problem.count_held_with(options, tried, x)) > best[0]:
            best = held, options
    held, options = best
    if not held:
        return []
    keywords = " and ".join(f"{option}=True (--{option.replace('_', '-')})" for option in options)
    return [
        f"With {keywords}, these same settings hold after {held} of the "
        f"{counted(len(outages), 'unsafe outage')}."
    ]


def _missing_mvar(
    problem: Formulation, unsafe: list[Scenario], x: np.ndarray, tracker: Tracker
) -> pd.DataFrame:
    """Empty unless reactive power is enough in each of the worst scenarios."""
    # Settings that several scenarios share, or that count as moves, have to stay.
    held = len(problem.scenarios) > 1 or problem.moves is not None
    bounds = (x, x) if held else (problem.low, problem.high)
    most = int(np.clip(_MOST_NODES // (problem.n_nodes or 1), 1, _MOST_SCENARIOS))
    rows: list[tuple[int, str, float, str]] = []
    for scenario in unsafe[:most]:
        found = None
        if (model := problem.model(scenario)) is not None:
            buses = problem.bus_nodes(scenario).drop_duplicates()
            found = shortfall(
                model, bounds, problem.whole, buses.to_numpy(), lambda: tracker.show("seeking remedies")
            )
        if found is not None:
            mvar = pd.Series(found.reactive * problem.net.sn_mva, buses.index)[found.reactive != 0]
        if found is None or not problem.holds_with(scenario, found.x, mvar):
            rows = []
            break
        named = [_named(*problem.labels(scenario))] * len(mvar)
        rows += zip(mvar.index, names(problem.net, "bus", mvar.index), mvar, named, strict=True)
    rows.sort(key=lambda row: -abs(row[2]))
    return pd.DataFrame(rows, columns=["element", "name", "q_mvar", "scenario"])


def _named(case: str, outage: str) -> str:
    parts = [f"case {case!r}"] if case else []
    if outage:
        parts.append(f"without {outage}")
    return ", ".join(parts)
