"""Bound handling by a transformation, as in pycma's `BoundTransform`.

The real line is mirrored into [0, 1] at both ends, with the corners rounded. An optimum on a bound becomes
the bottom of a smooth valley, which the distribution can learn.
"""

import numpy as np

from pymoo_abc.methods.points import Floats

#: The share of the range over which a corner is rounded. Wider, it bends valleys that run near a bound.
_CORNER = 0.005


def near_a_bound(u: Floats) -> np.ndarray:
    """Where `into_bounds` may change a value. Elsewhere it is left out, so that it costs no digits."""
    return (u < 2 * _CORNER) | (u > 1 - 2 * _CORNER)


def into_bounds(y: Floats) -> Floats:
    """Map the real line onto [0, 1]."""
    span = 1 + 2 * _CORNER
    t = np.abs((y + _CORNER + span) % (2 * span) - span)
    low, high = np.minimum(t, 2 * _CORNER), np.maximum(t - 1, 0)
    return low**2 / (4 * _CORNER) + (t - low) - high**2 / (4 * _CORNER)


def from_bounds(u: Floats) -> Floats:
    """The inverse of `into_bounds`."""
    low = np.sqrt(4 * _CORNER * u) - _CORNER
    high = 1 + _CORNER - np.sqrt(4 * _CORNER * (1 - u))
    return np.where(u < _CORNER, low, np.where(u > 1 - _CORNER, high, u))
