from itertools import permutations

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.sampling.rnd import IntegerRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.traveling_salesman import TravelingSalesman

from pymoo_abc import JAABC5, AdaptiveABC
from tests.rates import over_seeds
from tests.toys import Witness, disorder


class FromZero(Repair):
    def _do(self, problem, X, **kwargs):
        return np.array([np.roll(x, -x.argmin()) for x in X])


class Shuffled(IntegerRandomSampling):
    def _do(self, problem, n_samples, *args, random_state=None, **kwargs):
        return random_state.random((n_samples, problem.n_var)).argsort()


def are_orders(X, first=0):
    return (np.sort(X) == first + np.arange(X.shape[-1])).all()


def test_a_flow_shop_reaches_the_best_of_all_orders(colony):
    problem = create_random_flowshop_problem(n_machines=3, n_jobs=6, seed=1)
    res = minimize(problem, colony(sampling=PermutationRandomSampling()), ("n_eval", 600), seed=1)
    assert are_orders(res.pop.get("X"))
    assert res.F[0] == pytest.approx(min(map(problem.makespan, permutations(range(6)))))


@over_seeds(99, of=100, needed=5)
def test_cities_on_a_circle_are_visited_in_turn(seed):
    angles = 2 * np.pi * np.arange(20) / 20
    problem = TravelingSalesman(np.column_stack([np.cos(angles), np.sin(angles)]))
    res = minimize(
        problem, AdaptiveABC(repair=FromZero(), eliminate_duplicates=True), ("n_eval", 2000), seed=seed
    )
    assert res.X[0] == 0
    assert res.F[0] == pytest.approx(40 * np.sin(np.pi / 20))


@pytest.mark.parametrize(
    ("keywords", "bounds", "first"),
    [
        ({"sampling": Shuffled()}, (0, 9), 0),
        ({"sampling": np.array(list(permutations(range(7)))[:9])}, (0, 6), 0),
        ({"permutation": True, "updating": "immediate"}, (None, None), 0),
        ({"permutation": True, "x0": [7, 6, 5, 4, 3, 2, 1]}, (1, 7), 1),
    ],
)
def test_ways_to_say_that_points_are_permutations(keywords, bounds, first):
    problem = Witness(disorder, n_var=7, xl=bounds[0], xu=bounds[1])
    res = minimize(problem, JAABC5(**keywords), ("n_eval", 500), seed=1)
    assert are_orders(problem.seen, first)
    assert res.X.tolist() == list(range(first, first + 7))


@pytest.mark.parametrize("keywords", [{"x0": [3, 2, 1, 0]}, {"sampling": Shuffled(), "permutation": False}])
def test_other_integer_problems_stay_so(keywords):
    assert minimize(Witness(xl=0, xu=3, vtype=int), JAABC5(**keywords), ("n_eval", 900), seed=1).X.max() <= 1


def test_a_constraint():
    problem = Witness(disorder, lambda X: 4 - X[:, 0], n_var=6)
    assert minimize(problem, JAABC5(permutation=True), ("n_eval", 600), seed=1).X.tolist() == [
        4,
        0,
        1,
        2,
        3,
        5,
    ]


@pytest.mark.parametrize(("n", "orders"), [(1, 1), (2, 2), (5, 120)])
def test_few_orders_are_exhausted(n, orders):
    problem = Witness(disorder, n_var=n)
    minimize(problem, JAABC5(permutation=True, eliminate_duplicates=True), seed=1)
    assert len(np.unique(problem.seen, axis=0)) == len(problem.seen) == orders
    assert are_orders(minimize(problem, JAABC5(permutation=True), ("n_eval", 200), seed=1).X)


def test_what_does_not_apply_is_named():
    with pytest.raises(ValueError, match="log_scale does not apply"):
        minimize(Problem(n_var=4), JAABC5(permutation=True, log_scale=True))
    with pytest.raises(ValueError, match="each integer from 0 to 3 once"):
        minimize(Problem(n_var=4), JAABC5(permutation=True, x0=[0, 1, 1, 2]))
    with pytest.warns(UserWarning, match="limit does not apply"):
        minimize(Witness(disorder), JAABC5(permutation=True, limit=5), ("n_gen", 1))
