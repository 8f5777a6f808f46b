"""Each library's bee colony on one vectorised sphere. A run returns the evaluations that it made."""

from typing import Any

import numpy as np
import pygmo as pg
import swarm_seek
from mealpy import FloatVar
from mealpy.swarm_based.ABC import OriginalABC
from niapy.algorithms.basic import ArtificialBeeColonyAlgorithm
from niapy.problems import Problem as NiaProblem
from niapy.task import Task
from pymoo.core.problem import Problem

D, BOUND = 30, 100.0


def sphere(X: np.ndarray) -> Any:
    """Every optimiser gets this objective, by the batch if it can take one."""
    return np.sum(X**2, axis=-1)


class PymooSphere(Problem):
    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = sphere(X)


class NiaSphere(NiaProblem):
    def _evaluate(self, x: np.ndarray) -> Any:
        return sphere(x)


class PygmoSphere:
    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-BOUND] * D, [BOUND] * D

    def fitness(self, x: np.ndarray) -> list[float]:
        return [sphere(x)]


class BatchSphere(PygmoSphere):
    def batch_fitness(self, dvs: np.ndarray) -> np.ndarray:
        return sphere(dvs.reshape(-1, D))


class CheapestSphere(BatchSphere):
    """The least that a Python objective can cost, which leaves a batch the least to win."""

    def fitness(self, x: np.ndarray) -> list[float]:
        return [x @ x]


def in_pygmo(uda: type, udp: type) -> int:
    return pg.algorithm(uda(1000, seed=1)).evolve(pg.population(udp(), 25, seed=1)).problem.get_fevals()


def in_mealpy() -> int:
    optimiser = OriginalABC(epoch=150, pop_size=25)
    bounds = FloatVar([-BOUND] * D, [BOUND] * D)
    optimiser.solve({"obj_func": sphere, "bounds": bounds, "minmax": "min", "log_to": None}, seed=1)
    return optimiser.nfe_counter


def in_niapy() -> int:
    task = Task(problem=NiaSphere(D, -BOUND, BOUND), max_evals=10_000)
    ArtificialBeeColonyAlgorithm(population_size=50, seed=1).run(task)
    return task.evals


def in_swarm_seek() -> int:
    sizes = []

    def counted(X: np.ndarray) -> Any:
        sizes.append(X.size // D)
        return sphere(X)

    space = swarm_seek.ContinuousSpace([(-BOUND, BOUND)] * D)
    swarm_seek.ABC(space, variant="original", pop_size=25, max_evals=10_000, seed=1).minimize(counted)
    return sum(sizes)
