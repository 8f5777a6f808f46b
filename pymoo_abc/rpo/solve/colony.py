"""Searches by a pymoo algorithm: over all settings, or over the integer ones with the rest solved for."""

import copy
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from pymoo_abc import AdaptiveABC
from pymoo_abc.rpo.solve.integers import Positions
from pymoo_abc.rpo.solve.tracker import Candidate, Tracker

_NEAR_STARTS = 20
_NEAREST = 0.003  # the share of the way to a random setting that the nearest of those starts goes
_EVALUATIONS_A_CONTROL, _FEWEST, _MOST = 3_000, 10_000, 300_000
_MOST_BY_RUNPP = 3_000


def _starts_near_present(problem: Any, seed: int) -> np.ndarray:
    """The present settings, and others ever farther from them: on a large grid, random ones are hopeless."""
    far = np.random.default_rng([seed, 1]).uniform(problem.xl, problem.xu, (_NEAR_STARTS, problem.n_var))
    shares = np.r_[0, np.geomspace(_NEAREST, 1, _NEAR_STARTS - 1)]
    return problem.present + shares[:, None] * (far - problem.present)


def search_all(
    problem: Any, algorithm: Algorithm | type[Algorithm], tracker: Tracker, generations: int | None = None
) -> None:
    """Search every setting, by default for as long as the grid's size calls for.

    A class of algorithm starts from the present settings, and an instance as it was set up.
    """
    if isinstance(algorithm, type):
        thrifty = {"eliminate_duplicates": True} if algorithm is AdaptiveABC and not problem.fast else {}
        algorithm = algorithm(sampling=_starts_near_present(problem, tracker.seed), **thrifty)
    else:
        algorithm = copy.deepcopy(algorithm)
    most = _MOST if problem.fast else _MOST_BY_RUNPP
    evaluations = tracker.limit or min(max(_EVALUATIONS_A_CONTROL * problem.n_var, _FEWEST), most)
    budget = ("n_gen", generations) if generations else ("n_eval", max(evaluations - tracker.evaluations, 1))
    first = tracker.evaluations

    def take() -> None:
        tracker.evaluations = first + int(algorithm.evaluator.n_eval)
        if algorithm.opt is not None and len(algorithm.opt):
            best = algorithm.opt[0]
            tracker.offer(Candidate(np.array(best.X, dtype=float), float(best.F[0]), float(best.CV[0])))

    with tracker.stage(type(algorithm).__name__):
        algorithm.setup(problem, termination=budget, seed=tracker.seed)
        try:
            while algorithm.has_next():
                algorithm.next()
                take()
                tracker.count(0, algorithm.termination.perc)
        finally:
            take()


class _Integers(Problem):
    """The integer positions alone. Each evaluation solves the nonlinear program for the other settings."""

    def __init__(self, positions: Positions) -> None:
        self._positions, free = positions, positions.free
        low, high = positions.low[free], positions.high[free]
        super().__init__(n_var=len(low), n_obj=1, n_ieq_constr=1, xl=low, xu=high, vtype=int)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        positions = self._positions
        out["F"], out["G"] = np.full(len(x), np.inf), np.full(len(x), np.inf)
        for k, row in enumerate(x):
            if not positions.spent:
                settings = positions.best.x.copy()
                settings[positions.free] = row
                found = positions.at(settings, positions.best)
                out["F"][k], out["G"][k] = found.objective, found.violation


def search_integers(positions: Positions, seed: int) -> None:
    """Let AdaptiveABC search around the best positions, until their budget is spent."""
    problem = _Integers(positions)
    step = min(1.0, 0.5 / float(np.mean(problem.xu - problem.xl)))
    algorithm = AdaptiveABC(
        x0=positions.best.x[positions.free], step=step, pop_size=5, eliminate_duplicates=True
    )
    algorithm.setup(problem, termination=("n_eval", max(positions.left, 1)), seed=seed)
    while algorithm.has_next() and not positions.spent:
        algorithm.next()
