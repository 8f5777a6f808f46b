"""Which outages are studied, and what each cuts off."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from problems.power.grid.internals import branch_ends, branch_rows, energised, nodes
from problems.power.grid.lost_power import slacks
from problems.power.grid.tables import Element, Net, flags, live

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
TABLES = (*BRANCH_TABLES, "gen", "sgen", "ext_grid", "shunt", "storage", "dcline", "svc", "ssc")
_LOAD_TABLES = ("load", "motor", "asymmetric_load", "ward", "xward")

Outages = str | Iterable[Element] | Mapping[str, Iterable[int]]


def listed(net: Net, outages: Outages) -> list[Element]:
    """The checked elements, each once. "all" is every branch in service."""
    form = f'outages must be "all", or a list of (table, index) with a table from {", ".join(TABLES)}'
    if isinstance(outages, str) and outages == "all":
        return [(t, int(e)) for t in BRANCH_TABLES for e in net[t].index[flags(net[t], "in_service")]]
    pairs: list[Any]
    try:
        pairs = (
            [(t, e) for t, each in outages.items() for e in each]
            if isinstance(outages, Mapping)
            else [*outages]
        )
        pairs = [(table, element) for table, element in pairs if {table, element}]
    except (TypeError, ValueError):
        raise ValueError(f"{form}, not {outages!r:.200}") from None
    for table, element in pairs:
        if table not in TABLES:
            raise ValueError(f"{form}, not {(table, element)!r}")
        if element not in net[table].index:
            raise ValueError(f"outages: the net has no {table} {element!r}")
    return list(dict.fromkeys((table, int(element)) for table, element in pairs))


class Topology:
    """The nodes of a solved net, and the branches that join them to a slack."""

    def __init__(self, solved: Net) -> None:
        self.solved, self.ends, self.is_live = solved, branch_ends(solved), energised(solved)
        self.loaded = nodes(solved, [bus for table in _LOAD_TABLES for bus in live(solved, table).bus])
        self.slacks = {(t, e): nodes(solved, [solved[t].bus.at[e]])[0] for t, e in slacks(solved)}
        self.size = 1 + max(self.ends.max(initial=0), *self.slacks.values(), self.loaded.max(initial=0))
        self.supplied = self._supplied(("", 0))

    def branches(self, outage: Element) -> np.ndarray:
        """The element's energised branches."""
        table, element = outage
        if table not in BRANCH_TABLES:
            return np.empty(0, dtype=int)
        rows = branch_rows(self.solved, table)[self.solved[table].index.get_loc(element)]
        return rows[self.is_live[rows]]

    def is_working(self, outage: Element) -> bool:
        table, element = outage
        if table in BRANCH_TABLES:
            return bool(len(self.branches(outage)))
        return bool(flags(self.solved[table], "in_service").at[element])

    def cut_off(self, outage: Element) -> np.ndarray:
        """Whether each node loses its supply."""
        return self.supplied & ~self._supplied(outage)

    def dead_branches(self, outage: Element, cut_off: np.ndarray) -> np.ndarray:
        """The element's own branches, and those at the nodes that it cuts off."""
        return np.union1d(
            self.branches(outage), np.flatnonzero(self.is_live & cut_off[self.ends].any(axis=1))
        )

    @property
    def n_islands(self) -> int:
        return len(set(self._islands(("", 0))[list(self.slacks.values())]))

    def _supplied(self, outage: Element) -> np.ndarray:
        island = self._islands(outage)
        return np.isin(island, island[[node for machine, node in self.slacks.items() if machine != outage]])

    def _islands(self, outage: Element) -> np.ndarray:
        kept = self.is_live.copy()
        kept[self.branches(outage)] = False
        graph = coo_array((np.ones(kept.sum()), tuple(self.ends[kept].T)), shape=(self.size, self.size))
        return connected_components(graph, directed=False)[1]
