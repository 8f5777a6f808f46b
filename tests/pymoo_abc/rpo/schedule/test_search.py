"""The quality of a schedule, against every schedule there is."""

import copy
import itertools
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from pymoo_abc.rpo._schedule import paths, search
from tests.problems.power import oracle
from tests.problems.power.nets import feeder, with_generator, with_tcsc
from tests.problems.power.oracle import build
from tests.pymoo_abc.rpo.schedule.cases import (
    assert_replays,
    assert_within_limit,
    at_step,
    plan_for,
    solar_feeder,
    swings,
    violation,
)
from tests.pymoo_abc.rpo.schedule.exhaustive import best_costs

pytestmark = pytest.mark.usefixtures("unchecked")

SMALL = {"controls": {"trafo.tap_pos": None, "shunt.step": [1]}}
SMALL["bounds"] = {"trafo.tap_pos": (-2, 1), "shunt.step": (1, 2)}
DAYS = [0, 0, 0, 1, 1]


@cache
def small_case():
    """The net, its profiles, and by `runpp` the violation, loss and deviation of each step and position."""
    net = solar_feeder()
    profiles, problem, work = swings(net, len(DAYS), seed=3), build(net, **SMALL), copy.deepcopy(net)
    table = np.empty((len(DAYS), 4, 2, 3))
    for t, tap, step in np.ndindex(table.shape[:3]):
        work.trafo.at[0, "tap_pos"], work.shunt.at[1, "step"] = tap - 2, step + 1
        oracle.run(at_step(work, profiles, t))
        table[t, tap, step] = (
            violation(problem, work),
            oracle.loss(work),
            (work.res_bus.vm_pu[1:] - 1).abs().sum(),
        )
    return net, profiles, table


@pytest.mark.parametrize(
    ("objective", "limit"),
    [*(("loss", limit) for limit in (0, 1, 2, 3, None)), ("voltage_deviation", 1), ("voltage_deviation", 3)],
)
def test_a_small_net_gets_the_best_of_all_schedules(objective, limit):
    net, profiles, table = small_case()
    problem = build(net, objective, **SMALL)
    plan = plan_for(problem, profiles, limit)

    costs = table[..., [0, 1 if objective == "loss" else 2]]
    best = best_costs(costs, [range(-2, 2), range(1, 3)], DAYS, [[0], [1]], limit)
    found = plan.steps[["violation", "loss_mw" if objective == "loss" else objective]].sum()
    np.testing.assert_allclose(found, best, rtol=0, atol=1e-7)
    assert plan.exact
    assert plan.energy_before_mwh == pytest.approx(8 * table[:, 2, 0, 1].sum())
    assert plan.energy_saved_mwh == pytest.approx(
        8 * (table[:, 2, 0, 1].sum() - plan.steps.loss_mw.sum()), abs=1e-7
    )
    at = range(len(DAYS)), *(plan.settings.to_numpy(int)[:, ::-1] - [-2, 1]).T
    np.testing.assert_allclose(
        plan.steps[["violation", "loss_mw", "voltage_deviation"]], table[at], atol=1e-7
    )
    assert plan.steps.violation_before.sum() > 0


@pytest.mark.parametrize(("seed", "limit"), [(0, 1), (1, 2), (2, 4)])
def test_the_descent_comes_close_to_the_optimum_and_keeps_the_limit(seed, limit, request):
    net = solar_feeder()
    problem, index = build(net), pd.date_range("2024-03-30 12:00", periods=40, freq="2h", tz="Europe/Berlin")
    profiles = {
        kind: own.rolling(3, min_periods=1).mean() for kind, own in swings(net, 40, seed, index).items()
    }
    best = plan_for(problem, profiles, limit)
    request.getfixturevalue("no_spare_effort")
    plan = plan_for(problem, profiles, limit)

    assert (best.exact, plan.exact) == (True, False)
    assert plan.steps.violation.sum() == pytest.approx(best.steps.violation.sum(), abs=1e-5)
    assert best.energy_mwh - 1e-9 <= plan.energy_mwh <= 1.002 * best.energy_mwh
    assert_within_limit(net, best)
    assert_within_limit(net, plan)


@pytest.mark.usefixtures("no_spare_effort")
@pytest.mark.parametrize("seed", range(3))
def test_days_that_are_searched_apart_still_join(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_CELLS", 20)
    monkeypatch.setattr(paths, "_MOST_STATES", 100)
    net = solar_feeder()
    plan = plan_for(build(net), swings(net, 18, seed), seed + 1)
    assert_within_limit(net, plan)
    assert plan.steps.violation.sum() < plan.steps.violation_before.sum()


def test_a_long_horizon_starts_from_the_usual_position_within_the_limit(request):
    net = solar_feeder(trafo={"tap_pos": 7})
    problem, profiles = build(net, controls=["trafo.tap_pos"]), swings(net, 600)
    best = plan_for(problem, profiles, 2)
    request.getfixturevalue("no_spare_effort")
    plan = plan_for(problem, profiles, 2)
    assert_within_limit(net, plan)
    assert plan.steps.feasible.sum() == pytest.approx(best.steps.feasible.sum(), rel=0.01)
    assert plan.energy_mwh == pytest.approx(best.energy_mwh, rel=1e-3)


def test_parallel_units_that_stand_apart_each_keep_the_limit():
    net = solar_feeder()
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=3)
    problem, profiles = build(net, parallel="together"), swings(net, 6)
    plan = plan_for(problem, profiles, 2)
    taps = plan.settings["trafo", "tap_pos"]
    assert taps[0].equals(taps[1])
    assert_within_limit(net, plan)
    assert any("nearest position" in note for note in plan.notes)
    with pytest.raises(
        ValueError, match=r"max_operations=1.*trafo 0 'Main', trafo 1 cannot get from 0 and 3"
    ):
        plan_for(problem, profiles, 1)


@pytest.mark.usefixtures("no_spare_effort")
def test_a_step_that_cannot_be_helped_is_named_and_spoils_no_other():
    net = feeder()
    problem, scale = build(net), np.array([[1], [60], [1], [2.4], [1]])
    profiles = {("load", c): pd.DataFrame(scale * net.load[c].to_numpy()) for c in ("p_mw", "q_mvar")}
    plan = plan_for(problem, profiles, 20)

    assert plan.steps.broken.tolist() == ["", "no power flow", "", "max loading_percent of line 0", ""]
    assert not plan.feasible
    every = np.array(list(itertools.product(range(-9, 10), range(5), range(6))))
    losses, excess = build(at_step(feeder(), profiles, 3)).evaluate(every)
    broken = (excess > 1e-6).sum(axis=1)
    assert plan.steps.loss_mw[3] == pytest.approx(losses[broken == broken.min()].min())
    assert plan.energy_mwh == pytest.approx(8 * plan.steps.loss_mw.sum())
    assert "no power flow" in str(plan)
    assert_replays(problem, profiles, plan)


def best_over_q(problem, tap):
    """The least violation and loss over the park's Q, by a scan that is refined once."""
    low, high = problem.xl[0], problem.xu[0]
    for _ in range(2):
        q = np.linspace(low, high, 501)
        loss, g = problem.evaluate(np.column_stack([q, np.full_like(q, tap)]))
        costs = np.column_stack([g.clip(0).sum(axis=1), loss])
        best = np.lexsort(costs.T[::-1])[0]
        low, high = q[max(best - 1, 0)], q[min(best + 1, 500)]
    return costs[best]


def test_an_inverters_q_is_optimised_within_what_its_p_allows(request):
    options = {"controls": ["trafo.tap_pos", "sgen.q_mvar"], "bounds": {"trafo.tap_pos": (-2, 0)}}
    net, options["power_factor"] = solar_feeder(), 0.9
    problem, profiles = build(net, **options), swings(net, 3, seed=3)
    profiles["sgen", "p_mw"][0] = [9.0, 1.0, 5.0]
    instants = [build(at_step(net, profiles, t), **options) for t in range(3)]
    costs = [[best_over_q(instant, tap) for tap in (-2, -1, 0)] for instant in instants]
    best = best_costs(np.array(costs), [range(-2, 1)], [0, 0, 0], [[0]], 2)

    plans = [plan_for(problem, profiles, 2)]
    request.getfixturevalue("no_spare_effort")
    for plan in [*plans, plan_for(problem, profiles, 2)]:
        np.testing.assert_allclose(plan.steps[["violation", "loss_mw"]].sum(), best, rtol=0, atol=1e-5)
        reach = profiles["sgen", "p_mw"][0] * np.tan(np.arccos(0.9))
        assert (plan.settings["sgen", "q_mvar", 0].abs() <= reach + 1e-9).all()
    assert_replays(problem, profiles, plan)


@pytest.mark.parametrize("objective", ["loss", "voltage_deviation"])
def test_a_voltage_is_free_at_each_step_even_with_no_operations(objective):
    net = with_generator()
    profiles = swings(net, 2)
    plan = plan_for(build(net, objective), profiles, 0)
    assert not plan.operations.any(axis=None)
    for t in range(2):
        one = build(at_step(with_generator(), profiles, t), objective, controls=["gen.vm_pu"])
        value, g = one.evaluate(np.linspace(0.95, 1.05, 2001)[:, None])
        found = plan.steps["loss_mw" if objective == "loss" else objective][t]
        assert found <= value[g.max(axis=1) <= 0].min() + 1e-7
    assert plan.feasible


def test_a_net_that_only_runpp_can_solve_gets_the_same_search():
    net = with_tcsc()
    problem, profiles = build(net, controls=["trafo.tap_pos"]), swings(net, 2)
    plan, costs = plan_for(problem, profiles, 1), np.empty((2, 3, 2))
    for t, tap in np.ndindex(2, 3):
        net.trafo.at[0, "tap_pos"] = tap - 1
        costs[t, tap] = violation(problem, oracle.run(at_step(net, profiles, t))), oracle.loss(net)
    best = best_costs(costs, [range(-1, 2)], [0, 0], [[0]], 1)
    np.testing.assert_allclose(plan.steps[["violation", "loss_mw"]].sum(), best, rtol=0, atol=1e-7)
    assert not problem.fast


def test_continuous_settings_are_optimised_by_runpp_too():
    net = with_tcsc()
    pp.create_sgen(net, 2, 1.0, controllable=True, min_q_mvar=-6, max_q_mvar=6)
    profiles = swings(net, 1)
    plan = plan_for(build(net, controls=["sgen.q_mvar"]), profiles, 0)

    def loss(q):
        net.sgen.at[0, "q_mvar"] = q
        return oracle.loss(oracle.run(at_step(net, profiles, 0)))

    assert plan.steps.loss_mw[0] == pytest.approx(minimize_scalar(loss, bounds=(-6, 6)).fun, rel=1e-5)
