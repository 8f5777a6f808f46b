"""AdaptiveABC with one mechanism switched off at a time, on the suite that the mechanism is there for."""

from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
import typer
from _scores import (
    GROUPS,
    INSTANCES,
    Bbob,
    Judged,
    bbob_run,
    cec_run,
    g_run,
    judge,
    standard_error,
    with_pymoo,
)
from _tables import print_head, print_row
from joblib import Parallel, delayed

from pymoo_abc import AdaptiveABC

D = 10
SOLVER = with_pymoo(AdaptiveABC)


class Jittery(Bbob):
    """Each error is off by about 1 %."""

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out)
        out["F"] += (out["F"] - self.function.optimum.y) * 0.01 * np.sin(1e15 * np.sin(X).sum(axis=1))


class Warped(Bbob):
    """The logarithm of the error, so that the variables' effects no longer add up."""

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(X, out)
        out["F"] = self.function.optimum.y + np.log1p(out["F"] - self.function.optimum.y)


def altered(kind: Any, budget: int, function: int, run: int) -> Judged:
    problem = kind(function, INSTANCES[run % len(INSTANCES)], D)
    return judge(SOLVER, Judged(problem, problem.function.optimum.y, budget * D), run)


def bbob(budget: int) -> Any:
    return partial(bbob_run, SOLVER, n_var=D, budget=budget * D)


ALL, UNIMODAL = range(1, 25), (1, 2, *range(5, 15))
#: Each suite's run, and its problems.
SUITES = {
    "BBOB, 100 D": (bbob(100), ALL),
    "Unimodal, 500 D": (bbob(500), UNIMODAL),
    "Separable, 500 D": (bbob(500), GROUPS["Separable"]),
    "Multimodal, 5000 D": (bbob(5000), GROUPS["Multimodal"]),
    "Weak structure, 2000 D": (bbob(2000), GROUPS["Weak structure"]),
    "Unimodal, 1 % noise, 300 D": (partial(altered, Jittery, 300), UNIMODAL),
    "Logarithms of f3 and f4, 2000 D": (partial(altered, Warped, 2000), (3, 4)),
    "Half integers, 500 D": (partial(altered, partial(Bbob, whole=D // 2), 500), UNIMODAL),
    "CEC 2017's f11 to f16, 5000 D": (partial(cec_run, SOLVER, n_var=D, budget=5000 * D), range(11, 17)),
    "g1 to g24, 2,000 evaluations": (partial(g_run, SOLVER, budget=2000), ALL),
}


def without(*regimes: str) -> dict[str, Any]:
    return {f"colony.adaptive.regimes.{name}.can_start": lambda self, findings: False for name in regimes}


#: Each mechanism's suite, and the names in `pymoo_abc` to replace to switch it off.
MECHANISMS: dict[str, tuple[str, dict[str, Any]]] = {
    "SQP": (
        "BBOB, 100 D",
        without("MultistartSQP", "Polishing")
        | {"colony.adaptive.findings.Findings.opening": property(lambda _: False, lambda *_: None)},
    ),
    "Self-scaling of BFGS": ("BBOB, 100 D", {"methods.sqp.bfgs._CUT_SHORT": np.inf}),
    "Restarts of SQP": (
        "g1 to g24, 2,000 evaluations",
        {"colony.adaptive.regimes.MultistartSQP.can_start": lambda self, findings: not self.starts},
    ),
    "Polishing": ("Unimodal, 500 D", without("Polishing")),
    "Surrogate": ("Unimodal, 1 % noise, 300 D", {"methods.cmaes.strategy.MOST_MODELLED": 0}),
    "Large populations of CMA-ES": ("Multimodal, 5000 D", without("LargeCMAES")),
    "Brent-STEP": ("Separable, 500 D", without("Grouping")),
    "Grouping": ("CEC 2017's f11 to f16, 5000 D", without("Grouping")),
    "L-SHADE": ("CEC 2017's f11 to f16, 5000 D", without("RestartedLSHADE")),
    "Coordinate search": ("Logarithms of f3 and f4, 2000 D", without("CoordinateSearch")),
    "Integer mutation": ("Half integers, 500 D", {"methods.cmaes.strategy._INTEGER_MUTATION_RATE": 0}),
    "Shares that follow success": ("Weak structure, 2000 D", {"colony.adaptive.shares._BOOST": 1}),
    "Employed bees": ("Logarithms of f3 and f4, 2000 D", {"colony.adaptive.bees._EMPLOYED": 0}),
}


def score(suite: str, changes: dict[str, Any], *case: int) -> float:
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"pymoo_abc.{name}", value, create=name.endswith("opening")))
        return SUITES[suite][0](*case).score()


def main(runs: int = 5, workers: int = 1, only: str = "") -> None:
    """RUNS runs on each problem. ONLY: just the mechanisms whose name contains this."""

    @cache
    def scores(suite: str, mechanism: str | None = None) -> np.ndarray:
        changes = MECHANISMS[mechanism][1] if mechanism else {}
        cases = product(SUITES[suite][1], range(runs))
        return np.reshape(
            Parallel(workers)(delayed(score)(suite, changes, *case) for case in cases), (-1, runs)
        )

    print_head(["Mechanism", "Suite", "With", "Without", "Standard error of the difference"])
    for name, (suite, _) in MECHANISMS.items():
        if only in name:
            full, less = scores(suite), scores(suite, name)
            print_row([name, suite, full.mean(), less.mean(), standard_error(full - less)])


if __name__ == "__main__":
    typer.run(main)
