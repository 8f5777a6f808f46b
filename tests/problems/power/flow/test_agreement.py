"""The compiled power flow against pandapower's."""

import warnings

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from tests.problems.power import nets
from tests.problems.power.nets import MV_LINE, feeder, with_generator
from tests.problems.power.oracle import assert_agrees, build, loss, random_settings, run

SHIPPED = """
    case24_ieee_rts case33bw case39 case89pegase case_illinois200 case300 case1354pegase case2869pegase
    GBreducednetwork create_cigre_network_hv mv_oberrhein example_multivoltage kb_extrem_dorfnetz
"""


@pytest.mark.parametrize("name", SHIPPED.split())
def test_shipped_networks(name):
    with warnings.catch_warnings(action="ignore"):
        problem = build(getattr(networks, name)())
    assert problem.fast
    assert_agrees(problem, random_settings(problem, 2))


@pytest.mark.parametrize("seed", range(8))
def test_generated_nets(seed):
    problem = build(nets.mixed(seed), active_power=seed % 3 == 0, continuous=seed % 4 == 1)
    assert problem.fast
    assert_agrees(problem, random_settings(problem, 3, seed))


def voltage_dependent_loads_at_machines():
    net = with_generator()
    net.ext_grid[["max_q_mvar", "max_p_mw", "controllable"]] = 50.0, 50.0, True
    for bus in (0, 3):
        pp.create_load(net, bus, 2, 1, const_z_p_percent=50, const_i_q_percent=60)
    return net


def two_supplied_islands():
    return pp.toolbox.merge_nets(with_generator(), feeder(), validate=False, net2_reindex_log_level=None)


def a_line_bypassed_by_a_switch():
    net = feeder()
    pp.create_line(net, 2, bus := pp.create_bus(net, 20), 3, MV_LINE)
    pp.create_switch(net, 2, bus, "b")
    return net


def one_bus():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20), controllable=True, max_p_mw=2)
    pp.create_load(net, 0, 1)
    return net


def one_bus_with_no_limit_on_power():
    net = one_bus()
    net.ext_grid["max_p_mw"] = np.nan
    pp.create_shunt(net, 0, -1, max_step=3)
    return net


def unsorted_tables_without_names():
    net = with_generator()
    for table in ("bus", "line", "trafo", "shunt", "gen"):
        net[table] = net[table].drop(columns="name").iloc[::-1]
    return net


def warm_lines_and_uneven_leakage():
    leakage = {"leakage_resistance_ratio_hv": 0.2, "leakage_reactance_ratio_hv": 0.7, "tap_side": "lv"}
    net = feeder(line={"temperature_degree_celsius": 70.0, "alpha": 0.004}, trafo=leakage)
    pp.set_user_pf_options(net, consider_line_temperature=True)
    return net


def odd_types_and_missing_ratings():
    net = feeder(
        line={"max_i_ka": [np.nan, 0.0]}, shunt={"vn_kv": np.nan}, bus={"name": [1, (2, 3), [4, 5], None]}
    )
    net.trafo["tap_pos"], net.shunt["step"] = (
        net.trafo.tap_pos.astype("Int64"),
        net.shunt.step.astype("uint32"),
    )
    return net


@pytest.mark.parametrize(
    "make",
    [
        voltage_dependent_loads_at_machines,
        two_supplied_islands,
        a_line_bypassed_by_a_switch,
        one_bus,
        one_bus_with_no_limit_on_power,
        unsorted_tables_without_names,
        warm_lines_and_uneven_leakage,
        odd_types_and_missing_ratings,
    ],
)
def test_unusual_nets(make):
    problem = build(make())
    assert problem.fast
    assert_agrees(problem, random_settings(problem, 2))


def test_a_phase_shifter_is_right_however_far_it_turns():
    shifter = {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 15.0}
    problem = build(feeder(trafo=shifter), controls="trafo.tap_pos")
    assert problem.fast
    assert_agrees(problem, np.array([[-9.0], [-5], [-2], [3], [4], [9]]))


def test_a_ratio_outside_its_bounds_is_still_right():
    problem = build(feeder(), continuous=True)
    assert_agrees(problem, np.array([[-14.5, 6, -1]]))


@pytest.mark.parametrize(
    "options", [{"only_v_results": True}, {"algorithm": "gs", "init": "results"}, {"tolerance_mva": 0.1}]
)
def test_a_nets_solver_options_do_not_change_its_loss(options):
    net = feeder()
    pp.set_user_pf_options(net, **options)
    problem = build(net)
    report, expected = problem.report(), loss(run(feeder()))
    assert problem.evaluate(problem.present)[0] == pytest.approx(expected, abs=1e-8)
    assert report.loss_mw == pytest.approx(expected, abs=1e-8)
    assert report.net.user_pf_options == options


def test_a_net_that_needs_a_flat_start_is_taken():
    net = feeder(line={"x_ohm_per_km": 0.0}, trafo={"shift_degree": 0.0})
    problem = build(net)
    assert problem.evaluate(problem.present)[0] == pytest.approx(loss(run(net, init="flat")), abs=1e-6)


def test_voltage_deviation_sums_over_the_load_buses():
    problem = build(with_generator(), ["voltage_deviation", "loss"])
    (x,) = random_settings(problem, 1)
    net = run(problem.apply(x))
    assert problem.evaluate(x)[0] == pytest.approx([(net.res_bus.vm_pu[[1, 2]] - 1).abs().sum(), loss(net)])


def test_a_distributed_slack():
    net = nets.with_generator(slack_weight=1.0)
    pp.set_user_pf_options(net, distributed_slack=True)
    problem = build(net)
    assert problem.fast
    assert "gen" in set(problem.limits.query("column == 'p_mw'").table)
    assert_agrees(problem, random_settings(problem, 2))


def test_a_tap_range_too_wide_for_one_series():
    problem = build(nets.feeder(trafo={"tap_step_percent": 10.0}))
    assert problem.fast
    assert_agrees(problem, np.array([[-4, 1, 1], [3, 2, 0]]))
