"""Which outages are studied, and what each cuts off."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from problems.power.grid.internals import branch_ends, branch_rows, energised, nodes
from problems.power.grid.lost_power import slacks
from problems.power.grid.tables import Element, Net, flags, listing, live, names

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
TABLES = (*BRANCH_TABLES, "gen", "sgen", "ext_grid", "shunt", "storage", "dcline", "svc", "ssc")
_LOAD_TABLES = ("load", "motor", "asymmetric_load", "ward", "xward")

Outages = str | Iterable[str | tuple[str, int | str]] | Mapping[str, Iterable[int | str]]
_FORM = (
    'outages must be "all", a table, or a list of these and of (table, index or name), '
    f"with a table from {', '.join(TABLES)}"
)


def listed(net: Net, outages: Outages) -> list[Element]:
    """The checked elements, each once. A table stands for its elements in service, and "all" for branches."""
    entries: list[Any]
    try:
        if isinstance(outages, Mapping):
            entries = [
                (table, element)
                for table, each in outages.items()
                for element in ([each] if isinstance(each, str) else each)
            ]
        else:
            entries = [outages] if isinstance(outages, str) and outages else [*outages]
    except TypeError:
        raise ValueError(f"{_FORM}, not {outages!r:.200}") from None
    return list(dict.fromkeys(element for entry in entries for element in _elements(net, entry)))


def _elements(net: Net, entry: Any) -> list[Element]:
    if isinstance(entry, str) and entry in ("all", *TABLES):
        tables = BRANCH_TABLES if entry == "all" else (entry,)
        found = [(t, int(e)) for t in tables for e in net[t].index[flags(net[t], "in_service")]]
        if not found and entry != "all":
            raise ValueError(f"outages: the net has no {entry} in service")
        return found
    try:
        table, element = entry
        is_valid = table in TABLES and isinstance(element, Hashable)
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError(f"{_FORM}, not {entry!r:.200}")
    index = net[table].index
    if isinstance(element, str):
        matches = index[
            [name.strip().casefold() == element.strip().casefold() != "" for name in names(net, table, index)]
        ]
    else:
        matches = index[index == element]
    if len(matches) > 1:
        raise ValueError(f"outages: {element!r} could be {listing(net, table, matches)}. Give its index")
    if matches.empty:
        others = f". Give an index or a whole name, as of {listing(net, table, index)}" if len(index) else ""
        raise ValueError(f"outages: the net has no {table} {element!r}{others}")
    return [(table, int(matches[0]))]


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
