"""The parts of an `Answer`, which the solvers fill in and the writers read."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from problems.power.interface import aligned, label, quantity

_MOST_ROWS = 10

_Rows = list[tuple[str, ...]]


class Advice(NamedTuple):
    """Whether to `apply` a result, in a `headline` of a few words, and the `reason`."""

    apply: bool
    headline: str
    reason: str

    def __str__(self) -> str:
        return f"{self.headline}. {self.reason}"


class Stage(NamedTuple):
    """What a stage of the search ended with. `violation` is per unit, and 0 within all limits."""

    name: str
    objective: float
    violation: float
    evaluations: int  # its own


@dataclass(frozen=True, eq=False, repr=False)
class Remedies:
    """Other ways to a feasible grid, each enough alone by `runpp`; `print` it for a summary.

    Attributes
    ----------
    limits
        The limits to widen, for the answer's own settings: table, element, name, column, side, limit, the
        value that it `needs`, and the difference, `by`. It is empty if there is no power flow.
    mvar
        The reactive power missing at each bus: element, name, q_mvar, which is positive for a capacitor,
        and the scenario, which names the case or outage, for up to 20 of the worst. It is empty if
        reactive power cannot help, or if the fast power flow does not cover the net.
    active_power
        Whether reactive power is no remedy, but a search that also moves active power has found feasible
        settings.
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
        parts.append(
            ("Let active power move (active_power=True, --active-power), which was tried and is enough.", [])
        )
    if len(remedies.limits):
        rows = [("Limit", "", "side", "from", "to", "by")]
        for r in remedies.limits.itertuples():
            figures = (f"{value:.6g}" for value in (r.limit, r.needs, r.by))
            rows.append((label(r.table, r.element, r.name), quantity(r.column), r.side, *figures))
        parts.append((f"{'Or widen' if parts else 'Widen'} these limits.", rows))
    return parts or [("No remedy was found. Check the loads and impedances, or allow more controls.", [])]
