"""The study, the rpo results and the half-finished schedule of earlier releases."""

import gzip
import json
import shutil

import pandapower as pp
import pytest

from problems import ReactivePowerProblem
from pymoo_abc.rpo import schedule
from pymoo_abc.study import compare, load
from tests.problems.power.oracle import loss, run
from tests.releases import write_0_2 as written
from tests.releases.write_0_2 import FOLDER


def result_of(release, grid):
    return json.loads((FOLDER.with_name(release) / f"{grid}-rpo" / "result.json").read_text("utf-8"))


def files_in(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.glob("*")}


def test_a_study_opens_whole_and_gains_a_seed(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "study")
    stored, runs = load(folder).runs, files_in(folder / "runs")
    assert len(stored) == 10
    algorithms = {
        k: v for k, v in written.study_algorithms().items() if k in ("JAABC5", "object", "in pygmo")
    }
    assert len(compare(algorithms, seeds=2, folder=folder, **written.STUDY).runs) == 12
    assert runs.items() <= files_in(folder / "runs").items()
    assert len(load(folder).runs) == 16


@pytest.mark.parametrize("grid", ["substation", "machines"])
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_results_net_gives_its_loss(release, grid):
    packed = (FOLDER.with_name(release) / f"{grid}-rpo" / "net.json.gz").read_bytes()
    net = pp.from_json_string(gzip.decompress(packed).decode())
    assert ReactivePowerProblem(net).report().loss_mw == pytest.approx(result_of(release, grid)["loss_mw"])


def test_a_half_finished_schedule_goes_on_from_its_jobs(tmp_path):
    folder = shutil.copytree(FOLDER / "schedule", tmp_path / "schedule")
    before = files_in(folder / "progress")
    problem = ReactivePowerProblem(written.substation())
    plan = schedule(problem, written.profiles(), out=folder, **written.SCHEDULE)
    assert before.items() < files_in(folder / "progress").items()
    assert len(list(folder.glob("progress/hold-*"))) == len(list(folder.glob("progress/price-*"))) == 1
    anew = schedule(problem, written.profiles(), **written.SCHEDULE)
    assert plan.energy_mwh == pytest.approx(anew.energy_mwh, rel=1e-9)
    assert loss(run(plan.apply(4))) == pytest.approx(plan.steps.loss_mw[4], abs=1e-6)
