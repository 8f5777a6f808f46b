import gzip
import pickle
from pathlib import Path

import dill
import numpy as np
import pytest
from pymoo.core.callback import Callback
from pymoo.optimize import minimize
from pymoo.termination import get_termination

import pygmo_abc
import pymoo_abc
from pymoo_abc.study._fingerprint import fingerprint
from tests.toys import CLOSE, Witness, outside_disc, slope

STOP = {"termination": ("n_gen", 6), "seed": 1}


def problem():
    return Witness(slope, outside_disc)


def same(first, second):
    return (
        np.array_equal(first.problem.seen, second.problem.seen)
        and np.array_equal(first.X, second.X)
        and first.evaluator.n_eval == second.evaluator.n_eval
        and first.n_gen == second.n_gen
    )


def finished(algorithm):
    algorithm.X = algorithm.run().X
    return algorithm


class Saver(Callback):
    def __init__(self, library, folder):
        super().__init__()
        self.dumps, self.folder = library.dumps, folder

    def notify(self, algorithm):
        (self.folder / str(algorithm.n_gen)).write_bytes(self.dumps(algorithm))


@pytest.mark.parametrize("library", [pickle, dill])
def test_from_every_point_of_an_ask_tell_loop(colony, library):
    algorithm, saved = colony(pop_size=5, limit=3).setup(problem(), **STOP), []
    while algorithm.has_next():
        saved.append(library.dumps(algorithm))
        pop = algorithm.ask()
        saved.append(library.dumps(algorithm))
        algorithm.evaluator.eval(algorithm.problem, pop)
        saved.append(library.dumps(algorithm))
        algorithm.tell(infills=pop)
    finished(algorithm)
    assert all(same(finished(library.loads(checkpoint)), algorithm) for checkpoint in saved)


@pytest.mark.parametrize("library", [pickle, dill])
def test_from_inside_a_callback(colony, library, tmp_path):
    whole = finished(colony(pop_size=5).setup(problem(), callback=Saver(library, tmp_path), **STOP))
    saved = [(tmp_path / str(n)).read_bytes() for n in range(1, 6)]
    assert all(same(finished(library.loads(checkpoint)), whole) for checkpoint in saved)


def test_a_finished_run_goes_on_under_a_larger_budget(colony):
    algorithm = pickle.loads(pickle.dumps(minimize(problem(), colony(), ("n_eval", 111), seed=1).algorithm))
    algorithm.termination = get_termination("n_eval", 400)
    res = minimize(algorithm.problem, algorithm, copy_algorithm=False)
    assert len(res.problem.seen) == 400
    if colony.__name__ != "BsfABC":  # its scout depends on the share of the budget that is spent
        assert np.array_equal(
            res.problem.seen, minimize(problem(), colony(), ("n_eval", 400), seed=1).problem.seen
        )


def test_the_state_does_not_grow_with_the_run(colony, monkeypatch):
    monkeypatch.setattr("pymoo_abc.colony.adaptive.regimes._MOST_GROWTHS", 0)  # but for larger populations
    sizes = []
    for generations in (250, 750):  # AdaptiveABC's last methods begin after about 180
        algorithm = minimize(Witness(), colony(pop_size=6), ("n_gen", generations), seed=1).algorithm
        algorithm.problem = None
        sizes.append(len(pickle.dumps(algorithm)))
    assert sizes[1] < 1.5 * sizes[0]


def test_checkpoints_of_release_0_1_go_on():
    """JAABC5 and AdaptiveABC on g6, saved after an `ask`, each with its best value and its count."""
    stored = gzip.decompress(Path(__file__).with_name("checkpoints-0.1.pickle.gz").read_bytes())
    for algorithm, best, evaluations in pickle.loads(stored):
        assert (algorithm.opt[0].F[0], algorithm.evaluator.n_eval) == (best, evaluations)
        assert algorithm.run().F[0] <= best
        assert algorithm.evaluator.n_eval == 20_000


def test_checkpoints_of_release_0_1_reach_the_sources_that_it_reached():
    """Saved before the start, after an `ask` or between generations, in both frameworks.

    AdaptiveABC's search may improve between releases, so it only has to go on.
    """
    stored = pickle.loads(gzip.decompress(Path(__file__).with_name("resumed-0.1.pickle.gz").read_bytes()))
    for name, checkpoint, X in stored["pymoo"]:
        algorithm = pickle.loads(checkpoint)
        assert np.allclose(algorithm.run().pop.get("X"), X, **CLOSE) or name == "AdaptiveABC"
        assert algorithm.evaluator.n_eval == 400
    for name, checkpoint, X, fevals in stored["pygmo"]:
        algorithm, pop = pickle.loads(checkpoint)
        before, pop = pop.champion_f, algorithm.evolve(pop)
        assert (
            np.allclose(pop.get_x(), X, **CLOSE) and pop.problem.get_fevals() == fevals
        ) or name == "AdaptiveABC"
        assert pop.champion_f < before


@pytest.mark.parametrize(
    ("name", "in_pymoo", "in_pygmo"),
    [
        ("JAABC5", "367c8bfac8c793627db0fa908d4af143", "295cd717f209a9990f78c51228d29fc4"),
        ("AdaptiveABC", "f68e88563027e6d21a7b658b54ae5ba7", "2e27775f91677cd0fa5302017796b873"),
    ],
)
def test_a_study_of_release_0_1_recognises_a_colony(name, in_pymoo, in_pygmo):
    """These are the fingerprints that it stored."""
    uda = getattr(pygmo_abc, name)(gen=5)
    assert fingerprint([uda.get_extra_info(), uda]) == in_pygmo
    assert fingerprint(getattr(pymoo_abc, name)()) == in_pymoo
