"""The search equations. Numbers refer to Sulaiman et al. (2015), doi:10.1155/2015/396189.

A move gives the new value of one coordinate, j, for a batch of flights. Eq. 4 is `Space.uniform`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_abc.methods.points import Floats


@dataclass(slots=True)
class Flight:
    """What a move may use, one entry per flight; plain numbers if there is only one."""

    x: Floats  #: coordinate j of the source
    r: Floats  #: coordinate j of its partners, one row each; they differ from each other and from it
    b: Floats  #: coordinate j of the best point
    phi: Floats  #: uniform in [-1, 1)
    u: Floats  #: uniform in [0, 1)
    f_best: float  #: the best point's objective


Move = Callable[[Flight], Floats]


def fitness(f: float) -> float:
    """Eq. 1. Selection compares f itself, because this cannot tell values below 1e-16 apart."""
    return 1 / (1 + f) if f >= 0 else 1 + abs(f)


def probabilities(fit: list[float]) -> list[float]:
    """Eq. 3."""
    total = sum(fit)
    return [value / total for value in fit]


def neighbour(v: Flight) -> Floats:
    """Eq. 2, standard ABC."""
    return v.x + v.phi * (v.x - v.r[0])


def best_1(v: Flight) -> Floats:
    """Eq. 5, which is also BABC1's move."""
    return v.b + v.phi * (v.r[0] - v.r[1])


def rand_1(v: Flight) -> Floats:
    """Eq. 6."""
    return v.r[0] + v.phi * (v.r[1] - v.r[2])


def best_own(v: Flight) -> Floats:
    """Eq. 7."""
    return v.b + v.phi * (v.x - v.r[0])


def best_2(v: Flight) -> Floats:
    """BABC2: eq. 5 plus a second difference with its own weight."""
    return best_1(v) + (2 * v.u - 1) * (v.r[2] - v.r[3])


def gbest_guided(v: Flight, c: float) -> Floats:
    """GABC: eq. 2 plus a pull towards the best point."""
    return neighbour(v) + c * v.u * (v.b - v.x)


def best_or_random(v: Flight, p: float) -> Floats:
    """IABC: with probability `p` a step from a random partner, otherwise eq. 7."""
    return np.where(v.u < p, v.r[0] + v.phi * (v.x - v.r[1]), best_own(v))


def best_so_far(v: Flight) -> Floats:
    """BsfABC: a step scaled by the best point's fitness, which is capped to keep the product finite."""
    return v.x + v.phi * min(fitness(v.f_best), 1e100) * (v.x - v.b)
