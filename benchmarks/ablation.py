"""AdaptiveABC with one mechanism switched off at a time, on the suite that the mechanism is there for."""

from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from _scores import (
    GROUPS,
    INSTANCES,
    Bbob,
    Judged,
    Solver,
    bbob_run,
    cec_run,
    g_run,
    judge,
    shares_won,
    standard_error,
    with_pymoo,
)
from _simulators import EDGES, ROUNDED, SCATTERED, TRAJECTORIES, TREES, trajectory
from _tables import print_head, print_row, run_command
from joblib import Parallel, delayed
from simulators import FIRST, TRAJECTORY_BUDGET, TREE_BUDGET, attempt

from pymoo_abc import AdaptiveABC
from pymoo_abc.colony.adaptive.regimes import RestartedLSHADE

D = 10
SOLVER, NOISY = with_pymoo(AdaptiveABC), with_pymoo(partial(AdaptiveABC, noisy=True))


class Jittery(Bbob):
    """Each error is off by about 1 %."""

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out)
        out["F"] += (out["F"] - self.function.optimum.y) * 0.01 * np.sin(1e15 * np.sin(X).sum(axis=1))


def altered(solver: Solver, kind: Any, budget: int, function: int, run: int) -> Judged:
    problem = kind(function, INSTANCES[run % len(INSTANCES)], D)
    return judge(solver, Judged(problem, problem.function.optimum.y, budget * D), run)


def bbob(budget: int) -> Any:
    return partial(bbob_run, SOLVER, n_var=D, budget=budget * D)


def simulated(problems: dict[str, Any], budget: int, *failure: float, name: str, run: int) -> Judged:
    make, *arguments = problems[name]
    problem = make(*arguments, FIRST + run, *failure)
    return judge(SOLVER, Judged(problem, problem.optimum, budget), run)


def on_simulators(problems: dict[str, Any], budget: int, *failure: float) -> tuple[Any, Any]:
    return lambda name, run: simulated(problems, budget, *failure, name=name, run=run), problems


def with_varying_penalties(name: str, run: int) -> Judged:
    make, *arguments = EDGES[name]
    problem = make(*arguments, FIRST + run, np.inf)
    plain = problem.function
    problem.function = lambda X: np.minimum(plain(X), 1e8 * (2 + np.sin(X).mean(axis=1)))
    return judge(SOLVER, Judged(problem, problem.optimum, 1000), run)


def on_trees(name: str, run: int) -> Judged:
    return attempt(SOLVER, TREE_BUDGET, run, *TREES[name], FIRST)


def on_trajectory(name: str, run: int) -> Judged:
    return attempt(SOLVER, TRAJECTORY_BUDGET, run, trajectory, name)


ALL, UNIMODAL = range(1, 25), (1, 2, *range(5, 15))
#: Each suite's run, and its problems.
SUITES = {
    "BBOB, 100 D": (bbob(100), ALL),
    "Separable, 500 D": (bbob(500), GROUPS["Separable"]),
    "Multimodal, 5000 D": (bbob(5000), GROUPS["Multimodal"]),
    "Unimodal, 1 % noise, 300 D": (partial(altered, SOLVER, Jittery, 300), UNIMODAL),
    "Half integers with `noisy=True`, 500 D": (
        partial(altered, NOISY, partial(Bbob, whole=D // 2), 500),
        UNIMODAL,
    ),
    "CEC 2017's f11 to f20, 5000 D": (partial(cec_run, SOLVER, n_var=D, budget=5000 * D), range(11, 21)),
    "g1 to g24, 2,000 evaluations": (partial(g_run, SOLVER, budget=2000), ALL),
    "Edges, 1,000 evaluations": on_simulators(EDGES, 1000, 1e10),
    "Edges with penalties that vary, 1,000 evaluations": (with_varying_penalties, EDGES),
    "Scattered failures, 500 evaluations": on_simulators(SCATTERED, 500, 1e6),
    "Rounded values, 300 evaluations": on_simulators(ROUNDED, 300),
    "Trees": (on_trees, TREES),
    "Trajectories": (on_trajectory, TRAJECTORIES),
}
#: Their optima are unknown, so the score is the share of pairs of runs won against the whole AdaptiveABC.
BY_PAIRS = ("Trees", "Trajectories")


def without(*regimes: str) -> dict[str, Any]:
    return {f"colony.adaptive.regimes.{name}.can_start": lambda self, findings: False for name in regimes}


#: Each mechanism's suite, and the names in `pymoo_abc` to replace to switch it off.
MECHANISMS: dict[str, tuple[str, dict[str, Any]]] = {
    "SQP": (
        "BBOB, 100 D",
        {"methods.sqp.SQP.tell": lambda self, *_: setattr(self, "done", True)} | without("MultistartSQP"),
    ),
    "Grouping during the first run of SQP": (
        "BBOB, 100 D",
        {"colony.adaptive.regimes.Grouping.CUT_IN": np.inf},
    ),
    "Self-scaling of BFGS": ("BBOB, 100 D", {"methods.sqp.bfgs._CUT_SHORT": np.inf}),
    "Restarts of SQP": ("g1 to g24, 2,000 evaluations", without("MultistartSQP")),
    "Polishing": (
        "Separable, 500 D",
        {"colony.adaptive.regimes.Polishing.can_start": lambda self, findings: findings.opening},
    ),
    "Surrogate": ("Unimodal, 1 % noise, 300 D", {"methods.cmaes.strategy.MOST_MODELLED": 0}),
    "Large populations of CMA-ES": ("Multimodal, 5000 D", without("LargeCMAES")),
    "Brent-STEP": ("Separable, 500 D", {"colony.adaptive.decomposition._LINE_SEARCH_ROUNDS": 0}),
    "Searches of groups": (
        "CEC 2017's f11 to f20, 5000 D",
        {"colony.adaptive.decomposition._LARGEST_GROUP": 0},
    ),
    "L-SHADE": ("Trajectories", without("LSHADEThenCMAES")),
    "CMA-ES after L-SHADE": (
        "Trajectories",
        {"colony.adaptive.regimes.LSHADEThenCMAES.start": RestartedLSHADE.start},
    ),
    "Integer mutation": (
        "Half integers with `noisy=True`, 500 D",
        {"methods.cmaes.strategy._INTEGER_MUTATION_RATE": 0},
    ),
    "Shares that follow earning": ("Edges, 1,000 evaluations", {"colony.adaptive.shares._BOOST": 1}),
    "Planes that model failures": (
        "Edges, 1,000 evaluations",
        {"methods.cmaes.surrogate.fit_planes": lambda Z, failed, plane_of: (None, plane_of)},
    ),
    "Recognising penalties that vary": (
        "Edges with penalties that vary, 1,000 evaluations",
        {"methods.cmaes.surrogate._CLIFF": np.inf, "methods.sqp.line_search._CLIFF": 1e200},
    ),
    "Recognising constant penalties": (
        "Edges, 1,000 evaluations",
        {"colony.adaptive.failures.Failures.watch": lambda *_: None},
    ),
    "Employed bees": ("Trees", without("Foraging")),
    "Check of the first gradient": (
        "Rounded values, 300 evaluations",
        {"methods.sqp.finite_differences._CHECK_TOLERANCE": np.inf},
    ),
    "Retries of failed differences": (
        "Scattered failures, 500 evaluations",
        {"methods.sqp.finite_differences._RETRIES": ()},
    ),
}


def outcome(suite: str, changes: dict[str, Any], *case: Any) -> float:
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"pymoo_abc.{name}", value))
        judged = SUITES[suite][0](*case)
    return judged.error if suite in BY_PAIRS else judged.score()


def main(runs: int = 20, workers: int = 1, only: str = "") -> None:
    """RUNS runs on each problem. ONLY: just the mechanisms whose name contains this."""

    @cache
    def scores(suite: str, mechanism: str | None = None) -> np.ndarray:
        changes = MECHANISMS[mechanism][1] if mechanism else {}
        cases = product(SUITES[suite][1], range(runs))
        return np.reshape(
            Parallel(workers)(delayed(outcome)(suite, changes, *case) for case in cases), (-1, runs)
        )

    print_head(["Mechanism", "Suite", "With", "Without", "Standard error of the difference"])
    for name, (suite, _) in MECHANISMS.items():
        if only in name:
            full, less = scores(suite), scores(suite, name)
            if suite in BY_PAIRS:
                full, less = shares_won(full, full), shares_won(less, full)
            print_row([name, suite, full.mean(), less.mean(), standard_error(full - less)])


if __name__ == "__main__":
    run_command(main)
