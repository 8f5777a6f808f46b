"""Finite differences: one batch of points gives the derivatives of the objective and of every constraint."""

import numpy as np

from pymoo_abc.methods.points import Floats
from pymoo_abc.methods.subspace import Subspace

#: An interval is at least this many floating-point numbers long, and at most this share of the range.
_FEWEST_FLOATS, _LONGEST = 64, 0.25


class FiniteDifferences:
    """Points a distance `h` from `x` along each variable, within the bounds; two for each if `central`.

    `values` holds each function's value at `x`.
    """

    def __init__(self, subspace: Subspace, x: Floats, values: Floats, h: Floats, central: bool) -> None:
        h = np.minimum(np.maximum(h, _FEWEST_FLOATS * np.spacing(np.abs(x))), _LONGEST * subspace.span)
        first = np.where(x + h <= subspace.upper, h, -h)
        # At a bound, the second point is on the same side.
        second = np.where((x - h >= subspace.lower) & (first > 0), -h, 2 * first)
        self._x, self._values = x, values
        self._offsets = subspace.snap(x + np.array([first, second])) - x
        self._waiting = np.array([[True], [central]]).repeat(subspace.n, axis=1)
        self._quotients = np.full((2, subspace.n, len(values)), np.nan)

    def ask(self) -> Floats:
        j = np.nonzero(self._waiting)[1]
        points = self._x[None].repeat(len(j), axis=0)
        points[np.arange(len(j)), j] += self._offsets[self._waiting]
        return points

    def tell(self, values: Floats) -> Floats | None:
        """The Jacobian, a row for each function; None if failed points are to be tried on the other side.

        A variable with no finite quotient gets the derivative 0.
        """
        self._quotients[self._waiting] = (values - self._values) / self._offsets[self._waiting][:, None]
        first, second = self._quotients  # eq. 8.1
        if not self._waiting[1].any():
            failed = ~np.isfinite(first).all(axis=1)
            self._waiting = np.array([np.zeros_like(failed), failed])
            return None if failed.any() else first.T
        a, b = self._offsets[:, :, None]
        central = (first * b - second * a) / (b - a)  # eq. 8.7, for any two offsets
        one_sided = np.where(np.isfinite(first), first, second)
        derivatives = np.where(np.isfinite(central), central, one_sided)
        return np.where(np.isfinite(derivatives), derivatives, 0).T
