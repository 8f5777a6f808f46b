"""A user's own algorithms and noisy problem. The folders `own-code-*` hold hashes of this code: leave it.

Python 3.13 wrote `own-code-0.2` with release 0.2, and `own-code-0.3` with release 0.3, by
`compare(**arguments(), seeds=1, folder=...)`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from pymoo_abc import ABC, GABC


@dataclass(frozen=True)
class Grid:
    step: float

    def __call__(self, X):
        return np.array([[round(value / self.step) * self.step for value in x] for x in X])


class Through(Repair):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def __str__(self):
        return f"through {self.function!r:>{8}}"

    def _do(self, problem, X, **kwargs):
        return self.function(X)


class Shaky(Problem):
    """A sphere with noise.

    The noise comes from the global generator, which a study seeds.
    """

    def __init__(self, noise):
        super().__init__(n_var=2, xl=-4, xu=4)
        self.noise = noise

    @cached_property
    def centre(self):
        return 0.5

    @staticmethod
    def height(Z):
        return (Z * Z).sum(axis=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = self.height(X - self.centre) + self.noise * np.random.random(len(X))  # noqa: NPY002


def arguments(step=0.25, noise=0.1):
    algorithms = {
        "class": ABC(pop_size=5, repair=Through(Grid(step))),
        "lambda": ABC(pop_size=5, repair=Through(lambda X: X / 2)),
        "wrapped": AdaptiveEpsilonConstraintHandling(GABC(pop_size=5)),
    }
    problems = {"plain": "f7:n_var=2", "noisy": Shaky(noise)}
    return {"algorithms": algorithms, "problems": problems, "evaluations": 40, "workers": 1}
