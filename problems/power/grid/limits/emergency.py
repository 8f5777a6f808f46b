"""The limits that hold after an outage, by the columns of pandapower's contingency analysis."""

import numpy as np
import pandas as pd

from problems.power.grid.limits.measures import quantity
from problems.power.grid.limits.stated import TEMPERATURE_SCALE
from problems.power.grid.outages import BRANCH_TABLES
from problems.power.grid.tables import GridError, Net, flags, listing, names, numbers

#: pandapower's column for a branch's limit after an outage, in percent of its rating.
AFTER_OUTAGE = "max_loading_nminus1_percent"
#: pandapower reads both spellings, in different places.
_LOADINGS = AFTER_OUTAGE, "max_loading_percent_nminus1"


def has_emergency_ratings(net: Net) -> bool:
    return any((numbers(net[table], column) > 0).any() for table in BRANCH_TABLES for column in _LOADINGS)


def emergency_limits(
    solved: Net, limits: pd.DataFrame, voltages: bool, loadings: bool, temperatures: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`limits` before and after an outage. One that holds only after it is added to both, as infinite before.

    The flags say which kinds to read from the net.
    """
    before, stated = limits, []
    if voltages:
        for side in ("min", "max"):
            stated.append(("bus", "vm_pu", side, numbers(solved.bus, f"{side}_vm_nminus1_pu")))
    if loadings:
        for table in BRANCH_TABLES:
            first, second = (numbers(solved[table], column).replace(0, np.nan) for column in _LOADINGS)
            percent, rating = np.fmin(first, second), numbers(solved[table], "max_s_mva")
            stated.append((table, "s_mva", "max", (percent / 100 * rating)[np.isfinite(rating)]))
            rated = rating.isna() & np.isfinite(quantity(solved, table, "loading_percent"))
            stated.append((table, "loading_percent", "max", percent[rated]))
            before = _with_rows(
                solved, before, table, "loading_percent", percent[rated].dropna().index, 100.0
            )
    if temperatures:
        own = numbers(solved.line, "max_temperature_degree_celsius")[
            flags(solved.line, "in_service")
        ].dropna()
        stated.append(("line", "temperature_degree_celsius", "max", own))
        before = _with_rows(
            solved, before, "line", "temperature_degree_celsius", own.index, TEMPERATURE_SCALE
        )

    after = before.copy()
    for table, column, side, values in stated:
        rows = after[(after.table == table) & (after.column == column) & (after.side == side)]
        own = values.reindex(rows.element).to_numpy()
        after.loc[rows.index, "limit"] = np.where(own > 0, own, rows.limit)
    band = after[after.table == "bus"].pivot(index="element", columns="side", values="limit")
    if (crossed := band["min"] > band["max"]).any():
        where = listing(solved, "bus", band.index[crossed])
        raise GridError(f"After an outage, the lower limit of vm_pu is above the upper limit at {where}.")
    return before, after


def _with_rows(
    solved: Net, limits: pd.DataFrame, table: str, column: str, elements: pd.Index, scale: float
) -> pd.DataFrame:
    """`limits` with an infinite maximum for those `elements` that have none."""
    new = elements.difference(limits.element[(limits.table == table) & (limits.column == column)])
    if new.empty:
        return limits
    rows = {
        "table": table,
        "element": new,
        "name": names(solved, table, new),
        "column": column,
        "side": "max",
    }
    return pd.concat([limits, pd.DataFrame(rows | {"limit": np.inf, "scale": scale})], ignore_index=True)
