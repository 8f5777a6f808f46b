"""The smooth equations against the compiled power flow, and their derivatives against differences."""

from functools import cache

import numpy as np
import pandapower as pp
import pytest
from scipy.sparse import coo_array

from problems.power.flow.derivatives import Derivatives
from problems.power.flow.equations import Equations
from problems.power.flow.solve import solve_batch
from tests.problems.power import nets
from tests.problems.power.oracle import build


def mixed(seed):
    net = nets.mixed(seed)
    net.line["min_angle_degree"], net.line["max_angle_degree"], net.line["max_s_mva"] = -2.0, 3.0, 30.0
    return build(net, active_power=True, continuous=True)


def curves_and_ratings():
    """Capability curves that bend both ways, on a slack and on a unit that moves, and an inverter."""
    net = nets.with_generator()
    net.ext_grid["controllable"] = True
    nets.add_curve(net, "ext_grid", 0, [0.0, 4.0, 5.0, 9.0], [-5.0, -4.0, -1.0, 0.0], [5.0, 2.0, 1.8, 0.0])
    nets.add_curve(net, "gen", 0, [0.0, 0.6, 1.2, 2.0], [-3.0, -2.9, -1.0, -0.9], [4.0, 2.0, 1.9, 0.5])
    pp.create_sgen(net, 2, 1, sn_mva=2.1, min_p_mw=0, max_p_mw=2, controllable=True)
    controls = {"gen.p_mw": [0]} | dict.fromkeys(["ext_grid.vm_pu", "gen.vm_pu", "sgen.p_mw", "sgen.q_mvar"])
    problem = build(net, controls=controls)
    model = problem._evaluator.model
    assert len(model.curves.links) == 4
    assert len(model.circles.links) == 1
    return problem


@cache
def case(name):
    problem = curves_and_ratings() if name == "curves" else mixed(name)
    shares = np.random.default_rng(1).uniform(0.3, 0.7, (3, problem.n_var))
    if name == "curves":
        shares = np.random.default_rng(1).uniform(0.02, 0.98, (8, problem.n_var))
    return problem._evaluator, problem._evaluator.settings(problem.xl + shares * (problem.xu - problem.xl))


CASES = pytest.mark.parametrize("name", [0, 3, "curves"])


@CASES
def test_the_flow_equals_the_compiled_one(name):
    evaluator, X = case(name)
    derivatives = Derivatives(evaluator.model)
    for x, objectives, g, status in zip(X, *solve_batch(evaluator.model, X), strict=True):
        flow = derivatives.flow(x)
        assert status == 0
        assert flow.objectives == pytest.approx(objectives, abs=1e-8)
        assert flow.g == pytest.approx(g, abs=1e-8)


@CASES
def test_slopes_equal_differences(name):
    evaluator, X = case(name)
    derivatives, steps = Derivatives(evaluator.model), np.diag(1e-6 * (evaluator.high - evaluator.low))
    tabled = np.array([control.tabled for control in evaluator.controls])

    def results(rows):
        values = np.hstack(solve_batch(evaluator.model, rows)[:2])
        for k in np.flatnonzero(tabled):  # between a table's positions, only the spline has values
            values[k] = np.concatenate(derivatives.flow(rows[k])[:2])
        return values

    for x in X:
        x = np.where(tabled, np.clip(x, evaluator.low + 1, evaluator.high - 1), x)
        rows = [np.where(np.eye(len(x)), x + sign * steps, x) for sign in (1, -1)]
        differences = (results(rows[0]) - results(rows[1])).T / 2
        assert np.vstack(derivatives(x)) @ steps == pytest.approx(differences, rel=1e-5, abs=1e-11)


@CASES
def test_the_hessian_equals_differences_of_the_jacobian(name):
    evaluator, X = case(name)
    equations, rng = Equations([evaluator.model] * 2, [0.3, 0.7]), np.random.default_rng(0)
    functions, z = equations.functions, equations.variables(X[0])
    z, weights = z + rng.normal(0, 0.01, len(z)), rng.normal(size=functions.n_rows)

    def gradient(at):
        functions(at)
        return weights @ coo_array((functions.jacobian(), functions.jacobian_places), (len(weights), len(z)))

    direction = 1e-6 * rng.normal(size=len(z))
    difference = (gradient(z + direction) - gradient(z - direction)) / 2
    gradient(z)
    half = coo_array((functions.hessian(weights), functions.hessian_places), (len(z), len(z))).toarray()
    hessian = half + half.T - np.diag(half.diagonal())
    assert hessian @ direction == pytest.approx(difference, rel=1e-5, abs=1e-8 * np.abs(difference).max())


def test_without_a_power_flow_there_are_no_slopes():
    model = build(nets.feeder(load={"p_mw": 500.0}))._evaluator.model
    derivatives = Derivatives(model)
    assert derivatives.flow(np.zeros(3)) is None
    assert all(np.isnan(slopes).all() for slopes in derivatives(np.zeros(3)))
