"""Problems and results for the study's tests. Worker processes import this module too."""

import os
import signal
from pathlib import Path

import numpy as np
from pymoo.core.problem import Problem

from pymoo_abc.study import Study
from pymoo_abc.study._plan import Budget, Key, Plan, Run
from tests.toys import CLOSE


class Bowl(Problem):
    """A sphere around `centre`, optionally with the constraint x0 >= `least`."""

    def __init__(self, centre=0.5, least=None, **kwargs):
        super().__init__(**{"n_var": 3, "xl": -4, "xu": 4, "n_ieq_constr": int(least is not None)} | kwargs)
        self.centre, self.least = centre, least

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = ((X - self.centre) ** 2).sum(axis=1)
        if self.least is not None:
            out["G"] = self.least - X[:, 0]


class Noisy(Bowl):
    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["F"] += np.random.random(len(X))  # noqa: NPY002


class OwnViolation(Bowl):
    """Needs x0 >= 1, which it says only by setting the violation."""

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["CV"] = np.maximum(0, 1 - X[:, :1])


class Deadly(Bowl):
    """Kills its process during runs with `seed`: always, or only while the file `once` exists."""

    def __init__(self, seed, once=None):
        super().__init__(requires_kwargs=True)
        self.seed, self.once = seed, once

    def _evaluate(self, X, out, algorithm=None):
        super()._evaluate(X, out)
        if algorithm and algorithm.seed == self.seed and algorithm.n_gen == 2:
            try:
                if self.once:
                    Path(self.once).unlink()
            except FileNotFoundError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


class Threads(Bowl):
    """Its value is the most threads that BLAS or OpenMP's variable would allow."""

    def _evaluate(self, X, out):
        from threadpoolctl import threadpool_info

        counts = [pool["num_threads"] for pool in threadpool_info()]
        out["F"] = np.full(len(X), max([*counts, int(os.environ.get("OMP_NUM_THREADS", 99))]))


def logged(**kwargs):
    """A factory of bowls, and the list of every (x, f) that any of them evaluates."""
    log = []
    return lambda: Bowl(
        callback=lambda X, out: log.extend(zip(X.tolist(), out["F"][:, 0], strict=True)), **kwargs
    ), log


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def numbers(study):
    """All of a study that must not depend on where or when it ran."""
    runs = study.runs.drop(columns="seconds").assign(
        x=[repr(np.asarray(x).tolist()) for x in study.runs["x"]]
    )
    return runs.to_csv() + "".join(study.curves(problem).to_csv() for problem in study.best_known)


def assert_close(study, other):
    """As equal `numbers`, but for the rounding of a run that another processor made."""
    columns = ["algorithm", "problem", "seed", "feasible", "evaluations", "error"]
    assert study.runs[columns].equals(other.runs[columns])
    for column in ("value", "violation", "x"):
        np.testing.assert_allclose(list(study.runs[column]), list(other.runs[column]), **CLOSE)
    for problem in study.best_known:
        np.testing.assert_allclose(study.curves(problem), other.curves(problem), **CLOSE)


def made_up(results, best=None):
    """A study from {problem: {algorithm: results}}; a result is a value, (value, violation) or an error."""
    runs, seeds = {}, {}
    for problem, samples in results.items():
        for algorithm, sample in samples.items():
            seeds[algorithm] = list(range(max(len(sample), len(seeds.get(algorithm, [])))))
            for seed, result in enumerate(sample):
                key = Key(algorithm, problem, seed)
                if isinstance(result, str):
                    runs[key] = Run(key, error=result)
                    continue
                value, violation = result if isinstance(result, tuple) else (result, 0.0)
                curve = np.empty((0, 2)) if violation else np.array([[1, value + 10], [5, value]])
                runs[key] = Run(key, value, violation, np.zeros(1), 10, 0.1, curve)
    return Study(Plan(Budget(10, "evaluations"), seeds, dict.fromkeys(results, best)), runs)
