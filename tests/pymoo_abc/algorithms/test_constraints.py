import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.optimize import minimize

from tests.rates import over_seeds
from tests.toys import Witness, bowl, outside_disc, slope


def test_the_answer_is_feasible_and_near_the_boundary_optimum(colony):
    res = minimize(Witness(slope, outside_disc, n_var=2), colony(), ("n_gen", 100), seed=1)
    assert outside_disc(res.X) <= 0
    assert res.F[0] == pytest.approx(-np.sqrt(2), abs=0.05)


def test_an_equality_holds_within_pymoos_tolerance(colony):
    res = minimize(Witness(h=lambda X: X[:, 0] - 1, n_var=2), colony(), ("n_gen", 150), seed=1)
    assert 0 < abs(res.H[0]) <= 1e-4
    assert res.CV[0] == 0


def test_with_nothing_feasible_the_least_infeasible_point_is_kept(colony):
    def run(**kwargs):
        return minimize(Witness(slope, lambda X: bowl(X) + 1), colony(), ("n_gen", 20), seed=1, **kwargs)

    assert run().X is None
    res = run(return_least_infeasible=True)
    assert res.CV[0] == bowl(res.problem.seen).min() + 1


def test_a_nan_constraint_is_not_feasible(colony):
    problem = Witness(slope, lambda X: np.where(X[:, 0] < 0, np.nan, -1.0), n_var=2)
    res = minimize(problem, colony(), ("n_gen", 60), seed=1)
    assert res.X[0] >= 0
    assert res.F[0] < -1.9


def test_the_penalty_wrapper(colony):
    problem = ConstraintsAsPenalty(Witness(slope, outside_disc, n_var=2), penalty=10.0)
    res = minimize(problem, colony(), ("n_gen", 100), seed=1)
    assert res.F[0] == pytest.approx(-np.sqrt(2), abs=0.05)
    assert res.opt[0].get("__G__") == outside_disc(res.X)


@pytest.mark.parametrize("termination", [("n_gen", 40), ("n_eval", 1500)])
@over_seeds(67, of=100, needed=2)
def test_the_epsilon_wrapper_admits_infeasible_sources_but_not_an_infeasible_answer(
    seed, colony, termination
):
    problem, lowest = Witness(slope, outside_disc, n_var=2), []
    res = minimize(
        problem,
        AdaptiveEpsilonConstraintHandling(colony(), perc_eps_until=0.5),
        termination,
        seed=seed,
        callback=lambda a: lowest.append(np.median(a.pop.get("F"))),
    )
    assert res.algorithm.evaluator.n_eval == len(problem.seen)
    assert {"n_gen": len(lowest), "n_eval": len(problem.seen)}[termination[0]] == termination[1]
    assert res.F[0] == slope(problem.seen[outside_disc(problem.seen) <= 0]).min()
    if colony.__name__ != "AdaptiveABC":  # whose onlookers price the constraints themselves
        assert min(lowest) < -np.sqrt(2)


def test_the_wrapper_that_adds_an_objective_is_refused(colony):
    with pytest.raises(ValueError, match="2 objectives"):
        minimize(ConstraintsAsObjective(Witness(slope, outside_disc)), colony())
