"""One setting for several cases and outages, each replayed in pandapower."""

import pickle
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pymoo.optimize import minimize

from problems import ReactivePowerProblem
from problems.power import GridError, GridWarning
from pymoo_abc import JAABC5
from tests.problems.power.nets import add_curve, feeder, ring, with_tcsc
from tests.problems.power.oracle import build, random_settings, replay, run
from tests.rates import over_seeds

CASES = {
    ("load", "p_mw"): pd.DataFrame({0: [24.0, 8.0], 2: [17.0, 5.0]}, index=["peak", "night"]),
    ("load", "scaling"): pd.DataFrame({1: [1.1, 0.4], 2: [1.0, 0.9]}, index=["peak", "night"]),
    ("gen", "p_mw"): pd.DataFrame({0: [15.0, 4.0]}, index=["peak", "night"]),
}


@pytest.fixture(scope="module")
def secure():
    with pytest.warns(GridWarning, match="left out, because it cuts off load: line 6"):
        return ReactivePowerProblem(ring(), outages="all", parallel="together")


def assert_is_the_worst_of_all(problem, x):
    mean_loss, worst = replay(problem, x)
    f, g = problem.evaluate(x)
    assert f[0] == pytest.approx(mean_loss, abs=1e-7)
    moving = problem.limits.query("table != 'bus' or element != 5").index  # a held voltage is no constraint
    np.testing.assert_allclose(g[moving], worst.max()[moving], atol=1e-6)
    return mean_loss, worst


def test_all_outages_are_those_that_cut_off_no_load(secure):
    assert secure.outages == [("line", k) for k in range(6)] + [("trafo", 0), ("trafo", 1)]
    assert secure.fast
    assert_is_the_worst_of_all(pickle.loads(pickle.dumps(secure)), random_settings(secure, 1)[0])


@over_seeds(90, of=100, needed=2)
def test_a_search_finds_a_setting_that_survives_every_outage(seed, secure):
    plain = ReactivePowerProblem(ring(), parallel="together")
    unsafe, safe = (minimize(each, JAABC5(), ("n_eval", 4000), seed=seed).X for each in (plain, secure))
    assert replay(secure, safe)[1].max(axis=None) <= 1e-8
    assert secure.report(safe).feasible
    assert not secure.report(unsafe).feasible


def test_the_report_names_the_case_and_outage_that_bind_each_limit():
    net = ring()
    add_curve(net, "gen", 0, [0.0, 20.0], [-8.0, -8.0], [14.0, 14.0])
    net.gen[["min_q_mvar", "max_q_mvar"]] = -8.0, 14.0
    problem = build(net, cases=CASES, outages={"line": [0], "gen": [0], "shunt": [0]})
    (x,) = random_settings(problem, 1, seed=3)
    mean_loss, worst = assert_is_the_worst_of_all(problem, x)
    report = problem.report(x)
    assert report.loss_mw == pytest.approx(mean_loss)
    assert len(report.scenarios) == 8
    assert report.feasible == (worst.max(axis=None) <= 0) == report.scenarios.feasible.all()
    limits = problem.limits.merge(report.limits.drop(columns="limit"))
    named = [worst.at[(row.case, row.outage), row.Index] for row in limits.itertuples()]
    np.testing.assert_allclose(named, worst.max(), atol=1e-6)
    np.testing.assert_allclose(-limits.margin / limits.scale, worst.max(), atol=1e-6)
    assert {"", "gen 0", "line 0"} <= set(limits.outage)
    assert report.net.load.p_mw.tolist() == net.load.p_mw.tolist()


def test_a_curve_follows_each_cases_p():
    net = ring()
    add_curve(net, "gen", 0, [0.0, 20.0], [-8.0, -8.0], [14.0, 2.0])
    problem = build(net, cases={("gen", "p_mw"): pd.DataFrame({0: [20.0]})})
    net.gen["p_mw"] = 20.0
    row = problem.limits.query("table == 'gen' and side == 'max'").index[0]
    assert problem.evaluate(problem.present)[1][row] == pytest.approx((run(net).res_gen.q_mvar[0] - 2) / 100)


def test_an_inverters_range_suits_every_case():
    pp.create_sgen(net := feeder(), 3, 4)
    problem = build(net, power_factor=0.8, cases={("sgen", "p_mw"): pd.DataFrame({0: [2.0, 8.0]})})
    assert (problem.xl[0], problem.xu[0]) == pytest.approx((-1.5, 1.5))
    assert_is_the_worst_of_all(problem, random_settings(problem, 1)[0])


def test_an_emergency_rating_applies_only_after_an_outage():
    net = ring()
    net.trafo["max_loading_percent"], net.trafo["max_loading_percent_nminus1"] = 50.0, 90.0
    problem = build(net, outages=[("trafo", 0)])
    row = problem.limits.query("table == 'trafo' and element == 1").index[0]
    intact = run(net).res_trafo.loading_percent[1]
    net.trafo.loc[0, "in_service"] = False
    expected = max(intact - 50, run(net).res_trafo.loading_percent[1] - 90)
    assert 100 * problem.evaluate(problem.present)[1][row] == pytest.approx(expected)
    assert problem.report().limits.query("table == 'trafo'").margin.min() == pytest.approx(-expected)


def test_an_outage_with_no_power_flow_is_infeasible_and_named():
    net = feeder(load={"scaling": 2.0})
    pp.create_line(net, 1, 2, 150, "48-AL1/8-ST1A 20.0")
    problem = build(net, outages=[("line", 0)], voltage_limits=(0.8, 1.2), max_loading=np.inf)
    f, g = problem.evaluate(problem.present)
    report = problem.report()
    assert np.isfinite(f[0])
    assert g.max() > 0
    assert (report.converged, report.feasible) == (True, False)
    assert re.search(r"line 0 \(buses .*\) +no power flow", str(report))


def test_a_net_on_the_fallback():
    net = with_tcsc()
    pp.create_line(net, 1, 3, 9, net.line.std_type[0])
    problem = build(net, outages=[("line", 1)], cases={("load", "q_mvar"): pd.DataFrame({0: [0.0, 3.0]})})
    assert not problem.fast
    assert_is_the_worst_of_all(problem, problem.present)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outages": [("line", 70)]}, "the net has no line 70"),
        ({"cases": {("line", "length_km"): pd.DataFrame({0: [1.0]})}}, r"line.*length_km"),
        ({"cases": {("gen", "scaling"): pd.DataFrame({0: [1.0]})}, "active_power": True}, "scaling of gen 0"),
    ],
)
def test_what_cannot_be_studied_is_refused(options, message):
    net = ring()
    net.gen[["min_p_mw", "max_p_mw"]] = 0.0, 20.0
    with pytest.raises((ValueError, GridError), match=message):
        ReactivePowerProblem(net, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"cases": CASES, "outages": [("line", 0), ("gen", 0)]}, {"penalty": 10.0}, {"max_moves": 2}],
)
def test_the_derivatives_equal_differences(options):
    problem = build(ring(), ["loss", "voltage_deviation"], continuous=True, **options)
    (x,) = random_settings(problem, 1)
    dF, dG = problem.evaluate(x, return_values_of=["dF", "dG"])
    steps = 1e-5 * np.eye(len(x))
    differences = (
        np.hstack(problem.evaluate(x + steps, return_values_of=["F", "G"]))
        - np.hstack(problem.evaluate(x - steps, return_values_of=["F", "G"]))
    ) / 2e-5
    np.testing.assert_allclose(np.vstack([dF, dG]), differences.T, atol=1e-5, rtol=1e-5)


def test_an_inverter_that_one_idle_case_holds_at_no_q_is_named():
    net = feeder()
    pp.create_sgen(net, 3, 2.0, name="Park")
    problem = build(net, power_factor=0.95, cases={("sgen", "p_mw"): pd.DataFrame({0: [2.0, 0.0]})})
    assert problem.controls.query("table == 'sgen'")[["min", "max"]].to_numpy().tolist() == [[0, 0]]
    assert any("One q_mvar serves all cases" in note and "sgen 0 'Park'" in note for note in problem.notes)
