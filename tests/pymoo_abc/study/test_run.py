"""No run hangs, and none is recorded wrongly."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES, SimpleCMAES
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem

from pymoo_abc import JAABC5, study
from tests.pymoo_abc.study.cases import Bowl, OwnViolation
from tests.rates import over_seeds

compare = partial(study.compare, seeds=[2], evaluations=300, workers=1)


def needing_pygmo(name):
    if "pygmo" in str(name):
        pytest.importorskip("pygmo")
    return name


class Holes(Bowl):
    """`hole` where x0 > `edge`, and a sphere around 0.5 elsewhere."""

    def __init__(self, hole, edge):
        super().__init__(xl=-2, xu=2)
        self.hole, self.edge = hole, edge

    def _evaluate(self, X, out):
        out["F"] = np.where(X[:, 0] > self.edge, self.hole, ((X - 0.5) ** 2).sum(axis=1))


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    "algorithm",
    [
        "CMAES",
        "CMAES:restarts=2",
        CMAES,
        SimpleCMAES,
        NelderMead,
        PatternSearch,
        "pygmo.sade",
    ],
)
@over_seeds(79, of=100, needed=2)
def test_a_run_ends_whatever_the_objective_gives(seed, algorithm):
    problems = {"some": Holes(np.nan, 1), "all": Holes(np.nan, -3), "infinite": Holes(np.inf, -3)}
    runs = compare(needing_pygmo(algorithm), problems, seeds=[seed]).runs
    assert runs["error"].tolist() == [None] * 3
    assert runs["value"][0] == pytest.approx(((runs["x"][0] - 0.5) ** 2).sum())
    assert runs["value"][0] < 0.1
    assert np.isnan(runs["value"][1])
    assert not runs["feasible"][1]


def test_a_setting_with_which_cmaes_would_never_end_is_named():
    with pytest.warns(RuntimeWarning, match="never ends with parallelize=False"):
        compare("CMAES:parallelize=False", Bowl())


class Scripted(Algorithm):
    """Evaluates one point, and then calls `step(problem)` in each generation."""

    def __init__(self, step):
        super().__init__()
        self.step = step

    def _initialize_infill(self):
        return Population.new(X=np.zeros((1, 3)))

    def _advance(self, infills=None, **kwargs):
        self.step(self.problem)


def test_an_algorithm_that_stops_evaluating_ends():
    assert compare(Scripted(lambda problem: None), Bowl()).runs["evaluations"].tolist() == [1]


def test_a_generation_without_end_is_cut_off():
    def endless(problem):
        while True:
            problem.evaluate(np.ones((50, 3)) / 2)

    run = compare(Scripted(endless), Bowl()).runs.iloc[0]
    assert (run.evaluations, run.value, run.error) == (300, 0, None)


def test_evaluations_from_threads_all_count():
    def threaded(problem):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(problem.evaluate, np.ones((100, 3))))

    assert compare(Scripted(threaded), Bowl(), evaluations=None, generations=3).runs["evaluations"][0] == 201


def test_evaluations_of_a_pickled_copy_fail_the_run():
    with pytest.warns(RuntimeWarning, match="cannot count or judge"):
        compare(Scripted(lambda problem: pickle.loads(pickle.dumps(problem)).evaluate(np.ones(3))), Bowl())


def test_a_pygmo_algorithm_with_mp_bfe_is_refused_and_one_with_member_bfe_is_counted():
    pg = pytest.importorskip("pygmo")

    def swarm(bfe):
        algorithm = pg.pso_gen(gen=5)
        algorithm.set_bfe(pg.bfe(bfe))
        return algorithm

    pg.mp_bfe.init_pool(1)
    try:
        with pytest.warns(RuntimeWarning, match="1 of 2 runs failed.*mp_bfe"):
            runs = compare({"away": swarm(pg.mp_bfe()), "here": swarm(pg.member_bfe())}, Bowl()).runs
    finally:
        pg.mp_bfe.shutdown_pool()
    assert runs[["evaluations", "feasible"]].to_numpy().tolist() == [[0, False], [300, True]]


@pytest.mark.parametrize("vtype", [float, int])
@pytest.mark.parametrize("algorithm", ["JAABC5", "DE:pop_size=10", "pygmo.sade:pop_size=10"])
def test_a_violation_that_the_problem_sets_itself_decides(algorithm, vtype):
    problems = {"some": OwnViolation(vtype=vtype), "none": OwnViolation(vtype=vtype, xu=0)}
    runs = compare(needing_pygmo(algorithm), problems, evaluations=600).runs
    assert runs["feasible"].tolist() == [True, False]
    assert runs["x"][0][0] >= 1
    assert runs["violation"][1] == 1 - runs["x"][1][0]
    if algorithm == "JAABC5":
        assert runs["value"][0] == minimize(problems["some"], JAABC5(), ("n_eval", 600), seed=2).F[0]


def test_the_point_is_the_one_that_the_problem_put_in_its_place():
    class Rounding(Bowl):
        def _evaluate(self, X, out):
            out["X"] = X.round()
            super()._evaluate(out["X"], out)

    run = compare("ABC", Rounding(centre=1.2)).runs.iloc[0]
    assert run.x.tolist() == run.x.round().tolist()
    assert run.value == pytest.approx(((run.x - 1.2) ** 2).sum())


def test_a_schedule_that_repeats_jobs_is_no_result():
    with pytest.warns(RuntimeWarning, match="1 of 2 runs failed.*'DE'.*needs permutations"):
        runs = compare(["JAABC5", "DE"], create_random_flowshop_problem(3, 8, seed=1)).runs
    assert sorted(runs["x"][0]) == list(range(8))
