"""The interior-point method against SciPy, published optima and pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from scipy.optimize import minimize

from problems import IEEE30RPO, IEEE118RPO
from pymoo_abc.rpo.solve.nlp.program import Program
from tests.problems.power import nets
from tests.problems.power.flow.test_derivatives import curves_and_ratings
from tests.problems.power.oracle import build


def solved(problem, objective="loss"):
    scenarios = problem._scenarios
    weights = [(scenario.state == 0) / len(scenarios.values) for scenario in scenarios]
    program = Program([scenarios.model(scenario) for scenario in scenarios], weights, objective)
    return program, program.solve(problem.xl, problem.xu, problem.present)


def by_slsqp(problem):
    """The optimum by differences of the compiled power flow."""

    def at(shares):
        return problem.evaluate(problem.xl + shares * (problem.xu - problem.xl), return_values_of=["F", "G"])

    start = (problem.present - problem.xl) / (problem.xu - problem.xl)
    limits = {"type": "ineq", "fun": lambda x: -at(x)[1]}
    result = minimize(
        lambda x: at(x)[0][0], start, bounds=[(0, 1)] * len(start), constraints=limits, tol=1e-12
    )
    assert at(result.x)[1].max() < 1e-7
    return result.fun


def assert_holds(problem, solution):
    F, G = problem.evaluate(solution.x, return_values_of=["F", "G"])
    assert solution.converged
    assert solution.feasible
    assert G.max() <= 0
    assert F[0] == pytest.approx(solution.objective, rel=1e-7)


@pytest.mark.parametrize("kind", [IEEE30RPO, IEEE118RPO])
def test_the_best_known_losses(kind):
    problem = kind()
    _, solution = solved(problem)
    assert_holds(problem, solution)
    assert solution.objective == pytest.approx(problem.best_known, rel=2e-5)


def cases_and_outages():
    loads = pd.DataFrame([[22.0, 18.0], [12.0, 20.0]])
    return build(
        nets.ring(), continuous=True, cases={("load", "p_mw"): loads}, outages=[("line", 4), ("trafo", 0)]
    )


@pytest.mark.parametrize("make", [curves_and_ratings, cases_and_outages])
def test_the_optimum_is_slsqps(make):
    problem = make()
    _, solution = solved(problem)
    assert_holds(problem, solution)
    assert solution.objective == pytest.approx(by_slsqp(problem), rel=1e-5)


def test_no_nearby_point_has_less_voltage_deviation():
    problem = build(nets.ring(), "voltage_deviation", continuous=True)
    _, solution = solved(problem, "voltage_deviation")
    assert_holds(problem, solution)
    near = solution.x + np.random.default_rng(0).normal(0, 1e-3, (2000, problem.n_var)) * (
        problem.xu - problem.xl
    )
    F, G = problem.evaluate(np.clip(near, problem.xl, problem.xu))
    assert F[(G <= 0).all(axis=1)].min() > solution.objective - 1e-8


def test_the_slope_of_a_fixed_setting_is_what_moving_it_saves():
    problem = build(nets.ring(), continuous=True)
    program, _ = solved(problem)
    low, high = problem.xl.copy(), problem.xu.copy()
    solutions = []
    for step in (0.99, 1.0, 1.01):
        low[-1] = high[-1] = step
        solutions.append(program.solve(low, high, solutions[-1] if solutions else problem.present))
    before, at, after = solutions
    assert at.x[-1] == 1
    assert at.slopes[-1] == pytest.approx((after.objective - before.objective) / 0.02, rel=1e-2)


def test_a_warm_start_takes_fewer_steps():
    problem = IEEE118RPO()
    program, solution = solved(problem)
    cold = program.steps
    assert program.solve(problem.xl, problem.xu, solution).objective == pytest.approx(solution.objective)
    assert program.steps - cold < 0.7 * cold


def test_the_per_unit_base_does_not_matter():
    losses = []
    for base in (0.01, 1000):
        net = nets.ring()
        net.sn_mva = base
        _, solution = solved(build(net, continuous=True))
        assert solution.feasible
        losses.append(solution.objective)
    assert losses[0] == pytest.approx(losses[1], rel=1e-6)


def test_with_nothing_feasible_it_ends_at_the_least_violation():
    problem = build(nets.feeder(line={"max_loading_percent": [35.0, 100.0]}), continuous=True)
    _, solution = solved(problem)
    X = np.random.default_rng(0).uniform(problem.xl, problem.xu, (5000, problem.n_var))
    G = problem.evaluate(np.vstack([solution.x, X]))[1]
    voltages_held = (G[:, problem.limits.table == "bus"] <= 0).all(axis=1)
    violations = np.maximum(G[voltages_held], 0).sum(axis=1)
    assert voltages_held[0]
    assert (solution.converged, solution.balanced, solution.feasible) == (True, True, False)
    assert solution.violation == pytest.approx(violations[0])
    assert violations[0] <= violations[1:].min()


def test_with_no_power_flow_it_says_what_the_nodes_lack():
    _, solution = solved(build(nets.feeder(load={"p_mw": 500.0}), continuous=True))
    assert not solution.balanced
    assert np.abs(solution.lacking[0]).sum() > 1


def test_an_absurd_start_with_phase_shifts_is_replaced():
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -0.5, 0.5
    pp.create_shunt(net, 1, -3, max_step=2)
    problem = build(net, continuous=True, max_loading=150)
    model, (_, expected) = problem._evaluator.model, solved(problem)
    start = model.nodes.start.copy()
    start[:-1] = np.random.default_rng(0).uniform(-0.5, 0.5, start[:-1].shape)
    program = Program([model._replace(nodes=model.nodes._replace(start=start))])
    solution = program.solve(problem.xl, problem.xu, problem.present)
    assert_holds(problem, solution)
    assert solution.objective == pytest.approx(expected.objective, rel=1e-6)
