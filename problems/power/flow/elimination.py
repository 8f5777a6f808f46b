"""The order and schedule of the sparse block elimination, worked out once per grid."""

import heapq
from typing import NamedTuple

import numpy as np

_MOST_UPDATES = 30_000_000


class Elimination(NamedTuple):
    """Where each 2 x 2 block of the Jacobian lives, and which blocks each pivot updates.

    Nodes are numbered in elimination order, slack nodes last. Block `i` is the diagonal of node `i`.
    Pivot `k` has the links `start[k]:start[k + 1]`; link `p` leads to the later node `other[p]`, and owns
    block `n + 2 p` in the pivot's row and block `n + 2 p + 1` in its column. The last block is a bin for
    entries in a slack node's row or column.
    """

    start: np.ndarray
    other: np.ndarray
    updated: np.ndarray  # for each pivot and each pair of its links, in order: the block that changes
    fill: np.ndarray  # blocks that start at zero
    row_start: np.ndarray  # the admittance matrix, by rows
    column: np.ndarray
    block: np.ndarray


def _minimum_degree(neighbours: dict[int, set[int]]) -> dict[int, set[int]]:
    """Each node, in elimination order, with the neighbours it has left at its turn."""
    heap = [(len(near), node) for node, near in neighbours.items()]
    heapq.heapify(heap)
    done: dict[int, set[int]] = {}
    updates = 0
    while heap:
        degree, node = heapq.heappop(heap)
        if node in done or degree != len(neighbours[node]):
            continue
        done[node] = near = neighbours[node]
        updates += degree**2
        if updates > _MOST_UPDATES:
            raise NotImplementedError("a grid this densely meshed")
        for each in near:
            neighbours[each] |= near
            neighbours[each] -= {each, node}
            heapq.heappush(heap, (len(neighbours[each]), each))
    return done


def plan(slack: np.ndarray, near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, Elimination]:
    """Each node's new number, and the schedule, for branch ends that lead from `near` to `far`."""
    n = len(slack)
    neighbours: dict[int, set[int]] = {node: set() for node in np.flatnonzero(~slack).tolist()}
    for i, j in zip(near.tolist(), far.tolist(), strict=True):
        if i != j and i in neighbours and j in neighbours:
            neighbours[i].add(j)
    pivots = _minimum_degree(neighbours)
    number = np.argsort(np.array([*pivots, *np.flatnonzero(slack)]))
    renumber = number.tolist()
    links = [sorted(renumber[node] for node in later) for later in pivots.values()]

    blocks = {(k, k): k for k in range(len(pivots))}
    for p, (k, j) in enumerate((k, j) for k, later in enumerate(links) for j in later):
        blocks[k, j], blocks[j, k] = n + 2 * p, n + 2 * p + 1
    other = [j for later in links for j in later]
    spare = n + 2 * len(other)

    row, column = np.divmod(np.union1d(number[near] * n + number[far], np.arange(n) * (n + 1)), n)
    block = [blocks.get(entry, spare) for entry in zip(row.tolist(), column.tolist(), strict=True)]
    parts = (
        np.cumsum([0, *map(len, links)]),
        other,
        [blocks[i, j] for later in links for i in later for j in later],
        np.setdiff1d(np.arange(n, spare), block),
        np.searchsorted(row, np.arange(n + 1)),
        column,
        block,
    )
    return number, Elimination(*(np.array(part, dtype=np.uint32) for part in parts))
