import numpy as np
import pytest
from pymoo.optimize import minimize

from pymoo_abc import EGA
from pymoo_abc.algorithms.ega import _Genes
from pymoo_abc.colony.space import Space
from tests.rates import over_seeds
from tests.toys import Witness

STILL = {"crossover_prob": 0, "mutation_prob": 0, "gene_prob": 0}


def batch(start, seed, **settings):
    """The first batch after `start`, for integer genes of four bits."""
    problem = Witness(lambda X: X.sum(axis=1), n_var=start.shape[1], xl=0, xu=15, vtype=int)
    algorithm = EGA(pop_size=len(start), sampling=start, **STILL | settings)
    algorithm.setup(problem, seed=seed).next()
    return algorithm.ask().get("X")


def bits(X):
    return np.bitwise_count(X).sum(axis=-1)


def test_the_coding_by_hand():
    genes = _Genes(Space([1, -2, 7], [4, 2, 7], [False, True, False]), bits=2)
    assert genes.lengths.tolist() == [2, 3, 2]
    assert genes.decode(np.array([[0, 0, 0], [1, 4, 1], [3, 7, 3]])).tolist() == [
        [1, -2, 7],
        [2, 0, 7],
        [4, 2, 7],
    ]


@pytest.mark.parametrize("highest", [1, 2, 6, 7, 8, 99, 1000])
def test_every_integer_has_a_code(highest):
    genes, X = _Genes(Space([0], [highest], True), bits=2), np.arange(highest + 1.0)[:, None]
    assert np.array_equal(genes.decode(genes.encode(X)), X)


@over_seeds(100, of=100, needed=3)
def test_the_roulette_picks_the_better_half_three_times_in_four_and_the_best_gets_one_flip(seed):
    X = batch(np.repeat([[15], [0]], 1000, axis=0), seed)
    assert bits(X[0]) == 1
    assert (X[1:] == 0).mean() == pytest.approx(0.75, abs=0.03)


@over_seeds(96, of=100, needed=3)
def test_uniform_crossover_mixes_bits_and_mutation_flips_its_share(seed):
    crossed = bits(batch(np.repeat([[15] * 25, [0] * 25], 500, axis=0), seed, crossover_prob=1)[1:])
    mixed = crossed[crossed % 100 > 0]
    assert len(mixed) / 1000 == pytest.approx(2 * 0.75 * 0.25, abs=0.06)
    assert (mixed.mean(), mixed.std()) == pytest.approx((50, 5), abs=0.7)
    mutated = batch(np.zeros((1001, 25), int), seed, mutation_prob=0.01)
    assert bits(mutated[1:]).mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("operator", "outcomes"),
    [
        ("swap", {(3, 2, 1, 4, 5, 6, 7, 8), (4, 2, 3, 1, 5, 6, 7, 8)}),
        ("cross_swap", {(5, 2, 3, 4, 1, 6, 7, 8), (7, 2, 3, 4, 5, 6, 1, 8), (8, 2, 3, 4, 5, 6, 7, 1)}),
        ("copy", {(1, 2, 1, 4, 5, 6, 7, 8)}),
        ("invert", {(14, 2, 3, 4, 5, 6, 7, 8)}),
        ("max_min", {(0, 2, 3, 4, 5, 6, 7, 8), (15, 2, 3, 4, 5, 6, 7, 8)}),
    ],
)
def test_the_operators_on_the_first_gene_leave_another_type_alone(operator, outcomes):
    genes, rng, seen = _Genes(Space([0] * 4, [1, 2, 1, 1]), bits=4), np.random.default_rng(1), set()
    for _ in range(40):
        codes = np.arange(1, 9).reshape(2, 4)
        getattr(genes, operator)(codes, 0, 0, rng)
        seen.add(tuple(codes.ravel().tolist()))
    assert seen == outcomes


def test_the_best_stays_in_the_population_and_the_flips_alone_climb_to_the_optimum():
    best, problem = [], Witness(bits, n_var=2, xl=0, xu=15, vtype=int)
    algorithm = EGA(pop_size=3, sampling=np.full((3, 2), 15), **STILL)
    minimize(problem, algorithm, ("n_gen", 70), seed=1, callback=lambda a: best.append(a.pop.get("F").min()))
    assert best == sorted(best, reverse=True)
    assert (best[0], best[-1]) == (8, 0)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_beats_random_search_at_equal_evaluations(seed):
    problem = Witness(lambda X: ((X - 0.3) ** 2).sum(axis=1), n_var=20, xl=0, xu=1)
    at_random = problem.evaluate(np.random.default_rng(seed).random((4000, 20))).min()
    assert minimize(problem, EGA(), ("n_eval", 4000), seed=seed).F[0] < at_random


@pytest.mark.parametrize("setting", [{"bits": 0}, {"bits": 53}, {"gene_prob": 2}])
def test_refuses_a_bad_setting(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        EGA(**setting)
