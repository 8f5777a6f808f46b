"""The search for integer positions, with the continuous settings solved again around each choice."""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from pymoo_abc.rpo.solve.nlp.program import Program, Solution

_LEAST_GAIN = 2e-6  # as a share of the cost: twice what a quick solution may be off by
_WHOLE = 1e-4  # a relaxed position this near to an integer needs no branch

_Bounds = tuple[np.ndarray, np.ndarray]


def _halves(bounds: _Bounds, x: np.ndarray, k: int) -> tuple[_Bounds, _Bounds]:
    """The bounds on either side of the fractional position `x[k]`, the nearer first."""
    below, above = (bounds[0], bounds[1].copy()), (bounds[0].copy(), bounds[1])
    below[1][k], above[0][k] = np.floor(x[k]), np.ceil(x[k])
    return (below, above) if np.rint(x[k]) < x[k] else (above, below)


class Positions:
    """Tries positions of the `whole` settings from `low` to `high`, and begins with `relaxed`'s, rounded.

    Attributes
    ----------
    best
        The best solution with integer positions. Each new one goes to `offer`.
    free
        Which settings are integers with a choice.
    """

    def __init__(
        self,
        program: Program,
        low: np.ndarray,
        high: np.ndarray,
        whole: np.ndarray,
        relaxed: Solution,
        offer: Callable[[Solution], None],
    ) -> None:
        self.program, self.low, self.high, self.free = program, low, high, whole & (low < high)
        self._relaxed, self._offer = relaxed, offer
        self.best = self._rounded = program.solve(*self._fixed(relaxed.x), relaxed)
        self._last_step = program.steps
        offer(self.best)

    def allow(self, steps: int) -> None:
        """Set the budget, in interior-point steps from now."""
        self._last_step = self.program.steps + steps

    @property
    def left(self) -> int:
        return self._last_step - self.program.steps

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def _fixed(self, x: np.ndarray) -> _Bounds:
        x = np.clip(np.rint(x), self.low, self.high) + 0.0
        return np.where(self.free, x, self.low), np.where(self.free, x, self.high)

    def at(self, x: np.ndarray, start: Solution) -> Solution:
        """The solution at the positions nearest to `x`, which is kept if it is the best."""
        found = self.program.solve(*self._fixed(x), start, quick=True)
        if found.beats(self.best, _LEAST_GAIN):
            self.best = found
            self._offer(found)
        return found

    def polished(self) -> Solution:
        """The best solution, solved to full accuracy."""
        if self.best.feasible and self.best is not self._rounded:
            again = self.program.solve(*self._fixed(self.best.x), self.best)
            if again.rank < self.best.rank:
                self.best = again
                self._offer(again)
        return self.best

    def descend(self, longest: int) -> None:
        """Move a position by one step, the steepest first, for as long as that helps.

        A move that fails may be followed by those that make up for it, to a chain of the `longest` length.
        """
        # A move that failed is tried again only when its slope has outgrown what it was short by.
        tolls, every = np.zeros((2, len(self.low))), np.arange(len(self.low))
        while not self.spent:
            here = self.best
            way, gains = self._downhill(here)
            gains -= tolls[(way > 0).astype(int), every]
            k = int(gains.argmax())
            if not gains[k] > _LEAST_GAIN * abs(here.cost):
                return
            moved, first = self._chain(k, longest)
            if self.best is here:
                tolls[int(way[k] > 0), k] = max(first.cost - here.cost, 0) + abs(here.slopes[k])
            else:
                tolls[:, moved if here.feasible else every] = 0

    def _downhill(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Each position's way down, and what a step that way gains at most if the cost is convex."""
        slopes = np.nan_to_num(solution.slopes)
        to = solution.x - np.sign(slopes)
        return -np.sign(slopes), np.abs(slopes) * (self.free & (self.low <= to) & (to <= self.high))

    def _chain(self, k: int, longest: int) -> tuple[list[int], Solution]:
        """Move position `k`, then those whose slopes it changed most. Returns these, and the first trial."""
        here = trial = self.best
        moved: list[int] = []
        trials = []
        while True:
            x = trial.x.copy()
            x[k] -= np.sign(trial.slopes[k])
            trial = self.at(x, trial)
            moved.append(k)
            trials.append(trial)
            way, gains = self._downhill(trial)
            gains = np.minimum(gains, way * (here.slopes - trial.slopes))
            gains[moved] = 0
            k = int(gains.argmax())
            hopeful = trial.converged and gains[k] > max(trial.cost - here.cost, 0)
            if self.best is not here or len(moved) == longest or self.spent or not hopeful:
                return moved, trials[0]

    def branch(self) -> bool:
        """Branch and bound, diving from the most promising node. Returns whether it came to its end."""
        waiting: list[tuple[float, int, _Bounds, Solution]] = []  # bounds still to solve, and their parent
        bounds, node, order = (self.low, self.high), self._relaxed, itertools.count()
        while True:
            fraction = np.abs(node.x - np.rint(node.x)) * self.free
            if self._promising(node) and fraction.max() >= _WHOLE:
                bounds, other = _halves(bounds, node.x, int(fraction.argmax()))
                heapq.heappush(waiting, (node.cost, next(order), other, node))
            else:
                if self._promising(node):
                    self.at(node.x, node)
                while waiting and not self._promising(waiting[0][-1]):
                    heapq.heappop(waiting)
                if not waiting:
                    return True
                *_, bounds, node = heapq.heappop(waiting)
            if self.spent:
                return False
            node = self.program.solve(*bounds, node, quick=True)

    def _promising(self, node: Solution) -> bool:
        return node.balanced and node.beats(self.best, _LEAST_GAIN)
