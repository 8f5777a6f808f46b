"""Brent-STEP: a global line search along each of several variables that do not interact.

It follows Baudis and Posik, "Global line search algorithm hybridized with quadratic interpolation and its
extension to separable functions" (2015).
"""

import numpy as np

from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import TINY, UNDEFINED, Floats, Results, Score
from pymoo_abc.methods.subspace import Subspace

#: STEP aims this share of the values' spread below the best one.
_IMPROVEMENT = 1e-3
#: One round in this many is STEP's, whatever a parabola promises.
_STEP_EVERY = 4
#: A parabola must promise more than this share of the objective.
_ROUNDING = 1e-13


class BrentSTEP(Method):
    """Each of its `rounds` tries one more value of each variable, with all the others at the base.

    It tries the vertex of a parabola that promises a new best (Brent), and otherwise halves the interval in
    which the least curvature could hide one (STEP). `f` is the objective at the base.
    """

    def __init__(self, subspace: Subspace, f: float, rounds: int) -> None:
        self.subspace = subspace
        #: For each variable (a column), the values that were tried, ascending, and the objective's change.
        self._T, self._Y = subspace.base[None, subspace.columns], np.zeros((1, subspace.n))
        self._f, self._rounds = f, rounds
        self._plan(np.array([subspace.lower, subspace.upper]))

    def improvement(self) -> tuple[Floats, float]:
        """The best value of each variable, and what they gain together."""
        best = self._T[self._Y.argmin(axis=0), np.arange(self.subspace.n)]
        return best, -float(self._Y.min(axis=0).sum())

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        rows, j = np.nonzero(self._is_new)
        values = self.subspace.base[None, self.subspace.columns].repeat(len(j), axis=0)
        values[np.arange(len(j)), j] = self._next[rows, j]
        return self.subspace.embed(values)

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        Y = self._known
        Y[self._is_new] = np.where(results.violation > 0, np.inf, results.f - self._f)
        # A point that is infeasible or has no value counts as the worst of its variable so far.
        Y = np.where(np.isfinite(Y), Y, self._Y.max(axis=0) + TINY)
        T, Y = np.vstack([self._T, self._next]), np.vstack([self._Y, Y])
        order = T.argsort(axis=0, kind="stable"), np.arange(self.subspace.n)
        self._T, self._Y = T[order], Y[order]

        above_best = self._Y - self._Y.min(axis=0)
        values = self._easiest_intervals(above_best)
        if len(T) % _STEP_EVERY:
            values = self._promising_vertices(above_best, values)
        self._plan(values[None])
        self.done = len(T) > self._rounds or not self._is_new.any()

    def _plan(self, values: Floats) -> None:
        """Plan the next rows of values. One that has been tried keeps its result, and is not asked for."""
        self._next = self.subspace.snap(values)
        same = self._next[:, None] == self._T
        self._is_new = ~same.any(axis=1)
        self._known = self._Y[same.argmax(axis=1), np.arange(self.subspace.n)]

    def _easiest_intervals(self, Y: Floats) -> Floats:
        """STEP: for each variable, the middle of the interval with the least difficulty."""
        j, width = np.arange(self.subspace.n), np.diff(self._T, axis=0)
        height = np.sqrt(Y + _IMPROVEMENT * np.median(Y, axis=0) + TINY)
        k = np.where(width > self.subspace.whole, width / (height[1:] + height[:-1]), -1).argmax(axis=0)
        return self._T[k, j] + width[k, j] / 2

    def _promising_vertices(self, Y: Floats, otherwise: Floats) -> Floats:
        """Brent: for each variable, the deepest vertex of the parabolas through bracketing triples."""
        T, j, width = self._T, np.arange(self.subspace.n), np.diff(self._T, axis=0)
        secant = np.diff(Y, axis=0) / width
        curvature = np.diff(secant, axis=0) / (width[1:] + width[:-1])
        slope = secant[:-1] + curvature * width[:-1]  # at the middle point of each triple
        vertex = self.subspace.snap(T[1:-1] - slope / curvature / 2)
        depth = slope * slope / curvature / 4 - Y[1:-1]
        promising = (secant[:-1] <= 0) & (secant[1:] >= 0) & (depth > _ROUNDING * abs(self._f))
        promising &= (vertex != T[1:-1]) & ~self.subspace.unordered
        k = np.where(promising, depth, -1).argmax(axis=0)
        return np.where(promising[k, j], vertex[k, j], otherwise)
