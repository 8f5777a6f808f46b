"""Names each limit that the net states and that the search cannot hold."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from problems.power.grid.capability import curves, has_curve, ratings, stated_q
from problems.power.grid.controllers import acting, written_by
from problems.power.grid.controls.control import Control
from problems.power.grid.controls.sources import stated_voltages
from problems.power.grid.tables import Net, flags, listing, live, numbers, output

_ROUNDING = 1e-6


def unheld_limits(solved: Net, controls: Sequence[Control], limits: pd.DataFrame) -> Iterator[str]:
    """A sentence for each kind."""
    moved = {(*target, control.column): control for control in controls for target in control.targets}
    found = [*_fixed_outside(solved, moved), *_passed_ratings(solved, moved), *_never_checked(solved, limits)]
    for table, elements, what, why in found:
        if len(elements):
            yield f"Not held: {what} of {listing(solved, table, elements)}. {why}"


_Found = Iterator[tuple[str, pd.Index, str, str]]
_Moved = dict[tuple[str, int, str], Control]


def _fixed_outside(solved: Net, moved: _Moved) -> _Found:
    """Set points that are no controls, and lie outside their own limits."""

    driven = {setting for controller in acting(solved).values() for setting in written_by(controller)}

    def check(table: str, column: str, value: pd.Series, low: pd.Series, high: pd.Series) -> _Found:
        ruled = value.index[[(table, element, column) in driven for element in value.index]]
        why = "A controller sets it, and is not held to them."
        yield (
            table,
            ruled.intersection(value.index[np.isfinite(low) | np.isfinite(high)]),
            f"the limits on {column}",
            why,
        )
        value = value.mask(value.index.isin(ruled))
        outside = value.index[(value < low - _ROUNDING) | (value > high + _ROUNDING)]
        fixed = outside[[(table, element, column) not in moved for element in outside]]
        yield table, fixed, f"the limits on {column}", "It is fixed outside them, and is not a control."

    for table in ("gen", "sgen", "storage", "load"):
        own = live(solved, table)
        own, p = own[~flags(own, "slack")], output(own, "p_mw")[~flags(own, "slack")]
        yield from check(table, "p_mw", p, numbers(own, "min_p_mw"), numbers(own, "max_p_mw"))
        if table != "gen":
            low, high = (pd.Series(end, own.index) for end in stated_q(solved, table, own))
            for element, curve in curves(solved, table).items():
                if element in own.index and (table, element, "p_mw") not in moved:
                    low.at[element], high.at[element] = curve.at(p.at[element])
            yield from check(table, "q_mvar", output(own, "q_mvar"), low, high)
    for table in ("ext_grid", "gen"):
        own = live(solved, table)
        yield from check(table, "vm_pu", numbers(own, "vm_pu"), *stated_voltages(own))
    own = solved.dcline[flags(solved.dcline, "in_service")]
    yield from check(
        "dcline", "p_mw", numbers(own, "p_mw"), -numbers(own, "max_p_mw"), numbers(own, "max_p_mw")
    )


def _passed_ratings(solved: Net, moved: _Moved) -> _Found:
    """Inverters at a fixed P that their Q, or its range, takes beyond their rating."""
    for table in ("sgen", "storage"):
        own = live(solved, table)
        p, q = output(own, "p_mw"), output(own, "q_mvar").abs()
        for (kind, element, column), control in moved.items():
            if (kind, column) == (table, "q_mvar"):
                q.at[element] = max(abs(control.low), abs(control.high)) * abs(control.scaling(solved))
        passed = own.index[np.hypot(p, q) > ratings(own) * (1 + _ROUNDING)]
        passed = passed[[(table, element, "p_mw") not in moved for element in passed]]
        yield (
            table,
            passed,
            "sn_mva",
            "It leaves less room beside the fixed P than the Q, or its range, takes.",
        )


def _never_checked(solved: Net, limits: pd.DataFrame) -> _Found:
    gen = live(solved, "gen")
    why = "A generator is held to its Q limits or its capability curve, not to its nominal power."
    yield "gen", gen.index[np.isfinite(ratings(gen))], "sn_mva", why

    switch = solved.switch
    rated = switch.index[(numbers(switch, "in_ka") > 0) & flags(switch, "closed") & (switch.et == "b")]
    why = "pandapower computes no current for a switch between buses, unless it has a z_ohm."
    yield "switch", rated.difference(limits.element[limits.table == "switch"]), "in_ka", why

    rated = solved.line.index[numbers(solved.line, "max_temperature_degree_celsius").notna()]
    held = limits.element[limits.column == "temperature_degree_celsius"]
    why = "pandapower computes a line's temperature only with tdpf=True in the net's user_pf_options."
    yield "line", rated.difference(held), "max_temperature_degree_celsius", why

    for table in ("gen", "sgen"):
        own = solved[table].reindex(columns=["curve_style"])
        stepped = own.index[has_curve(solved, table) & (own.curve_style == "constantYValue")]
        yield table, stepped, "curve_style", "As in pandapower, the curve is straight between its points."
