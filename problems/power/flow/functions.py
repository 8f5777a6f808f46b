"""Sums of products `c(x) u v exp(j (a - b))`, with exact first and second derivatives.

Every power, current and reading of a grid is the real part of such a sum, in which `u` and `v` are voltage
magnitudes, `a` and `b` are angles, and `c` is how an admittance or an injection follows a setting.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from problems.power.flow.polynomials import Polynomials

ONE, ZERO, FIRST_SETTING = range(3)  # places in the state
PLAIN, HALF_SQUARE, IF_NEGATIVE, WRAPPED, RAMP = range(5)  # how a quantity counts in its row
#: A ramp is its slope times max(quantity, 0), with the corner rounded over this distance to either side.
_CORNER = 2e-4
_U, _V, _A, _B, _X = range(5)  # a product's variables
_PAIRS = np.array(
    [
        *((_A, _A), (_B, _B), (_A, _B), (_U, _V), (_U, _A), (_U, _B), (_V, _A), (_V, _B)),
        *((_X, _X), (_X, _U), (_X, _V), (_X, _A), (_X, _B)),
    ]
).T


class Products(NamedTuple):
    """Each adds the real part of `factor` times a product to one `quantity`."""

    quantity: np.ndarray
    factor: np.ndarray
    polynomial: np.ndarray
    places: np.ndarray  # (4, products): where u, v, a and b are in the state


class Functions:
    """Rows that each add up quantities, in the given `form`. Call it, then ask for derivatives there.

    The state is 1, 0, the settings over their units, then anything else. Its places `unknown` are the
    variables. Derivatives are entries at fixed positions, and entries at one position add up.
    """

    def __init__(
        self,
        polynomials: Polynomials,
        products: Products,
        row: np.ndarray,
        form: np.ndarray,
        ramp_slopes: np.ndarray,
        state: np.ndarray,
        unknown: np.ndarray,
    ) -> None:
        self.polynomials, self.state, self.unknown = polynomials, state, unknown
        self._row, self._squared = row, form == HALF_SQUARE
        self._hinges, self._wrapped = np.flatnonzero(form == IF_NEGATIVE), np.flatnonzero(form == WRAPPED)
        self._ramps, self._ramp_slopes = np.flatnonzero(form == RAMP), ramp_slopes
        self.n_rows, n = int(row.max()) + 1, len(unknown)
        first, which = _distinct(products, len(state))
        self._polynomial, self._places = products.polynomial[first], products.places[:, first]
        self._sums = csr_array((products.factor, (products.quantity, which)), shape=(len(row), len(first)))
        self._spread = self._sums.T

        column = np.full(len(state), -1)
        column[unknown] = np.arange(n)
        setting = np.where(self._polynomial > 0, FIRST_SETTING + polynomials.setting[self._polynomial], ONE)
        variables = column[np.vstack([self._places, setting])]

        sums = self._sums.tocoo()
        kind, entry = np.nonzero(variables[:, sums.col] >= 0)
        slope = kind * len(first) + sums.col[entry]
        keys, at = np.unique(sums.row[entry].astype(int) * n + variables.ravel()[slope], return_inverse=True)
        self._chain = csr_array((sums.data[entry], (at, slope)), shape=(len(keys), variables.size))
        self._quantity, columns = np.divmod(keys, n)
        self.jacobian_places = row[self._quantity], columns

        left, right = variables[_PAIRS[0]], variables[_PAIRS[1]]
        self._kept = np.flatnonzero((left >= 0) & (right >= 0))
        self._twice = np.where((left == right) & (_PAIRS[0] != _PAIRS[1])[:, None], 2.0, 1.0).take(self._kept)
        self._outer = _pairs_within(self._quantity, self._squared | (form == RAMP))
        self.hessian_places = (
            np.r_[left.take(self._kept), columns[self._outer[0]]],
            np.r_[right.take(self._kept), columns[self._outer[1]]],
        )

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """The rows' values."""
        state, unit = self.state.copy(), self.polynomials.unit
        state[self.unknown] = z
        self._u, self._v, a, b = state[self._places]
        self._turn = np.exp(1j * (a - b))
        self._c = self.polynomials(state[FIRST_SETTING : FIRST_SETTING + len(unit)] * unit)[
            :, self._polynomial
        ]
        q = (self._sums @ (self._turn * (self._c[0] * self._u * self._v))).real
        q[self._wrapped] -= 2 * np.pi * np.rint(q[self._wrapped] / (2 * np.pi))
        self._outer_slope = np.where(self._squared, q, 1.0)
        self._outer_slope[self._hinges] = q[self._hinges] < 0
        self._outer_curvature = self._squared.astype(float)
        counted = q * np.where(self._squared, q / 2, self._outer_slope)
        if len(self._ramps):
            counted[self._ramps] = self._round_ramps(q[self._ramps])
        return np.bincount(self._row, counted, self.n_rows)

    def _round_ramps(self, q: np.ndarray) -> np.ndarray:
        """The ramps' values. It also notes their derivatives."""
        share = np.clip((q + _CORNER) / (2 * _CORNER), 0, 1)
        self._outer_slope[self._ramps] = self._ramp_slopes * share
        self._outer_curvature[self._ramps] = self._ramp_slopes * (np.abs(q) < _CORNER) / (2 * _CORNER)
        return self._ramp_slopes * np.where(q > _CORNER, q, _CORNER * share**2)

    def jacobian(self) -> np.ndarray:
        """The entries at `jacobian_places`."""
        u, v, (c, dc, _) = self._u, self._v, self._c
        uv = u * v
        turning = 1j * (c * uv)
        slopes = np.array([c * v, c * u, turning, -turning, dc * uv]) * self._turn
        self._slopes = (self._chain @ slopes.ravel()).real
        return self._slopes * self._outer_slope[self._quantity]

    def hessian(self, weights: np.ndarray) -> np.ndarray:
        """The entries at `hessian_places`, in one triangle, of the rows' weighted sum; after `jacobian`."""
        u, v, (c, dc, ddc) = self._u, self._v, self._c
        weights = weights[self._row]
        total = (self._spread @ (weights * self._outer_slope)) * self._turn
        real, turned, uv = total.real, -total.imag, u * v
        plain, by_u, by_v, by_x, bent = real * c, turned * c * v, turned * c * u, turned * dc * uv, real * dc
        whole = plain * uv
        entries = [-whole, -whole, whole, plain, by_u, -by_u, by_v, -by_v]
        entries += [real * ddc * uv, bent * v, bent * u, by_x, -by_x]
        left, right = self._outer
        outer = (self._slopes * (weights * self._outer_curvature)[self._quantity])[left] * self._slopes[right]
        return np.concatenate([np.concatenate(entries)[self._kept] * self._twice, outer])


def _distinct(products: Products, size: int) -> tuple[np.ndarray, np.ndarray]:
    """One of each different product, and which of these each product is."""
    u, v, a, b = products.places
    magnitudes = np.unique((products.polynomial * size + u) * size + v, return_inverse=True)[1]
    return np.unique((magnitudes * size + a) * size + b, return_index=True, return_inverse=True)[1:]


def _pairs_within(quantity: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """(2, pairs): the pairs of Jacobian entries, which are sorted, that belong to one squared quantity."""
    left, pairs, apart = np.flatnonzero(squared[quantity]), [np.zeros((2, 0), dtype=int)], 0
    padded = np.r_[quantity, -1]
    while len(left := left[padded[left + apart] == quantity[left]]):
        pairs.append(np.array([left, left + apart]))
        apart += 1
    return np.hstack(pairs)


class Sheet:
    """Collects a state, rows, their quantities and their products, and makes `Functions` of them."""

    LAST = 0  # the quantity of the last row

    def __init__(self, polynomials: Polynomials) -> None:
        self.polynomials, self.n_rows = polynomials, 0
        self._state = [np.r_[1.0, 0.0, np.zeros(len(polynomials.unit))]]
        self._ramp_slopes = [np.empty(0)]
        self._unknown = [np.arange(len(self._state[0])) >= FIRST_SETTING]
        self._row, self._form = [np.array([-1])], [np.array([PLAIN])]
        none = np.empty((6, 0), dtype=int)  # a lone bus may have no products at all
        self._products = [Products(none[0], none[0] * 1j, none[1], none[2:])]

    def places(self, values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """New places in the state, which hold `values` and are variables where `unknown`."""
        first = sum(map(len, self._state))
        self._state.append(values)
        self._unknown.append(unknown)
        return first + np.arange(len(values))

    def columns(self) -> np.ndarray:
        """The variable at each place of the state, or -1."""
        unknown = np.concatenate(self._unknown)
        return np.where(unknown, np.cumsum(unknown) - 1, -1)

    def rows(self, count: int) -> np.ndarray:
        self.n_rows += count
        return np.arange(self.n_rows - count, self.n_rows)

    def quantities(self, rows: np.ndarray, form: Any = PLAIN) -> np.ndarray:
        """A new quantity in each of the `rows`."""
        first = sum(map(len, self._row))
        self._row.append(rows)
        self._form.append(np.full(len(rows), form))
        return first + np.arange(len(rows))

    def ramps(self, rows: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """A new quantity in each of the `rows`, which counts as a ramp."""
        self._ramp_slopes.append(slopes)
        return self.quantities(rows, RAMP)

    def add(
        self, quantity: Any, factor: Any, polynomial: Any, u: Any, v: Any = ONE, a: Any = ZERO, b: Any = ZERO
    ) -> None:
        """Add a product to each `quantity`, which is an array. The other arguments may be scalars."""
        if len(quantity):
            whole = np.empty((6, len(quantity)), dtype=int)
            for k, part in enumerate((quantity, polynomial, u, v, a, b)):
                whole[k] = part
            whole[4:, whole[4] == whole[5]] = ZERO
            factor = factor + np.zeros(len(quantity), dtype=complex)
            whole, factor = whole[:, factor != 0], factor[factor != 0]
            self._products.append(Products(whole[0], factor, whole[1], whole[2:]))

    def functions(self) -> Functions:
        row, form = np.concatenate(self._row), np.concatenate(self._form)
        row[self.LAST] = self.n_rows
        products = Products(*(np.concatenate(part, axis=-1) for part in zip(*self._products, strict=True)))
        state, unknown = np.concatenate(self._state), np.flatnonzero(np.concatenate(self._unknown))
        return Functions(
            self.polynomials, products, row, form, np.concatenate(self._ramp_slopes), state, unknown
        )
