import sys
from itertools import count

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

import pymoo_abc
from tests.toys import Witness, bowl, outside_disc

STOP = {"termination": ("n_eval", 400), "seed": 1}


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("call", [0, 1, 5])
def test_after_the_objective_raises_the_run_goes_on_to_the_same_result(colony, error, call):
    algorithm, problem = colony(), Witness(fail_at=call, error=error)
    with pytest.raises(error):
        minimize(problem, algorithm, copy_algorithm=False, **STOP)
    if call:
        assert algorithm.result().F[0] == bowl(problem.seen).min()
    algorithm.run()
    assert np.array_equal(problem.seen, minimize(Witness(), colony(), **STOP).problem.seen)


def interrupt_at(line):
    """A trace function that raises Ctrl-C at the given line executed in this project's code."""
    lines = count()

    def trace(frame, event, arg):
        if not frame.f_globals.get("__name__", "").startswith("pymoo_abc"):
            return None
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    return trace


def test_ctrl_c_at_any_line_leaves_a_sound_run(colony):
    interrupts, tracer = 0, sys.gettrace()
    for line in range(0, 900, 13):
        problem = Witness(g=outside_disc)
        algorithm = colony(pop_size=5, limit=2).setup(problem, termination=("n_eval", 90), seed=line)
        algorithm.next()
        before = algorithm.opt[0].CV[0], algorithm.opt[0].F[0]
        sys.settrace(interrupt_at(line))
        try:
            algorithm.run()
        except KeyboardInterrupt:
            interrupts += 1
        finally:
            sys.settrace(tracer)
        assert (algorithm.opt[0].CV[0], algorithm.opt[0].F[0]) <= before
        res = algorithm.run()
        assert algorithm.evaluator.n_eval == 90
        assert np.array_equal(res.pop.get("F")[:, 0], bowl(res.pop.get("X")))
    assert interrupts == 70


def test_an_objective_that_is_always_nan_ends_with_no_solution(colony):
    with pytest.warns(RuntimeWarning, match="NaN at every point"):
        res = minimize(Witness(lambda X: np.full(len(X), np.nan)), colony(), **STOP)
    assert res.X is None
    assert res.success is False
    assert "NaN at every point" in res.message


@pytest.mark.parametrize("kind", [pymoo_abc.JAABC5, pymoo_abc.AdaptiveABC, pymoo_abc.ParetoABC])
def test_a_run_without_a_feasible_point_says_so(kind):
    hopeless = FunctionalProblem(2, lambda x: x[0], [lambda x: 1 + x @ x], xl=-1, xu=1)
    res = minimize(hopeless, kind(), ("n_eval", 200), seed=1)
    assert res.X is None
    assert "No point that was evaluated is feasible" in res.message
