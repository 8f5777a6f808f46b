"""Which sources a phase flies from. Each rule gives one source index per flight."""

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from math import ceil, inf

import numpy as np

from pymoo_abc.colony.moves import fitness, probabilities
from pymoo_abc.colony.sources import Sources
from pymoo_abc.methods.points import UNDEFINED, Indices

Choice = Callable[[Sources, np.random.Generator], Indices]


def each(sources: Sources, rng: np.random.Generator) -> Indices:
    """Every source once."""
    return turns(len(sources), len(sources))


def worst(sources: Sources, rng: np.random.Generator, fraction: float, flights: int | None) -> Indices:
    """The worst `fraction` of the sources, in turn."""
    poor = np.array(_share(sources.order()[::-1], fraction))
    return poor.take(turns(len(sources) if flights is None else flights, len(poor)))


def roulette(
    sources: Sources, rng: np.random.Generator, fraction: float = 1.0, flights: int | None = None
) -> Indices:
    """The best `fraction` of the sources, drawn by eq. 3.

    Eq. 1 knows nothing of constraints or infinite values; with those the weights fall linearly with rank.
    """
    elite = _share(sources.order(), fraction)
    fit = [fitness(sources.f[i]) for i in elite]
    if sources.violations[elite[-1]] > sources.tolerance or not 0 < sum(fit) < inf:
        fit = list(range(len(elite), 0, -1))
    edges = np.array(list(accumulate(probabilities(fit)[:-1])))
    spins = rng.random(len(sources) if flights is None else flights)
    return np.array(elite).take(edges.searchsorted(spins, "right"))


def failed(sources: Sources, rng: np.random.Generator, p: float) -> Indices:
    """Each source whose last flight failed, with probability `p`."""
    return np.flatnonzero((np.array(sources.trials) > 0) & (rng.random(len(sources)) < p))


def exhausted(sources: Sources, limit: int | None) -> int | None:
    """The source furthest past `limit` failed flights, or else one whose value is NaN."""
    most = max(sources.trials)
    if most > (sources.X.size if limit is None else limit):
        return sources.trials.index(most)
    if inf in sources.violations and UNDEFINED in (scores := sources.scores()):
        return scores.index(UNDEFINED)
    return None


@lru_cache(maxsize=16)
def turns(flights: int, n: int) -> Indices:
    """0, 1, ... n - 1, 0, ... for `flights` flights. The array is shared: do not write to it."""
    return np.arange(flights) % n


def _share(order: list[int], fraction: float) -> list[int]:
    # A hair less, because 0.07 * 100 is a little over 7 in floating point.
    return order[: ceil(fraction * len(order) - 1e-9) or 1]
