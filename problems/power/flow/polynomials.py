"""The models' responses to the settings, as piecewise polynomials with two derivatives.

A table is defined at integer positions only. A cubic spline through it gives the relaxation the rest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array

from problems.power.flow import model as m
from problems.power.flow.model import Model, Responses

#: 1, u, u^2 and u^3 as Chebyshev series.
_CUBIC_POWERS = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0, 0.5, 0], [0, 0.75, 0, 0.25]])


class Polynomials:
    """Polynomial 0 is the constant 1, and the others are the terms of each model's `Responses` in turn.

    Attributes
    ----------
    numbers
        For each model, the number of each of its settings. The first `shared` ones are the same for all
        models, and then each model's unknowns follow.
    setting
        The setting that each polynomial depends on; -1 for the constant.
    parameters
        For each model, the matrix that turns the polynomials' values into its parameters.
    unit
        The change in each setting that moves a parameter by about one per unit, or by its own size.
    """

    def __init__(self, models: Sequence[Model], power: float) -> None:
        self.shared = count = len(models[0].responses.shape) - m.n_unknowns(models[0])
        self.numbers = []
        for model in models:
            self.numbers.append(np.r_[: self.shared, count : count + m.n_unknowns(model)])
            count += m.n_unknowns(model)
        width = max(4, *(_longest_series(model.responses) for model in models))
        derivative = np.vstack([chebyshev.chebder(np.eye(width)), np.zeros(width)]).T
        slopes_at_zero = derivative @ chebyshev.chebvander(0.0, width - 1)[0]
        parts = [(np.array([-1]), np.zeros((1, 2)), np.eye(1, width), np.array([1]))]
        self.unit = np.full(count, np.inf)
        for model, numbers in zip(models, self.numbers, strict=True):
            setting = np.repeat(np.arange(len(numbers)), model.responses.shape[:, m.TERMS])
            own, length = _pieces(model.responses, setting, width)
            span = model.responses.span[setting][:, [m.CENTRE, m.SLOPE]]
            slope = np.abs(own[np.cumsum(length) - length] @ slopes_at_zero) * span[:, 1]
            size = np.maximum(np.abs(model.parameters[model.responses.slots]).min(axis=1), power)
            setting = numbers[setting]
            np.minimum.at(self.unit, setting[slope > 0], size[slope > 0] / slope[slope > 0])
            parts.append((setting, span, own, length))
        self.unit[np.isinf(self.unit)] = 1.0
        self.setting, span, value, length = map(np.concatenate, zip(*parts, strict=True))
        self._centre, self._gain = span.T
        self._first, self._last = np.cumsum(length) - length, length - 1
        self._pieces = np.stack([value, value @ derivative, value @ derivative @ derivative], axis=1)
        firsts = np.cumsum([len(part[0]) for part in parts])
        self.parameters = [
            _parameters(model, first, len(self.setting)) for model, first in zip(models, firsts, strict=False)
        ]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(3, polynomials): the values at the settings `x`, and their derivatives by `x / unit`."""
        u = (x[self.setting] - self._centre) * self._gain
        pieces = self._pieces
        if len(pieces) > len(u):
            piece = np.clip(np.floor(np.nan_to_num(u)), 0, self._last).astype(int)
            u, pieces = u - piece, pieces[self._first + piece]
        values = np.einsum("cdk,ck->dc", pieces, chebyshev.chebvander(u, pieces.shape[2] - 1))
        values[1:] *= self._gain * self.unit[self.setting]
        values[2] *= self._gain * self.unit[self.setting]
        return values


def _longest_series(responses: Responses) -> int:
    return int(responses.shape[responses.shape[:, m.TABLED] == 0, m.BASIS].max(initial=0))


def _pieces(responses: Responses, setting: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The Chebyshev coefficients of every term's pieces, and the number of pieces of each term."""
    size, tabled = responses.shape[setting][:, [m.BASIS, m.TABLED]].astype(int).T
    length = np.where(tabled, np.maximum(size - 1, 1), 1)
    first_weight, first_piece = np.cumsum(size) - size, np.cumsum(length) - length
    pieces = np.zeros((length.sum(), width))
    for count, is_table in set(zip(size.tolist(), tabled.tolist(), strict=True)):
        terms = np.flatnonzero((size == count) & (tabled == is_table))
        weights = responses.weights[first_weight[terms, None] + np.arange(count)]
        if is_table and count > 1:
            from scipy.interpolate import CubicSpline

            spline = CubicSpline(np.arange(count), weights, axis=1)
            pieces[first_piece[terms, None] + np.arange(count - 1), :4] = spline.c[::-1].T @ _CUBIC_POWERS
        else:
            pieces[first_piece[terms], :count] = weights
    return pieces, length


def _parameters(model: Model, first: int, count: int) -> csr_array:
    present, slots = np.flatnonzero(model.parameters), model.responses.slots
    rows = np.r_[present, slots.ravel()]
    columns = np.r_[np.zeros_like(present), first + np.arange(slots.size) // 2]
    values = np.r_[model.parameters[present], np.ones(slots.size)]
    return csr_array((values, (rows, columns)), shape=(len(model.parameters), count))
