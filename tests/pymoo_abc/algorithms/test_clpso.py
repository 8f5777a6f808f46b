import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_abc.algorithms.clpso import CLPSO, _exemplars, _learning_probabilities
from tests.rates import over_seeds


def test_learning_probabilities_worked_by_hand():
    middle = 0.05 + 0.45 * 147.413159 / 22025.465795
    assert _learning_probabilities(3) == pytest.approx([0.05, middle, 0.5])


def test_exemplars_are_the_better_of_two_others():
    ranks = np.array([3, 0, 2, 1])
    chosen = _exemplars(np.random.default_rng(1), np.array([3]), ranks, 60_000)[0]
    # It learns half of the time. Of the pairs among 0, 1 and 2, particle 1 wins two and particle 2 one.
    assert np.bincount(chosen) / len(chosen) == pytest.approx([0, 1 / 3, 1 / 6, 1 / 2], abs=0.01)


def test_every_particle_learns_at_least_one_coordinate():
    particles = np.arange(40)
    assert (_exemplars(np.random.default_rng(1), particles, particles, 1)[:, 0] != particles).all()


def test_the_inertia_falls_with_progress_and_outside_points_are_skipped():
    problem = get_problem("sphere", n_var=2)
    algorithm = CLPSO(pop_size=3, c=0, sampling=np.full((3, 2), 0.5)).setup(problem, termination=("n_gen", 5))
    algorithm.next()
    algorithm._V = np.array([[0.1, -0.1], [0.0, 0.9], [0.2, 0.0]])
    algorithm._X[2, 0] = 0.95
    # w = 0.9 - 0.5 / 5. The second particle is held to 0.2 of the range; the third leaves it.
    np.testing.assert_allclose(algorithm.ask().get("X"), [[0.58, 0.42], [0.5, 0.7]])


def test_goes_on_when_the_whole_swarm_stays_outside():
    class Slope(Problem):
        def _evaluate(self, X, out):
            out["F"] = X.sum(axis=1)

    swarm = CLPSO(pop_size=3, sampling=np.zeros((3, 300)))
    result = minimize(Slope(n_var=300, xl=0, xu=1), swarm, ("n_eval", 30), seed=1)
    assert (result.algorithm.evaluator.n_eval, result.F[0]) == (30, 0)


@over_seeds(97, of=100, needed=3)
def test_finds_the_global_basin_of_rastrigin(seed):
    result = minimize(get_problem("rastrigin", n_var=5), CLPSO(pop_size=15), ("n_eval", 9000), seed=seed)
    assert result.F[0] < 0.9  # the best local minimum is 0.995


def test_refuses_a_bad_setting():
    with pytest.raises(ValueError, match="w_end"):
        CLPSO(w_end=-1)
