"""Where each value of pandapower's internal model sits in the power flow's parameter array."""

from typing import Any

import numpy as np

from problems.power.flow.elimination import plan
from problems.power.flow.model import END, NODE
from problems.power.grid import internals
from problems.power.grid.tables import Net


class Layout:
    """Takes pandapower's internal node and branch numbers, and gives positions in the parameters."""

    def __init__(self, solved: Net) -> None:
        self.data = internals.node_data(solved)
        self.n = len(self.data.voltage)
        self._is_live = internals.energised(solved)
        self.branches = np.flatnonzero(self._is_live)
        self.near = internals.branch_ends(solved)[self.branches]
        self.far = self.near[:, ::-1]
        _, terminal, inner, _ = internals.statcoms(solved)
        near, far = np.r_[self.near.ravel(), terminal, inner], np.r_[self.far.ravel(), inner, terminal]
        self.number, self.elimination = plan(self.data.is_slack, near, far)
        rows = np.repeat(np.arange(self.n), np.diff(self.elimination.row_start))
        self._entries = rows * self.n + self.elimination.column
        self._first_end = 2 * len(self._entries) + NODE * self.n
        self.spare = self._first_end + 2 * END * len(self.branches)  # a slot that nothing reads

    def entry(self, row: Any, column: Any) -> Any:
        """The real part of an entry of the admittance matrix; the imaginary part follows it."""
        return 2 * np.searchsorted(self._entries, self.number[row] * self.n + self.number[column])

    def node(self, node: Any) -> Any:
        """The first of a node's values."""
        return 2 * len(self._entries) + NODE * self.number[node]

    def end(self, branches: np.ndarray, side: Any) -> np.ndarray:
        """The number of each live branch's from end (`side` 0) or to end (1)."""
        return 2 * np.searchsorted(self.branches, branches) + side

    def end_slot(self, ends: np.ndarray) -> np.ndarray:
        """The first of each end's values."""
        return self._first_end + END * ends

    def live_among(self, branches: np.ndarray) -> np.ndarray:
        return branches[self._is_live[branches]]

    def branch_slots(self, branches: np.ndarray) -> np.ndarray:
        """(branches, 2, END, 2): where each of its admittances goes, in the matrix and at its own end."""
        at = np.searchsorted(self.branches, branches)
        own, mutual = self.entry(self.near[at], self.near[at]), self.entry(self.near[at], self.far[at])
        in_matrix = np.stack([own, own + 1, mutual, mutual + 1], axis=-1)
        at_end = self.end_slot(2 * at)[:, None, None] + np.arange(2 * END).reshape(2, END)
        return np.stack([in_matrix, at_end], axis=-1)
