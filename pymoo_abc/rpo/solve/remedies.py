"""What would make a grid feasible when no settings do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from problems.power import Report
from problems.power.interface import Formulation, Scenario, aligned, label, names
from pymoo_abc.rpo.solve.nlp.shortfall import shortfall
from pymoo_abc.rpo.solve.tracker import Tracker

_MOST_ROWS, _MOST_SCENARIOS = 10, 20

_Rows = list[tuple[str, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class Remedies:
    """Other ways to a feasible grid, each of which is enough alone; `print` it for a summary.

    Attributes
    ----------
    limits
        The limits to widen, for the answer's own settings: table, element, name, column, side, limit, the
        value that it `needs`, and the difference, `by`. It is empty if there is no power flow.
    mvar
        The reactive power missing at each bus: element, name, q_mvar, which is positive for a capacitor,
        and the scenario, which names the case or outage, for the 20 worst of these. It is empty if
        reactive power cannot help, or if the fast power flow does not cover the net.
    active_power
        Whether no reasonable reactive power is enough, so that only active power can help.
    """

    limits: pd.DataFrame
    mvar: pd.DataFrame
    active_power: bool

    def __repr__(self) -> str:
        lines = ["What would make it feasible:"]
        for text, rows in sentences(self):
            lines += ["", text]
            if rows:
                lines.append(aligned(rows[: 1 + _MOST_ROWS], 2))
            if len(rows) > 1 + _MOST_ROWS:
                lines.append(f"... and {len(rows) - 1 - _MOST_ROWS} more")
        return "\n".join(lines)


def sentences(remedies: Remedies) -> list[tuple[str, _Rows]]:
    """Each remedy in words, with its table under a header, if it has one."""
    parts: list[tuple[str, _Rows]] = []
    if len(remedies.mvar):
        most = remedies.mvar.q_mvar.abs().groupby(remedies.mvar.scenario).sum().max()
        amount = f"{most:.5g} Mvar of reactive power"
        if remedies.mvar.scenario.nunique() > 1:
            amount = f"up to {amount}"
        rows: _Rows = [("Missing at", "", "Mvar")]
        rows += [
            (label("bus", r.element, r.name), r.scenario, f"{r.q_mvar:+.5g}")
            for r in remedies.mvar.itertuples()
        ]
        parts.append((f"Add {amount}; a capacitor is positive, a reactor negative.", rows))
    if remedies.active_power:
        text = "No reasonable reactive power is enough, so only active power can help."
        parts.append((f"{text} Let it move (active_power=True, --active-power), or change the load.", []))
    if len(remedies.limits):
        rows = [("Limit", "", "side", "from", "to", "by")]
        for r in remedies.limits.itertuples():
            figures = (f"{value:.6g}" for value in (r.limit, r.needs, r.by))
            rows.append((label(r.table, r.element, r.name), r.column, r.side, *figures))
        parts.append((f"{'Or widen' if parts else 'Widen'} these limits.", rows))
    return parts or [("No remedy was found. Check the loads and impedances, or allow more controls.", [])]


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
