"""When a run of CMA-ES has nothing more to give.

The criteria are after Hansen's EqualFunValues, TolFun and Stagnation (tutorial, appendix B.3), with shorter
windows. One more ends a run that has no hope of beating another's result.
"""

from math import inf
from statistics import median_low
from typing import NamedTuple

from pymoo_abc.methods.points import Score

#: A window has so many generations, and so many more for each variable per sample.
_RECENT_WINDOW, _STAGNATION_WINDOW = (5, 10), (40, 60)
#: The generations between two tests for stagnation.
_STAGNATION_EVERY = 10
#: TolFun: values that vary by this share of their size vary by rounding only.
_TOL_FUN = 1e-13
#: A run gives up when it trails the record by this many times the recent variation of its values.
_HOPE = 5.0
#: Before that its distribution must have shrunk this many times, or the values say little about its centre.
_SHRUNK = 3


class _Generation(NamedTuple):
    best: Score
    median: Score
    largest_std: float


class StoppingCriteria:
    def __init__(self, n_variables: int, population_size: int) -> None:
        self._history: list[_Generation] = []
        self._widest = 0.0
        self._recent, self._stagnation = (
            least + more * n_variables // population_size
            for least, more in (_RECENT_WINDOW, _STAGNATION_WINDOW)
        )

    def note(self, best: Score, median: Score, largest_std: float) -> None:
        self._widest = max(self._widest, largest_std)
        self._history.append(_Generation(best, median, largest_std))

    def are_met(self, record: Score, constrained: bool) -> bool:
        """Multipliers take longer to settle than a covariance, so a constrained run gets more time."""
        window = 2 * self._stagnation if constrained else self._stagnation
        return self._is_flat_or_hopeless(record) or self._has_stagnated(window)

    def _is_flat_or_hopeless(self, record: Score) -> bool:
        if len(self._history) < self._recent:
            return False
        recent = self._history[-self._recent :]
        best = min(recent).best
        if best == max(generation.median for generation in recent):  # EqualFunValues
            return True
        values = [score[1] for generation in recent for score in (generation.best, generation.median)]
        lowest, spread = min(values), max(values) - min(values)
        flat = best[0] == 0 and spread <= _TOL_FUN * abs(lowest) < inf
        hopeless = record[0] == 0 and lowest - record[1] > _HOPE * spread
        return flat or (hopeless and recent[-1].largest_std * _SHRUNK < self._widest)

    def _has_stagnated(self, window: int) -> bool:
        """Whether a long window has brought neither better scores nor a much narrower distribution."""
        if len(self._history) < 2 * window + _STAGNATION_EVERY:
            return False
        del self._history[: -2 * window]
        before, after = _medians(self._history[:window]), _medians(self._history[window:])
        no_better = after.best >= before.best and after.median >= before.median
        return no_better and after.largest_std > before.largest_std / 2


def _medians(generations: list[_Generation]) -> _Generation:
    return _Generation(*(median_low(column) for column in zip(*generations, strict=True)))
