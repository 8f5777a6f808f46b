"""Whatever the mix of options and impossible limits, pandapower confirms the verdict and finds no harm."""

import itertools
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks

from pymoo_abc import JAABC5
from pymoo_abc.rpo import optimise
from tests.problems.power import awkward
from tests.problems.power.nets import feeder, ring
from tests.problems.power.oracle import build, constraints, loss, replay, run
from tests.pymoo_abc.rpo.generated import generated, view

#: A limit surely holds below the first, and is surely broken above the second, per unit.
HOLDS, BROKEN = 5e-7, 1e-5


@pytest.mark.parametrize("seed", range(24))
def test_generated_nets(seed):
    net, options = generated(seed)
    problem = build(net, **options)
    with warnings.catch_warnings(action="error"):
        answer = optimise(problem, time_limit=20, progress=False)  # for a regulator that has to act in runpp
    report = answer.report
    loss_before, before = view(net, options)
    saved = pp.from_json_string(pp.to_json(report.net))
    if np.isnan(answer.x[problem.controls.column == "tap_pos"]).any():
        # Within its dead band, a regulator's rest in each case depends on where it starts.
        saved.trafo["tap_pos"] = (problem.apply() if answer.found_by else net).trafo.tap_pos
    loss_after, after = view(saved, options)

    assert problem.fast
    assert not ((before < HOLDS) & (after > BROKEN)).any(axis=None)
    assert (report.loss_before_mw, report.loss_mw) == pytest.approx((loss_before, loss_after), rel=1e-5)
    for verdict, found in (report.feasible_before, before), (report.feasible, after):
        assert found.max(axis=None) < BROKEN if verdict else found.max(axis=None) > HOLDS
    if report.scenarios is not None:
        worst = after.max()[list(zip(report.scenarios.case, report.scenarios.outage, strict=True))]
        assert np.where(report.scenarios.feasible, worst < BROKEN, worst > HOLDS).all()
    assert len(report.changes) <= options.get("max_moves", np.inf)
    assert not answer.solver_failed


@pytest.mark.parametrize("seed", range(12))
def test_the_fewest_broken_limits_and_then_the_least_loss_equal_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    net = feeder(
        load={"scaling": rng.uniform(0.5, 2.2, 2)},
        line={"max_loading_percent": rng.uniform(15, 110, 2)},
        ext_grid={"vm_pu": rng.uniform(0.9, 1.13)},
        trafo={"tap_pos": rng.integers(-5, 5)},
    )
    net.bus.loc[3, "min_vm_pu"] = rng.uniform(0.95, 1.04)
    problem, most = build(net), 1 + seed % 3
    X = np.array(list(itertools.product(range(-9, 10), range(5), range(6))), dtype=float)
    losses, g = problem.evaluate(X)
    broken, before = g > 1e-6, problem.evaluate(problem.present)[1]
    allowed = ~(broken & (before <= 1e-6)).any(axis=1) & ((problem.present != X).sum(axis=1) <= most)
    fewest = broken.sum(axis=1)[allowed].min()
    allowed &= broken.sum(axis=1) == fewest
    # A limit that stays broken may get worse, unless the search has removed half of its violation.
    spared = allowed & (g <= np.maximum(before, 1e-6)).all(axis=1)
    loss_mw, g = problem.evaluate(optimise(build(net, max_moves=most), progress=False).x)
    assert (g > 1e-6).sum() == fewest
    keeps_half = ((g > 1e-6) & (g <= before / 2)).any()
    assert loss_mw[0] == pytest.approx(losses[spared if keeps_half else allowed].min(), rel=1e-4)


@pytest.mark.parametrize("algorithm", [None, JAABC5])
def test_a_hopeless_overload_breaks_no_voltage_limit(algorithm):
    answer = optimise(
        build(awkward.hopeless_overload()), algorithm=algorithm, evaluations=500, progress=False
    )
    assert run(answer.problem.apply(answer.x)).res_bus.vm_pu[:2].between(0.95, 1.05 + 1e-6).all()
    assert answer.report.violations[["table", "element"]].to_numpy().tolist() == [["line", 0]]


def test_a_limit_that_no_setting_mends_is_named_and_the_loss_is_least_within_the_rest():
    net = awkward.slack_below_minimum()
    report = optimise(build(net), progress=False).report
    assert "mends them without harm: min p_mw of ext_grid 0." in str(report)
    net.ext_grid["min_p_mw"] = np.nan
    assert report.loss_mw == pytest.approx(optimise(build(net), progress=False).report.loss_mw, rel=1e-5)
    assert report.loss_mw == pytest.approx(0.698, abs=1e-3)


def test_an_algorithm_does_not_raise_the_loss_for_a_limit_that_it_cannot_mend():
    problem = build(awkward.slack_below_minimum())
    report = optimise(problem, algorithm=JAABC5, evaluations=500, progress=False).report
    assert report.loss_mw <= report.loss_before_mw


def test_a_control_whose_profile_no_one_setting_can_replace_keeps_that_profile():
    net = feeder(ext_grid={"controllable": True}, trafo={"tap_min": 0, "tap_max": 0}, shunt={"step": 0})
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = 1.0, 1.012
    cases = {("ext_grid", "vm_pu"): pd.DataFrame({0: [1.05, 1.01]})}
    cases["load", "scaling"] = pd.DataFrame({0: [2.0, 0.4], 1: [2.0, 0.4]})
    net.line["max_loading_percent"] = 200.0
    net.bus.loc[0, "max_vm_pu"] = 1.1
    problem = build(net, cases=cases)
    answer = optimise(problem, progress=False)
    assert np.isnan(answer.x).tolist() == (problem.controls.table == "ext_grid").tolist()
    losses, g = replay(
        build(net, cases=cases, controls="shunt.step"), answer.report.net.shunt.step.to_numpy(float)
    )
    assert g.max(axis=None) < BROKEN
    assert losses == pytest.approx(answer.report.loss_mw)
    assert problem.report(answer.x).loss_mw < answer.report.loss_before_mw


def test_case89pegase_keeps_every_limit_that_held():
    problem = build(networks.case89pegase())
    before, after = run(problem.apply()), run(problem.apply(optimise(problem, progress=False).x))
    assert constraints(problem, after)[constraints(problem, before) < HOLDS].max() < BROKEN
    assert loss(after) < loss(before)


def test_few_moves_against_two_unsafe_outages_leave_the_intact_grid_whole_and_name_both():
    net = ring()
    net.bus["min_vm_pu"] = net.bus.min_vm_pu.clip(lower=1.045)
    net = optimise(build(net), progress=False).report.net
    problem = build(net, outages=[("line", 0), ("line", 3)], max_moves=2)
    answer = optimise(problem, progress=False)
    worst = replay(problem, answer.x)[1].max(axis=1)
    assert (worst < BROKEN).tolist() == [True, False, False]
    assert "Not safe after 2 outages: line 0, line 3." in str(answer)
