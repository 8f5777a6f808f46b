"""What a user does with a schedule."""

import json
import pickle
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

from problems.power import GridWarning, read_profiles
from pymoo_abc.rpo import schedule
from pymoo_abc.rpo._schedule import results
from pymoo_abc.rpo._schedule.steps import Steps
from pymoo_abc.rpo.output import plan_folder
from tests.problems.power.nets import feeder, with_generator
from tests.problems.power.oracle import build
from tests.pymoo_abc.rpo.schedule.cases import assert_replays, plan_for, solar_feeder, swings

TIMES = pd.date_range("2024-10-26 16:00", periods=5, freq="4h", tz="Europe/Berlin")


@cache
def dated_plan():
    net = solar_feeder(shunt={"name": ["=SUM(A1)", "<b>Bank</b>"]})
    return plan_for(build(net), swings(net, 5, index=TIMES), 2)


def replayed_losses(net, steps=None):
    writer = OutputWriter(
        net, output_path=None, log_variables=[("res_line", "pl_mw"), ("res_trafo", "pl_mw")]
    )
    run_timeseries(net, steps, verbose=False, numba=False, lightsim2grid=False)
    return writer.output["res_line.pl_mw"].sum(axis=1) + writer.output["res_trafo.pl_mw"].sum(axis=1)


@pytest.mark.usefixtures("unchecked")
def test_pandapowers_time_series_replays_a_plan_made_from_the_nets_own_data():
    net = with_generator()
    for (table, column), frame in swings(net, 4, index=range(10, 14)).items():
        if not frame.empty:
            ConstControl(net, table, column, frame.columns, frame.columns, DFData(frame))
    DiscreteTapControl(net, 0, 0.9, 0.92)
    plan = schedule(
        build(net, bounds={"trafo.tap_pos": (-1, 0), "shunt.step": (1, 2)}), net, 3, step_minutes=60
    )
    assert plan.operations.any(axis=None)
    np.testing.assert_allclose(
        replayed_losses(plan.replay_net(), plan.steps.index), plan.steps.loss_mw, atol=1e-6
    )
    assert len(net.controller) == 3


@pytest.mark.usefixtures("unchecked")
def test_a_controls_profile_gives_the_state_before():
    net = solar_feeder()
    pp.create_sgen(net, 2, 1.0)
    profiles = swings(net, 3) | {("sgen", "q_mvar"): pd.DataFrame([[-1, 0.5], [0, 1], [2, -1]], dtype=float)}
    problem = build(net, controls={"sgen.q_mvar": [0]})
    plan = plan_for(problem, profiles, 0)
    for step in range(3):
        report = plan.report(step)
        assert plan.steps.loss_before_mw[step] == pytest.approx(report.loss_before_mw)
        assert plan.steps.loss_mw[step] == pytest.approx(report.loss_mw)
    np.testing.assert_allclose(replayed_losses(plan.replay_net()), plan.steps.loss_mw, atol=1e-6)


def test_a_step_is_named_by_its_time_or_its_position():
    plan = pickle.loads(pickle.dumps(dated_plan()))
    loads = [plan.apply(step).load.p_mw.tolist() for step in (2, np.int64(2), TIMES[2], "2024-10-27 00:00")]
    assert loads == [swings(solar_feeder(), 5)["load", "p_mw"].iloc[2].tolist()] * 4
    for step in (5, -1, "2024-10-27 00:10", "2024-10-27", None, [1]):
        with pytest.raises(KeyError, match="step"):
            plan.apply(step)


def test_the_saved_files_hold_the_plan_and_replay_it(tmp_path):
    plan = dated_plan()
    plan.save(tmp_path)
    plan.save(str(tmp_path))
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(plan_folder.FILES)

    saved = json.loads((tmp_path / "schedule.json").read_text("utf-8"))
    assert (saved["format"], saved["format_version"], saved["max_operations"]) == ("pymoo-abc schedule", 1, 2)
    assert saved["energy_saved_mwh"] == plan.energy_saved_mwh
    assert pd.to_datetime(saved["checked_steps"], utc=True).tolist() == TIMES.tolist()
    for kind, frame in read_profiles(tmp_path / "settings.csv", solar_feeder()).items():
        assert frame.index.tolist() == TIMES.tolist()
        assert frame.to_numpy().tolist() == plan.settings[kind].to_numpy().tolist()
    steps = pd.read_csv(tmp_path / "steps.csv")
    assert steps.day.tolist() == ["2024-10-26"] * 2 + ["2024-10-27"] * 3
    np.testing.assert_allclose(replayed_losses(pp.from_json(tmp_path / "net.json")), steps.loss_mw, atol=1e-6)
    assert not any("=SUM" in path.read_text("utf-8") for path in tmp_path.glob("*.csv"))


def test_long_profiles_stay_out_of_the_saved_net(tmp_path, monkeypatch):
    monkeypatch.setattr(plan_folder, "_MOST_PROFILE_VALUES", 10)
    dated_plan().save(tmp_path)
    assert json.loads((tmp_path / "schedule.json").read_text("utf-8"))["net_has_profiles"] is False
    assert {each.element for each in pp.from_json(tmp_path / "net.json").controller.object} == {
        "trafo",
        "shunt",
    }


def test_saving_replaces_no_file_of_the_users(tmp_path):
    (tmp_path / "net.json").write_text("mine")
    with pytest.raises(FileExistsError, match=r"net\.json is not from a schedule"):
        dated_plan().save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_long_plan_says_which_steps_runpp_checked(monkeypatch):
    monkeypatch.setattr(results, "_ALL_UP_TO", 5)
    monkeypatch.setattr(results, "_SAMPLE", 2)
    net = solar_feeder()
    problem, profiles = build(net), swings(net, 8)
    plan = plan_for(problem, profiles, 2)
    checked = plan.steps.index[plan.steps.checked].tolist()
    assert {0, 7, plan.steps.loss_mw.idxmax(), plan.steps.min_vm_pu.idxmin()} <= set(checked) != set(range(8))
    assert ", ".join(map(str, checked)) in str(plan)
    assert "checked every step" in str(plan_for(problem, profiles, 2, check_all=True))


def test_runpp_counts_where_the_search_was_wrong(monkeypatch):
    measure = Steps.measure
    monkeypatch.setattr(Steps, "measure", lambda *given: (measure(*given)[0] * ([1.01] + [1] * 6),))
    net = solar_feeder()
    problem, profiles = build(net), swings(net, 2)
    with pytest.warns(GridWarning, match="runpp differs .* at 2 of the 2 steps"):
        plan = plan_for(problem, profiles, 2)
    assert_replays(problem, profiles, plan)


@pytest.mark.usefixtures("unchecked")
def test_a_guessed_step_length_warns():
    net = feeder()
    with pytest.warns(GridWarning, match="15 minutes"):
        plan = schedule(build(net), swings(net, 2), max_operations=6, seed=1)
    assert plan.energy_mwh == pytest.approx(plan.steps.loss_mw.sum() / 4)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("options", "arguments", "named"),
    [
        ({"max_moves": 0}, {}, "max_moves"),
        ({"outages": [("line", 2)]}, {}, "outages"),
        ({"cases": swings(feeder(), 2)}, {}, "cases"),
        ({"penalty": 10}, {}, "penalty"),
        ({"continuous": True}, {}, "continuous"),
        ({"objective": ["loss", "voltage_deviation"]}, {}, "one objective"),
        ({"bounds": {"trafo.tap_pos": (3, 5)}}, {"max_operations": 2}, "trafo 0 'Main' cannot get from 0"),
        ({}, {"max_operations": -1}, "max_operations"),
        ({}, {"max_operations": 1.5}, "max_operations"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"workers": 0}, "workers"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, arguments, named):
    net = feeder()
    pp.create_line(net, 1, 3, 9, net.line.std_type[0])
    with pytest.raises((ValueError, TypeError), match=named):
        schedule(build(net, **options), swings(net, 2), step_minutes=60, **arguments)
