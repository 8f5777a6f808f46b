"""What a study costs: its memory, its overhead, and its gain from a second core, which must be idle."""

import time
from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil
from pymoo.optimize import minimize

import pymoo_abc
from problems import get_problem
from pymoo_abc.study import Study, compare

COLONIES = ["ABC", "BABC1", "IABC", "EABC", "JAABC5"]
FUNCTIONS = [f"f{number}" for number in range(1, 28)]


def timed(work: Callable[..., Any], *arguments: Any, cpu: bool = False, **options: Any) -> tuple[float, Any]:
    clock = time.process_time if cpu else time.perf_counter
    start = clock()
    result = work(*arguments, **options)
    return clock() - start, result


def saved_study(*arguments: Any, **options: Any) -> Study:
    with TemporaryDirectory() as folder:
        return compare(*arguments, folder=folder, progress=False, **options)


def memory() -> None:
    """Each run gets its own copy of a 1 MB problem, so a copy that is kept would show."""
    problem = get_problem("f4")
    problem.ballast = np.ones(2**17)
    me, sizes = psutil.Process(), []
    for runs in (500, 500, 4000):  # the first loads the modules and starts the workers
        study = saved_study("ABC", problem, seeds=runs, evaluations=100, workers=2)
        sizes.append((runs, me.memory_info().rss, max(p.memory_info().rss for p in me.children())))
    assert study.runs["feasible"].all()
    for runs, main, worker in sizes[1:]:
        print(
            f"memory after {runs} runs: {main / 1e6:.0f} MB in this process, {worker / 1e6:.0f} MB a worker"
        )
    more, main, worker = np.subtract(sizes[2], sizes[1])
    print(
        f"growth a run: {main / more / 1e3:.1f} kB in the main process, {worker / more / 1e3:.1f} kB a worker"
    )


def overhead() -> None:
    """Against the same runs as a bare loop over `minimize`, turn about."""
    study = bare = 0.0
    for function in FUNCTIONS[:4]:
        for name in COLONIES:
            seconds, ours = timed(saved_study, name, function, seeds=1, generations=1000, workers=1, cpu=True)
            study += seconds
            arguments = get_problem(function), getattr(pymoo_abc, name)(), ("n_gen", 1000)
            seconds, theirs = timed(minimize, *arguments, seed=1, cpu=True)
            bare += seconds
            assert ours.runs["value"][0] == theirs.F[0]
    print(f"a saved study takes {study / bare:.2f} times the CPU time of a bare loop over minimize")


def workers() -> None:
    """One seed of Table 2. The two workers go first, while they are still there from the memory test."""
    (two, second), (one, first) = (
        timed(saved_study, COLONIES, FUNCTIONS, seeds=1, generations=1000, workers=count) for count in (2, 1)
    )
    assert first.runs["value"].equals(second.runs["value"])
    print(f"one seed of Table 2: {one:.1f} s on one worker, {two:.1f} s on two, a gain of {one / two:.2f}")


if __name__ == "__main__":
    memory()
    workers()
    overhead()
