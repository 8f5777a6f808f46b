"""Which limits are found."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pymoo.optimize import minimize

from problems import ReactivePowerProblem
from problems.power import GridError, GridWarning
from pymoo_abc import JAABC5, AdaptiveABC
from tests.problems.power.nets import add_curve, cable, feeder, mixed, with_generator, with_statcom
from tests.problems.power.oracle import assert_agrees, build, loss, random_settings, run
from tests.rates import over_seeds


def limits(table, column):
    rows = table[table.column == column]
    return {(row.table, row.element, row.side): row.limit for row in rows.itertuples()}


def test_limits_follow_the_nets_columns_with_stated_defaults():
    net = with_generator()
    net.line["max_loading_percent"] = [70.0, 0.0]
    net.ext_grid[["max_p_mw", "min_q_mvar", "max_q_mvar"]] = 20.0, -3.0, np.inf
    problem = ReactivePowerProblem(net)
    report = problem.report()
    assert report.voltages[["min", "max"]].to_numpy().tolist() == [[0.9, 1.1]] + [[0.95, 1.05]] * 3
    assert {element for _, element, _ in limits(problem.limits, "vm_pu")} == {1, 2}
    assert limits(problem.limits, "loading_percent") == {("line", 0, "max"): 70, ("trafo", 0, "max"): 100}
    assert limits(problem.limits, "p_mw") == {("ext_grid", 0, "max"): 20}
    assert limits(problem.limits, "q_mvar") == {
        ("ext_grid", 0, "min"): -3,
        ("gen", 0, "min"): -5,
        ("gen", 0, "max"): 5,
    }
    assert all(default in " ".join(problem.notes) for default in ("get 0.9 to 1.1 pu", "get 100 %"))


def test_limits_can_be_overridden_and_a_held_voltage_outside_them_is_infeasible():
    problem = ReactivePowerProblem(feeder(), voltage_limits=(0.8, 1.01), max_loading=np.inf)
    assert set(problem.limits.limit) == {0.8, 1.01}
    assert problem.evaluate(problem.present)[1].max() == pytest.approx(1.02 - 1.01)


def test_a_capability_curve_comes_before_the_columns():
    net = with_generator()
    curve = {"p_mw": [0.0, 2.0], "q_min_mvar": [-3.0, -1.0], "q_max_mvar": [4.0, 2.0]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **curve})
    net.gen["id_q_capability_characteristic"], net.gen["curve_style"] = 0, "straightLineYValues"
    create_q_capability_characteristics_object(net)
    with pytest.warns(GridWarning, match="Its P stays, because its Q limits follow a capability curve"):
        problem = ReactivePowerProblem(net, active_power=True)
    assert limits(problem.limits, "q_mvar") == {("gen", 0, "min"): -2, ("gen", 0, "max"): 3}


def test_enforced_q_limits_become_constraints():
    net = with_generator(min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    with pytest.warns(GridWarning, match="enforce_q_lims is switched off"):
        problem = ReactivePowerProblem(net)
    assert_agrees(problem, random_settings(problem, 1))
    assert problem.report().violations.column.tolist() == ["q_mvar"]


@over_seeds(100, of=100, needed=3)
def test_equal_limits_get_a_band_that_a_search_can_meet(seed):
    with pytest.warns(GridWarning, match="q_mvar are equal at gen 0 'Mill', and may be missed by 0.001"):
        problem = ReactivePowerProblem(with_generator(min_q_mvar=0, max_q_mvar=0))
    result = minimize(problem, AdaptiveABC(), ("n_eval", 1000), seed=seed, return_least_infeasible=True)
    assert run(problem.apply(result.X)).res_gen.q_mvar[0] == pytest.approx(0, abs=1.001e-3)


def test_crossed_limits_are_refused():
    with pytest.raises(GridError, match="lower limit of q_mvar is above the upper limit at gen 0 'Mill'"):
        ReactivePowerProblem(with_generator(min_q_mvar=6))


def verdicts(problem, x):
    """Whether the search and the report each call `x` feasible."""
    return bool((problem.evaluate(np.array(x, dtype=float))[1] <= 0).all()), problem.report(x).feasible


def test_an_inverters_rating_holds_when_its_p_moves():
    net = cable(controllable=False)
    pp.create_sgen(net, 1, 0.5, sn_mva=3, min_p_mw=0, max_p_mw=3, controllable=True)
    problem = ReactivePowerProblem(net, active_power=True)
    assert verdicts(problem, [3, 2.958]) == (False, False)
    assert problem.report([3, 2.958]).violations.after.tolist() == pytest.approx([4.2131], abs=1e-4)
    assert_agrees(problem, random_settings(problem, 2))
    best = minimize(problem, JAABC5(), ("n_eval", 3000), seed=1).X
    assert 2.99 < np.hypot(*best) <= 3


@pytest.mark.parametrize(
    ("rating", "highest", "named"), [(5.0, 3.0, False), (9.0, 3.5, False), (4.0, 3.5, True)]
)
def test_at_a_fixed_p_the_rating_narrows_the_q_range_or_is_named(rating, highest, named):
    net = cable(controllable=False)
    pp.create_sgen(net, 1, 4, sn_mva=rating, min_q_mvar=-1, max_q_mvar=3.5, controllable=True)
    problem = ReactivePowerProblem(net)
    assert (problem.xl[0], problem.xu[0]) == (-1, highest)
    assert any(note.startswith("Not held: sn_mva of sgen 0") for note in problem.notes) == named


def test_a_generator_beside_an_external_grid_shares_its_q():
    net = cable(min_q_mvar=-50, max_q_mvar=50, vm_pu=1.1, controllable=True)
    pp.create_gen(net, 0, 1, 1.1, min_q_mvar=-1, max_q_mvar=1)
    assert run(net).res_gen.q_mvar[0] == pytest.approx(3.83, abs=0.01), "pandapower gives it all"
    problem = ReactivePowerProblem(net)
    assert verdicts(problem, [1.1]) == (True, True)
    solved = problem.report().net
    assert solved.res_gen.q_mvar[0] + solved.res_ext_grid.q_mvar[0] == pytest.approx(net.res_gen.q_mvar[0])


@pytest.mark.parametrize("seed", range(12))
def test_machines_at_a_bus_are_within_limits_if_their_sum_is(seed):
    rng = np.random.default_rng(seed)
    low, high = np.sort(rng.uniform(-1.5, 3, (2, 3)), axis=0)
    low[1] = high[1] if seed % 3 == 0 else low[1]
    low[rng.random(3) < 0.15], high[rng.random(3) < 0.15] = -np.inf, np.inf
    net = cable(min_q_mvar=low[0], max_q_mvar=high[0], controllable=True)
    needed = run(net).res_ext_grid.q_mvar[0]
    for ends in zip(low[1:], high[1:], strict=True):
        pp.create_gen(net, 0, 1, 1.0, min_q_mvar=ends[0], max_q_mvar=ends[1])
    problem = build(net)
    within = bool(low.sum() <= needed <= high.sum())
    report = problem.report()
    assert problem.fast
    assert ((problem.evaluate(problem.present)[1] <= 0).all(), report.feasible) == (within, within)
    q = np.r_[report.net.res_ext_grid.q_mvar, report.net.res_gen.q_mvar]
    assert q.sum() == pytest.approx(needed, abs=1e-5)
    assert ((low - 1e-9 <= q) & (q <= high + 1e-9)).all() == within


@pytest.mark.parametrize("table", ["gen", "ext_grid"])
def test_a_slacks_curve_is_read_at_its_solved_p(table):
    net = cable() if table == "gen" else cable(controllable=True)
    if table == "gen":
        pp.create_gen(net, 0, 0, 1.0, slack=True)
    add_curve(net, table, 0, [0.0, 7.0], [-5.0, -1.0], [5.0, 1.0])
    problem = ReactivePowerProblem(net)
    (broken,) = problem.report([1.1]).violations.itertuples()
    assert (broken.after, broken.limit) == pytest.approx((3.83, 1.53), abs=0.01)
    results = run(problem.apply([1.08]))[f"res_{table}"]
    allowed = 5 - 4 * results.p_mw[0] / 7
    assert problem.evaluate(np.array([1.08]))[1].max() == pytest.approx((results.q_mvar[0] - allowed) / 10)


@pytest.mark.parametrize("table", ["gen", "sgen"])
def test_a_named_unit_moves_its_p_along_its_curve(table):
    net = with_generator(scaling=0.8)
    pp.create_sgen(net, 2, 1, scaling=0.8, min_p_mw=0, max_p_mw=2, controllable=True)
    points = [0.0, 0.5, 1.5], [-3.0, -2.5, -1.0], [2.0, 4.0, 0.5]
    add_curve(net, table, 0, *points)
    problem = build(
        net, controls={f"{table}.p_mw": [0], "gen.vm_pu": None, "sgen.q_mvar": [0] * (table == "sgen")}
    )
    rows = problem.limits.query("table == @table and column == 'q_mvar'").index
    assert problem.fast
    for x in random_settings(problem, 4):
        p, q = run(problem.apply(x))[f"res_{table}"].loc[0, ["p_mw", "q_mvar"]]
        expected = np.array([np.interp(p, points[0], points[1]) - q, q - np.interp(p, points[0], points[2])])
        np.testing.assert_allclose(10 * problem.evaluate(x)[1][rows], expected, atol=1e-6)


def test_a_missing_curve_is_named():
    net = with_generator()
    add_curve(net, "gen", 0, [0.0, 1.0], [-1.0, np.nan], [1.0, 1.0])
    with pytest.raises(GridError, match="capability curve of gen 0 'Mill', number 0, is missing"):
        ReactivePowerProblem(net)


@pytest.mark.parametrize(("option", "p", "q"), [("enforce_q_lims", 1, 4), ("enforce_p_lims", 5, 0.5)])
def test_the_state_before_is_the_one_that_the_users_runpp_gives(option, p, q):
    net = cable(controllable=True)
    pp.create_sgen(net, 1, p, q_mvar=q, min_q_mvar=-1, max_q_mvar=1, max_p_mw=2)
    pp.set_user_pf_options(net, **{option: True})
    with pytest.warns(GridWarning, match=f"{option} is switched off.*clips them to: sgen 0"):
        problem = ReactivePowerProblem(net)
    assert problem.report().loss_before_mw == pytest.approx(loss(run(net)), abs=1e-9)


def test_a_rated_switch():
    net = cable(controllable=True)
    pp.create_switch(net, 0, 0, "l", in_ka=0.05)
    problem = ReactivePowerProblem(net)
    assert verdicts(problem, [1.1]) == (False, False)
    assert problem.report([1.1]).violations.after.tolist() == pytest.approx([383], abs=0.5)
    assert ReactivePowerProblem(net, max_loading=np.inf).report().feasible


def test_every_kind_of_switch_and_branch_rating_agrees_with_pandapower():
    net = mixed(2)
    for trafo in net.trafo.itertuples():
        pp.create_switch(net, (trafo.hv_bus, trafo.lv_bus)[trafo.Index % 2], trafo.Index, "t")
    for line in net.line.index[:3]:
        pp.create_switch(net, net.line.to_bus[line], line, "l")
    net.switch["in_ka"] = np.linspace(0.1, 0.9, len(net.switch))
    for table in ("line", "trafo", "impedance"):
        net[table]["max_s_mva"] = np.resize([30.0, np.nan, np.inf], len(net[table]))
    net.line["min_angle_degree"], net.line["max_angle_degree"] = -2.0, 3.0
    problem = build(net)
    kinds = set(zip(problem.limits.table, problem.limits.column, strict=True))
    assert {("switch", "loading_percent"), ("impedance", "s_mva"), ("line", "angle_degree")} <= kinds
    assert problem.fast
    assert_agrees(problem, problem.present + 0.2 * (random_settings(problem, 1) - problem.present))
    assert any(note.startswith("Not held: in_ka of switch") for note in problem.notes)


def test_a_switch_at_a_three_winding_transformer():
    net = feeder()
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer3w(net, 0, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, low, 8, 3)
    pp.create_switch(net, low, 0, "t3", in_ka=0.4)
    problem = build(net)
    expected = run(net).res_trafo3w.i_lv_ka[0] / 0.4
    assert problem.evaluate(problem.present)[1].max() == pytest.approx(expected - 1)
    assert problem.report().violations.after.tolist() == pytest.approx([100 * expected])


def test_the_firing_angle_of_a_compensator():
    net = with_statcom()
    net.ssc["in_service"] = False
    pp.create_svc(net, 3, 20, -100, 0.99, 140, min_angle_degree=90, max_angle_degree=100)
    (broken,) = build(net).report().violations.itertuples()
    assert broken.after == pytest.approx(run(net).res_svc.thyristor_firing_angle_degree[0])


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"gen": {"max_p_mw": 0.5}}, "the limits on p_mw of gen 0 'Mill'"),
        ({"gen": {"sn_mva": 0.5}}, "sn_mva of gen 0 'Mill'"),
        ({"gen": {"controllable": False, "min_vm_pu": 1.01}}, "the limits on vm_pu of gen 0 'Mill'"),
        ({"load": {"max_q_mvar": 2.2}}, "the limits on q_mvar of load 1"),
        ({"storage": {"min_p_mw": 0.0}}, "the limits on p_mw of storage 0"),
        ({"storage": {"sn_mva": 0.2}}, "sn_mva of storage 0"),
    ],
)
def test_a_limit_that_is_not_held_is_named(columns, note):
    net = with_generator()
    pp.create_storage(net, 2, -0.5, 2)
    for table, values in columns.items():
        net[table] = net[table].assign(**values)
    (found,) = (each for each in build(net).notes if each.startswith("Not held"))
    assert found.startswith(f"Not held: {note}.")
