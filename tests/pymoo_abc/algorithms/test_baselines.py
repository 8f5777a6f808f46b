"""What CLPSO, SARGA and EGA all promise."""

import pickle

import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_abc import CLPSO, EGA, SARGA
from tests.rates import over_seeds

pytestmark = pytest.mark.parametrize("cls", [CLPSO, SARGA, EGA])


class Logged(Problem):
    def __init__(self, function=lambda X: (X**2).sum(axis=1), **kwargs):
        super().__init__(**{"n_var": 3, "xl": -2.0, "xu": 3.0} | kwargs)
        self.function, self.seen = function, []

    def _evaluate(self, X, out):
        self.seen += X.tolist()
        out["F"] = self.function(X)
        if self.n_ieq_constr:
            out["G"] = 1.5 - X.sum(axis=1)


@pytest.mark.parametrize("budget", [1, 9, 10, 11, 137])
def test_the_budget_is_exact_and_the_best_point_is_returned(cls, budget):
    problem = Logged(lambda X: np.sin(9 * X).sum(axis=1))
    result = minimize(problem, cls(pop_size=10), ("n_eval", budget), seed=budget)
    seen = np.array(problem.seen)
    assert len(seen) == result.algorithm.evaluator.n_eval == budget
    assert seen.min() >= -2
    assert seen.max() <= 3
    assert result.F[0] == problem.function(seen).min() == problem.function(result.X[None])[0]


def test_one_seed_gives_one_result_without_global_state(cls):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    a, b, c = (minimize(Logged(), cls(pop_size=7), ("n_gen", 9), seed=seed).F[0] for seed in (1, 1, 2))
    assert a == b != c
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("wrap", [lambda algorithm: algorithm, AdaptiveEpsilonConstraintHandling])
@over_seeds(96, of=100, needed=2)
def test_finds_an_optimum_on_a_constraint(seed, cls, wrap):
    problem = Logged(n_ieq_constr=1)
    result = minimize(problem, wrap(cls(pop_size=20)), ("n_eval", 3000), seed=seed)
    assert result.X.sum() >= 1.5
    assert result.F[0] == pytest.approx(0.75, abs=0.1)
    assert len(problem.seen) == 3000


@over_seeds(85, of=100, needed=3)
def test_nan_ranks_last(seed, cls):
    problem = Logged(lambda X: np.where(X[:, 0] < 1, np.nan, X[:, 0]))
    assert 1 <= minimize(problem, cls(pop_size=10), ("n_gen", 60), seed=seed).F[0] < 1.05
    with pytest.warns(RuntimeWarning, match="NaN at every point"):
        minimize(Logged(lambda X: X[:, 0] * np.nan), cls(pop_size=5), ("n_gen", 3), seed=seed)


def test_whole_and_fixed_variables_stay_so(cls):
    problem = Logged(xl=np.array([-5, 2, -5]), xu=np.array([5, 2, 5]), vtype=int)
    assert minimize(problem, cls(pop_size=10), ("n_gen", 60), seed=1).X.tolist() == [0, 2, 0]
    assert all(isinstance(value, int) for x in problem.seen for value in x)


@over_seeds(91, of=100, needed=3)
def test_mixed_variables(seed, cls):
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x["r"] ** 2 + abs(x["n"] - 3) + (x["c"] != "b")

    variables = {"r": Real(bounds=(-1, 1)), "n": Integer(bounds=(0, 9)), "c": Choice(options=list("abc"))}
    x = minimize(Mixed(vars=variables), cls(pop_size=10), ("n_gen", 50), seed=seed).X
    assert (x["n"], x["c"]) == (3, "b")


def test_sampling_and_repair(cls):
    class Pin(Repair):
        def _do(self, problem, X, **kwargs):
            X[:, 0] = 1
            return X

    problem = Logged()
    result = minimize(problem, cls(pop_size=5, sampling=np.zeros(3), repair=Pin()), ("n_gen", 5), seed=1)
    assert {x[0] for x in problem.seen} == {1}
    assert result.X.tolist() == [1, 0, 0]


def test_ask_and_tell_out_of_order_through_checkpoints(cls):
    problem = get_problem("rastrigin", n_var=3)
    algorithm = cls(pop_size=8).setup(problem, termination=("n_gen", 12), seed=1)
    while algorithm.has_next():
        algorithm.ask()
        algorithm = pickle.loads(pickle.dumps(algorithm))
        batch = algorithm.evaluator.eval(problem, algorithm.ask())
        algorithm.tell(batch[::-1] if algorithm.is_initialized else batch)
    assert algorithm.result().F == minimize(problem, cls(pop_size=8), ("n_gen", 12), seed=1).F


def test_bad_input_is_refused_before_any_evaluation(cls):
    with pytest.raises(TypeError, match="Did you mean 'pop_size'"):
        cls(popsize=7)
    with pytest.raises(ValueError, match="pop_size must be at least 3"):
        cls(pop_size=2)
    with pytest.raises(ValueError, match="no moves for permutations"):
        minimize(Logged(xl=0, xu=2, vtype=int), cls(sampling=PermutationRandomSampling()))
    for settings, cause in [
        ({"n_obj": 2}, "2 objectives"),
        ({"xu": None}, "no bounds"),
        ({"xu": -9}, "reversed"),
    ]:
        problem = Logged(**settings)
        with pytest.raises(ValueError, match=cause):
            minimize(problem, cls())
        assert not problem.seen
