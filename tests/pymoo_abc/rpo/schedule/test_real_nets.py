"""Schedules for nets with impossible limits, controllers and unbalanced loads."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control
from pandapower.timeseries import OutputWriter, run_timeseries

from problems import ReactivePowerProblem
from problems.power import GridWarning
from pymoo_abc.rpo import schedule
from tests.problems.power import awkward
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import build, constraints, loss, run
from tests.pymoo_abc.rpo.schedule.cases import assert_within_limit, at_step, plan_for, solar_feeder, swings
from tests.pymoo_abc.rpo.test_controllers import with_der_curve


@pytest.mark.parametrize("seed", range(8))
def test_no_limit_that_held_at_a_step_breaks(seed):
    rng = np.random.default_rng(seed)
    net = solar_feeder(
        line={"max_loading_percent": rng.uniform(20, 70, 2)}, trafo={"tap_min": -4, "tap_max": 4}
    )
    net.bus.loc[3, "min_vm_pu"] = rng.uniform(0.99, 1.025)
    inverter = {"power_factor": 0.95, "controls": ["trafo.tap_pos", "sgen.q_mvar"]}
    problem = build(net, **(inverter if seed % 2 else {}))
    profiles = swings(net, 6, seed)
    plan = plan_for(problem, profiles, int(rng.integers(1, 4)))
    assert not plan.feasible
    assert_within_limit(net, plan)
    for step in range(6):
        before = constraints(problem, run(at_step(copy.deepcopy(net), profiles, step)))
        after = constraints(problem, run(plan.apply(step)))
        assert not ((before < 5e-7) & (after > 1e-5)).any()
        assert plan.steps.feasible[step] == (after.max() <= 1e-6)


@pytest.mark.parametrize("make", [awkward.droop, with_der_curve])
def test_a_droop_keeps_acting_in_the_plan_and_in_its_replay(make):
    profiles = {("sgen", "p_mw"): pd.DataFrame({0: [2.0, 8.2, 5.0]})}
    plan = schedule(build(make()), profiles, 6, step_minutes=60)
    assert plan.feasible
    for step in range(3):
        solved = run(plan.apply(step), run_control=True, max_iter=200)
        assert loss(solved) == pytest.approx(plan.steps.loss_mw[step], rel=1e-4)
        assert solved.res_line.loading_percent[0] <= 100
    replay = plan.replay_net()
    writer = OutputWriter(
        replay, output_path=None, log_variables=[("res_line", "pl_mw"), ("res_trafo", "pl_mw")]
    )
    run_timeseries(replay, range(3), numba=False, verbose=False, max_iter=200)
    losses = writer.output["res_line.pl_mw"].sum(axis=1) + writer.output["res_trafo.pl_mw"][0]
    assert losses.tolist() == pytest.approx(plan.steps.loss_mw.tolist(), rel=1e-3)


def test_a_regulator_on_a_scheduled_tap_is_switched_off_by_name():
    net = solar_feeder()
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    with pytest.warns(GridWarning, match=r"switched off.*controller 0 \(DiscreteTapControl\)"):
        plan = plan_for(build(net), swings(net, 3), 2)
    assert loss(run(plan.apply(1), run_control=True)) == pytest.approx(plan.steps.loss_mw[1])


def test_regulators_act_in_the_state_before_and_a_plan_that_cannot_follow_them_says_so():
    net = feeder()
    control.DiscreteTapControl(net, 0, 0.995, 1.015)
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = 0.99, 1.02
    profiles = {("ext_grid", "vm_pu"): pd.DataFrame({0: [0.97, 1.06, 0.97, 1.06]})}
    with pytest.warns(GridWarning) as warned:
        plan = schedule(build(net), profiles, 2, step_minutes=60)
    for step in range(4):
        before = run(at_step(copy.deepcopy(net), profiles, step), run_control=True)
        assert plan.steps.loss_before_mw[step] == pytest.approx(loss(before), rel=1e-4)
    assert plan.steps.feasible_before.all()
    assert "breaks a limit that the net's regulators hold" in str(warned[-1].message)


def test_each_phase_holds():
    net = awkward.unbalanced()
    pp.create_load(net, 1, 0.1)
    with warnings.catch_warnings(action="ignore"):
        plan = schedule(build(net), {("load", "p_mw"): pd.DataFrame({0: [0.01, 0.2]})}, 4, step_minutes=60)
        for step in range(2):
            pp.runpp_3ph(solved := plan.apply(step), numba=False)
            assert solved.res_bus_3ph.filter(like="vm_").max(axis=None) <= 1.1


def test_a_folder_from_other_characteristics_is_refused(tmp_path):
    def plan(vkr_percent):
        profiles = {("load", "p_mw"): pd.DataFrame({0: [10.0, 20.0]})}
        return schedule(build(awkward.characteristic(vkr_percent)), profiles, step_minutes=60, out=tmp_path)

    assert plan([0.3] * 3).settings.equals(plan([0.3] * 3).settings)
    with pytest.raises(FileExistsError, match="differs in its characteristics"):
        plan([2, 1, 0.5])


def test_a_subclass_with_its_own_terms_is_refused():
    class Priced(ReactivePowerProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out, *args, **kwargs)
            out["F"] += np.abs(x[:, :1])

    net = solar_feeder()
    with pytest.raises(ValueError, match="cannot honour the _evaluate of Priced"):
        plan_for(Priced(net), swings(net, 3), 2)


@pytest.mark.parametrize("controls", ["trafo.tap_pos", ["trafo.tap_pos", "ext_grid.vm_pu"]])
def test_the_voltage_of_one_machine_is_that_of_the_others_at_its_bus(controls):
    def net_at(voltage):
        net = feeder(ext_grid={"vm_pu": voltage})
        pp.create_gen(net, 0, 1.0, voltage, controllable=False)
        return net

    profiles = {("ext_grid", "vm_pu"): pd.DataFrame({0: [0.99, 1.04]})}
    expected = [loss(run(net_at(voltage))) for voltage in (0.99, 1.04)]
    plan = schedule(build(net_at(1.02), controls=controls), profiles, step_minutes=60)
    assert plan.steps.loss_before_mw.tolist() == pytest.approx(expected)
    assert plan.steps.loss_mw[1] == pytest.approx(loss(run(plan.apply(1))))
    problem = build(net_at(1.02), controls=controls, cases=profiles)
    assert problem.report().scenarios.loss_mw.tolist() == pytest.approx(expected)
    with pytest.raises(ValueError, match="ext_grid 0 and gen 0 hold one bus"):
        build(net_at(1.02), cases=profiles | {("gen", "vm_pu"): pd.DataFrame({0: [1.0, 1.0]})})
