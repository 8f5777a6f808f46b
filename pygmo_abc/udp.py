"""pymoo problems in pygmo."""

from functools import cached_property
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.individual import calc_cv
from pymoo.core.problem import Problem

from pymoo_abc.colony.encoding import encoding_of
from pymoo_abc.methods.points import Floats


def as_udp(problem: Problem) -> "PymooProblem":
    """Wrap a pymoo `Problem` as a pygmo user-defined problem, with `batch_fitness`.

    The fitness is the objectives, then the equalities, then the inequalities. pymoo lets equalities
    miss by 1e-4 and pygmo by `c_tol`, which is 0 until you set it on the `pg.problem`.

    A problem that sets `out["CV"]` itself is judged by that, as in pymoo. If it declares no constraints, the
    violation becomes its one inequality; finding that out costs such a problem one evaluation.

    A problem that sets `out["dF"]`, and `out["dG"]` and `out["dH"]` for its constraints, has a `gradient`,
    as pygmo's NLP solvers need. Finding that out also costs such a problem one evaluation.

    pygmo wants integer variables last, so they are moved there; `decode` gives the pymoo point
    for a pygmo decision vector.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"as_udp takes a pymoo Problem, not {problem!r}")
    return PymooProblem(problem)


class PymooProblem:
    """What `as_udp` returns."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._encoding = encoding_of(problem)
        self._order = np.argsort(self._encoding.space.whole, kind="stable")
        self._back = np.argsort(self._order)
        sizes = {"F": problem.n_obj, "H": problem.n_eq_constr, "G": problem.n_ieq_constr}
        self._outputs = [key for key, size in sizes.items() if size]
        suspect = not problem.has_constraints() and _mentions("CV", problem)
        if suspect and "CV" in problem.evaluate(self._centre(), return_as_dictionary=True):
            self._outputs.append("CV")

    def decode(self, x: ArrayLike) -> Any:
        """The pymoo problem's X for one decision vector: an array, or a dict with `vars=`."""
        return self._points(x)[0]

    def fitness(self, x: ArrayLike) -> Floats:
        return self.batch_fitness(x)

    def batch_fitness(self, dvs: ArrayLike) -> Floats:
        out = self.problem.evaluate(
            self._points(dvs), return_values_of=self._outputs, return_as_dictionary=True
        )
        if "CV" in out:
            out["CV"] = out["CV"].reshape(len(out["F"]), -1).sum(axis=1, keepdims=True)
        fitness = np.concatenate([out[key] for key in self._outputs], axis=1)
        if "CV" in out and "CV" not in self._outputs:
            self._overrule(fitness[:, self.get_nobj() :], out["CV"][:, 0])
        return fitness.ravel()

    def has_gradient(self) -> bool:
        return self._differentiable

    def gradient(self, x: ArrayLike) -> Floats:
        """The dense Jacobian of the fitness, row after row."""
        out = self._with_derivatives(self._points(x))
        rows = np.concatenate([out[f"d{key}"][0] for key in self._outputs])
        return rows[:, self._order].ravel()

    @cached_property
    def _differentiable(self) -> bool:
        automatic = "AutomaticDifferentiation" in type(self.problem).__name__
        if "CV" in self._outputs or hasattr(self.problem, "vars"):
            return False
        if not (automatic or _mentions("dF", self.problem)):
            return False
        out = self._with_derivatives(self._centre())
        # pymoo fills what a problem did not set with infinity. Its penalty wrapper passes on a stale dF.
        return not (
            "CV" in out or "__F__" in out or any(np.isposinf(out[f"d{k}"]).all() for k in self._outputs)
        )

    def _with_derivatives(self, X: np.ndarray) -> dict[str, Any]:
        keys = [*self._outputs, *(f"d{key}" for key in self._outputs)]
        return self.problem.evaluate(X, return_values_of=keys, return_as_dictionary=True)

    def _centre(self) -> np.ndarray:
        return self._points(np.mean(self.get_bounds(), axis=0))

    def get_bounds(self) -> tuple[Floats, Floats]:
        return self._encoding.space.lower[self._order], self._encoding.space.upper[self._order]

    def get_nobj(self) -> int:
        return int(self.problem.n_obj)

    def get_nec(self) -> int:
        return int(self.problem.n_eq_constr)

    def get_nic(self) -> int:
        return 1 if "CV" in self._outputs else int(self.problem.n_ieq_constr)

    def get_nix(self) -> int:
        return int(self._encoding.space.whole.sum())

    def get_name(self) -> str:
        name = self.problem.name
        return str(name() if callable(name) else name)

    def _overrule(self, constraints: Floats, violation: Floats) -> None:
        """Put the problem's own violation in the place of constraints that are unset or say otherwise."""
        if not constraints.size:
            if not (violation <= 0).all():
                raise ValueError(
                    f'{self.get_name()} sets out["CV"] but declares no constraints, and pygmo must know '
                    "of them beforehand. Give the problem n_ieq_constr=1."
                )
            return
        for row, own in zip(constraints, violation, strict=True):
            H, G = np.split(row, [self.get_nec()])
            if np.isinf(row).all() or (calc_cv(G, H) <= 0) != (own <= 0):
                row[:] = 0
                row[-1] = np.maximum(own, 0)

    def _points(self, dvs: ArrayLike) -> np.ndarray:
        space = self._encoding.space
        X = np.asarray(dvs, dtype=float).reshape(-1, space.dim)
        if space.has_whole:  # some of pygmo's own algorithms leave fractions in whole variables
            X = X[:, self._back]
            X = np.where(space.whole, space.snap(X), X)
        return self._encoding.decode(X)


def _mentions(key: str, item: Any) -> bool:
    """Whether a problem's code, or a wrapped problem's, names `key`. Others are spared a trial evaluation."""
    if isinstance(item, Problem):
        methods = [method for cls in type(item).__mro__ for method in vars(cls).values()]
        parts = [part for part in vars(item).values() if isinstance(part, Problem) or callable(part)]
        return any(_mentions(key, part) for part in methods + parts if part is not item)
    code = getattr(item, "__code__", item)
    if isinstance(code, CodeType):
        return _mentions(key, code.co_consts)
    if isinstance(code, tuple):
        return any(_mentions(key, part) for part in code)
    return isinstance(item, str) and item == key
