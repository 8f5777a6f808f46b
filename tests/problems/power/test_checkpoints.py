"""Pickles that release 0.1 wrote, with the results that it gave for them."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pygmo as pg
import pytest

import pygmo_abc
from tests.problems.power.oracle import figures, loss, run

STORED = pickle.loads(
    gzip.decompress((Path(__file__).parent / "data" / "checkpoints-0.1.pickle.gz").read_bytes())
)


def test_a_published_colony_ends_where_it_did():
    saved, x, best = STORED["JAABC5"]
    algorithm = pickle.loads(saved)
    algorithm.run()
    assert algorithm.problem.fast
    np.testing.assert_allclose(algorithm.opt[0].X, x, rtol=1e-9)
    assert algorithm.opt[0].F[0] == pytest.approx(best, rel=1e-9)


def test_adaptive_abc_goes_on():
    saved, _, best = STORED["AdaptiveABC"]
    algorithm = pickle.loads(saved)
    result = algorithm.run()
    assert algorithm.evaluator.n_eval == 1500
    assert result.F[0] <= best * 1.001
    assert loss(run(algorithm.problem.apply(result.X))) == pytest.approx(result.F[0], abs=1e-6)


@pytest.mark.parametrize("kind", ["mixed", "fallback", "shared"])
def test_a_problem_keeps_its_values_and_is_saved_again(kind):
    saved, x, F, G = STORED["problems"][kind]
    problem = pickle.loads(pickle.dumps(pickle.loads(saved)))
    assert problem.fast == (kind != "fallback")
    f, g = problem.evaluate(np.array(x))
    np.testing.assert_allclose(f, F, atol=1e-8)
    assert len(g) == len(G) == len(problem.limits)
    if kind != "shared":  # there 0.1 gave all of the bus's Q to the generator
        np.testing.assert_allclose(g, G, atol=1e-8)
    assert problem.report(x).loss_mw == pytest.approx(F[0], abs=1e-6)


def test_a_report_prints_every_figure_that_it_did():
    saved, text = STORED["report"]
    assert figures(pickle.loads(saved)) >= figures(text)


def test_a_pygmo_population_evolves():
    population = pickle.loads(STORED["population"])
    evolved = pg.algorithm(pygmo_abc.JAABC5(gen=2, seed=1)).evolve(population)
    assert evolved.problem.get_fevals() > 6
    np.testing.assert_allclose(evolved.problem.fitness(evolved.champion_x), evolved.champion_f)
