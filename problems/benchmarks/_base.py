"""What the benchmark functions share."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from pymoo.core.problem import Problem

from problems.benchmarks import _instances
from problems.benchmarks._formulas import Floats

#: A shifted optimum lies in this middle share of the range.
_SHIFT_SHARE = 0.8
#: A minimum nearer to 0 than this is 0.
_ROUNDING = 1e-15


class Benchmark(Problem):
    """A vectorised benchmark function with a known optimum.

    Parameters
    ----------
    n_var : int
        The number of variables.
    instance : int
        Picks the shift, rotation or noise. The paper published none.

    Attributes
    ----------
    number : int or None
        Its number in Table 1 of Sulaiman et al. (2015).
    key : str
        The name that `get_problem` takes. `name()` gives the number and the title.
    stand_in : bool
        Whether the paper's definition was not found, so that another function takes its place.
    shift, rotation : ndarray or None
        The vector that is subtracted from a point, and the matrix that turns it.
    best_known : float
        The global minimum. `pareto_front()` holds it too, and `pareto_set()` the point.
    """

    number: ClassVar[int | None]
    key: ClassVar[str]
    title: ClassVar[str]
    stand_in: ClassVar[bool] = False
    _range: ClassVar[tuple[float, float]]
    #: The function is the sum of these.
    _terms: ClassVar[tuple[Callable[[Floats], Floats], ...]]
    #: Every coordinate of the minimiser, before any shift.
    _centre: ClassVar[float] = 0.0
    _shifted: ClassVar[bool] = False
    _rotated: ClassVar[bool] = False

    def __init__(self, n_var: int = 30, instance: int = 1) -> None:
        for name, value, least in (("n_var", n_var, 1), ("instance", instance, 0)):
            if isinstance(value, bool) or not isinstance(value, Integral):
                raise TypeError(f"{name} must be a whole number, not {value!r}")
            if value < least:
                raise ValueError(f"{name} must be at least {least}, not {value}")
        lower, upper = self._range
        n_var, self.instance = int(n_var), int(instance)
        super().__init__(n_var=n_var, n_obj=1, xl=lower, xu=upper, vtype=float)
        self.shift = self.rotation = None
        if self._shifted:
            self.shift = _SHIFT_SHARE * upper * _instances.shift(self.key, self.instance, n_var)
        if self._rotated:
            self.rotation = _instances.rotation(self.key, self.instance, n_var)

    @cached_property
    def best_known(self) -> float:
        value = float(self._values(self._calc_pareto_set()[None])[0])
        return 0.0 if abs(value) < _ROUNDING else value

    def name(self) -> str:
        title = self.title if self.number is None else f"f{self.number} {self.title}"
        return f"{title} (stand-in)" if self.stand_in else title

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._values(np.ascontiguousarray(x, dtype=np.float64))

    def _values(self, Z: Floats) -> Floats:
        if self.shift is not None:
            Z = Z - self.shift
        if self.rotation is not None:
            Z = np.einsum("ij,kj->ki", self.rotation, Z)  # BLAS would round a row differently in each batch
        total = self._terms[0](Z)
        for term in self._terms[1:]:
            total += term(Z)
        return total

    def _calc_pareto_set(self) -> Floats:
        return np.full(self.n_var, self._centre) + (0.0 if self.shift is None else self.shift)

    def _calc_pareto_front(self) -> Floats:
        return np.array([self.best_known])
