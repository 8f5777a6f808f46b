"""The scripts in examples/ run, and their answers are right."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from tests.problems.power.oracle import loss, run

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_script_has_a_test_here_and_a_row_in_the_list():
    for script in EXAMPLES.glob("*.py"):
        assert f'"{script.name}"' in Path(__file__).read_text("utf-8")
        assert f"({script.name})" in (EXAMPLES / "README.md").read_text("utf-8")


def test_the_best_can_is_as_high_as_it_is_wide():
    radius = (500 / np.pi) ** (1 / 3)
    found = runpy.run_path(EXAMPLES / "one_objective.py")["res"].X
    assert found == pytest.approx([radius, 2 * radius], rel=1e-3)


def test_the_study_runs_under_both_names_and_ours_finds_more_of_the_front():
    text = (EXAMPLES / "from_nsga2.py").read_text("utf-8")
    Path("original.py").write_text(
        re.sub(r"(from pymoo_abc import )?ParetoABC\(? +# was: ", "", text), "utf-8"
    )
    original, changed = runpy.run_path("original.py"), runpy.run_path(EXAMPLES / "from_nsga2.py")
    assert [type(each["algorithm"]).__name__ for each in (original, changed)] == ["NSGA2", "ParetoABC"]
    assert original["res"].algorithm.evaluator.n_eval == changed["res"].algorithm.evaluator.n_eval
    assert changed["hypervolume"] > original["hypervolume"]
    assert Path("front.png").stat().st_size


def test_each_island_reaches_the_published_optimum_of_g9():
    done = subprocess.run([sys.executable, EXAMPLES / "islands.py"], capture_output=True, text=True)
    values = re.findall(r"([\d.]+), feasible: True", done.stdout)
    assert list(map(float, values)) == pytest.approx([680.630] * 2, abs=0.01), done.stderr


@pytest.mark.filterwarnings("error::problems.power.GridWarning")
def test_the_valley_survives_each_outage_only_with_the_new_settings():
    def lowest_voltage(net):
        voltages = []
        for table in "line", "trafo":
            for index in net[table].index:
                net[table].loc[index, "in_service"] = False
                voltages.append(run(net, enforce_q_lims=True).res_bus.vm_pu.min())
                net[table].loc[index, "in_service"] = True
        return min(voltages)

    before = runpy.run_path(EXAMPLES / "outages.py")["net"]
    after = pp.from_json("valley-results/net.json")
    assert loss(run(after)) < 0.8 * loss(run(before))
    assert lowest_voltage(before) < 0.96 < lowest_voltage(after)  # the emergency limit at 20 kV


@pytest.mark.filterwarnings("error::problems.power.GridWarning")
def test_the_days_plan_follows_the_meters_and_keeps_to_four_operations():
    plan = runpy.run_path(EXAMPLES / "schedule_a_day.py")["plan"]
    meters = pd.read_csv(EXAMPLES / "meters.csv", sep=";", decimal=",", skiprows=1, index_col=0)
    evening = run(plan.apply("2025-01-15 18:00"))
    kwh = meters.loc["15.01.2025 18:15"].filter(like="kWh")
    assert evening.res_load.p_mw.tolist() == pytest.approx((kwh * 4 / 1000).tolist())
    assert loss(evening) == pytest.approx(plan.steps.loss_mw["2025-01-15 18:00"], abs=1e-6)

    positions = pd.read_csv("valley-day/settings.csv", index_col=0).to_numpy()
    assert np.abs(np.diff(positions, axis=0, prepend=0)).sum(axis=0).max() == 4
    assert plan.feasible
    assert plan.energy_saved_mwh > 1
