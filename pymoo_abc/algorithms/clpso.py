"""Comprehensive learning particle swarm optimisation."""

from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_abc.algorithms._baseline import Baseline
from pymoo_abc.algorithms._checks import refuse_unknown
from pymoo_abc.colony.checks import check_between, check_count
from pymoo_abc.methods.points import Floats, Indices

#: Moves of the whole swarm outside the bounds, after which it is put back on them.
_PATIENCE = 100
#: The chance of learning from others grows exponentially from the first particle's to the last's.
_FIRST_CHANCE, _CHANCE_GROWTH, _CHANCE_EXPONENT = 0.05, 0.45, 10


class CLPSO(Baseline):
    """Comprehensive learning PSO (Liang et al., 2006), a baseline of the JA-ABC5 paper's Table 3.

    Each coordinate of a particle follows the personal best of its own exemplar:
    v = w v + c r (pbest - x). Particles outside the bounds are not evaluated. `pop` holds the personal
    bests, of which the feasible beat the infeasible.

    It departs from the published algorithm twice: the swarm moves as one batch, and if no particle has
    been inside the bounds for 100 moves, all are put back on them.

    Parameters
    ----------
    pop_size : int
        The number of particles.
    c : float
        The acceleration.
    w_start, w_end : float
        The inertia, which goes from one to the other as the termination progresses.
    refresh_gap : int
        Evaluations in a row without a new personal best, after which a particle takes new exemplars.
    max_velocity_rate : float
        The top speed, as a share of each variable's range.
    sampling, repair, output, **kwargs
        As for the bee colonies. Without a termination a run has 1000 generations.
    """

    def __init__(
        self,
        pop_size: int = 40,
        *,
        c: float = 1.49445,
        w_start: float = 0.9,
        w_end: float = 0.4,
        refresh_gap: int = 7,
        max_velocity_rate: float = 0.2,
        sampling: Any = None,
        repair: Any = None,
        output: Any = None,
        **kwargs: Any,
    ) -> None:
        own = ("pop_size", "c", "w_start", "w_end", "refresh_gap", "max_velocity_rate", "sampling", "repair")
        refuse_unknown(type(self).__name__, kwargs, own)
        check_between("c", c, 0, 4)
        for name, share in (("w_start", w_start), ("w_end", w_end), ("max_velocity_rate", max_velocity_rate)):
            check_between(name, share, 0, 1)
        check_count("refresh_gap", refresh_gap, 1)
        super().__init__(pop_size, sampling, repair, output, **kwargs)
        self.c, self.w_start, self.w_end = c, w_start, w_end
        self.refresh_gap, self.max_velocity_rate = refresh_gap, max_velocity_rate

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        super()._initialize_advance(infills)
        self._X = self._rows(self.pop)
        self._top_speed = self.max_velocity_rate * (self._upper - self._lower)
        self._V = self.random_state.uniform(-1, 1, self._X.shape) * self._top_speed
        self._exemplars = np.zeros(self._X.shape, dtype=np.intp)
        self._stalls = np.full(len(self._X), self.refresh_gap)

    def _propose(self) -> Floats:
        stalled = np.flatnonzero(self._stalls >= self.refresh_gap)
        if stalled.size:
            ranks = np.argsort(self._order(self.pop))
            self._exemplars[stalled] = _exemplars(self.random_state, stalled, ranks, self._X.shape[1])
            self._stalls[stalled] = 0
        targets = np.take_along_axis(self._rows(self.pop), self._exemplars, axis=0)
        w = self.w_start + (self.w_end - self.w_start) * min(1.0, self.termination.perc)
        for _ in range(_PATIENCE):
            pull = self.c * self.random_state.random(self._X.shape) * (targets - self._X)
            self._V = np.clip(w * self._V + pull, -self._top_speed, self._top_speed)
            self._X = self._X + self._V
            self._inside = np.flatnonzero(((self._lower <= self._X) & (self._upper >= self._X)).all(axis=1))
            if self._inside.size:
                break
        else:
            self._X, self._inside = np.clip(self._X, self._lower, self._upper), np.arange(len(self._X))
        return self._X[self._inside]

    def _select(self, infills: Population) -> None:
        flown = self._inside[: len(infills)]
        pairs = zip(self._scores(infills), self._scores(self.pop[flown]), strict=True)
        improved = np.array([new < old for new, old in pairs])
        self.pop[flown[improved]] = infills[improved]
        self._stalls[flown] = np.where(improved, 0, self._stalls[flown] + 1)


def _learning_probabilities(size: int) -> Floats:
    """Liang et al.'s Pc, for each particle."""
    growth = np.expm1(np.linspace(0, _CHANCE_EXPONENT, size))
    return _FIRST_CHANCE + _CHANCE_GROWTH * growth / np.expm1(_CHANCE_EXPONENT)


def _exemplars(rng: np.random.Generator, particles: Indices, ranks: Indices, dim: int) -> Indices:
    """For each coordinate, the particle itself or the better of two others; at least once the latter."""
    size, own = len(ranks), particles[:, None]
    first = rng.integers(size - 1, size=(len(own), dim))
    second = (first + rng.integers(1, size - 1, size=first.shape)) % (size - 1)
    first, second = (np.where(other >= own, other + 1, other) for other in (first, second))  # skip `own`
    learns = rng.random(first.shape) < _learning_probabilities(size)[own]
    idle = np.flatnonzero(~learns.any(axis=1))
    learns[idle, rng.integers(dim, size=len(idle))] = True
    return np.where(learns, np.where(ranks[first] < ranks[second], first, second), own)
