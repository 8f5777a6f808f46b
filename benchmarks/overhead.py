"""The optimisers' own CPU time and memory on cheap objectives, beside their peers in the same run."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pygmo as pg
from _fronts import knapsacks, operators_for
from _spheres import (
    BOUND,
    BatchSphere,
    CheapestSphere,
    D,
    PygmoSphere,
    PymooSphere,
    in_mealpy,
    in_niapy,
    in_pygmo,
    in_swarm_seek,
)
from _tables import print_head, print_row, run_command
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from threadpoolctl import threadpool_limits

import pygmo_abc
from pymoo_abc import JAABC5, AdaptiveABC, ParetoABC

#: Runs an optimiser and gives the number of evaluations that it made.
Run = Callable[[], int]
#: Variables, constraints, evaluations, and whether the objective is rugged.
CASES = [
    (30, 0, 50_000, False),
    (30, 0, 50_000, True),
    (10, 0, 50_000, True),
    (1000, 0, 30_000, True),
    (30, 10_000, 3000, False),
    (300, 10_000, 3000, False),
]
FRONTS = {
    **{name: get_problem(name) for name in ("zdt1", "kursawe", "osy", "welded_beam", "dtlz2")},
    "dtlz2, five objectives": get_problem("dtlz2", n_obj=5),
    "100 items, 2 knapsacks": knapsacks(100, 2, run=0),
}
LENGTHS = 2500, 10_000, 25_000, 100_000


class Cheap(Problem):
    """A sphere, or Rastrigin's function of neighbours' differences. The constraints are random planes."""

    def __init__(self, n_var: int, n_constraints: int, rugged: bool) -> None:
        super().__init__(n_var=n_var, n_ieq_constr=n_constraints, xl=-5.0, xu=5.0)
        self.rugged, self.planes = rugged, np.random.default_rng(0).normal(size=(n_var, n_constraints))

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        Z = np.diff(X, prepend=0) - 0.1 if self.rugged else X - 1
        out["F"] = (Z**2 - 10 * np.cos(2 * np.pi * Z) if self.rugged else Z**2).sum(axis=1)
        if self.n_ieq_constr:
            out["G"] = X @ self.planes - np.sqrt(self.n_var)


def in_pymoo(problem: Problem, kind: type, budget: int, **settings: Any) -> Run:
    def run() -> int:
        algorithm = kind(**operators_for(problem), **settings)
        return minimize(problem, algorithm, ("n_eval", budget), seed=1).algorithm.evaluator.n_eval

    return run


def costs(runs: list[Run], repeats: int) -> np.ndarray:
    """Microseconds per evaluation: the best of several turns, with the runs alternating."""

    def once(run: Run) -> float:
        start = process_time()
        evaluations = run()
        return 1e6 * (process_time() - start) / evaluations

    return np.min([[once(run) for run in runs] for _ in range(repeats)], axis=0)


def peak(run: Run) -> float:
    """The most memory that a run holds, in MB."""
    tracemalloc.start()
    run()
    size = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return size


def published(repeats: int = 5) -> None:
    """JA-ABC5 on a sphere, beside other libraries' colonies and pymoo's DE."""
    sphere = PymooSphere(n_var=D, xl=-BOUND, xu=BOUND)
    ours = in_pymoo(sphere, JAABC5, 75_000)
    pairs = {
        "JA-ABC5 / pymoo's DE": [ours, in_pymoo(sphere, DE, 10_000)],
        "JA-ABC5 / mealpy's ABC": [ours, in_mealpy],
        "JA-ABC5 / NiaPy's ABC": [ours, in_niapy],
        "JA-ABC5 / swarm-seek's ABC": [ours, in_swarm_seek],
        "JA-ABC5, immediate / NiaPy's ABC": [
            in_pymoo(sphere, JAABC5, 10_000, updating="immediate"),
            in_niapy,
        ],
    }
    for how, udp in [
        ("with `batch_fitness`", BatchSphere),
        ("the same, but `fitness` is `x @ x`", CheapestSphere),
        ("without `batch_fitness`", PygmoSphere),
    ]:
        runs = [partial(in_pygmo, uda, udp) for uda in (pygmo_abc.JAABC5, pg.bee_colony)]
        pairs[f"pygmo, {how}: JA-ABC5 / `bee_colony`"] = runs
    print_head(["Ours / peer", "Ours, µs", "Peer, µs", "Ratio"])
    for name, runs in pairs.items():
        mine, theirs = costs(runs, repeats)
        print_row([name, f"{mine:.1f}", f"{theirs:.1f}", mine / theirs])
    print_head(["Sources", "Variables", "µs per evaluation", "Peak MB"])
    for size, n_var in [(25, 30), (250, 30), (25, 300)]:
        run = in_pymoo(PymooSphere(n_var=n_var, xl=-BOUND, xu=BOUND), JAABC5, 30_000, pop_size=size)
        print_row([size, n_var, f"{costs([run], repeats)[0]:.1f}", f"{peak(run):.1f}"])


def adaptive(repeats: int = 3) -> None:
    """AdaptiveABC beside pymoo's DE, whose runs are a fifth as long."""
    print_head(["Objective", "Variables", "Constraints", "Evaluations", "µs each", "Ratio to DE", "Peak MB"])
    for n_var, n_constraints, budget, rugged in CASES:
        problem = Cheap(n_var, n_constraints, rugged)
        run = in_pymoo(problem, AdaptiveABC, budget)
        ours, peer = costs([run, in_pymoo(problem, DE, budget // 5)], repeats)
        sizes = (f"{size:,}" for size in (n_var, n_constraints, budget))
        print_row(
            [
                "Rugged" if rugged else "Sphere",
                *sizes,
                f"{ours:.0f}",
                f"{ours / peer:.2f}",
                f"{peak(run):.0f}",
            ]
        )


def pareto(repeats: int = 3) -> None:
    """ParetoABC's time for an evaluation over NSGA-II's, whose runs all have the shortest length."""
    print_head(["Problem", *(f"{length:,}" for length in LENGTHS), "Peak MB, last two"])
    for name, problem in FRONTS.items():
        runs = [in_pymoo(problem, ParetoABC, length) for length in LENGTHS]
        peer, *ours = costs([in_pymoo(problem, NSGA2, LENGTHS[0]), *runs], repeats)
        peaks = ", ".join(f"{peak(run):.0f}" for run in runs[-2:])
        print_row([name, *(f"{each / peer:.2f}" for each in ours), peaks])


if __name__ == "__main__":
    threadpool_limits(1)
    run_command(published, adaptive, pareto)
