"""The variables that a method moves."""

from typing import Any, Protocol

import numpy as np

from pymoo_abc.methods.points import Floats, Indices

#: However wide its range, a variable near zero is taken to be no larger than this.
_LARGEST_MAGNITUDE = 1e4


class Box(Protocol):
    """Finite bounds for each variable, and which variables are integers (`whole`) or unordered options."""

    dim: int
    lower: Floats
    upper: Floats
    whole: np.ndarray
    unordered: np.ndarray
    has_whole: bool


def whole_step(x: Floats, lower: Floats, upper: Floats, down: Any) -> Any:
    """A whole variable's step of one: -1 where `down`, else 1; turned back at a bound, and 0 if fixed."""
    return np.where((x >= upper) | (down & (x > lower)), -1, 1) * (lower < upper)


class Subspace:
    """The variables `columns` of a box, while the others keep their values in `base`."""

    def __init__(self, box: Box, base: Floats, columns: Indices) -> None:
        self.box, self.base, self.columns = box, base, columns
        self.n = len(columns)
        self.lower, self.upper = box.lower[columns], box.upper[columns]
        self.whole, self.unordered = box.whole[columns], box.unordered[columns]
        #: The range, widened so that each integer has an equal share of it: where it starts, and its length.
        self.origin = self.lower - 0.5 * self.whole
        self.span = np.where(self.upper > self.lower, self.upper - self.lower + self.whole, 1)

    def snap(self, values: Floats) -> Floats:
        """The nearest allowed values."""
        values = np.minimum(np.maximum(values, self.lower), self.upper)
        if self.box.has_whole:
            values = np.where(self.whole, np.rint(values) + 0.0, values)  # adding zero turns -0.0 into 0.0
        return values

    def embed(self, values: Floats) -> Floats:
        """Allowed points of the whole box, from rows of values for the columns."""
        if self.n == self.box.dim:
            return self.snap(values)
        X = self.base[None].repeat(len(values), axis=0)
        X[:, self.columns] = self.snap(values)
        return X

    def magnitudes(self, x: Floats) -> Floats:
        """Each variable's order of magnitude near the values `x`. A very wide range says little about it."""
        typical = np.minimum(self.span, np.minimum(np.sqrt(self.span), _LARGEST_MAGNITUDE))
        return np.maximum(np.abs(x), typical)

    def uniform(self, rng: np.random.Generator, k: int) -> Floats:
        """`k` rows of random values for the columns."""
        return self.snap(self.origin + self.span * rng.random((k, self.n)))
