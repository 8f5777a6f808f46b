import numpy as np
import pygmo as pg
import pytest

from tests.rates import over_seeds
from tests.toys import Udp, bowl


@over_seeds(100, of=100, needed=3)
def test_inside_mbh(seed, uda):
    pop = pg.algorithm(pg.mbh(uda(gen=120, seed=seed), stop=1, perturb=0.1, seed=seed)).evolve(
        pg.population(Udp(lambda x: bowl(x).round(3)), 10, seed=seed)
    )
    assert pop.champion_f[0] == 0


@over_seeds(87, of=100, needed=3)
def test_inside_cstrs_self_adaptive(seed, uda):
    problem = pg.problem(pg.cec2006(9))
    algorithm = pg.algorithm(pg.cstrs_self_adaptive(iters=60, algo=uda(gen=3, seed=seed), seed=seed))
    pop = algorithm.evolve(pg.population(problem, 15, seed=seed))
    assert np.array_equal(pop.get_f(), [problem.fitness(x) for x in pop.get_x()])
    assert problem.feasibility_x(pop.champion_x)
    assert pop.champion_f[0] == pytest.approx(680.63, rel=0.1)  # random points are near 1e6


def test_every_row_written_was_passed_in_or_evaluated_during_the_call(uda):
    """`cstrs_self_adaptive` looks each row up among those, and crashes the process on any other."""
    algorithm, pop = uda(gen=1, seed=1, limit=1), pg.population(Udp(lambda x: bowl(x).round()), 6, seed=1)
    for call in range(60):
        if call % 3 == 0:
            pop.set_x(pop.best_idx(), pop.random_decision_vector())
        known, seen = set(map(bytes, pop.get_x())), pop.problem.extract(Udp).seen
        seen.clear()
        pop = algorithm.evolve(pop)
        assert set(map(bytes, pop.get_x())) <= known | set(map(bytes, seen))


def test_after_bee_colony_has_left_fractions_in_whole_variables(uda):
    pop = pg.algorithm(pg.bee_colony(5, seed=1)).evolve(pg.population(Udp(nix=2), 10, seed=1))
    assert (pop.get_x()[:, 2:] % 1).any()
    pop = pg.algorithm(uda(gen=1, seed=1)).evolve(pop)
    assert not (pop.get_x()[:, 2:] % 1).any()
    assert np.array_equal(pop.get_f()[:, 0], bowl(pop.get_x()))
