"""`x0`, `log_scale` and `eliminate_duplicates`, alone and together."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize

from pymoo_abc import JAABC5, AdaptiveABC, ChaoticOppositionSampling
from pymoo_abc.colony import duplicates
from tests.rates import over_seeds
from tests.toys import Witness, bowl, decades, outside_disc

X0 = [0.3, 0.7, 1.1, 1.9]


class Network(ElementwiseProblem):
    def __init__(self):
        kind = Choice(options=["a", "b"])
        super().__init__(
            vars={"rate": Real(bounds=(1e-9, 1)), "units": Integer(bounds=(1, 10**5)), "kind": kind}
        )
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(dict(x))
        out["F"] = (np.log10(x["rate"]) + 7) ** 2 + np.log10(x["units"] / 12) ** 2 + (x["kind"] == "a")


class Even(Repair):
    def _do(self, problem, X, **kwargs):
        return X - X % 2


def test_x0_is_the_first_point(colony):
    for algorithm, keywords in [(colony(x0=X0), {}), (colony(), {"x0": np.array(X0)})]:
        assert minimize(Witness(), algorithm, ("n_eval", 30), **keywords).problem.seen[0].tolist() == X0


@pytest.mark.parametrize(
    ("keywords", "first", "guesses"),
    [
        ({"x0": [X0, X0[::-1]]}, 25, 2),
        ({"x0": Individual(X=np.array(X0))}, 25, 1),
        ({"x0": X0, "sampling": LHS()}, 25, 1),
        ({"x0": X0, "sampling": np.zeros((2, 4))}, 25, 3),
        ({"x0": X0, "sampling": np.zeros((30, 4))}, 31, 1),
        ({"x0": X0, "sampling": ChaoticOppositionSampling()}, 49, 1),
        ({"sampling": [X0]}, 25, 1),
        ({"sampling": [X0] * 25}, 25, 0),
    ],
)
def test_x0_with_a_sampling(keywords, first, guesses):
    res = minimize(Witness(), JAABC5(**keywords), ("n_gen", 1), seed=1)
    assert (len(res.problem.seen), len(res.pop), res.algorithm._colony.given_start) == (first, 25, guesses)
    assert res.pop[0].X.tolist() == X0


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"x0": [0, 0, 0]}, ValueError, "x0 does not fit.*4 variables"),
        ({"x0": "best"}, ValueError, "x0 does not fit"),
        ({"x0": [0, 0, 2.5, 0]}, ValueError, r"2.5 for variable 2, outside its bounds \[-2, 2\]"),
        ({"x0": [0, np.nan, 0, 0]}, ValueError, "nan for variable 1"),
        ({"log_scale": [1]}, ValueError, "positive bounds, but variable 1 starts at -2"),
        ({"log_scale": [4]}, ValueError, "numbered 0 to 3"),
        ({"log_scale": [True, False]}, ValueError, "2 flags for 4"),
        ({"eliminate_duplicates": "yes"}, TypeError, "True or False"),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(keywords, error, cause):
    problem = Witness()
    with pytest.raises(error, match=cause):
        minimize(problem, JAABC5(), **keywords)
    assert not problem.batches


def test_a_logarithmic_scale_finds_a_tiny_optimum(colony):
    problem = Witness(decades, xl=1e-12, xu=1e3)
    res = minimize(problem, colony(log_scale=True, x0=X0), ("n_eval", 3000), seed=1)
    assert pytest.approx([1e-9, 1e-6, 1e-3, 1], rel=0.5) == res.X
    assert problem.seen[0].tolist() == X0
    assert 1e-12 <= problem.seen.min() <= problem.seen.max() <= 1e3
    assert (problem.seen == res.X).all(axis=1).any()


@pytest.mark.parametrize("kind", [JAABC5, AdaptiveABC])
@over_seeds(99, of=100, needed=3)
def test_all_options_with_mixed_variables(seed, kind):
    x0 = {"rate": 0.01, "units": 700, "kind": "a"}
    algorithm = kind(x0=x0, log_scale=["rate", "units"], eliminate_duplicates=True)
    res = minimize(Network(), algorithm, ("n_eval", 700), seed=seed)
    assert res.problem.seen[0] == x0
    assert {"rate": pytest.approx(1e-7, rel=0.05), "units": 12, "kind": "b"} == res.X
    assert len({tuple(x.values()) for x in res.problem.seen}) == 700
    with pytest.raises(ValueError, match="'kind', whose options have no order"):
        minimize(Network(), kind(log_scale=True))


@settings(max_examples=6)
@given(
    g=st.sampled_from([None, outside_disc]),
    log_scale=st.sampled_from([None, [0, 2]]),
    updating=st.sampled_from(["deferred", "immediate"]),
    seed=st.integers(0, 2**31),
)
def test_no_point_is_paid_for_twice_by_any_path(colony, g, log_scale, updating, seed):
    def start(**keywords):
        algorithm = colony(6, updating=updating, log_scale=log_scale, eliminate_duplicates=True, **keywords)
        return algorithm.setup(Witness(g=g, xl=1, xu=5, vtype=int), termination=("n_eval", 60), seed=seed)

    seen = start().run().problem.seen
    assert len(np.unique(seen, axis=0)) == len(seen) == 60
    algorithm = start(evaluator=Evaluator(callback=len))
    for _ in range(3):
        algorithm.tell(infills=algorithm.evaluator.eval(algorithm.problem, algorithm.ask()))
    assert np.array_equal(pickle.loads(pickle.dumps(algorithm)).run().problem.seen, seen)


def test_it_is_the_same_search_without_its_repeats():
    def seen(**keywords):
        problem = Witness(n_var=8, xl=-9, xu=9, vtype=int)
        return list(map(tuple, minimize(problem, JAABC5(**keywords), ("n_eval", 600), seed=1).problem.seen))

    distinct = list(dict.fromkeys(seen()))
    assert len(distinct) < 600
    assert seen(eliminate_duplicates=True)[: len(distinct)] == distinct


@pytest.mark.parametrize(("n_var", "repair", "points"), [(1, None, 4), (3, None, 64), (4, Even(), 16)])
def test_a_small_space_is_exhausted(colony, n_var, repair, points):
    problem = Witness(n_var=n_var, xl=0, xu=3, vtype=int)
    res = minimize(problem, colony(8, eliminate_duplicates=True, repair=repair), ("n_eval", 10**6), seed=1)
    assert len(np.unique(problem.seen, axis=0)) == len(problem.seen) == points
    assert res.F[0] == bowl(np.zeros(n_var))
    assert "no point that it had not evaluated" in res.message


def test_batches_stay_full_without_their_repeats():
    problem = Witness(n_var=10, xl=0, xu=7, vtype=int)
    minimize(problem, AdaptiveABC(eliminate_duplicates=True, batch_size=32), ("n_eval", 25 + 32 * 50), seed=1)
    assert [len(batch) for batch in problem.batches[1:]] == [32] * 50
    assert len(np.unique(problem.seen, axis=0)) == len(problem.seen)


@pytest.mark.parametrize("keyword", ["noisy", "X0", "popsize"])
def test_a_setting_that_minimize_would_ignore_is_named(keyword):
    with pytest.warns(UserWarning, match=f"no setting '{keyword}'"):
        minimize(Witness(), JAABC5(), ("n_gen", 1), **{keyword: 1})


def test_results_are_dropped_to_bound_the_memory(monkeypatch):
    monkeypatch.setattr(duplicates, "_MOST_NUMBERS", 3000)
    problem = Witness(g=outside_disc, vtype=int)
    res = minimize(problem, JAABC5(eliminate_duplicates=True), ("n_eval", 200), seed=1)
    assert len(np.unique(problem.seen, axis=0)) == 200
    assert sum(result is not None for result in res.algorithm._colony._results.values()) < 30
