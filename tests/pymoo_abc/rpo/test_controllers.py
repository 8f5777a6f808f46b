"""The net's controllers are part of the grid, so `run_control` must give what the report says."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control
from pandapower.control.controller.DERController import QModelQVCurve
from pandapower.timeseries import run_timeseries

from problems import ReactivePowerProblem
from problems.power import GridWarning
from pymoo_abc.rpo import optimise
from tests.problems.power.awkward import droop
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import build, loss, run


def controlled(net):
    """A copy of `net` as net.json holds it, after its controllers have acted."""
    return run(pp.from_json_string(pp.to_json(net)), run_control=True, max_iter=200)


def confirmed(net, **options):
    """The report, once `run_control` has given its settings and both of its losses."""
    report = optimise(build(net, **options), progress=False).report
    after = controlled(report.net)
    assert loss(controlled(net)) == pytest.approx(report.loss_before_mw, rel=1e-4)
    assert loss(after) == pytest.approx(report.loss_mw, rel=1e-4)
    for row in report.settings.itertuples():
        assert after[row.table].at[row.element, row.column] == pytest.approx(row.after, abs=1e-3)
    return report


def with_inverter():
    net = feeder()
    pp.create_sgen(net, 3, 5.0, sn_mva=6.0)
    return net


def with_der_curve():
    net = with_inverter()
    curve = {"vm_points_pu": (0, 0.97, 1.0, 1.06), "q_points_pu": (0.3, 0.3, 0, -0.4)}
    control.DERController(net, 0, q_model=QModelQVCurve(curve))
    return net


def with_remote_control(**sgen):
    """Two inverters hold the voltage of a bus that is not theirs."""
    net = feeder()
    pp.create_sgens(net, [3, 3], 1.0, **sgen)
    units = {"output_element": "sgen", "output_variable": "q_mvar", "output_element_index": [0, 1]}
    shares = {"output_element_in_service": [True, True], "output_values_distribution": [0.75, 0.25]}
    reading = {"input_element": "res_bus", "input_variable": "vm_pu", "input_element_index": 2}
    control.BinarySearchControl(
        net, True, **units, **shares, **reading, set_point=1.01, control_modus="V_ctrl", tol=1e-7
    )
    return net


def test_a_droop_keeps_acting_and_the_answer_equals_exhaustive_search():
    losses = []
    for tap in range(-9, 10):
        net = droop()
        net.trafo["tap_pos"] = tap
        solved = run(net, run_control=True, max_iter=200)
        if solved.res_line.loading_percent[0] <= 100 and solved.res_bus.vm_pu.between(0.9, 1.1).all():
            losses.append(loss(solved))
    report = confirmed(droop())
    assert report.feasible
    assert report.loss_mw == pytest.approx(min(losses), rel=1e-4)


def test_without_controllers_the_droop_is_ignored_by_name_and_stays_in_the_net():
    with pytest.warns(GridWarning, match="controller"):
        problem = ReactivePowerProblem(droop(), controllers=False)
    report = optimise(problem, progress=False).report
    assert loss(run(copy.deepcopy(report.net))) == pytest.approx(report.loss_mw)
    assert controlled(report.net).res_line.loading_percent[0] > 100


@pytest.mark.parametrize("make", [droop, with_der_curve, with_remote_control])
def test_the_fast_power_flow_follows_a_controller_as_run_control_does(make):
    problem = build(make())
    assert problem.fast
    for tap in (-2, 1):
        x = np.where(problem.controls.column == "tap_pos", tap, problem.present)
        net = make()
        net.trafo["tap_pos"] = tap
        assert problem.evaluate(x)[0][0] == pytest.approx(
            loss(run(net, run_control=True, max_iter=200)), rel=1e-4
        )


def test_a_controller_that_json_cannot_hold_is_saved_at_its_equilibrium(tmp_path):
    answer = optimise(build(with_der_curve()), progress=False)
    answer.save(tmp_path)
    saved = run(pp.from_json(str(tmp_path / "net.json")), run_control=True)
    assert loss(saved) == pytest.approx(answer.report.loss_mw)
    assert loss(run(answer.report.net, run_control=True)) == pytest.approx(answer.report.loss_mw, rel=1e-4)
    assert "net.json has them switched off" in str(answer)


def test_a_remote_voltage_control_holds_its_bus_in_the_answer():
    solved = controlled(confirmed(with_remote_control()).net)
    assert solved.res_bus.vm_pu[2] == pytest.approx(1.01, abs=1e-6)
    assert solved.sgen.q_mvar[0] == pytest.approx(3 * solved.sgen.q_mvar[1], rel=1e-3)


@pytest.mark.parametrize(
    ("regulate", "bus"),
    [
        (lambda net: control.DiscreteTapControl(net, 0, 0.99, 1.01), 1),
        (lambda net: control.DiscreteTapControl.from_tap_step_percent(net, 0, 1.0), 1),
        (lambda net: control.ContinuousTapControl(net, 0, 1.0, tol=1e-6), 1),
        (lambda net: control.DiscreteShuntController(net, 1, 0.98, tol=0.02), 3),
    ],
)
def test_a_regulator_on_a_control_gets_the_set_point_that_holds_the_answer(regulate, bus):
    net = feeder()
    regulate(net)
    report = confirmed(net)
    assert report.loss_mw == pytest.approx(optimise(build(feeder()), progress=False).report.loss_mw)
    assert report.net.controller.in_service.all()
    assert report.set_points.after.tolist() == pytest.approx([report.net.res_bus.vm_pu[bus]])
    assert "Regulators' set points" in str(report)


def test_a_station_controller_on_controls_gets_its_set_point():
    report = confirmed(with_remote_control(controllable=True, min_q_mvar=-3, max_q_mvar=3))
    assert report.set_points.after.tolist() == pytest.approx([report.net.res_bus.vm_pu[2]] * 2)


def test_a_regulator_that_no_set_point_suits_in_all_cases_is_switched_off():
    net = feeder()
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    cases = {("load", "scaling"): pd.DataFrame({0: [1.3, 0.1], 1: [1.3, 0.1]})}
    report = optimise(build(net, cases=cases), progress=False).report
    assert not report.net.controller.in_service.any()
    assert report.set_points.after.isna().all()
    assert "Switched off, because no set point holds the new settings: controller 0" in str(report)


def test_a_regulator_that_one_setting_cannot_replace_in_all_cases_keeps_acting(tmp_path):
    net = feeder()
    control.DiscreteTapControl(net, 0, 0.995, 1.015)
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = 0.99, 1.02
    problem = build(net, cases={("ext_grid", "vm_pu"): pd.DataFrame({0: [0.97, 1.06]})})
    answer = optimise(problem, progress=False)
    assert np.isnan(answer.x).tolist() == (problem.controls.column == "tap_pos").tolist()
    assert answer.report.feasible
    assert answer.report.loss_mw < answer.report.loss_before_mw
    assert problem.report(answer.x).loss_mw == pytest.approx(answer.report.loss_mw)
    for supply in 0.97, 1.06:
        applied = problem.apply(answer.x)
        applied.ext_grid["vm_pu"] = supply
        assert 0.99 < controlled(applied).res_bus.vm_pu[1] < 1.02
    answer.save(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["x"]
    assert stored[0] is None
    assert problem.apply(stored).shunt.step.equals(answer.report.net.shunt.step)


def test_under_max_moves_a_droop_on_a_control_that_stays_keeps_acting():
    net = droop()
    net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -4.0, 4.0
    net.trafo["tap_pos"] = 3
    report = confirmed(net, max_moves=1)
    assert report.changes.column.tolist() == ["tap_pos"]
    assert report.net.controller.in_service.all()


def test_a_controller_of_several_elements_keeps_acting_on_those_that_are_no_controls():
    net = feeder()
    pp.create_sgens(net, [2, 3], 2.0, sn_mva=6.0, controllable=[True, False], min_q_mvar=-2, max_q_mvar=2)
    points = {"vm_points_pu": (0, 0.97, 1.0, 1.2), "q_points_pu": (0.3, 0.3, 0, -0.3)}
    control.DERController(net, [0, 1], q_model=QModelQVCurve(points))
    report = optimise(build(net), progress=False).report
    solved = run(report.net, run_control=True, max_iter=200)
    assert solved.sgen.q_mvar[1] == pytest.approx(
        6 * np.interp(solved.res_bus.vm_pu[3], *points.values()), abs=1e-4
    )
    assert loss(solved) == pytest.approx(report.loss_mw, rel=1e-4)


def test_a_regulator_that_hunts_is_ignored_by_name():
    net = feeder()
    control.DiscreteTapControl(net, 0, 1.0, 1.001)
    with pytest.warns(GridWarning) as warned:
        report = ReactivePowerProblem(net, controls="shunt.step").report()
    assert "hunt without coming to rest: controller 0" in str(warned[-1].message)
    assert report.loss_mw == pytest.approx(loss(run(feeder())))


def test_an_inverter_follows_its_cases_after_a_time_series_has_run():
    fresh, used = with_der_curve(), with_der_curve()
    run_timeseries(used, [0], verbose=False, numba=False, max_iter=200)
    cases = {("sgen", "p_mw"): pd.DataFrame({0: [1.0, 5.9]})}
    first, second = (build(net, cases=cases).report().scenarios.loss_mw.tolist() for net in (fresh, used))
    assert first[0] != pytest.approx(first[1], rel=0.01)
    assert second == pytest.approx(first, rel=1e-4)


def two_lines(**sgen):
    """Two parallel lines, and behind them a load and an inverter with a droop, each on a line of its own."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20, min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_lines_from_parameters(net, [0, 0, 1, 1], [1, 1, 2, 3], [10, 10, 0.5, 0.5], 0.2, 0.4, 0, 0.6)
    pp.create_load(net, 3, 8, 3)
    pp.create_shunt(net, 1, -0.2, step=0, max_step=1)
    pp.create_sgen(net, 2, 1.0, min_q_mvar=-4, max_q_mvar=4, **sgen)
    curve = control.Characteristic(net, [0.93, 1.0, 1.07], [4, 0, -4])
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 2, curve.index, tol=1e-3)
    return net


def test_a_limit_that_a_droop_holds_after_an_outage_still_holds():
    net = two_lines(controllable=True)
    net.bus["min_vm_pu"], net.bus.loc[1:, "max_vm_pu"] = 0.9642, 0.996
    report = optimise(build(net, outages=[("line", 0)]), progress=False).report
    for each in net, report.net:
        each.line.loc[0, "in_service"] = False
        assert controlled(each).res_bus.vm_pu.min() > 0.9642 - 1e-5


def test_a_droop_that_an_outage_cuts_off_does_not_stop_the_power_flow():
    problem = build(two_lines(), outages=[("line", 2)])
    without = two_lines()
    without.line.loc[2, "in_service"] = False
    assert problem.fast
    assert problem.report().scenarios.loss_mw[1] == pytest.approx(loss(run(without)))


def test_a_station_controller_logs_nothing_during_a_search(caplog):
    net = with_remote_control()
    net.sgen.loc[1, "in_service"] = False
    caplog.clear()
    optimise(build(net, outages=[("sgen", 0)]), progress=False)
    assert not [record for record in caplog.records if "station_control" in record.name]


def test_a_droop_on_a_control_is_switched_off():
    net = droop()
    net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -4.0, 4.0
    assert not confirmed(net).net.controller.in_service.any()


class TapKeeper(control.basic_controller.Controller):
    """A user's own regulator, which keeps the tap within `reach` of neutral."""

    def __init__(self, net, reach):
        super().__init__(net)
        self.reach = reach

    def is_converged(self, net):
        return abs(net.trafo.tap_pos[0]) <= self.reach

    def control_step(self, net):
        net.trafo["tap_pos"] = net.trafo.tap_pos.clip(-self.reach, self.reach)


def test_a_users_own_regulator_on_a_control_is_found_by_trial_and_switched_off():
    net = feeder()
    TapKeeper(net, reach=0)
    problem = build(net)
    report = optimise(problem, progress=False).report
    assert problem.fast
    assert report.net.trafo.tap_pos[0] < 0
    assert report.set_points[["kind", "table", "element"]].to_numpy().tolist() == [["TapKeeper", "trafo", 0]]
    assert not report.net.controller.in_service.any()


def test_a_controller_that_fails_is_ignored_by_name():
    net = feeder()
    TapKeeper(net, reach=None)
    with pytest.warns(GridWarning, match=r"not run, because run_control stops with TypeError.*\(TapKeeper\)"):
        report = optimise(ReactivePowerProblem(net), progress=False).report
    assert report.feasible
    assert report.net.controller.in_service.all()


def test_a_users_own_controller_on_something_else_acts_through_runpp_by_name():
    net = feeder(trafo={"tap_pos": 3})
    TapKeeper(net, reach=1)
    with pytest.warns(GridWarning, match=r"cannot represent controller 0 \(TapKeeper\)"):
        problem = ReactivePowerProblem(net, controls="shunt.step")
    report = problem.report(problem.present)
    assert report.loss_mw == pytest.approx(loss(run(feeder(trafo={"tap_pos": 1}))))


@pytest.mark.parametrize("kind", ["station", "droop"])
def test_two_machines_that_regulate_at_one_bus_keep_the_fast_path(kind):
    net = feeder()
    pp.create_gens(net, [3, 3], [1.0, 0.5], vm_pu=1.0)
    if kind == "station":
        units = {"output_element": "gen", "output_variable": "vm_pu", "output_element_index": [0, 1]}
        shares = {"output_element_in_service": [True, True], "output_values_distribution": [0.5, 0.5]}
        reading = {"input_element": "res_bus", "input_variable": "vm_pu", "input_element_index": 2}
        control.BinarySearchControl(
            net, True, **units, **shares, **reading, set_point=1.01, control_modus="V_ctrl", tol=1e-7
        )
    else:
        curve = control.Characteristic(net, [0.9, 1.1], [1.02, 0.98])
        control.CharacteristicControl(
            net, "gen", "vm_pu", [0, 1], "res_bus", "vm_pu", [2, 2], curve.index, tol=1e-8
        )
    problem = ReactivePowerProblem(net, controls="trafo.tap_pos")
    assert problem.fast
    net.trafo["tap_pos"] = -2
    assert problem.evaluate(np.array([-2]))[0][0] == pytest.approx(loss(run(net, run_control=True)), rel=1e-4)


def test_a_station_goes_on_with_one_of_its_two_units():
    net = with_remote_control()
    report = ReactivePowerProblem(net, controls="trafo.tap_pos", outages="sgen").report()
    assert report.scenarios.converged.tolist() == [True] * 3
