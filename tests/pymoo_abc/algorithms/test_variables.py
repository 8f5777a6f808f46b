"""Whole-number and mixed variables, and tuning, which searches mixed ones."""

import numpy as np
import pytest
from pymoo.algorithms.hyperparameters import HyperparameterProblem, SingleObjectiveSingleRun
from pymoo.core.mixed import MixedVariableGA, MixedVariableSampling
from pymoo.core.parameters import flatten, get_params, hierarchical, set_params
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from pymoo_abc import JAABC5
from tests.rates import over_seeds
from tests.toys import Witness, bowl


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {"on": Binary(), "metal": Choice(options=["tin", "lead", "zinc"])}
        super().__init__(vars=variables | {"n": Integer(bounds=(-3, 9)), "r": Real(bounds=(0, 5))})
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x)
        out["F"] = (not x["on"]) + (x["metal"] != "lead") + (x["n"] - 7) ** 2 + (x["r"] - 1.5) ** 2


@pytest.mark.parametrize("operators", [{}, {"sampling": IntegerRandomSampling(), "repair": RoundingRepair()}])
@over_seeds(100, of=100, needed=2)
def test_integers(seed, colony, operators):
    problem = Witness(lambda X: ((X - [7, -3, 10, 0]) ** 2).sum(axis=1), xl=-10, xu=10, vtype=int)
    res = minimize(problem, colony(**operators), ("n_gen", 40), seed=seed)
    assert problem.seen.dtype.kind == "i"
    assert res.X.tolist() == [7, -3, 10, 0]


def test_booleans(colony):
    bits = np.arange(12) % 3 == 0
    problem = Witness(lambda X: (bits != X).sum(axis=1), n_var=12, xl=0, xu=1, vtype=bool)
    res = minimize(problem, colony(), ("n_gen", 40), seed=1)
    assert problem.seen.dtype == bool
    assert np.array_equal(res.X, bits)


def test_a_type_for_each_variable(colony):
    problem = Witness(lambda X: bowl(X - 1), vtype=[float, int, float, int])
    res = minimize(problem, colony(), ("n_gen", 80), seed=1)
    assert (problem.seen[:, [1, 3]] % 1 == 0).all()
    assert pytest.approx([1.5, 1, 7 / 6, 1], abs=0.01) == res.X


@pytest.mark.parametrize("sampling", [None, MixedVariableSampling()])
@over_seeds(98, of=100, needed=2)
def test_mixed_variables(seed, colony, sampling):
    res = minimize(Mixed(), colony(sampling=sampling), ("n_gen", 40), seed=seed)
    assert {"on": True, "metal": "lead", "n": 7, "r": pytest.approx(1.5, abs=0.02)} == res.X
    assert {tuple(map(type, x.values())) for x in res.problem.seen} == {(bool, str, int, float)}
    assert {x["n"] for x in res.problem.seen} <= set(range(-3, 10))


@over_seeds(69, of=100, needed=2)
def test_tuning_finds_settings_that_replay(seed, colony):
    stop = {"termination": ("n_eval", 35), "seed": seed}
    algorithm = colony(pop_size=Integer(25, bounds=(5, 30)))
    tuning = HyperparameterProblem(algorithm, SingleObjectiveSingleRun(Witness(), **stop))
    res = minimize(tuning, MixedVariableGA(pop_size=4), ("n_eval", 8), seed=seed)
    assert len(set(res.pop.get("f"))) > 1
    set_params(algorithm, hierarchical(res.X))
    assert minimize(Witness(), algorithm, **stop).F == res.F


def test_the_settings_that_tuning_sees():
    assert set(flatten(get_params(JAABC5()))) == {"limit", "poor_fraction", "elite_fraction"}
