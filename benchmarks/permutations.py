"""The colonies' permutation search and pymoo's GA, set up as in pymoo's documentation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from _tables import print_head, print_row, run_command
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

from pymoo_abc import JAABC5


class FromFirstCity(Repair):
    """Turns each tour so that it starts at city 0."""

    def _do(self, problem: Problem, X: np.ndarray, **kwargs: Any) -> np.ndarray:
        return np.array([np.roll(x, -x.argmin()) for x in X])


#: Each problem from a seed, and its repair.
PROBLEMS: dict[str, tuple[Callable[..., Problem], Repair | None]] = {
    "Travelling salesman, 30 cities": (partial(create_random_tsp_problem, 30), FromFirstCity()),
    "Travelling salesman, 60 cities": (partial(create_random_tsp_problem, 60), FromFirstCity()),
    "Flow shop, 10 jobs on 5 machines": (partial(create_random_flowshop_problem, 5, 10), None),
    "Flow shop, 30 jobs on 10 machines": (partial(create_random_flowshop_problem, 10, 30), None),
}
ALGORITHMS: list[Callable[..., Algorithm]] = [
    JAABC5,
    partial(GA, pop_size=20, crossover=OrderCrossover(), mutation=InversionMutation()),
]


def trace(problem: Problem, algorithm: Algorithm, budgets: list[int], seed: int) -> list[float]:
    """The best of the first so many evaluations, for each budget."""
    values: list[float] = []
    problem.callback = lambda X, out: values.extend(out["F"].ravel())
    minimize(problem, algorithm, ("n_eval", budgets[-1]), seed=seed)
    return [min(values[:budget]) for budget in budgets]


def main(budget: int = 10_000, runs: int = 5) -> None:
    """Mean results on RUNS random instances, after a tenth of BUDGET evaluations and after all."""
    budgets = [budget // 10, budget]
    print_head(["Problem", "Evaluations", "Colony", "pymoo's GA", "Instances won, tied, lost"])
    for name, (make, repair) in PROBLEMS.items():
        settings = {"sampling": PermutationRandomSampling(), "repair": repair, "eliminate_duplicates": True}
        ours, theirs = (
            np.array([trace(make(seed=seed), kind(**settings), budgets, seed) for seed in range(1, runs + 1)])
            for kind in ALGORITHMS
        )
        for spent, a, b in zip(budgets, ours.T, theirs.T, strict=True):
            signs = np.sign((a - b).round(6))
            record = ", ".join(str((signs == sign).sum()) for sign in (-1, 0, 1))
            print_row([name, f"{spent:,}", f"{a.mean():.1f}", f"{b.mean():.1f}", record])


if __name__ == "__main__":
    run_command(main)
