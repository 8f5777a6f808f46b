"""A digest of seeded results, with their CPU times, to show that a change to the code changed no number.

Run it before and after the change, on one machine, and compare the digests. It uses only public names, so
`PYTHONPATH` may point to a checkout of an earlier release. The arguments choose parts: colonies, grids.
"""

import hashlib
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pygmo as pg
from pandapower import networks
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import pygmo_abc
import pymoo_abc
from problems import IEEE30RPO, ReactivePowerProblem
from pymoo_abc.rpo import optimise, schedule

Runs = Iterator[tuple[str, Callable[[], object]]]


class Formula(Problem):
    def __init__(self, f: Callable[[np.ndarray], np.ndarray], n_var: int, vtype: type = float) -> None:
        super().__init__(n_var=n_var, xl=-5, xu=5, vtype=vtype)
        self.f = f

    def _evaluate(self, X: np.ndarray, out: dict) -> None:
        out["F"] = self.f(X)


class Mixed(ElementwiseProblem):
    def __init__(self) -> None:
        kinds = {"a": Real(bounds=(-5, 5)), "b": Integer(bounds=(0, 9)), "c": Choice(options=[3, 1, 4, 2])}
        super().__init__(vars=kinds)

    def _evaluate(self, x: dict, out: dict) -> None:
        out["F"] = (x["a"] - x["c"]) ** 2 + abs(x["b"] - 2 * x["c"]) + np.cos(x["c"])


def kinked(X: np.ndarray) -> np.ndarray:
    return np.abs(np.cumsum(X - 1, axis=1)).sum(axis=1)


def in_pairs(X: np.ndarray) -> np.ndarray:
    Z = X[:, :-1:2] + 0.3 * X[:, 1::2], X[:, :-1:2] - X[:, 1::2], X[:, -1:]
    return sum((z * z - 3 * np.cos(4 * z)).sum(axis=1) for z in Z)


def rough(X: np.ndarray) -> np.ndarray:
    noise = np.array([zlib.crc32(x.tobytes()) / 2**32 for x in X])
    return np.where(noise < 0.02, np.nan, ((X - 1) ** 2).sum(axis=1) * (1 + 0.01 * noise))


def in_pymoo(name: str, problem: Problem, evaluations: int, **options: object) -> object:
    """Every generation's best value, and the last population."""
    trace: list[float] = []
    algorithm = getattr(pymoo_abc, name)(callback=lambda run: trace.append(run.opt[0].F[0]), **options)
    last = minimize(problem, algorithm, ("n_eval", evaluations), seed=1).algorithm
    return trace, last.pop.get("X").tolist(), last._colony.rng.random()


def in_pygmo(name: str, problem: object, **options: object) -> object:
    algorithm = pg.algorithm(getattr(pygmo_abc, name)(gen=30, seed=1, **options))
    pop = pg.population(problem, 20, seed=1)
    for _ in range(3):
        pop = algorithm.evolve(pop)
    return pop.get_x().tolist(), pop.problem.get_fevals()


def colonies() -> Runs:
    problems = {
        "rastrigin": get_problem("rastrigin", n_var=6),
        "rosenbrock": get_problem("rosenbrock", n_var=10),
        "g7": get_problem("g7"),
        "integers": Formula(kinked, 6, int),
    }
    for name in (name for name in pymoo_abc.__all__ if "ABC" in name):
        for title, problem in problems.items():
            yield f"{name} on {title}", partial(in_pymoo, name, problem, 20_000)
        yield f"{name} in pygmo", partial(in_pygmo, name, pg.schwefel(5))
    problems = {name: get_problem(name) for name in ("g2", "g5", "g10", "g13", "g21")} | {
        "kinks": Formula(kinked, 8),
        "pairs": Formula(in_pairs, 7),
        "failures": Formula(rough, 5),
        "mixed variables": Mixed(),
        "250 variables": Formula(kinked, 250),
        "IEEE 30": IEEE30RPO(),
    }
    for title, problem in problems.items():
        for options in {}, {"batch_size": 40}, {"noisy": True}, {"step": 0.05}:
            yield (
                f"AdaptiveABC on {title} {[*options]}",
                partial(in_pymoo, "AdaptiveABC", problem, 15_000, **options),
            )
    yield "AdaptiveABC from x0", partial(in_pymoo, "AdaptiveABC", problems["kinks"], 3000, x0=np.zeros(8))
    yield "AdaptiveABC, stochastic", partial(in_pygmo, "AdaptiveABC", pg.inventory(seed=1))


def on_grid(make_net: Callable[[], object], **options: object) -> object:
    answer = optimise(ReactivePowerProblem(make_net(), **options), progress=False)
    return answer.x.tolist(), answer.history, str(answer)


def a_schedule() -> object:
    net = networks.case14()
    shares = np.random.default_rng(1).uniform(0.7, 1.1, (24, 1))
    profiles = {
        ("load", column): pd.DataFrame(shares * net.load[column].values) for column in ("p_mw", "q_mvar")
    }
    plan = schedule(ReactivePowerProblem(net), profiles, 2, step_minutes=120, workers=1, progress=False)
    return plan.settings.to_numpy().tolist(), str(plan)


def grids() -> Runs:
    yield "case14", partial(on_grid, networks.case14)
    yield "case24_ieee_rts, infeasible", partial(on_grid, networks.case24_ieee_rts)
    yield "case30, deviation", partial(on_grid, networks.case30, objective="voltage_deviation")
    yield "case39, outages", partial(on_grid, networks.case39, outages="all")
    yield "case118", partial(on_grid, networks.case118)
    yield "case118, few moves", partial(on_grid, networks.case118, max_moves=8)
    yield "case300", partial(on_grid, networks.case300, active_power=True)
    yield "case1354pegase", partial(on_grid, networks.case1354pegase, continuous=True)
    yield "mv_oberrhein", partial(on_grid, networks.mv_oberrhein, power_factor=0.95)
    yield "schedule on case14", a_schedule


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    IEEE30RPO().evaluate(IEEE30RPO().present)  # compiles the power flow, which is not timed
    for part in sys.argv[1:] or ("colonies", "grids"):
        total = 0.0
        for title, run in {"colonies": colonies, "grids": grids}[part]():
            started = time.process_time()
            digest = hashlib.sha256(repr(run()).encode()).hexdigest()[:16]
            total += (seconds := time.process_time() - started)
            print(f"{title:60}{digest}{seconds:8.2f} s", flush=True)
        print(f"{'All ' + part:76}{total:8.2f} s")
