"""Searching the logarithm of variables that span decades."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from pymoo_abc.colony.space import Space
from pymoo_abc.methods.points import Floats


class LogScale:
    """Between the `plain` box of a problem and the `space` that a colony searches.

    `chosen` is True for all variables, or lists them by index, by one of the `names`, or as a mask. An
    integer's logarithm is searched as a real number, and the integer is rounded on the way out.
    """

    def __init__(self, plain: Space, chosen: Any, names: Sequence[Any] = ()) -> None:
        self.plain = plain
        self._logged = logged = _mask(chosen, plain.dim, names)
        for j in np.flatnonzero(logged).tolist():
            name = repr(names[j]) if names else j
            if plain.unordered[j]:
                raise ValueError(f"log_scale cannot apply to variable {name}, whose options have no order")
            if plain.lower[j] <= 0:
                raise ValueError(
                    f"log_scale needs positive bounds, but variable {name} starts at {plain.lower[j]:g}"
                )
        margin = 0.5 * (logged & plain.whole & (plain.lower < plain.upper))  # the ends' share of the rounding
        lower, upper = self.inward(plain.lower - margin), self.inward(plain.upper + margin)
        self.space = Space(lower, upper, plain.whole & ~logged, unordered=plain.unordered)

    def inward(self, X: Floats) -> Floats:
        """The colony's coordinates of the problem's points."""
        return np.where(self._logged, np.log(np.maximum(X, np.finfo(float).tiny)), X)

    def outward(self, Z: Floats) -> Floats:
        """The problem's points. A bound maps to the bound itself, which exp(log(x)) may miss."""
        X = np.where(self._logged, self.slopes(Z), Z)
        X = np.where(self.space.lower >= Z, self.plain.lower, X)
        return self.plain.snap(np.where(self.space.upper <= Z, self.plain.upper, X))

    def slopes(self, Z: Floats) -> Floats:
        """The derivative of each of the problem's variables by the colony's."""
        return np.exp(np.where(self._logged, Z, 0.0))


def _mask(chosen: Any, dim: int, names: Sequence[Any]) -> np.ndarray:
    if isinstance(chosen, bool | np.bool_):
        return np.full(dim, chosen)
    entries = [chosen] if isinstance(chosen, str) or not np.iterable(chosen) else list(chosen)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != dim:
            raise ValueError(f"log_scale has {len(entries)} flags for {dim} variables")
        return np.array(entries)
    mask = np.zeros(dim, dtype=bool)
    for entry in entries:
        if entry in names:
            mask[names.index(entry)] = True
        elif isinstance(entry, Integral) and -dim <= int(entry) < dim:
            mask[int(entry)] = True
        else:
            known = list(names) or f"numbered 0 to {dim - 1}"
            raise ValueError(f"log_scale names {entry!r}, but the variables are {known}")
    return mask
