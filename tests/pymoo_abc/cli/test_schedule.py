import json

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from typer.testing import CliRunner

from pymoo_abc.cli import app
from pymoo_abc.rpo._schedule.search import ScheduleSearch
from tests.problems.power import oracle
from tests.problems.power.nets import feeder

DAY = "Forecast\ntime;load.p_mw.0;load.p_mw.1\n13.02.2024 23:00;4,5;3\n14.02.2024 00:00;1,5;{}\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = feeder()
    ConstControl(net, "load", "p_mw", [0], ["mill"], DFData(pd.DataFrame({"mill": [1.0, 50.0]})))
    pp.to_json(net, "grid.json")
    (tmp_path / "day.csv").write_text(DAY.format("0,5"))


def command(line):
    return CliRunner().invoke(app, ["schedule", *line.split()])


def test_a_day_from_a_file_goes_on_after_ctrl_c(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    line = "grid.json --profiles day.csv --max-operations 1 --control trafo.tap_pos"
    with monkeypatch.context() as patch:
        patch.setattr(ScheduleSearch, "run", interrupt)
        assert command(line).exit_code == 130
    run = command(line)
    assert run.exit_code == 0, run.output
    assert "Energy saved" in run.stdout
    assert [path.name for path in tmp_path.glob("*-schedule*")] == ["grid-schedule"]

    assert pd.read_csv("grid-schedule/settings.csv")["trafo.tap_pos.0"].tolist() == [-1, -2]
    nets = [feeder(trafo={"tap_pos": tap}, load={"p_mw": p}) for tap, p in ((-1, [4.5, 3]), (-2, [1.5, 0.5]))]
    saved = json.loads((tmp_path / "grid-schedule/schedule.json").read_text("utf-8"))
    assert saved["energy_mwh"] == pytest.approx(sum(oracle.loss(oracle.run(net)) for net in nets))
    assert not saved["interrupted"]


def test_the_nets_own_series_with_a_step_outside_limits(tmp_path):
    (tmp_path / "grid-schedule").mkdir()
    (tmp_path / "grid-schedule/net.json").write_text("mine")
    run = command("grid.json --no-limit")
    assert run.exit_code == 1
    assert "warning: The profiles do not say how long a step is" in run.stderr
    assert "max loading_percent of line 0" in run.stdout
    assert json.loads((tmp_path / "grid-schedule-2/schedule.json").read_text("utf-8"))[
        "infeasible_steps"
    ] == [1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.json", "missing.json"),
        ("grid.json --profiles gap.csv", "gap.csv"),
        ("grid.json --profiles settings.csv --out .", "settings.csv is an input"),
        ("grid.json --profiles day.csv --step-minutes 15", "60 minutes apart"),
        ("grid.json --no-limit --max-operations 0", "not both"),
        ("grid.json --continuous", "--no-limit"),
    ],
)
def test_bad_input_names_its_cause(line, message, tmp_path):
    (tmp_path / "gap.csv").write_text(DAY.format(""))
    (tmp_path / "settings.csv").write_text(DAY.format(1))
    run = command(line)
    assert (run.exit_code, message in run.stderr) == (2, True), run.output
    assert not list(tmp_path.glob("*-schedule*"))
