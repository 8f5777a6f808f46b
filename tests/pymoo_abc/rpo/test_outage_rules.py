"""What holds after an outage, against pandapower's own contingency analysis and power flow options."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pytest
from pandapower import contingency, networks

from problems import ReactivePowerProblem
from problems.power import GridWarning
from pymoo_abc.rpo import optimise
from tests.problems.power.awkward import small_slack
from tests.problems.power.nets import ring
from tests.problems.power.oracle import build, run

LINES = [("line", k) for k in range(5)]


def best(net, **options):
    return optimise(build(net, **options), progress=False)


def passes_contingency_analysis(net, outages):
    net = copy.deepcopy(net)
    with warnings.catch_warnings(action="ignore"):
        results = contingency.run_contingency(net, {"line": {"index": [k for _, k in outages]}}, numba=False)
    return contingency.check_elements_within_limits(contingency.get_element_limits(net), results, True)


def roomy_ring(**columns):
    net = ring()
    net.gen[["min_q_mvar", "max_q_mvar"]] = -40.0, 40.0
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    for table, values in columns.items():
        for column, value in values.items():
            net[table][column] = value
    return net


def test_a_tighter_band_after_an_outage_is_held():
    net = roomy_ring(bus={"min_vm_nminus1_pu": 0.96, "max_vm_nminus1_pu": 1.04})
    problem = build(net, outages=LINES)
    report = optimise(problem, progress=False).report
    assert report.feasible
    assert passes_contingency_analysis(report.net, LINES)
    unaware = problem.report(best(roomy_ring(), outages=LINES).x)
    assert not passes_contingency_analysis(unaware.net, LINES)
    assert not unaware.feasible


@pytest.mark.parametrize(("percent", "holds"), [(32.0, True), (25.0, False)])
def test_the_loading_after_an_outage_gets_pandapowers_verdict(percent, holds):
    net = roomy_ring(line={"max_loading_nminus1_percent": percent})
    report = best(net, outages=LINES).report
    assert report.feasible == passes_contingency_analysis(report.net, LINES) == holds
    assert not report.feasible_before
    assert not passes_contingency_analysis(net, LINES)


def test_a_looser_band_after_an_outage_counts_too():
    net = roomy_ring(bus={"min_vm_pu": 1.045})
    assert not best(net, outages=LINES).report.feasible
    net.bus["min_vm_nminus1_pu"] = 0.9
    report = best(net, outages=LINES).report
    assert report.feasible
    assert passes_contingency_analysis(report.net, LINES)


def test_a_lines_temperature_is_held_where_pandapower_works_it_out_and_else_named():
    weather = {"conductor_outer_diameter_m": 0.017, "air_temperature_degree_celsius": 35.0}
    weather |= {"wind_speed_m_per_s": 0.6, "wind_angle_degree": 45.0, "solar_radiation_w_per_sq_m": 900.0}
    weather |= {"solar_absorptivity": 0.5, "emissivity": 0.5, "temperature_degree_celsius": 20.0}
    net = roomy_ring(line=weather | {"tdpf": True, "alpha": 0.004, "max_temperature_degree_celsius": 45.0})
    assert any("max_temperature_degree_celsius" in note for note in build(net, outages=LINES[:1]).notes)
    pp.set_user_pf_options(net, pf_options_nminus1={"tdpf": True})
    with pytest.warns(GridWarning, match="pf_options_nminus1 sets tdpf"):
        report = ReactivePowerProblem(net, outages=LINES[:1]).report()
    net.line.loc[0, "in_service"] = False
    hottest = run(net, tdpf=True).res_line.temperature_degree_celsius.max()
    assert hottest > 45
    assert report.violations.query("table == 'line'").after.max() == pytest.approx(hottest, rel=1e-5)


def test_with_enforce_q_lims_a_machine_at_its_limit_lets_its_voltage_go():
    net = networks.case14()
    outages = [("line", 2), ("line", 5), ("trafo", 2), ("gen", 1)]
    problem = build(net, outages=outages, enforce_q_lims=True, max_loading=np.inf)
    x = problem.present
    lowest, saturated = [run(problem.apply(x)).res_bus.vm_pu], 0
    for table, element in outages:
        after = problem.apply(x)
        after[table].loc[element, "in_service"] = False
        lowest.append(run(after, enforce_q_lims=True).res_bus.vm_pu)
        saturated += np.isclose(after.res_gen.q_mvar, after.gen.max_q_mvar).any()
    assert saturated
    rows = problem.limits.query("table == 'bus' and side == 'min'")
    expected = rows.limit.to_numpy() - np.min(lowest, axis=0)[rows.element]
    assert problem.evaluate(x)[1][rows.index] == pytest.approx(expected, abs=1e-6)


def test_the_nets_own_options_after_an_outage_are_the_defaults():
    net = ring()
    pp.set_user_pf_options(net, pf_options_nminus1={"enforce_q_lims": True})
    stated, asked = build(net, outages=LINES), build(ring(), outages=LINES, enforce_q_lims=True)
    plain = build(net, outages=LINES, enforce_q_lims=False)
    worst = [each.report().scenarios.violation.tolist() for each in (stated, asked, plain)]
    assert worst[0] == pytest.approx(worst[1])
    assert worst[0] != pytest.approx(worst[2])


@pytest.mark.parametrize("by", ["slack_weight", "max_p_mw"])
def test_lost_power_is_shared_by_weight_or_else_by_rating(by):
    net = small_slack()
    net.gen[by] = [100.0, 200.0, 400.0] if by == "max_p_mw" else [1.0, 1.0, 3.0]
    if by == "max_p_mw":
        net.gen["slack_weight"] = 0.0
    problem = build(net, outages=[("gen", 0)], distributed_slack=True)
    shares = np.r_[net.ext_grid[by], net.gen[by][1:]]
    slack = problem.report().limits.query("table == 'ext_grid' and column == 'p_mw' and side == 'max'")
    # The losses hardly change, so the slack takes its share of 100 MW.
    expected = run(net).res_ext_grid.p_mw[0] + 100 * shares[0] / shares.sum()
    assert slack.after.tolist() == pytest.approx([expected], abs=0.1)


def test_an_outage_that_fails_only_for_lack_of_an_option_says_so():
    answer = best(small_slack(), outages=[("gen", 0)], active_power=True)
    assert not answer.report.feasible
    assert not answer.remedies.active_power
    assert "With distributed_slack=True (--distributed-slack), these same settings hold after 1 of" in str(
        answer
    )
    assert best(small_slack(), outages=[("gen", 0)], distributed_slack=True).report.feasible


def test_the_options_without_outages_are_named():
    with pytest.warns(GridWarning, match="apply after an outage, and there are no outages"):
        ReactivePowerProblem(ring(), enforce_q_lims=True)


def test_workers_give_the_same_verdict():
    problem = build(ring(), outages="all", enforce_q_lims=True)
    alone, shared = (optimise(problem, workers=workers, progress=False) for workers in (1, 2))
    assert shared.x == pytest.approx(alone.x)
    assert shared.report.scenarios.violation.tolist() == pytest.approx(
        alone.report.scenarios.violation.tolist()
    )
