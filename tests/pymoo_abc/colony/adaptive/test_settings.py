"""AdaptiveABC's own settings, and its state."""

import gzip
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.optimize import minimize

from pymoo_abc import AdaptiveABC
from pymoo_abc.colony.adaptive import bees
from pymoo_abc.colony.colony import Colony
from pymoo_abc.colony.sources import Batch
from pymoo_abc.colony.space import Space
from tests.pymoo_abc.colony.adaptive.landscapes import best, ellipsoid, rastrigin
from tests.pymoo_abc.colony.hives import hive
from tests.rates import over_seeds
from tests.toys import Witness, bowl, outside_disc, slope

#: Saved by release 0.1: pymoo runs on g6 at five kinds of moment, and a pygmo algorithm with its points.
STORED = pickle.loads(gzip.decompress(Path(__file__).with_name("checkpoints-0.1.pickle.gz").read_bytes()))


@pytest.mark.parametrize("step", [0.001, 0.1])
@over_seeds(200, of=200)
def test_the_first_step_has_about_the_given_length(seed, step):
    problem = Witness()
    best(problem, 11, seed, pop_size=4, x0=np.ones(4), step=step)  # the start, a gradient and its check
    assert 0.7 * step <= np.linalg.norm(problem.seen[-1] - 1) / 4 <= step


@pytest.mark.parametrize("size", [1, 7, 64, 200])
@pytest.mark.parametrize("g", [None, outside_disc])
def test_every_batch_has_the_given_size_and_few_points_repeat(size, g):
    problem = Witness(rastrigin, g, n_var=3)
    best(problem, 25 + size * (3000 // size), 1, batch_size=size)
    assert set(map(len, problem.batches[1:])) == {size}
    assert len(np.unique(problem.seen, axis=0)) > 0.9 * len(problem.seen)


@over_seeds(200, of=200)
def test_workers_save_rounds(seed):
    rounds = []
    for size in (1, 64):
        problem = Witness(ellipsoid, n_var=8)
        minimize(problem, AdaptiveABC(batch_size=size), ("fmin", 1e-8), seed=seed)
        rounds.append(len(problem.batches))
    assert rounds[1] < rounds[0] / 2


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"step": 0}, ValueError, "step"),
        ({"step": 5}, ValueError, "step.*share"),
        ({"step": "0.1"}, TypeError, "step"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"batch_size": 2.5}, TypeError, "batch_size"),
        ({"batch_size": 8, "updating": "immediate"}, ValueError, "batch_size needs"),
    ],
)
def test_bad_settings_are_refused(keywords, error, cause):
    with pytest.raises(error, match=cause):
        AdaptiveABC(**keywords)


@pytest.mark.parametrize("size", [None, 20])
@pytest.mark.parametrize("kind", ["groups", "steps", "constrained"])
def test_a_colony_that_is_pickled_all_along_flies_the_same_points(size, kind):
    """The runs are long enough for every kind of search to start."""

    def f(X):
        return (
            np.floor(100 * bowl(X)) if kind == "steps" else rastrigin(X[:, :2] @ [[1, 1], [-1, 2]]) + X[:, 2]
        )

    def flights(copy):
        colony, seen = hive(bees.AdaptiveABC(batch_size=size), f, n=6, dim=3), []
        while len(seen) < 3000:
            colony = colony if len(seen) % 5 else copy(colony)
            X = colony.ask()
            G = (
                np.column_stack([outside_disc(X), slope(X)])
                if kind == "constrained"
                else np.zeros((len(X), 0))
            )
            colony.tell(Batch(X, f(X), np.maximum(G, 0).sum(axis=1), None, G if G.size else None))
            seen += X.tolist()
        return seen

    assert flights(lambda colony: pickle.loads(pickle.dumps(colony))) == flights(lambda colony: colony)


HOSTILE = [
    bowl,
    lambda X: np.abs(X).sum(axis=1),
    lambda X: 1e-300 * X[:, 0],
    lambda X: np.exp(300 * X.sum(axis=1)),
    lambda X: -np.exp(X**2).prod(axis=1),
    lambda X: np.log(X).sum(axis=1),
    lambda X: np.sign(X[:, -1]),
    lambda X: np.sin(1e12 * X).prod(axis=1),
    lambda X: 1 / X[:, 0],
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(
    f=st.sampled_from(HOSTILE),
    g=st.lists(st.sampled_from(HOSTILE), max_size=2),
    variables=st.lists(
        st.tuples(st.sampled_from([0, 1e-9, 3, 1e12]), st.sampled_from("rrric")), min_size=1, max_size=3
    ),
    size=st.sampled_from([None, 30]),
    stream=st.integers(0, 99),
)
def test_whatever_the_values_every_candidate_is_an_allowed_point(f, g, variables, size, stream):
    def evaluated(X):
        assert np.array_equal(space.snap(X), X)
        with np.errstate(all="ignore"):
            G = np.column_stack([limit(X) - 1 for limit in g]) if g else None
            return Batch(X, f(X), np.maximum(G, 0).sum(axis=1) if g else None, None, G)

    upper = np.array([min(bound, 3) if kind == "c" else bound for bound, kind in variables])
    kinds, rng = np.array([kind for _, kind in variables]), np.random.default_rng(stream)
    space = Space(-upper / 2, upper, kinds != "r", unordered=kinds == "c")
    colony, flown = (
        Colony(bees.AdaptiveABC(batch_size=size), space, evaluated(space.uniform(rng, 5)).points(), rng),
        0,
    )
    while flown < 700 * space.dim:
        flown += len(X := colony.ask())
        colony.tell(evaluated(X))


def test_thousands_of_constraints_take_little_memory():
    """A polygon of 5000 sides around the unit circle."""
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    problem = Witness(lambda X: X[:, 0], lambda X: X @ [np.cos(angles), np.sin(angles)] - 1, n_var=2)
    problem.n_ieq_constr = len(angles)
    best(problem, 40, 1)  # imports SciPy
    tracemalloc.start()
    f = best(problem, 200, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f == pytest.approx(-1)
    assert peak < 50e6  # a matrix of constraints by constraints would take 200 MB


def test_pymoo_checkpoints_of_release_0_1_go_on_to_the_optimum():
    for algorithm in pickle.loads(STORED["pymoo"]).values():
        assert algorithm.run().F[0] == pytest.approx(-6961.81387558015)
        assert algorithm.evaluator.n_eval == algorithm.termination.n_max_evals


def test_a_pygmo_checkpoint_of_release_0_1_goes_on_to_the_optimum():
    pg = pytest.importorskip("pygmo")
    algorithm, X = pickle.loads(STORED["pygmo"])
    pop = pg.population(pg.rosenbrock(4))
    for x in X:
        pop.push_back(x)
    assert algorithm.evolve(algorithm.evolve(pop)).champion_f[0] < 1e-10
