"""The cheapest path through a table of costs, with a daily limit on each device's operations.

This is a dynamic program whose state is each device's position and the operations that it has made today.
The counts return to zero at midnight and the positions stay, so the optimum is that of all days together.
A cost is a pair, violation and objective, and the second only decides between equal violations.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from problems.power.interface import compiled

VIOLATION, OBJECTIVE = range(2)

_OPERATION = 1e-10  # added to the objective, so that rounding errors move no device
_NOT_COUNTED = -1
_MOST_STATES = 2_000_000
_MOST_POINTERS = 30_000_000  # states x steps of a day, at four bytes each
_MOST_WORK = 400_000_000  # states x steps: some ten seconds


class Window(NamedTuple):
    """Neighbouring positions of some devices. An *entry* is one combination, numbered in C order."""

    devices: tuple[int, ...]
    widths: tuple[int, ...]

    @property
    def offsets(self) -> np.ndarray:
        """(entries, devices): how far each position lies above the window's first."""
        return np.indices(self.widths).reshape(len(self.widths), -1).T

    def entries(self, offsets: np.ndarray) -> np.ndarray:
        """The inverse of `offsets`, over the last axis."""
        return np.ravel_multi_index(tuple(np.moveaxis(offsets, -1, 0)), self.widths)


class Span(NamedTuple):
    """Where devices stand. Parallel units that are to move together may begin apart."""

    low: np.ndarray
    high: np.ndarray

    def moves_to(self, positions: np.ndarray) -> np.ndarray:
        """The operations of the unit that has farthest to go."""
        return np.maximum(positions - self.low, self.high - positions)


def operations(positions: np.ndarray, midnights: np.ndarray, start: Span) -> np.ndarray:
    """(days, devices): the steps that each device makes. A move counts on the day when it takes effect."""
    moves = np.vstack([start.moves_to(positions[0]), np.abs(np.diff(positions, axis=0))])
    return np.add.reduceat(moves, midnights[:-1], axis=0)


def cheapest_path(
    window: Window,
    first: np.ndarray,
    costs: np.ndarray,
    midnights: np.ndarray,
    start: Span,
    limit: int | None,
    end: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray | None:
    """The best positions (steps, devices), or None if there are too many states to find them.

    Parameters
    ----------
    first
        (steps, devices): the window's lowest positions.
    costs
        (steps, entries, 2).
    midnights
        The first step of each day, and then the number of steps.
    end
        The positions that follow the last step, and the operations that are left to reach them.
    """
    offsets, widths = window.offsets, np.array(window.widths)
    closing = np.zeros((len(offsets), 2))
    if end is not None:
        moves = np.abs(first[-1] + offsets - end[0])
        closing[(moves > end[1]).any(axis=1), VIOLATION] = np.inf
        closing[:, OBJECTIVE] = _OPERATION * moves.sum(axis=1)

    # Counting a device multiplies the states, so it is left out until that device breaks the limit.
    limits = np.full(len(widths), _NOT_COUNTED)
    while True:
        states = np.prod(widths * np.maximum(limits + 1.0, 1))
        if states > min(_MOST_STATES, _MOST_POINTERS / np.diff(midnights).max(), _MOST_WORK / len(first)):
            return None
        positions = first + offsets[_entries(first, costs, midnights, start, widths, limits, closing)]
        if limit is None or not (over := (operations(positions, midnights, start) > limit).sum(axis=0)).any():
            return positions
        limits[over.argmax()] = limit


def _entries(
    first: np.ndarray,
    costs: np.ndarray,
    midnights: np.ndarray,
    start: Span,
    widths: np.ndarray,
    limits: np.ndarray,
    closing: np.ndarray,
) -> np.ndarray:
    """Go through the days, keeping the best way to each position at midnight, and then back."""
    totals = np.full_like(closing, np.inf)
    totals[0] = 0
    lowest, spread = np.vstack([start.low, first]), start.high - start.low
    ways = []
    for begin, stop in pairwise(midnights):
        totals, way = _day(totals, lowest[begin : stop + 1], spread, costs[begin:stop], widths, limits)
        ways.append(way)
        spread = np.zeros_like(spread)
    entry = np.lexsort((totals + closing).T[::-1])[0]
    days = []
    for way in reversed(ways):
        days.append(way[entry, 1:])
        entry = way[entry, 0]
    return np.concatenate(days[::-1])


@compiled
def _day(start: Any, lowest: Any, spread: Any, costs: Any, widths: Any, limits: Any) -> tuple[Any, Any]:
    """For each entry at the end of a day, its total cost, and its entries from the evening before onwards.

    A state's axes are the first device's offset and count, then the second's, and so on.
    """
    steps, entries = costs.shape[:2]
    counts, states = np.empty_like(limits), entries
    for j in range(len(widths)):
        counts[j] = max(limits[j] + 1, 1)
        states *= counts[j]
    entry_of = np.empty(states, np.int32)
    now, new = np.zeros((states, 2)), np.zeros((states, 2))
    for s in range(states):
        inner, entry, made = states, 0, 0
        for j in range(len(widths)):
            inner //= widths[j] * counts[j]
            made += s // inner % counts[j]
            entry = entry * widths[j] + s // (inner * counts[j]) % widths[j]
        entry_of[s] = entry
        now[s, 0], now[s, 1] = np.inf if made else start[entry, 0], start[entry, 1]

    came_from, source = np.empty((steps, states), np.int32), np.empty(states, np.int32)
    for t in range(steps):
        back, inner = came_from[t], states
        for s in range(states):
            back[s] = s
        for j in range(len(widths)):  # the devices move one after another
            inner //= widths[j] * counts[j]
            for s in range(states):
                new[s, 0], source[s] = np.inf, back[s]
            shift, apart = lowest[t + 1, j] - lowest[t, j], 0 if t else spread[j]
            _move(now, source, new, back, widths[j], limits[j], inner, shift, apart)
            now, new = new, now
        for s in range(states):
            now[s, 0] += costs[t, entry_of[s], 0]
            now[s, 1] += costs[t, entry_of[s], 1]

    totals, ways = np.zeros((entries, 2)), np.empty((entries, steps + 1), np.int32)
    for entry in range(entries):
        totals[entry, 0], ways[entry, steps] = np.inf, 0
    for s in range(states):
        if _lowered(totals, entry_of[s], now[s, 0], now[s, 1]):
            ways[entry_of[s], steps] = s
    for entry in range(entries):
        s = ways[entry, steps]
        for t in range(steps, -1, -1):
            ways[entry, t] = entry_of[s]
            s = came_from[t - 1, s] if t else s
    return totals, ways


@compiled
def _move(
    now: Any, source: Any, new: Any, back: Any, width: int, limit: int, inner: int, shift: int, apart: int
) -> None:
    """Lower the costs `new` by every move of one device, whose axes have `inner` states after them."""
    counted, count = limit != _NOT_COUNTED, max(limit + 1, 1)
    for here in range(width):
        for there in range(width):
            moves = max(shift + there - here, apart + here - there - shift)
            jump = ((there - here) * count + counted * moves) * inner
            for first in range(here * count * inner, len(now), width * count * inner):
                for s in range(first, first + (count - counted * moves) * inner):
                    if _lowered(new, s + jump, now[s, 0], now[s, 1] + _OPERATION * moves):
                        back[s + jump] = source[s]


@njit(inline="always")
def _lowered(costs: Any, at: int, violation: float, objective: float) -> bool:
    lower = violation < costs[at, 0] or (violation == costs[at, 0] < np.inf and objective < costs[at, 1])
    if lower:
        costs[at, 0], costs[at, 1] = violation, objective
    return lower
