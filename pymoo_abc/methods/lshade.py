"""L-SHADE: success-history differential evolution with linear population size reduction.

It follows Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population size
reduction" (2014). The mutation is JADE's current-to-pbest/1 with an archive (Zhang and Sanderson, 2009).
"""

import numpy as np

from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import TINY, UNDEFINED, Floats, Results, Score
from pymoo_abc.methods.subspace import Subspace

#: H: how many generations' successful rates are remembered.
_HISTORY = 5
#: The scale factor F and the crossover rate CR that the history starts with. A low CR keeps the
#: population spread over several basins for longer.
_FIRST_F, _FIRST_CR = 0.5, 0.3
#: The scale of the draws of F and CR around a remembered value.
_RATE_SPREAD = 0.1
#: p: the share of the population from which x_pbest is drawn.
_P_BEST = 0.15
#: The size that the population ends with.
_FINAL_SIZE = 6
#: Added to an integer before rounding, at most. It is over a half, so that no integer is stuck for good.
_INTEGER_JITTER = 0.55
#: A population whose values differ by less than this share has converged.
_CONVERGED = 1e-12


class LSHADE(Method):
    """A population that shrinks from `size` to a handful over `budget` evaluations.

    It starts at random, but for any rows of `known` values.
    """

    def __init__(self, subspace: Subspace, size: int, budget: int, known: Floats | None = None) -> None:
        self.subspace = subspace
        self._known = np.empty((0, subspace.n)) if known is None else known[:size]
        self._size, self._budget, self._evaluations = size, budget, 0
        self._P = np.empty((0, subspace.n))  # the population, best first
        self._f = self._violation = np.empty(0)
        self._archive = self._P  # parents that were beaten
        self._history = np.tile([[_FIRST_F], [_FIRST_CR]], _HISTORY)  # M_F and M_CR
        self._next_slot = 0

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        subspace, P = self.subspace, self._P
        size = len(P)
        if not size:
            return subspace.embed(
                np.vstack([self._known, subspace.uniform(rng, self._size - len(self._known))])
            )
        pool = np.vstack([P, self._archive])
        u = rng.random((6, size))
        counts = np.array([_HISTORY, max(2, _P_BEST * size), size - 1, len(pool), subspace.n])[:, None]
        slot, pbest, r1, r2, j_rand = (u[:5] * counts).astype(np.intp)
        F, CR = self._rates = self._draw_rates(slot, u[5], rng)

        rows = np.arange(size)
        x_r1 = P[(rows + 1 + r1) % size]
        V = P + F[:, None] * (P[pbest] - P + x_r1 - pool[r2])  # current-to-pbest/1
        if subspace.box.has_whole:
            V = self._with_discrete_moves(V, P[pbest], x_r1, rng)
        # A mutant beyond a bound goes halfway from its parent to that bound.
        V = np.where(subspace.lower > V, (P + subspace.lower) / 2, V)
        V = np.where(subspace.upper < V, (P + subspace.upper) / 2, V)
        crossed = rng.random(V.shape) < CR[:, None]  # binomial crossover
        crossed[rows, j_rand] = True
        return subspace.embed(np.where(crossed, V, P))

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        P, f, violation = results.X[:, self.subspace.columns], results.f, results.violation
        self._evaluations += len(P)
        if len(self._P):
            gain = np.where(violation == self._violation, self._f - f, self._violation - violation)
            self._update_history(gain)
            lost = gain < 0
            P = np.where(lost[:, None], self._P, P)
            f, violation = np.where(lost, self._f, f), np.where(lost, self._violation, violation)
        size = round(self._size + (_FINAL_SIZE - self._size) * min(1, self._evaluations / self._budget))
        kept = np.lexsort((f, violation))[:size]
        self._P, self._f, self._violation = P[kept], f[kept], violation[kept]
        self.done = self._evaluations >= self._budget or self._has_converged()

    def _draw_rates(self, slot: np.ndarray, u: Floats, rng: np.random.Generator) -> Floats:
        """F from a Cauchy distribution that is cut off at 0, and CR from a normal one."""
        mean_F, mean_CR = self._history[:, slot]
        angle_of_zero = np.arctan(-1 / _RATE_SPREAD * mean_F)
        F = np.minimum(mean_F + _RATE_SPREAD * np.tan(angle_of_zero + u * (np.pi / 2 - angle_of_zero)), 1)
        CR = np.minimum(np.maximum(mean_CR + _RATE_SPREAD * rng.standard_normal(len(u)), 0), 1)
        return np.array([F, CR])

    def _with_discrete_moves(
        self, V: Floats, x_pbest: Floats, x_r1: Floats, rng: np.random.Generator
    ) -> Floats:
        """Differences mean nothing for unordered options, so these are inherited, or now and then random."""
        subspace = self.subspace
        V = V + subspace.whole * rng.uniform(-_INTEGER_JITTER, _INTEGER_JITTER, V.shape)
        options = np.where(rng.random(V.shape) < 0.5, x_pbest, x_r1)
        options = np.where(rng.random(V.shape) * subspace.n < 1, subspace.uniform(rng, len(V)), options)
        return np.where(subspace.unordered, options, V)

    def _update_history(self, gain: Floats) -> None:
        """Keep the weighted Lehmer means of the rates that gained, and archive the beaten parents."""
        won = (gain > 0) & (gain < np.inf)
        if won.any():
            rates, weights = self._rates[:, won], gain[won] / gain[won].max()
            self._history[:, self._next_slot] = (rates * rates) @ weights / np.maximum(rates @ weights, TINY)
            self._next_slot = (self._next_slot + 1) % _HISTORY
            self._archive = np.vstack([self._P[won], self._archive])[: len(gain)]

    def _has_converged(self) -> bool:
        if self._violation[0] != self._violation[-1]:
            return False
        return bool(self._f[-1] - self._f[0] <= _CONVERGED * abs(self._f[0]))
