"""CMA-ES for noisy objectives, whose population grows as noise stalls it.

CMA-ES learns from ranks and its mean is an average, so no single lucky value leads it astray. Growing the
population when the values stop falling follows Hellwig and Beyer's pcCMSA-ES (2016).
"""

import numpy as np

from pymoo_abc.methods.cmaes import CMAES, default_population_size
from pymoo_abc.methods.points import Floats, Results, Score
from pymoo_abc.methods.subspace import Subspace

#: A run has stalled unless nearly all of its last rounds beat as many rounds before them.
_ROUNDS, _NEARLY_ALL = 12, 0.95
#: How often two samples differ by more than two repeats do, when noise matters and when it hides the rest.
_NOISY, _HIDDEN = 0.8, 0.63
#: The weight of the last round in that figure, and the most differences of repeats that it compares with.
_SMOOTHING, _MOST_COMPARED = 0.15, 20
#: Once noise matters, a round has this many times the usual samples.
_NOISY_SIZE = 3
#: What a stall multiplies the samples by if noise matters, and the step size if noise hides the rest.
_MORE, _WIDER = 1.5, 2
#: A run ends when its rounds have grown by this factor. They never hold more than so many numbers.
_MOST_GROWTH, _MOST_NUMBERS = 100, 2_000_000


class NoisyCMAES:
    """One run from the values `x`. It has twice the samples for each of the `restarts` before it."""

    def __init__(self, subspace: Subspace, x: Floats, sigma: float, restarts: int) -> None:
        least = self._least = default_population_size(subspace.n)
        self._most = max(least, min(least * 2**restarts * _MOST_GROWTH, _MOST_NUMBERS // subspace.box.dim))
        #: The samples that the next round should have at least.
        self.size: float = max(least, min(least * 2**restarts, self._most // 2))
        self.cmaes = CMAES(subspace, x, sigma, least)
        self._clarity = 1.0  # 1 without noise, and 0.5 if samples differ by nothing else
        self._medians: list[Score] = []

    @property
    def is_noisy(self) -> bool:
        return self._clarity < _NOISY

    @property
    def done(self) -> bool:
        return self.size > self._most or (self.cmaes.done and not self.is_noisy)

    def tell(self, samples: Results, repeats: Results) -> None:
        """Take a round's samples, and its `repeats` of one point, which show the noise."""
        self.cmaes.tell(samples)
        if self.is_noisy:
            self.size = max(self.size, min(_NOISY_SIZE * self._least, self._most))
        self._measure_noise(samples, repeats)
        if self._has_stalled(samples) and self.is_noisy:
            self.size = _MORE * len(samples)
            if self._clarity < _HIDDEN:
                self.cmaes.scale_step_size(_WIDER)

    def _measure_noise(self, samples: Results, repeats: Results) -> None:
        pairs = [(repeats.f, samples.f)]
        if repeats.G is not None and samples.G is not None and samples.violation.any():
            pairs.append((repeats.G.max(axis=1), samples.G.max(axis=1)))
        clarities = []
        for pair in pairs:
            noise, spread = (np.abs(np.diff(values[np.isfinite(values)])) for values in pair)
            if noise.any() and spread.size:
                clarities.append(0.5 + 0.5 * np.sign(spread[:, None] - noise[:_MOST_COMPARED]).mean())
        if clarities:
            self._clarity += _SMOOTHING * (min(clarities) - self._clarity)

    def _has_stalled(self, samples: Results) -> bool:
        self._medians.append(samples.score(samples.order()[len(samples) // 2]))
        del self._medians[: -2 * _ROUNDS]
        wins = sum(new < old for old in self._medians[:_ROUNDS] for new in self._medians[_ROUNDS:])
        stalled = len(self._medians) == 2 * _ROUNDS and wins < _NEARLY_ALL * _ROUNDS**2
        if stalled:
            self._medians = []
        return stalled
