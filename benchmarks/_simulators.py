"""Objectives that behave as real simulations do. An `instance` seeds a problem's shape or data."""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from _scores import inequalities
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from scipy.optimize import brentq

Function = Callable[[np.ndarray], np.ndarray]


class Rows(Problem):
    """A `function` of rows of points, whose least value is `optimum` if that is known."""

    def __init__(self, function: Function, n_var: int, xl: Any, xu: Any, optimum: float = 0.0) -> None:
        super().__init__(n_var=n_var, xl=xl, xu=xu)
        self.function, self.optimum = function, optimum

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.function(X)


def _rotation(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def _ellipsoid(rng: np.random.Generator, n: int, condition: float) -> tuple[np.ndarray, np.ndarray]:
    """A Hessian, and a minimum in [-0.4, 0.4]."""
    turn = _rotation(rng, n)
    return turn * np.geomspace(1, condition, n) @ turn.T, rng.uniform(-0.4, 0.4, n)


def _quadratic(H: np.ndarray, centre: np.ndarray) -> Function:
    return lambda X: ((X - centre) @ H * (X - centre)).sum(axis=1)


def _failing(f: Function, fails: Function, failed: float) -> Function:
    return lambda X: np.where(fails(X), failed, f(X))


def behind_planes(n: int, condition: float, planes: int, instance: int, failed: float) -> Rows:
    """An ellipsoid whose optimum is where all the planes meet. The simulation fails behind each."""
    rng = np.random.default_rng(instance)
    (H, best), normals = _ellipsoid(rng, n, condition), _rotation(rng, n)[:planes]
    f = _quadratic(H, best - 0.3 * np.linalg.solve(H, normals.sum(axis=0)))
    function = _failing(f, lambda X: ((X - best) @ normals.T < 0).any(axis=1), failed)
    return Rows(function, n, -1.0, 1.0, f(best[None])[0])


def at_a_ball(n: int, condition: float, fails_inside: bool, instance: int, failed: float) -> Rows:
    """An ellipsoid whose minimum is in the region that fails: a ball, or all that is outside one."""
    rng = np.random.default_rng(instance)
    (H, centre), direction = _ellipsoid(rng, n, condition), _rotation(rng, n)[0]
    radius, distance = (0.6, 0.3) if fails_inside else (1.2, 1.7)
    middle, f = centre / 4, _quadratic(H, centre / 4 + distance * direction)

    def step(multiplier: float) -> np.ndarray:  # of the trust-region subproblem
        return np.linalg.solve(H + multiplier * np.eye(n), H @ direction * distance)

    best = middle + step(brentq(lambda m: np.linalg.norm(step(m)) - radius, -1 + 1e-9, 1e9, xtol=1e-15))
    function = _failing(f, lambda X: (np.linalg.norm(X - middle, axis=1) < radius) == fails_inside, failed)
    return Rows(function, n, -1.25, 1.25, f(best[None])[0])


def death_penalty(name: str, instance: int, failed: float) -> Rows:
    """One of pymoo's constrained problems, as a simulation that fails wherever a constraint is broken."""
    problem = get_problem(name)
    optimum = float(np.ravel(problem.pareto_front())[0])

    def function(X: np.ndarray) -> np.ndarray:
        problem._evaluate(X, out := {})
        return np.where((inequalities(out) > 0).any(axis=1), failed, np.ravel(out["F"]))

    return Rows(function, problem.n_var, problem.xl, problem.xu, optimum)


def _smooth(name: str, n: int, instance: int) -> Function:
    """A function on [-1, 1] whose least value is 0."""
    rng = np.random.default_rng(instance)
    if name == "ellipsoid":
        return _quadratic(*_ellipsoid(rng, n, 1e3))
    centre = rng.uniform(-0.4, 0.4, n)
    if name == "cosh":
        turn = _rotation(rng, n) * np.geomspace(1, 5, n)
        return lambda X: (2 * np.sinh((X - centre) @ turn / 2) ** 2).sum(axis=1)

    def rosenbrock(X: np.ndarray) -> np.ndarray:
        Z = 1 + 2 * (X - centre)
        return (100 * (Z[:, 1:] - Z[:, :-1] ** 2) ** 2 + (Z[:, :-1] - 1) ** 2).sum(axis=1)

    return rosenbrock


def flaky(name: str, n: int, one_in: int, instance: int, failed: float) -> Rows:
    """One simulation in so many fails, wherever it is."""

    def fails(X: np.ndarray) -> np.ndarray:
        return np.array([zlib.crc32(x.tobytes()) % one_in == 0 for x in X])

    return Rows(_failing(_smooth(name, n, instance), fails, failed), n, -1.0, 1.0)


ROUNDINGS: dict[str, Callable[[Function], Function]] = {
    "single precision": lambda f: lambda X: (10 + f(X)).astype(np.float32).astype(float),
    "single throughout": lambda f: lambda X: (10 + f(X.astype(np.float32))).astype(np.float32).astype(float),
    "six digits": lambda f: lambda X: np.array([float(f"{10 + y:.6g}") for y in f(X)]),
    "three decimals": lambda f: lambda X: np.round(10 + f(X), 3),
    "inputs of four decimals": lambda f: lambda X: 10 + f(np.round(X, 4)),
}


def rounded(name: str, n: int, rounding: str, instance: int) -> Rows:
    return Rows(ROUNDINGS[rounding](_smooth(name, n, instance)), n, -1.0, 1.0, 10.0)


def random_trees(n: int, trees: int, depth: int, instance: int) -> Rows:
    """The sum of decision trees with random questions and leaves."""
    rng = np.random.default_rng(instance)
    asked, cuts = rng.integers(0, n, (trees, depth)), rng.random((trees, depth))
    leaves = rng.normal(size=(trees, 2**depth))
    return Rows(
        lambda X: leaves[np.arange(trees), (X[:, asked] > cuts) @ 2 ** np.arange(depth)].sum(axis=1), n, 0, 1
    )


@cache
def fitted_trees(kind: str, data: str, instance: int) -> Rows:
    """The prediction of one of scikit-learn's models, to be made as large as possible."""
    from sklearn import datasets, ensemble

    if data == "diabetes":
        X, y = datasets.load_diabetes(return_X_y=True)
    else:
        X, y = datasets.make_friedman1(600, 12, noise=1, random_state=instance)
    if kind == "forest":
        model = ensemble.RandomForestRegressor(40, max_features=0.5, random_state=instance).fit(X, y)
    else:
        model = ensemble.GradientBoostingRegressor(max_depth=4, subsample=0.7, random_state=instance).fit(
            X, y
        )
    trees = [estimator.tree_ for estimator in np.ravel(model.estimators_)]

    def function(X: np.ndarray) -> np.ndarray:  # as `predict` but for scale, without its checks of the input
        X = np.ascontiguousarray(X, dtype=np.float32)
        return -sum(tree.predict(X)[:, 0] for tree in trees) / len(trees)

    return Rows(function, X.shape[1], X.min(axis=0), X.max(axis=0))


def trajectory(name: str) -> Rows:
    """One of ESA's GTOP problems."""
    from fcmaes import astro

    mission = astro.Tandem(5) if name == "Tandem" else getattr(astro, name)()
    bounds = mission.bounds
    return Rows(lambda X: np.array([mission.fun(x) for x in X]), len(bounds.lb), bounds.lb, bounds.ub)


#: Each takes an instance, and the value that a failed simulation gives.
EDGES = {
    "Sphere, plane, 6 variables": (behind_planes, 6, 1, 1),
    "Ellipsoid, plane, 4": (behind_planes, 4, 100, 1),
    "Ellipsoid, plane, 10": (behind_planes, 10, 100, 1),
    "Sphere, two planes, 6": (behind_planes, 6, 1, 2),
    "Ellipsoid, three planes, 5": (behind_planes, 5, 10, 3),
    "Sphere, inside a ball, 5": (at_a_ball, 5, 1, False),
    "Ellipsoid, inside a ball, 3": (at_a_ball, 3, 30, False),
    "Ellipsoid, outside a ball, 6": (at_a_ball, 6, 10, True),
    "g4": (death_penalty, "g4"),
    "g24": (death_penalty, "g24"),
}
SCATTERED = {
    "Ellipsoid, 1 in 20, 8 variables": (flaky, "ellipsoid", 8, 20),
    "Ellipsoid, 1 in 4, 8": (flaky, "ellipsoid", 8, 4),
    "Rosenbrock, 1 in 10, 5": (flaky, "rosenbrock", 5, 10),
    "Cosh, 1 in 10, 15": (flaky, "cosh", 15, 10),
}
#: Each of the rest takes an instance.
ROUNDED = {
    f"{name.capitalize()}, {rounding}, {n}": (rounded, name, n, rounding)
    for name, n in (("ellipsoid", 8), ("rosenbrock", 3))
    for rounding in ROUNDINGS
}
TREES = {
    "150 random trees of depth 2, 8 variables": (random_trees, 8, 150, 2),
    "100 random trees of depth 4, 5": (random_trees, 5, 100, 4),
    "200 random trees of depth 3, 20": (random_trees, 20, 200, 3),
    "Random forest, diabetes, 10": (fitted_trees, "forest", "diabetes"),
    "Random forest, Friedman 1, 12": (fitted_trees, "forest", "friedman"),
    "Gradient boosting, diabetes, 10": (fitted_trees, "boosting", "diabetes"),
    "Gradient boosting, Friedman 1, 12": (fitted_trees, "boosting", "friedman"),
}
TRAJECTORIES = ("Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas", "Tandem")
