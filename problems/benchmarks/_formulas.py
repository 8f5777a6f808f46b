"""The base formulas. Each takes points as the rows of `Z` and gives one value a row."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: Rounded as in the paper, which leaves Schwefel's minimum at 1.27e-5 a variable rather than 0.
_SCHWEFEL = 418.9829
#: Up to so many variables, Schwefel 2.22's product cannot overflow within its range.
_SHORT_PRODUCT = 100
_NEWTON_STEPS = 20


def sphere(Z: Floats) -> Floats:
    return (Z * Z).sum(axis=1)


def griewank(Z: Floats) -> Floats:
    return sphere(Z) / 4000 - np.cos(Z / np.sqrt(_ordinals(Z.shape[1]))).prod(axis=1) + 1


def rastrigin(Z: Floats) -> Floats:
    return (Z * Z - 10 * np.cos(2 * np.pi * Z) + 10).sum(axis=1)


def noncontinuous_rastrigin(Z: Floats) -> Floats:
    size = np.abs(Z)
    return rastrigin(np.where(size < 0.5, size, np.floor(2 * size + 0.5) / 2))


def rosenbrock(Z: Floats) -> Floats:
    return _valley(*_adjacent(Z)).sum(axis=1)


def ackley(Z: Floats) -> Floats:
    n = Z.shape[1]
    ripple = np.cos(2 * np.pi * Z).sum(axis=1) / n
    return (20 - 20 * np.exp(-0.2 * np.sqrt(sphere(Z) / n))) + (np.e - np.exp(ripple))


def schwefel(Z: Floats) -> Floats:
    return (_SCHWEFEL - Z * np.sin(np.sqrt(np.abs(Z)))).sum(axis=1)


def himmelblau(Z: Floats) -> Floats:
    squares = Z * Z
    return (squares * (squares - 16) + 5 * Z).sum(axis=1) / Z.shape[1]


def step(Z: Floats) -> Floats:
    return sphere(Z + 0.5)


def bohachevsky_2(Z: Floats) -> Floats:
    a, b = _adjacent(Z)
    return (a * a + 2 * b * b + (0.3 - 0.3 * np.cos(3 * np.pi * a) * np.cos(4 * np.pi * b))).sum(axis=1)


def schwefel_2_22(Z: Floats) -> Floats:
    size = np.abs(Z)
    if Z.shape[1] <= _SHORT_PRODUCT:
        return size.sum(axis=1) + size.prod(axis=1)
    with np.errstate(over="ignore", divide="ignore"):  # a running product could overflow on its way to 0
        return size.sum(axis=1) + np.exp(np.log(size).sum(axis=1))


def schwefel_ridges(Z: Floats) -> Floats:
    return (Z * Z * _ordinals(Z.shape[1])[::-1]).sum(axis=1)


def schwefel_1_2(Z: Floats) -> Floats:
    return sphere(Z.cumsum(axis=1))


def elliptic(Z: Floats) -> Floats:
    return (Z * Z * _elliptic_weights(Z.shape[1])).sum(axis=1)


def levy_montalvo(Z: Floats) -> Floats:
    waves, gaps = np.sin(3 * np.pi * Z) ** 2, (Z - 1) ** 2
    inner = (gaps[:, :-1] * (1 + waves[:, 1:])).sum(axis=1)
    return waves[:, 0] + inner + gaps[:, -1] * (1 + np.sin(2 * np.pi * Z[:, -1]) ** 2)


def michalewicz(Z: Floats) -> Floats:
    """`Z` is in degrees."""
    return -_michalewicz_terms(np.deg2rad(Z)).sum(axis=1)


def michalewicz_minimiser(n: int) -> Floats:
    """Each term has one variable, and peaks near where its second sine is 1 or -1: refine those near 90°."""
    i = _ordinals(n)
    peak = np.clip(np.floor(i / 4 - 0.5) + np.arange(-1, 3)[:, None], 0, i - 1)
    x = np.pi * np.sqrt((peak + 0.5) / i)
    for _ in range(_NEWTON_STEPS):  # Newton's method on the term's logarithm
        angle, rate = i * x * x / np.pi, 2 * i * x / np.pi
        slope = 1 / np.tan(x) + 20 * rate / np.tan(angle)
        bend = 20 * (rate / x / np.tan(angle) - (rate / np.sin(angle)) ** 2) - np.sin(x) ** -2
        x = x - slope / bend
    return np.rad2deg(x[_michalewicz_terms(x).argmax(axis=0), np.arange(n)])


def expanded_griewank_rosenbrock(Z: Floats) -> Floats:
    inner = _valley(Z, np.roll(Z, -1, axis=1))
    return (inner * inner / 4000 - np.cos(inner) + 1).sum(axis=1)


def expanded_schaffer(Z: Floats) -> Floats:
    squares = Z * Z
    radii = squares + np.roll(squares, -1, axis=1)
    return (0.5 + (np.sin(np.sqrt(radii)) ** 2 - 0.5) / (1 + 0.001 * radii) ** 2).sum(axis=1)


def _valley(a: Floats, b: Floats) -> Floats:
    return 100 * (b - a * a) ** 2 + (a - 1) ** 2


def _michalewicz_terms(radians: Floats) -> Floats:
    power = np.sin(radians * radians * (_ordinals(radians.shape[1]) / np.pi)) ** 2
    fourth = power * power
    sixteenth = (fourth * fourth) ** 2  # repeated squaring is several times faster than `** 20`
    return np.sin(radians) * sixteenth * fourth


def _adjacent(Z: Floats) -> tuple[Floats, Floats]:
    """Each variable and the next. A lone variable is paired with itself."""
    return (Z[:, :-1], Z[:, 1:]) if Z.shape[1] > 1 else (Z, Z)


@lru_cache(maxsize=8)
def _ordinals(n: int) -> Floats:
    return np.arange(1, n + 1, dtype=np.float64)


@lru_cache(maxsize=8)
def _elliptic_weights(n: int) -> Floats:
    return np.logspace(0, 6, n, dtype=np.float64)
