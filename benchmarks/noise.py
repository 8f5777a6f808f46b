"""`noisy=True` and its peers on BBOB functions with noise, instances 6 and up. It was tuned on 1 to 4.

What counts is the true error of the point that an optimiser returns, not of the best that it happened on.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cma
import cmaes
import ioh
import numpy as np
from _tables import print_head, print_row, run_command
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from pymoo_abc import AdaptiveABC

FUNCTIONS = (1, 2, 6, 7, 8, 10, 13, 14, 15, 17, 19, 21)
#: What is observed of the errors `e`.
NOISES: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "Additive": lambda e, rng: e + rng.normal(size=len(e)),
    "Mild multiplicative": lambda e, rng: e * np.exp(0.1 * rng.normal(size=len(e))),
    "Severe multiplicative": lambda e, rng: e * np.exp(rng.normal(size=len(e))),
    "Outliers": lambda e, rng: e + rng.standard_cauchy(len(e)) * np.where(rng.random(len(e)) < 0.2, 10, 0.1),
}


class SpentError(Exception):
    """The budget is spent."""


class Noisy(Problem):
    def __init__(self, function: int, instance: int, n_var: int, noise: str, budget: int) -> None:
        super().__init__(n_var=n_var, xl=-5.0, xu=5.0)
        self.function, self.noise, self.left = (
            ioh.get_problem(function, instance, n_var),
            NOISES[noise],
            budget,
        )
        self.rng = np.random.default_rng([function, instance])

    def errors(self, X: np.ndarray) -> np.ndarray:
        return np.array(self.function(X.tolist())) - self.function.optimum.y

    def observe(self, X: np.ndarray) -> np.ndarray:
        if len(X) > self.left:
            raise SpentError
        self.left -= len(X)
        return self.noise(self.errors(X), self.rng)

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.observe(X)


def ours(problem: Noisy, seed: int, noisy: bool) -> np.ndarray:
    return minimize(problem, AdaptiveABC(noisy=noisy), ("n_eval", problem.left), seed=seed).X


def pycma(problem: Noisy, seed: int, repeats: int) -> np.ndarray:
    """Its mean, which it recommends under noise. It runs to the budget, with up to so many repeats."""
    means = [problem.rng.uniform(-4, 4, problem.n_var)]
    options = {
        "bounds": [-5, 5],
        "seed": seed,
        "verbose": -9,
        "tolstagnation": 0,
        "tolfun": 0,
        "tolfunhist": 0,
    }
    with suppress(SpentError):
        cma.fmin2(
            lambda x: problem.observe(x[None])[0],
            means[0],
            2,
            options,
            noise_handler=cma.NoiseHandler(problem.n_var, maxevals=[1, 1, repeats]),
            callback=lambda search: means.append(search.to_phenotype(search.mean)),
        )
    return means[-1]


def learning_rate_adaptation(problem: Noisy, seed: int) -> np.ndarray:
    bounds = np.column_stack(problem.bounds())
    search = cmaes.CMA(problem.rng.uniform(-4, 4, problem.n_var), 2, bounds, seed=seed, lr_adapt=True)
    while problem.left >= search.population_size:
        X = np.array([search.ask() for _ in range(search.population_size)])
        search.tell(list(zip(X, problem.observe(X), strict=True)))
    return search.mean


SOLVERS: dict[str, Callable[[Noisy, int], np.ndarray]] = {
    "AdaptiveABC, `noisy=True`": partial(ours, noisy=True),
    "AdaptiveABC": partial(ours, noisy=False),
    "pycma, noise handler": partial(pycma, repeats=1),
    "pycma, noise handler with up to 30 repeats": partial(pycma, repeats=30),
    "LRA-CMA-ES (`cmaes`)": learning_rate_adaptation,
}


def main(dim: int = 10, budget: int = 1000, runs: int = 2, only: str = "") -> None:
    """Give each optimiser whose name contains ONLY BUDGET x DIM evaluations, on RUNS instances."""

    def error(name: str, noise: str, function: int, instance: int) -> float:
        problem = Noisy(function, instance, dim, noise, budget * dim)
        x = SOLVERS[name](problem, 30 * instance + function)
        return max(1e-8, problem.errors(x[None])[0])

    print_head(["Geometric mean of the error", "All", *NOISES])
    for name in filter(lambda name: only in name, SOLVERS):
        logs = np.log(
            [[error(name, n, f, 6 + run) for f in FUNCTIONS for run in range(runs)] for n in NOISES]
        )
        print_row([name, *(f"{np.exp(mean):.2g}" for mean in (logs.mean(), *logs.mean(axis=1)))])


if __name__ == "__main__":
    run_command(main)
