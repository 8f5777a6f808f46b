import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_abc.algorithms.sarga import SARGA
from tests.rates import over_seeds


def children(start, seed, **settings):
    algorithm = SARGA(pop_size=len(start), sampling=start, **settings)
    algorithm.setup(get_problem("sphere", n_var=start.shape[1]), seed=seed).next()
    return algorithm.ask().get("X")


@over_seeds(100, of=100, needed=3)
def test_a_binary_tournament_picks_the_better_half_three_times_in_four(seed):
    start = np.repeat([[0.9], [0.5]], 1000, axis=0)
    X = children(start, seed, crossover_prob=0, mutation_prob=0)
    assert set(X.ravel()) == {0.5, 0.9}
    assert (X == 0.5).mean() == pytest.approx(0.75, abs=0.03)


@over_seeds(96, of=100, needed=3)
def test_steps_shrink_with_the_population(seed):
    cloud = np.random.default_rng(seed).normal(size=(200, 4))
    wide, narrow = (children(0.5 + scale * cloud, seed, mutation_prob=0) for scale in (1e-3, 1e-6))
    assert wide.std() / narrow.std() == pytest.approx(1000, rel=0.01)
    assert 0.2 < 1 - np.isin(wide, 0.5 + 1e-3 * cloud).mean() < 0.5


@over_seeds(100, of=100, needed=3)
def test_one_variable_in_n_mutates(seed):
    assert (children(np.full((501, 10), 0.5), seed) != 0.5).mean() == pytest.approx(0.1, abs=0.015)


@over_seeds(100, of=100, needed=3)
def test_finds_the_global_basin_of_rastrigin(seed):
    result = minimize(get_problem("rastrigin", n_var=5), SARGA(), ("n_eval", 9000), seed=seed)
    assert result.F[0] < 0.9  # the best local minimum is 0.995


def test_refuses_a_bad_setting():
    with pytest.raises(ValueError, match="crossover_prob"):
        SARGA(crossover_prob=2)
