"""Which branch ends count in the loss, and which of them each rating is read at."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.flow.model import BY_CURRENT, BY_POWER, IN_LOSS, READING, Ends
from problems.power.grid.internals import branch_rows, energised, option, switches_with_impedance
from problems.power.grid.limits.measures import WINDINGS
from problems.power.grid.model.layout import Layout
from problems.power.grid.tables import Net, numbers


class Gauge(NamedTuple):
    """For each of some elements: a branch end, and what is 100 % there."""

    elements: pd.Index
    branches: np.ndarray
    side: int  # 0 for the from end, 1 for the to end
    rating: pd.Series  # MVA, or MVA per kV for a current
    by_power: bool = False


def gauges(solved: Net, table: str, column: str) -> Iterator[Gauge]:
    """An element's `column` is the largest of its gauges' loadings; for "s_mva", in percent of its rating."""
    own = solved[table]
    if table == "switch":
        yield from _switch_gauges(solved)
        return
    rows = branch_rows(solved, table)
    if column == "s_mva":
        yield from (Gauge(own.index, rows[:, 0], side, numbers(own, "max_s_mva"), True) for side in (0, 1))
    elif table == "line":
        ka = numbers(own, "max_i_ka") * numbers(own, "df") * numbers(own, "parallel")
        yield from (Gauge(own.index, rows[:, 0], side, np.sqrt(3) * ka) for side in (0, 1))
    else:
        by_power = option(solved, "trafo_loading") == "power"
        for name, branches, side in _windings(solved, table):
            mva = own.sn_mva * own.df * own.parallel if table == "trafo" else own[f"sn_{name}_mva"]
            yield Gauge(own.index, branches, side, mva if by_power else mva / own[f"vn_{name}_kv"], by_power)


def _windings(solved: Net, table: str) -> Iterator[tuple[str, np.ndarray, int]]:
    """For each winding of these transformers: its name, its branches, and the end that is its terminal."""
    rows = branch_rows(solved, table)
    for k, name in enumerate(("hv", "lv") if table == "trafo" else WINDINGS):
        yield name, rows[:, k if table == "trafo3w" else 0], int(name != "hv")


def _switch_gauges(solved: Net) -> Iterator[Gauge]:
    switch = solved.switch
    rating = np.sqrt(3) * numbers(switch, "in_ka")
    couplers, at_lines = switches_with_impedance(solved), switch[switch.et == "l"]
    lines = branch_rows(solved, "line")[solved.line.index.get_indexer(at_lines.element), 0]
    for side in (0, 1):  # pandapower gives a line's switch the current of the line's busier end
        yield Gauge(couplers, branch_rows(solved, "switch")[:, 0], side, rating.loc[couplers])
        yield Gauge(at_lines.index, lines, side, rating.loc[at_lines.index])
    for table, kind in (("trafo", "t"), ("trafo3w", "t3")):
        own = switch[switch.et == kind]
        trafos = solved[table].index.get_indexer(own.element)
        for name, branches, side in _windings(solved, table):
            here = own.bus.to_numpy() == solved[table][f"{name}_bus"].to_numpy()[trafos]
            yield Gauge(own.index[here], branches[trafos[here]], side, rating.loc[own.index[here]])


def ends(solved: Net, layout: Layout, readings: dict[tuple[str, str], pd.Series]) -> Ends:
    """The branch ends, given the reading of each limited element by (table, column)."""
    near, far = layout.near.ravel(), layout.far.ravel()
    every = np.arange(len(near))
    unrated = np.full(len(near), 3 * layout.n)
    links = np.stack([layout.number[near], layout.number[far], unrated, layout.end_slot(every)], axis=1)
    weights = np.zeros((len(near), 3))
    weights[:, IN_LOSS] = _in_loss(solved)[layout.branches].ravel()

    all_links, all_weights = [links], [weights]
    for (table, column), numbered in readings.items():
        for elements, branches, side, rating, by_power in gauges(solved, table, column):
            reading, mva = numbered.reindex(elements).to_numpy(), rating.to_numpy(float)
            used = np.isfinite(reading) & (mva > 0) & energised(solved)[branches]
            end = layout.end(branches[used], side)
            own_links, own_weights = links[end], np.zeros((len(end), 3))
            own_links[:, READING] = reading[used]
            full = mva[used] * (1.0 if by_power else layout.data.kv[near[end]])
            own_weights[:, BY_POWER if by_power else BY_CURRENT] = (100 * solved.sn_mva / full) ** 2
            # An end's first gauge goes into the row that it has anyway, which saves the flow time.
            first = (links[end, READING] == unrated[end]) & ~pd.Index(end).duplicated()
            links[end[first]] = own_links[first]
            weights[end[first]] += own_weights[first]
            all_links.append(own_links[~first])
            all_weights.append(own_weights[~first])
    return Ends(np.concatenate(all_links).astype(np.uint32), np.concatenate(all_weights))


def _in_loss(solved: Net) -> np.ndarray:
    counts = np.ones((len(energised(solved)), 2))
    counts[branch_rows(solved, "xward")] = 0  # part of an equivalent, not of the grid
    for _, branches, terminal in _windings(solved, "trafo3w"):
        counts[branches, 1 - terminal] = 0
    return counts
