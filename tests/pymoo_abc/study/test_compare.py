import pickle
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer
from pymoo.optimize import minimize

import pymoo_abc
from problems import get_problem
from pymoo_abc import JAABC5, study
from pymoo_abc.study._algorithms import our_names
from tests.pymoo_abc.study.cases import Bowl, Noisy, logged, numbers

compare = partial(study.compare, seeds=1, workers=1)
PYMOO = ["DE:pop_size=10", "PSO", "GA:pop_size=10", "CMAES"]
PYGMO = ["pygmo.de", "pygmo.sade", "pygmo.pso", "pygmo.sga", "pygmo.bee_colony"]


@pytest.fixture
def pg():
    return pytest.importorskip("pygmo")


@pytest.fixture(params=[*our_names(), *PYMOO, *PYGMO])
def name(request):
    if request.param in PYGMO:
        pytest.importorskip("pygmo")
    return request.param


def test_each_algorithm_is_judged_on_exactly_its_budget(name):
    problem, log = logged(least=1.0)
    result = compare(name, problem, evaluations=163)
    run = result.runs.iloc[0]
    assert len(log) >= run.evaluations == 163
    feasible = [(x, f) for x, f in log[:163] if x[0] >= 1]
    assert (run.x.tolist(), run.value) == min(feasible, key=lambda seen: seen[1])  # the first of equals
    assert result.curves().iloc[-1].item() == run.value
    curve = result.curves().iloc[:, 0]
    best_so_far = [min((f for x, f in log[:step] if x[0] >= 1), default=np.nan) for step in curve.index]
    np.testing.assert_array_equal(curve, best_so_far)


def test_one_seed_gives_one_result_even_seed_0_with_global_noise(name):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, second = (compare(name, Noisy(), seeds=[0, 1], evaluations=120) for _ in range(2))
    assert numbers(first) == numbers(second)
    assert first.runs["value"].nunique() == 2
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_whole_variables_are_never_evaluated_as_fractions(name):
    problem, log = logged(vtype=int)
    assert compare(name, problem, evaluations=130).runs["value"][0] >= 0.75
    assert all(value == int(value) and abs(value) <= 4 for x, _ in log for value in x)


@pytest.mark.parametrize("algorithm", [JAABC5(), DE(pop_size=10), CMAES()])
def test_a_run_is_minimize_with_that_seed(algorithm):
    result = compare(algorithm, "f4", n_var=4, seeds=[7], generations=9)
    curve = []
    direct = minimize(
        get_problem("f4", 4), algorithm, ("n_gen", 9), seed=7, callback=lambda a: curve.append(a.opt[0].f)
    )
    assert result.runs["value"][0] == direct.F[0]
    assert result.runs["evaluations"][0] == direct.algorithm.evaluator.n_eval
    assert result.curves("f4").iloc[:, 0].tolist() == curve


def test_generations_count_the_start_in_both_frameworks(pg):
    import pygmo_abc

    algorithms = ["ABC", pygmo_abc.ABC, "bee_colony", "de:pop_size=8", (partial(pg.pso, omega=0.5), 7)]
    result = compare(algorithms, Bowl(), generations=4)
    assert result.runs["evaluations"].tolist() == [175, 175, 175, 32, 28]


def test_the_users_own_pygmo_algorithms_and_problems(pg):
    class Ring:
        def fitness(self, x):
            return [x[0], x[1] - 1, 0.5 - x[0]]

        def get_bounds(self):
            return [0, 0], [1, 3]

        def get_nec(self):
            return 1

        get_nic = get_nix = get_nec

    result = compare([pg.de1220(gen=2), pg.algorithm(pg.sea(gen=9))], pg.rosenbrock(2), evaluations=150)
    assert result.runs["evaluations"].tolist() == [150, 150]
    for run in result.runs.itertuples():
        assert run.value == pg.problem(pg.rosenbrock(2)).fitness(run.x)[0]
    loose = pg.problem(Ring())
    loose.c_tol = [0, 0.1]
    runs = compare("JAABC5", {"tight": Ring(), "loose": loose}, evaluations=1500).runs
    np.testing.assert_allclose(list(runs["x"]), [[0.5, 1], [0.4, 1]], atol=0.01)
    with pytest.raises(ValueError, match="cannot set the generations"):
        compare(pg.de(gen=100), Bowl(), generations=5)
    with pytest.raises(TypeError, match="does not take the options"):
        compare("sade:speed=2", Bowl())


def test_mixed_variables_are_saved_by_name(tmp_path):
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = abs(x["n"] - 3) + (x["c"] != "b")

    problem = Mixed(vars={"n": Integer(bounds=(0, 5)), "c": Choice(options=["a", "b"])})
    compare(["JAABC5", "GA", "CMAES"], problem, evaluations=200, folder=tmp_path)
    assert study.load(tmp_path).runs["x"].tolist() == [{"n": 3, "c": "b"}] * 3


def test_pymoos_constraint_wrappers():
    wrapped = AdaptiveEpsilonConstraintHandling(DE(pop_size=10))
    run = compare(wrapped, Bowl(least=1.0), evaluations=205).runs.iloc[0]
    assert (run.evaluations, run.feasible) == (205, True)
    run = compare("JAABC5", ConstraintsAsPenalty(Bowl(least=1.0), 100), evaluations=3000).runs.iloc[0]
    assert run.value == pytest.approx(0.25, abs=0.01)


def test_infeasible_nan_and_equality_outcomes():
    class Plane(Bowl):
        def _evaluate(self, X, out):
            out["F"], out["H"] = X[:, 0], X[:, 0] - 1

    class Holes(Bowl):
        def _evaluate(self, X, out):
            out["F"] = np.where(X[:, 0] > self.centre, X[:, 0], np.nan)

    problems = {
        "none": Bowl(least=6.0),
        "plane": Plane(n_var=1, n_eq_constr=1),
        "some": Holes(),
        "nan": Holes(9),
    }
    with pytest.warns(RuntimeWarning, match="NaN at every point"):
        runs = compare("JAABC5", problems, evaluations=2000).runs.set_index("problem")
    assert runs["feasible"].tolist() == [False, True, True, False]
    assert runs["violation"]["none"] == 2
    assert runs["value"]["plane"] == pytest.approx(1, abs=1e-4)
    assert runs["value"]["some"] == pytest.approx(0.5, abs=0.01)
    assert np.isnan(runs["value"]["nan"])


def test_a_failed_run_names_its_cause_in_one_line(pg):
    shared = JAABC5()
    for algorithm, problem, cause in [
        (lambda: shared, Bowl(), "must give a new one each time"),
        (pg.cmaes(), Bowl(least=0), "ValueError: Non linear constraints detected"),
    ]:
        with pytest.warns(RuntimeWarning, match=cause):
            error = compare(algorithm, problem, seeds=2, evaluations=60).runs["error"][1]
        assert not set(error) & {"\n", "/"}


def test_labels_options_and_best_known_values():
    problems = [4, "zekhelip:n_var=2", "pymoo.g1", Bowl]
    result = compare(["ja-abc5", "DE:pop_size=8:variant=DE/rand/1/bin"], problems, n_var=5, generations=1)
    assert result.best_known == {
        "f4 RS Ackley": 0,
        "f14 Zekhelip (stand-in):n_var=2": 0,
        "G1": -15,
        "Bowl": None,
    }
    assert result.runs["algorithm"][:2].tolist() == ["JAABC5", "DE:pop_size=8:variant=DE/rand/1/bin"]
    assert result.runs["evaluations"][:2].tolist() == [25, 8]
    assert [len(x) for x in result.runs["x"][::2]] == [5, 2, 13, 3]
    assert list(compare("ABC", {"mine": "f17"}, generations=1).best_known) == ["mine (stand-in)"]
    assert {"JAABC5", "ABC"} <= set(our_names()) <= set(pymoo_abc.__all__)


def test_seeds_for_each_algorithm():
    runs = compare(["ABC", "GABC"], Bowl(), seeds={"ABC": 2, "GABC": np.array([9])}, generations=1).runs
    assert runs[["algorithm", "seed"]].to_numpy().tolist() == [["ABC", 1], ["ABC", 2], ["GABC", 9]]


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"algorithms": "JAABC6"}, ValueError, "Did you mean 'JAABC5'"),
        ({"algorithms": "DE:popsize=7"}, TypeError, "Did you mean 'pop_size'"),
        ({"algorithms": "ABC:40"}, ValueError, "keyword=value"),
        ({"algorithms": "ABC:seed=1"}, ValueError, "sets seed itself"),
        ({"algorithms": []}, ValueError, "at least one algorithm"),
        ({"algorithms": [JAABC5(), JAABC5(pop_size=9)]}, ValueError, "two algorithms are called"),
        ({"algorithms": lambda problem: 0}, TypeError, "needs arguments.*evolve"),
        ({"problems": "f1:nvar=3"}, TypeError, "Did you mean 'n_var'"),
        ({"algorithms": [3.5]}, TypeError, "pymoo or pygmo algorithm"),
        ({"algorithms": DE().setup(Bowl())}, ValueError, "already set up"),
        ({"algorithms": {"a\nb": "ABC"}}, ValueError, "one line"),
        ({"problems": "f99"}, ValueError, "f1 to f27.*IEEE30RPO"),
        ({"problems": "pymoo.zdt1"}, ValueError, "2 objectives"),
        ({"problems": "pymoo.nothing"}, ValueError, "pymoo cannot make"),
        ({"problems": Bowl(xu=np.inf)}, ValueError, "Bowl: .*infinite"),
        ({"problems": Bowl(centre=threading.Lock())}, TypeError, "function that builds it"),
        ({"problems": lambda x: x**2}, TypeError, "FunctionalProblem"),
        ({"seeds": 0}, ValueError, "seeds must be at least 1"),
        ({"seeds": [1, 1]}, ValueError, "none twice"),
        ({"seeds": [2**32]}, ValueError, "below 2"),
        ({"seeds": {"DE": 1}}, ValueError, "labels as keys"),
        ({"evaluations": 5, "generations": 5}, ValueError, "not both"),
        ({"evaluations": 1.5}, TypeError, "whole number"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"dask": "tcp://127.0.0.1:0"}, ValueError, "workers or dask"),
    ],
)
def test_bad_input_is_refused_before_anything_is_run_or_written(change, error, cause, tmp_path):
    problem, log = logged()
    with pytest.raises(error, match=cause):
        compare(**{"algorithms": "ABC", "problems": problem} | change, folder=tmp_path / "study")
    assert not log
    assert not list(tmp_path.iterdir())


def test_a_users_own_problems_module_is_no_obstacle(tmp_path):
    (tmp_path / "problems.py").write_text("")
    code = """
from pymoo_abc.study import compare
print(len(compare("ABC", "pymoo.sphere", seeds=2, generations=1, workers=1).runs))
compare("ABC", "f1")
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n"
    assert "problems.py shadows" in done.stderr
