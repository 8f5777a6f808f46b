"""The problem as optimisers and their users meet it."""

import copy
import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from problems import ReactivePowerProblem
from problems.power import GridError, GridWarning
from pymoo_abc import JAABC5, AdaptiveABC
from tests.problems.power import nets
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import build, loss, random_settings, run
from tests.rates import over_seeds


@pytest.fixture(scope="module")
def problem():
    return ReactivePowerProblem(feeder())


@pytest.fixture(scope="module")
def mixed():
    return build(nets.mixed(1))


def test_the_result_equals_exhaustive_search_by_pandapower():
    net = feeder(trafo={"tap_min": -3, "tap_max": 0}, shunt={"max_step": [2, 3]})
    problem = ReactivePowerProblem(net)
    losses, feasible = {}, []
    for x in itertools.product(range(-3, 1), range(3), range(4)):
        net.trafo["tap_pos"], net.shunt["step"] = x[0], x[1:]
        losses[x] = loss(run(net))
        feasible += [x] * bool(net.res_bus.vm_pu.between(0.95, 1.05).all())
    best = min(feasible, key=losses.get)
    assert best != min(losses, key=losses.get), "the limits must matter"

    @over_seeds(100, of=100, needed=5)
    def finds_it(seed, algorithm):
        result = minimize(problem, algorithm(pop_size=10), ("n_eval", 600), seed=seed)
        assert tuple(result.X) == best
        assert result.F[0] == pytest.approx(losses[best], abs=1e-8)

    finds_it(algorithm=JAABC5)
    finds_it(algorithm=AdaptiveABC)


def test_the_present_settings_seed_a_search(problem):
    result = minimize(problem, JAABC5(sampling=problem.present), ("n_eval", 1), seed=1)
    assert result.F[0] == pytest.approx(loss(run(feeder())), abs=1e-8)


def test_the_users_net_is_never_changed_or_shared():
    net = nets.with_generator(max_q_mvar=np.inf)
    pp.set_user_pf_options(net, enforce_q_lims=True, init="dc")
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    before = pp.to_json(net)
    with pytest.warns(GridWarning, match="controllers are not run|enforce_q_lims"):
        problem = ReactivePowerProblem(net)
    (x,) = random_settings(problem, 1)
    first = problem.report(x)
    assert pp.to_json(net) == before
    assert net._ppc is None
    for other in (net, problem.apply(x), first.net):
        other.load["p_mw"] *= 2
    assert problem.report(x).loss_mw == first.loss_mw


@pytest.mark.parametrize("seed", range(5))
def test_a_result_depends_on_neither_its_batch_nor_earlier_calls(mixed, seed):
    rng = np.random.default_rng(seed)
    X = random_settings(mixed, rng.integers(1, 30), seed)
    alone = np.array([np.concatenate(mixed.evaluate(x)) for x in X])
    hopeless = random_settings(mixed, 6, seed + 1)
    hopeless[:, 0] = [np.nan, np.inf, 0, 1e-3, 1e3, -1e300]
    order = rng.permutation(len(X) + len(hopeless))
    batch = np.vstack([X, hopeless])[order]
    given = batch.copy()
    together = np.hstack(mixed.evaluate(batch))[np.argsort(order)]
    np.testing.assert_array_equal(together[: len(X)], alone)
    np.testing.assert_array_equal(batch, given)
    assert not np.isnan(together).any()


def test_a_flow_that_does_not_converge_is_infeasible():
    options = {"controls": {"ext_grid.vm_pu": [0]}, "bounds": {"ext_grid.vm_pu": (0.05, 1.1)}}
    problem = ReactivePowerProblem(feeder(), **options)
    assert run(problem.apply([0.1])) is None
    f, g = problem.evaluate(np.array([0.1]))
    assert f == np.inf
    assert (g > 0).all()
    assert ReactivePowerProblem(feeder(), penalty=1, **options).evaluate(np.array([0.1])) == np.inf
    report = problem.report([0.1])
    assert (report.converged, report.feasible, np.isnan(report.loss_mw)) == (False, False, True)
    assert "no power flow" in str(report)


def test_whole_variables_are_rounded_alike_everywhere(problem):
    net = problem.apply([-1.6, 2.4, 99])
    assert (net.trafo.tap_pos.tolist(), net.shunt.step.tolist()) == ([-2], [2, 5])
    assert problem.evaluate(np.array([-1.6, 2.4, 99]))[0] == pytest.approx(loss(run(net)), abs=1e-8)


def test_the_report(problem):
    report, net = problem.report([-4, 0, 3]), run(problem.apply([-4, 0, 3]))
    assert (report.loss_before_mw, report.loss_mw) == pytest.approx((loss(run(feeder())), loss(net)))
    assert (report.feasible_before, report.feasible) == (True, False)
    assert report.changes[["name", "before", "after"]].to_numpy().tolist() == [
        ["Main", 0, -4],
        ["Bank B", 1, 3],
    ]
    assert report.violations["name"].tolist() == ["Station", "Middle", "End"]
    assert report.violations.margin.tolist() == pytest.approx((1.05 - net.res_bus.vm_pu[1:]).tolist())
    assert report.voltages.after.tolist() == pytest.approx(net.res_bus.vm_pu.tolist())
    pd.testing.assert_frame_equal(report.net.res_line, net.res_line)
    assert "bus 1 'Station'" in str(report).partition("Broken limits")[2]


def test_a_present_setting_outside_its_range_is_not_feasible():
    report = ReactivePowerProblem(feeder(shunt={"max_step": 0})).report()
    assert report.violations.empty
    assert not report.feasible
    assert "Bank B" in str(report).partition("Settings outside their range")[2]


def test_copies_give_the_same_results(mixed):
    X = random_settings(mixed, 3)
    for other in (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(mixed)))), copy.deepcopy(mixed)):
        np.testing.assert_array_equal(np.hstack(other.evaluate(X)), np.hstack(mixed.evaluate(X)))
        pd.testing.assert_frame_equal(other.apply(X[0]).trafo, mixed.apply(X[0]).trafo)


def test_it_works_in_pygmo(mixed):
    pg = pytest.importorskip("pygmo")
    import pygmo_abc

    problem = pg.problem(pygmo_abc.as_udp(mixed))
    assert (problem.get_nix(), problem.get_nic()) == (mixed.controls.whole.sum(), mixed.n_ieq_constr)
    population = pg.algorithm(pygmo_abc.JAABC5(gen=60, seed=1)).evolve(pg.population(problem, 25, seed=1))
    report = mixed.report(population.champion_x)
    assert report.feasible
    assert report.loss_mw == pytest.approx(population.champion_f[0], abs=1e-6)
    assert report.loss_mw < report.loss_before_mw


def test_nsga2_finds_the_front_of_loss_and_voltage_deviation():
    problem = ReactivePowerProblem(feeder(), ["loss", "voltage_deviation"])
    F, G = problem.evaluate(np.array(list(itertools.product(range(-9, 10), range(5), range(6)))))
    F = F[(G <= 0).all(axis=1)]
    front = {tuple(f) for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()}
    found = {tuple(f) for f in minimize(problem, NSGA2(60), ("n_gen", 25), seed=1).F}
    assert len(found & front) > len(front) / 2 > 1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"ext_grid": {"in_service": False}}, "no slack"),
        ({"bus": {"in_service": [False, True, True, True]}}, "no slack"),
        ({"load": {"q_mvar": [1, np.nan]}}, "No number in q_mvar: load 1"),
        ({"line": {"length_km": [1.0, 0.0]}}, "Zero reactance: line 1"),
        ({"bus": {"min_vm_pu": [None, 0.9, "0,95", ""]}}, "min_vm_pu of bus 2 'Middle' is the text '0,95'"),
        ({"ext_grid": {"controllable": "no"}}, "controllable of ext_grid 0 is the text 'no'"),
        ({"load": {"bus": [2, 17]}}, "The bus of load 1 is not in the bus table"),
        ({"load": {"const_z_p_percent": 120.0}}, "pandapower cannot run a power flow.*const_z_p_percent"),
        ({"shunt": {"in_service": False}, "trafo": {"tap_side": None}}, "no controls.*set tap_side"),
    ],
)
def test_a_net_that_cannot_be_optimised_names_the_cause(columns, message):
    with pytest.raises(GridError, match=message):
        ReactivePowerProblem(feeder(**columns))


def test_a_line_with_no_reactance_is_no_fault():
    net = feeder(trafo={"shift_degree": 0.0}, line={"x_ohm_per_km": 0.0})
    assert ReactivePowerProblem(net).report().loss_mw == pytest.approx(loss(run(net, init="flat")))
    net.load["scaling"] = 100.0
    assert not build(net).report().converged


def test_a_base_case_that_does_not_converge_is_a_starting_point():
    net = feeder(trafo={"sn_mva": 60.0, "tap_pos": 9}, line={"max_i_ka": 3.0}, load={"scaling": 6.8})
    net.shunt["q_mvar"], net.shunt["step"] = [-7.0, -5.0], 0
    assert run(copy.deepcopy(net)) is None
    with pytest.warns(GridWarning, match="base case does not converge.*only a starting point"):
        problem = ReactivePowerProblem(net, voltage_limits=(0.9, 1.1))
    assert problem.fast
    assert not problem.report().converged
    result = minimize(problem, JAABC5(), ("n_eval", 1000), seed=1)
    report = problem.report(result.X)
    assert (report.feasible, report.feasible_before, np.isnan(report.loss_before_mw)) == (True, False, True)
    assert result.F[0] == pytest.approx(loss(run(problem.apply(result.X))), abs=1e-6)


def test_a_net_with_a_part_missing_names_it():
    for key, value, message in [
        ("sn_mva", None, "sn_mva must be a positive number"),
        ("bus", feeder().bus.drop(columns="in_service"), "bus table has no column in_service"),
        ("bus", feeder().bus.set_index("name"), "needs bus indices from 0"),
    ]:
        (net := feeder())[key] = value
        with pytest.raises(GridError, match=message):
            ReactivePowerProblem(net)


def test_a_shunt_step_missing_from_its_table_is_named():
    nets.add_shunt_table(net := feeder(), 0, [1, 2])
    with pytest.raises(GridError, match=r"No row for the present step.*shunt 0 'Bank A'"):
        ReactivePowerProblem(net)


def test_a_net_past_the_size_limit_is_refused_before_any_flow(monkeypatch):
    net = feeder()
    net.bus = net.bus.reindex(range(200_001))
    monkeypatch.delattr(pp, "runpp")
    with pytest.raises(GridError, match="200,001 buses; the limit is 200,000"):
        ReactivePowerProblem(net)


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "cost"},
        {"objective": ["loss", "loss"]},
        {"objective": []},
        {"penalty": 0},
        {"penalty": np.nan},
        {"max_loading": -5},
        {"voltage_limits": (1.1, 0.9)},
        {"parallel": True},
        {"power_factor": 95},
        {"max_moves": 1.5},
        {"max_moves": -1},
        {"outages": "some"},
        {"outages": ("line", 0)},
        {"outages": [("bus", 0)]},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        ReactivePowerProblem(feeder(), **options)


def test_other_bad_arguments_are_refused(problem):
    with pytest.raises(TypeError, match="must be a pandapower net, not str"):
        ReactivePowerProblem("grid.json")
    for x, message in [(None, "nothing feasible"), ([0, 0], "3 values"), ([0, 0, np.nan], "NaN")]:
        with pytest.raises(ValueError, match=message):
            problem.apply(x)


def test_a_missing_extra_names_the_install_command():
    script = "import sys; sys.modules['pandapower'] = None; from problems import IEEE30RPO"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert error.strip().endswith("pandapower is not installed. Run: pip install 'pymoo-abc[power]'")


def test_any_algorithm_keeps_to_the_limit_on_moves(problem):
    X = np.array(list(itertools.product(range(-9, 10), range(5), range(6))))
    F, G = problem.evaluate(X)

    @over_seeds(69, of=100, needed=3)
    def finds_the_best(seed, limited):
        allowed = ((problem.present != X).sum(axis=1) <= limited.max_moves) & (G <= 0).all(axis=1)
        result = minimize(limited, JAABC5(), ("n_eval", 1500), seed=seed)
        assert result.F[0] == F[allowed].min()
        assert len(limited.report(result.X).changes) == limited.max_moves

    for most in (0, 1, 2):
        finds_the_best(limited=ReactivePowerProblem(feeder(), max_moves=most))


def test_with_few_moves_a_tap_may_stay_between_two_positions():
    limited = ReactivePowerProblem(feeder(trafo={"tap_pos": 0.4}), max_moves=1)
    assert limited.report([0, 4, 1]).changes["name"].tolist() == ["Bank A"]
    assert limited.evaluate(np.array([0.0, 4, 1]))[0] == pytest.approx(loss(run(limited.apply([0, 4, 1]))))
    with pytest.raises(GridError, match=r"max_moves is 1, but 2 controls must move.*shunt 1 'Bank B'"):
        ReactivePowerProblem(feeder(shunt={"step": 7}), max_moves=1)


def test_the_report_ranks_the_moves_by_what_each_saves(problem):
    x = np.array([-1, 3, 3])
    moves = problem.report(x).moves
    undone = [loss(run(problem.apply(np.where(np.arange(3) == j, problem.present, x)))) for j in moves.index]
    assert moves.saving.tolist() == pytest.approx(np.array(undone) - loss(run(problem.apply(x))), abs=1e-8)
    assert moves.saving.is_monotonic_decreasing
    assert len(moves) == 3
