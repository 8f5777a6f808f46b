"""The machines that hold a node's voltage, and how they share its Q.

A power flow fixes only the sum of their Q. So a node is within its limits if that sum is within the sum
of its machines' limits, and each machine's constraint is its share of the node's excess.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.grid.capability import Curve, curves, stated_q
from problems.power.grid.internals import nodes
from problems.power.grid.tables import Element, Net, flags, live, numbers, supplied

EQUALITY = 1e-4  # per unit, as for pymoo's equalities: no search meets a limit of no width


class Group(NamedTuple):
    """The machines whose Q is one result column."""

    elements: np.ndarray
    rows: np.ndarray  # in the arrays of `Machines`
    sign: int  # a DC line's limits are on what it feeds in; its results, on what it draws

    def find(self, rows: np.ndarray, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of `rows` whose entry of `elements` is one of these machines, and that machine's row."""
        at = pd.Index(self.elements).get_indexer(elements[rows])
        return rows[at >= 0], self.rows[at[at >= 0]]


class Machines:
    """A row for each live external grid, generator and DC line terminal. Q is what it feeds in, in Mvar."""

    def __init__(self, solved: Net) -> None:
        self.groups: dict[tuple[str, str], Group] = {}
        #: For each row that has a curve: the machine, and the curve.
        self.curves: dict[int, tuple[Element, Curve]] = {}
        parts: list[np.ndarray] = []

        def add(
            table: str, column: str, elements: np.ndarray, buses: np.ndarray, *limits: np.ndarray
        ) -> None:
            sign, first = -1 if table == "dcline" else 1, sum(part.shape[1] for part in parts)
            self.groups[table, column] = Group(elements, first + np.arange(len(elements)), sign)
            q = sign * numbers(solved[f"res_{table}"], column).loc[elements].to_numpy()
            parts.append(np.array([nodes(solved, buses), q, *limits], dtype=float))

        for table in ("ext_grid", "gen"):
            own = live(solved, table)
            add(table, "q_mvar", own.index.to_numpy(), own.bus.to_numpy(), *stated_q(solved, table, own))
        sides = ("from", "to") if len(solved.dcline) else ()
        for side in sides:
            own = solved.dcline[flags(solved.dcline, "in_service")]
            own = own[supplied(solved, own[f"{side}_bus"])]
            low = numbers(own, f"min_q_{side}_mvar").fillna(-np.inf).to_numpy()
            high = numbers(own, f"max_q_{side}_mvar").fillna(np.inf).to_numpy()
            add("dcline", f"q_{side}_mvar", own.index.to_numpy(), own[f"{side}_bus"].to_numpy(), low, high)
        node, self.q, self.low, self.high = np.hstack(parts)
        self.node = node.astype(int)

        for table in ("ext_grid", "gen"):
            own_curves, (elements, rows, _) = curves(solved, table), self.groups[table, "q_mvar"]
            for element, row in zip(elements, rows, strict=True):
                if curve := own_curves.get(element):
                    self.curves[row] = (table, element), curve
                    self.low[row], self.high[row] = curve.at(solved[f"res_{table}"].p_mw.at[element])
        self.curved = np.isin(np.arange(len(node)), list(self.curves))
        self.count = self.total(np.ones(len(node)))
        #: At these nodes the limits have no width, and are widened.
        self.fixed = self.total((self.low != self.high) | self.curved) == 0
        self.low -= self.fixed * EQUALITY * solved.sn_mva
        self.high += self.fixed * EQUALITY * solved.sn_mva

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each machine, the sum of `values` over its node."""
        return np.bincount(self.node, values)[self.node]

    def shares(self) -> np.ndarray:
        """Each machine's share of its node's excess: that of its range if this is constant, else equal."""
        width = np.where(self.curved, np.inf, self.high - self.low)
        return self._portions(width, np.isfinite(self.total(width)))

    def excess(self) -> dict[str, np.ndarray]:
        """For "min" and "max": by how much each machine passes that limit; NaN if it never can."""
        q, share = self.total(self.q), self.shares()
        share[share == 0] = np.nan
        sides = {"min": self.total(self.low) - q, "max": q - self.total(self.high)}
        return {side: share * np.where(np.isfinite(over), over, np.nan) for side, over in sides.items()}

    def split(self) -> np.ndarray:
        """A Q for each machine that keeps its node's sum, and breaks a limit only if the sum must.

        Where all ranges are finite, each machine stands at the same fraction of its own, as in MATPOWER.
        """
        finite = np.isfinite(self.total(self.high - self.low))
        start = np.where(finite, self.low, np.clip(0, self.low, self.high))
        rest = self.total(self.q - start)
        room = np.where(finite | (rest > 0), self.high - start, start - self.low)
        room = np.where(np.isfinite(self.total(room)), room, np.isinf(room))
        return np.where(self.count > 1, start + rest * self._portions(room, True), self.q)

    def _portions(self, sizes: np.ndarray, usable: np.ndarray | bool) -> np.ndarray:
        usable = usable & (self.total(sizes) > 0)
        sizes = np.where(usable, sizes, 1.0)
        return sizes / self.total(sizes)


def share_reactive_power(solved: Net) -> None:
    """Split each node's Q anew in the results: pandapower gives an external grid none beside a generator."""
    machines = Machines(solved)
    if (machines.count > 1).any():
        q = machines.split()
        for (table, column), (elements, rows, sign) in machines.groups.items():
            solved[f"res_{table}"].loc[elements, column] = sign * q[rows]
