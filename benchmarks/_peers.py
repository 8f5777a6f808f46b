"""Other people's optimisers, as solvers of a `Judged` problem. Any that stops early is restarted."""

import warnings
from functools import lru_cache
from itertools import count

import cma
import cmaes
import minionpy
import numpy as np
import pygmo as pg
from _scores import Judged, RunOverError, Solver, inequalities
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution, minimize


def objective(problem: Judged, X: np.ndarray) -> np.ndarray:
    return np.ravel(problem.outputs(np.asarray(X))["F"])


def with_minionpy(name: str, **options: float) -> Solver:
    def solve(problem: Judged, seed: int) -> None:
        bounds = list(zip(problem.xl, problem.xu, strict=True))
        try:
            minionpy.Minimizer(
                lambda X: objective(problem, X).tolist(),
                bounds,
                algo=name,
                maxevals=problem.budget,
                seed=seed,
                options=options or None,
            ).optimize()
        except RuntimeError:  # what minionpy makes of any exception in the objective
            if not problem.over:
                raise

    return solve


#: These plan for their budget, so each budget needs a run of its own.
PLANNERS = {
    # Without a tolerance on x, which would end these two before their budget.
    "L-SHADE": with_minionpy("LSHADE", x_tol=-1.0),
    "jSO": with_minionpy("jSO", x_tol=-1.0),
    "ARRDE": with_minionpy("ARRDE"),
    "RCMAES": with_minionpy("RCMAES"),
}


class InUnitCube:
    """A problem's objective and then its constraints, on the unit cube. No point is paid for twice."""

    def __init__(self, problem: Judged) -> None:
        self._problem, self._span = problem, problem.xu - problem.xl
        self._values, self._slopes = lru_cache(1000)(self._value), lru_cache(1)(self._slope)

    def values(self, u: np.ndarray) -> np.ndarray:
        return self._values(tuple(u))

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """The problem's own derivatives, or forward differences in one batch."""
        return self._slopes(tuple(u))

    def start(self, attempt: int, rng: np.random.Generator) -> np.ndarray:
        """At random; but without constraints the first is the centre, a good guess on these suites."""
        n = self._problem.n_var
        return rng.random(n) if attempt or self._problem.n_constr else np.full(n, 0.5)

    def _rows(self, U: np.ndarray, *keys: str) -> np.ndarray:
        self._out = out = self._problem.outputs(self._problem.xl + self._span * np.clip(U, 0, 1), *keys)
        return np.column_stack([out["F"], inequalities(out) + 1e-8] if self._problem.n_constr else [out["F"]])

    def _value(self, u: tuple[float, ...]) -> np.ndarray:
        self._latest = u
        return self._rows(np.array([u]), *(("dF", "dG") if self._problem.derivatives else ()))[0]

    def _slope(self, u: tuple[float, ...]) -> np.ndarray:
        here = self._values(u)
        if self._problem.derivatives:
            if u != self._latest:
                self._value(u)
            return np.vstack([self._out["dF"][0], self._out["dG"][0]]) * self._span
        step = 1e-7 if self._problem.n_constr else 1e-9
        h = np.where(np.array(u) + step <= 1, step, -step)
        return np.ascontiguousarray((self._rows(u + np.diag(h)) - here).T / h)


def slsqp(problem: Judged, seed: int) -> None:
    """SciPy's SLSQP, in the scaling that suits it best on these suites.

    Under constraints the objective is divided by the largest entry of its first gradient. Without, it is
    scaled as if the problem had been passed in its own units.
    """
    cube, rng = InUnitCube(problem), np.random.default_rng(seed)
    limits = {"type": "ineq", "fun": lambda u: -cube.values(u)[1:], "jac": lambda u: -cube.slopes(u)[1:]}
    for attempt in count():
        start = cube.start(attempt, rng)
        unit = np.abs(cube.slopes(start)[0]).max() or 1.0
        if not problem.n_constr:
            unit = (problem.xu - problem.xl).max() ** 2
        minimize(
            lambda u, unit=unit: cube.values(u)[0] / unit,
            start,
            jac=lambda u, unit=unit: cube.slopes(u)[0] / unit,
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints=[limits] if problem.n_constr else [],
            options={"maxiter": 1000, "ftol": 1e-16 if problem.n_constr else 1e-13},
        )


def cobyqa(problem: Judged, seed: int) -> None:
    cube, rng = InUnitCube(problem), np.random.default_rng(seed)
    for attempt in count():
        minimize(
            lambda u: cube.values(u)[0],
            cube.start(attempt, rng),
            method="COBYQA",
            bounds=[(0, 1)] * problem.n_var,
            constraints=NonlinearConstraint(lambda u: cube.values(u)[1:], -np.inf, 0)
            if problem.n_constr
            else (),
            options={"initial_tr_radius": 0.2, "final_tr_radius": 1e-10, "maxfev": problem.budget},
        )


def scipy_de(problem: Judged, seed: int) -> None:
    """SciPy's differential_evolution by whole generations, with its final polish, and without constraints."""
    rng = np.random.default_rng(seed)
    while True:
        differential_evolution(
            lambda X: objective(problem, X.T),
            Bounds(problem.xl, problem.xu),
            rng=rng,
            vectorized=True,
            updating="deferred",
        )


def with_pycma(size: int | None = None, surrogate: bool = False) -> Solver:
    """CMA-ES with a population of `size`; with `surrogate`, lq-CMA-ES, which doubles it at restarts."""

    def solve(problem: Judged, seed: int) -> None:
        rng, span = np.random.default_rng(seed), problem.xu - problem.xl
        options = {"bounds": [problem.xl, problem.xu], "verbose": -9, "seed": seed + 1}

        def start() -> np.ndarray:
            return problem.xl + span * rng.uniform(0.1, 0.9, problem.n_var)

        with warnings.catch_warnings(action="ignore"):
            if surrogate:
                cma.fmin_lq_surr2(
                    lambda x: objective(problem, x)[0], start, 0.2 * span.max(), options, restarts=20
                )
            while not surrogate:
                search = cma.CMAEvolutionStrategy(start(), 0.2 * span.max(), options | {"popsize": size})
                while not search.stop():
                    X = search.ask()
                    search.tell(X, objective(problem, X).tolist())

    return solve


def bipop_cmaes(problem: Judged, seed: int) -> None:
    """pycma's, on the unit cube."""
    rng, span = np.random.default_rng(seed), problem.xu - problem.xl
    with warnings.catch_warnings(action="ignore"):
        while True:
            cma.fmin2(
                None,
                lambda: rng.uniform(0.1, 0.9, problem.n_var),
                0.2,
                {"bounds": [0, 1], "verbose": -9, "seed": int(rng.integers(1, 2**31))},
                parallel_objective=lambda U: objective(problem, problem.xl + span * np.array(U)).tolist(),
                restarts=9,
                bipop=True,
            )


def cmaes_with_margin(problem: Judged, seed: int) -> None:
    """Restarted with a doubled population whenever it stops, from a first step of a fifth of each range."""
    rng, span, size = np.random.default_rng(seed), problem.xu - problem.xl, None
    steps, bounds = (
        np.array([kind is int for kind in problem.vtype], dtype=float),
        np.column_stack(problem.bounds()),
    )
    while True:
        start = problem.xl + span * rng.uniform(0.1, 0.9, problem.n_var)
        search = cmaes.CMAwM(
            start,
            0.2,
            bounds,
            steps,
            seed=int(rng.integers(2**31)),
            population_size=size,
            cov=np.diag(span**2),
        )
        while not search.should_stop():
            X, raw = zip(*(search.ask() for _ in range(search.population_size)), strict=True)
            search.tell(list(zip(raw, problem.evaluate(np.array(X))[:, 0], strict=True)))
        size = 2 * search.population_size


def biteopt(problem: Judged, seed: int) -> None:
    from fcmaes import bitecpp

    def f(x: np.ndarray) -> float:
        try:
            return np.inf if problem.over else float(objective(problem, x)[0])
        except RunOverError:  # which must not pass through its compiled code
            return np.inf

    bitecpp.minimize(
        f, Bounds(problem.xl, problem.xu), max_evaluations=problem.budget, rg=np.random.default_rng(seed)
    )


def de1220(problem: Judged, seed: int) -> None:
    """pygmo's, with the 20 individuals of its tutorials. A population that has converged starts anew."""

    class Udp:
        def fitness(self, x: np.ndarray) -> np.ndarray:
            return objective(problem, x)

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return problem.xl, problem.xu

    for attempt in count(1000 * seed):
        pg.algorithm(pg.de1220(gen=problem.budget, seed=attempt)).evolve(
            pg.population(Udp(), 20, seed=attempt)
        )
