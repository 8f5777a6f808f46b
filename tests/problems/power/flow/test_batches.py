"""Threads, and the compilation cache."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import typeof
from numba.core.caching import FunctionCache

from problems import ReactivePowerProblem
from problems.power.flow import batches, newton
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import random_settings


@pytest.fixture(scope="module")
def problem():
    return ReactivePowerProblem(feeder(), continuous=True)


@pytest.fixture
def threads_used(problem, monkeypatch):
    """Evaluates a batch on a machine with two cores, and counts the threads that took part."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    seen = set()
    monkeypatch.setattr(
        batches, "solve", lambda *args: (seen.add(threading.get_ident()), newton.solve(*args))
    )

    def count(size=10_001):
        seen.clear()
        problem.evaluate(random_settings(problem, size))
        return len(seen)

    return count


def test_only_large_batches_use_both_cores(threads_used):
    assert (threads_used(25), threads_used()) == (1, 2)


def test_threads_change_no_result(problem, threads_used, monkeypatch):
    X = random_settings(problem, 10_001)
    shared = np.hstack(problem.evaluate(X))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads_used() == 1
    np.testing.assert_array_equal(np.hstack(problem.evaluate(X)), shared)


def test_a_worker_thread_keeps_to_one_core(threads_used):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads_used).result() == 1


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_worker_process_keeps_to_one_core(threads_used):
    assert threads_used() == 2
    worker = multiprocessing.get_context("fork").Process(target=lambda: os._exit(10 + threads_used()))
    worker.start()
    worker.join()
    assert worker.exitcode == 11


def test_the_one_compilation_is_on_disk_for_the_next_process(problem):
    problem.evaluate(problem.present)
    (signature,) = newton.solve.signatures
    assert signature[0] == typeof(tuple(problem._evaluator.model)[: len(signature[0])])
    assert FunctionCache(newton.solve.py_func).load_overload(signature, newton.solve.targetctx) is not None
