"""Reads a pandapower net's tables and results, and names its elements in messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

Net = Any  # pandapowerNet is a dict of tables, with no static types

Element = tuple[str, int]  # a table, and an index in it

MOST_LISTED = 8  # elements that a message names
CONVERTER_TABLES = ("vsc", "vsc_stacked", "vsc_bipolar")


class GridError(ValueError):
    """The grid cannot be optimised as it is; the message names the cause."""


class GridWarning(UserWarning):
    """Something in the grid is treated in a way that its owner may not expect."""


def numbers(table: pd.DataFrame, column: str) -> pd.Series:
    """A column as floats, with NaN for whatever is missing."""
    if column not in table:
        return pd.Series(np.nan, index=table.index)
    values = table[column]
    return (values if values.dtype.kind in "fiub" else pd.to_numeric(values, errors="coerce")).astype(float)


def flags(table: pd.DataFrame, column: str, default: bool = False) -> pd.Series:
    """A column as booleans, with `default` for whatever is missing."""
    if column in table and table[column].dtype == bool:
        return table[column].copy()
    return numbers(table, column).fillna(float(default)) != 0


def names(net: Net, table: str, elements: Iterable[int]) -> list[str]:
    """The elements' names as text; empty where there is none."""
    given = net[table].reindex(columns=["name"])["name"].loc[list(elements)]
    return ["" if missing else str(name) for name, missing in zip(given, given.isna(), strict=True)]


def label(table: str, element: int, name: str) -> str:
    """An element as messages show it: `trafo 3 'North'`."""
    return f"{table} {element} {name!r}" if name else f"{table} {element}"


def counted(count: int, thing: str) -> str:
    """As in "1 step" and "2,000 steps"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def listing(net: Net, table: str, elements: Iterable[int]) -> str:
    """The first few of `elements`, and how many more there are."""
    elements = list(elements)
    first = elements[:MOST_LISTED]
    text = ", ".join(label(table, *each) for each in zip(first, names(net, table, first), strict=True))
    return text if first == elements else f"{text} and {len(elements) - len(first)} more"


def at_buses(solved: Net, column: str, buses: Iterable[int]) -> np.ndarray:
    """A result at each of `buses`."""
    return solved.res_bus[column].to_numpy(float)[solved.res_bus.index.get_indexer(buses)]


def supplied(solved: Net, buses: Iterable[int]) -> np.ndarray:
    """Whether each of `buses` has a path to a slack."""
    return np.isfinite(at_buses(solved, "vm_pu", buses))


def live(solved: Net, table: str) -> pd.DataFrame:
    """The elements of a one-bus `table` that are in service and supplied."""
    elements = solved[table]
    return elements[flags(elements, "in_service").to_numpy() & supplied(solved, elements.bus)]


def output(elements: pd.DataFrame, column: str) -> pd.Series:
    """The P or Q that `elements` are set to: their setting times their scaling."""
    return numbers(elements, column) * numbers(elements, "scaling")


def without_tap_changer(trafos: pd.DataFrame) -> pd.Series:
    """Which transformers have no step, no range and no table of positions."""
    stepped = (numbers(trafos, "tap_step_percent").abs() > 0) | (numbers(trafos, "tap_step_degree").abs() > 0)
    ranged = (numbers(trafos, "tap_max") - numbers(trafos, "tap_min")).abs() > 0
    return ~(stepped | ranged | flags(trafos, "tap_dependency_table"))
