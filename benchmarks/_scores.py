"""The quality benchmarks' score: the share of 51 targets, errors from 1e2 to 1e-8, that a run reaches."""

from collections.abc import Callable
from contextlib import chdir, suppress
from tempfile import TemporaryDirectory
from typing import Any

import cocoex
import ioh
import minionpy
import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

TARGETS = np.logspace(2, -8, 51)
INSTANCES = range(11, 16)
GROUPS = {
    "Separable": range(1, 6),
    "Moderate": range(6, 10),
    "Ill-conditioned": range(10, 15),
    "Multimodal": range(15, 20),
    "Weak structure": range(20, 25),
}

#: Its organisers withdrew function 2.
CEC_GROUPS = {
    "Unimodal": [1, 3],
    "Multimodal": range(4, 11),
    "Hybrid": range(11, 21),
    "Composition": range(21, 31),
}


class RunOverError(Exception):
    """The budget is spent, or the last target is reached."""


class Judged(Problem):
    """Holds every optimiser to one budget, and notes when the least error of a feasible point fell.

    A run ends at the error `goal`. The problem's derivatives are hidden unless `derivatives` is set; a point
    then counts as one evaluation, with or without them.
    """

    def __init__(
        self,
        problem: Problem,
        optimum: float,
        budget: int,
        unit: float = 1.0,
        goal: float = TARGETS[-1],
        derivatives: bool = False,
    ) -> None:
        counts = {"n_ieq_constr": problem.n_ieq_constr, "n_eq_constr": problem.n_eq_constr}
        super().__init__(n_var=problem.n_var, xl=problem.xl, xu=problem.xu, vtype=problem.vtype, **counts)
        self.problem, self.optimum, self.unit, self.goal = problem, optimum, unit, goal
        self.derivatives = derivatives
        self.budget = self.left = budget
        self.error = np.inf
        self.batches: list[int] = []
        self._falls = [(0, np.inf)]  # evaluations, and the error after them

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        given = out if self.derivatives else {}
        self.problem._evaluate(X[: self.left], given)
        out.update(given)
        f = np.ravel(out["F"])
        if self.n_constr:
            f = np.where((inequalities(out) <= 0).all(axis=1), f, np.inf)
        errors = (f - self.optimum) / self.unit
        for k in np.flatnonzero(errors < self.error):
            if errors[k] < self.error:
                self.error = errors[k]
                self._falls.append((self.budget - self.left + int(k) + 1, self.error))
        self.left -= len(f)
        self.batches.append(len(f))
        if self.over:
            raise RunOverError

    def outputs(self, X: np.ndarray, *keys: str) -> dict[str, Any]:
        """Evaluate without pymoo's overhead, asking for the extra outputs `keys`."""
        out = dict.fromkeys(keys)
        self._evaluate(np.atleast_2d(X), out)
        return out

    @property
    def over(self) -> bool:
        return not self.left or self.error <= self.goal

    def error_after(self, evaluations: float) -> float:
        return min(error for spent, error in self._falls if spent <= evaluations)

    def evaluations_to(self, target: float) -> float:
        return min((spent for spent, error in self._falls if error <= target), default=np.inf)

    def score(self, evaluations: float = np.inf) -> float:
        return float((self.error_after(evaluations) <= TARGETS).mean())


def inequalities(out: dict[str, Any]) -> np.ndarray:
    """A pymoo problem's constraints as columns of g <= 0. An equality is a band, as wide as pymoo's."""
    n = len(np.ravel(out["F"]))
    G, H = (
        np.empty((n, 0))
        if v is None
        else np.reshape(np.column_stack(v) if isinstance(v, list) else v, (n, -1))
        for v in (out.get("G"), out.get("H"))
    )
    return np.hstack([G, H - 1e-4, -H - 1e-4])


class Bbob(Problem):
    """A function of the BBOB suite. Given `whole`, the first variables are whole numbers."""

    def __init__(self, function: int, instance: int, n_var: int, whole: int = 0) -> None:
        self.function = ioh.get_problem(function, instance, n_var)
        is_whole = np.arange(n_var) < whole
        self.offset = self.function.optimum.x % 1 * is_whole  # so that the optimum is on the grid
        vtype = [int if flag else float for flag in is_whole] if whole else float
        super().__init__(n_var=n_var, xl=-5.0, xu=5.0, vtype=vtype)

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.array(self.function((X + self.offset).tolist()))


class Cec2017(Problem):
    def __init__(self, function: int, n_var: int) -> None:
        self.function = minionpy.CEC2017Functions(function, n_var)
        super().__init__(n_var=n_var, xl=-100.0, xu=100.0)

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.array(self.function(X.tolist()))


class Mixint(Problem):
    """A function of COCO's bbob-mixint suite, where four variables in five are integers."""

    def __init__(self, function: int, instance: int, n_var: int) -> None:
        self.suite = cocoex.Suite(
            "bbob-mixint", f"instances:{instance}", f"dimensions:{n_var} function_indices:{function}"
        )
        self.function = coco = self.suite[0]
        vtype = [int if j < coco.number_of_integer_variables else float for j in range(n_var)]
        super().__init__(n_var=n_var, xl=coco.lower_bounds, xu=coco.upper_bounds, vtype=vtype)

    def optimum(self) -> float:
        """COCO gives its optimal point only by writing it to a file."""
        with TemporaryDirectory() as folder, chdir(folder):
            self.function._best_parameter("print")
            return float(self.function(np.loadtxt("._bbob_problem_best_parameter.txt")))

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = np.array([self.function(x) for x in X])


Solver = Callable[[Judged, int], object]


def with_pymoo(make: Callable[[], Algorithm]) -> Solver:
    return lambda problem, seed: minimize(problem, make(), ("n_eval", problem.budget), seed=seed)


def judge(solver: Solver, problem: Judged, seed: int) -> Judged:
    with suppress(RunOverError), np.errstate(all="ignore"):
        solver(problem, seed)
    return problem


def bbob_run(solver: Solver, function: int, run: int, n_var: int, budget: int, walls: bool = False) -> Judged:
    """Successive runs take the instances in turn. `walls` moves the box, to 5 % from the optimum."""
    problem = Bbob(function, INSTANCES[run % len(INSTANCES)], n_var)
    if walls:
        best = problem.function.optimum.x
        problem.xl = best - np.where(best < 0, 0.5, 9.5)
        problem.xu = problem.xl + 10
    return judge(solver, Judged(problem, problem.function.optimum.y, budget), 100 * run + function)


def cec_run(solver: Solver, function: int, run: int, n_var: int, budget: int) -> Judged:
    return judge(solver, Judged(Cec2017(function, n_var), 100.0 * function, budget), 100 * run + function)


def mixint_run(solver: Solver, function: int, run: int, n_var: int, budget: int) -> Judged:
    instance = 6 + run
    problem = Mixint(function, instance, n_var)
    return judge(solver, Judged(problem, problem.optimum(), budget), 30 * instance + function)


def g_run(solver: Solver, number: int, run: int, budget: int) -> Judged:
    """A run on one of pymoo's g1 to g24. Errors are relative where the optimum is larger than 1."""
    problem = get_problem(f"g{number}")
    optimum = float(np.ravel(problem.pareto_front())[0])
    return judge(solver, Judged(problem, optimum, budget, max(1.0, abs(optimum))), run + 1)


def standard_error(table: np.ndarray) -> float:
    """Of the mean of a table with a row per problem; the problems are fixed, and only the runs vary."""
    if table.shape[1] < 2:
        return np.nan
    return float(np.sqrt(table.var(axis=1, ddof=1).mean() / table.size))


def shares_won(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For each of our runs, the share of theirs with a higher value. A tie counts as a half.

    The last axis holds the runs on one problem.
    """
    return (1 + np.sign(theirs[..., None, :] - ours[..., None])).mean(axis=-1) / 2
