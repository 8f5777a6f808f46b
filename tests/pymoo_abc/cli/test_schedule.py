import json

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from typer.testing import CliRunner

from pymoo_abc.cli import app, main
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
    assert "2 steps of 60 minutes, the first at 2024-02-13 23:00" in run.stdout
    assert run.stdout.splitlines()[-1].startswith("Apply this schedule.")
    assert "Going on from the progress" in run.stderr
    assert "Stage: checking with runpp" in run.stderr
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


@pytest.mark.parametrize("words", [["schedule", "--profiles"], ["rpo", "--cases"]])
def test_each_question_names_a_flag_that_the_command_has(tmp_path, words):
    net = feeder(load={"name": ["Мельница", "Works"]})
    pp.to_json(net, "grid.json")
    (tmp_path / "m.csv").write_text(
        "time;Мельница\n01/02/2024 10:00;3,500\n01/02/2024 11:00;2,250\n", "cp1251"
    )
    line = [words[0], "grid.json", words[1], "m.csv", "--stamps", "end", "--timezone", "Europe/Sofia"]
    for flag in "--encoding cp1251", "--unit MWh", "--decimal ,", "--dayfirst":
        run = CliRunner().invoke(app, line)
        assert (run.exit_code, flag.split()[0] in run.stderr) == (2, True), run.output
        line += flag.split()
    run = CliRunner().invoke(app, line)
    assert run.exit_code == 0, run.output
    for text in run.stdout, next(tmp_path.glob("*/report.html")).read_text("utf-8"):
        assert "given in MWh: the peak is 3.5 MW, at 2024-02-01 09:00" in text


def test_a_folder_that_cannot_be_written_is_named():
    run = command("grid.json --profiles day.csv --out day.csv/results")
    assert (run.exit_code, "Cannot write to" in run.stderr) == (2, True)


def test_help_shows_each_flag_whole():
    text = CliRunner().invoke(app, ["rpo", "--help"], env={"COLUMNS": "60"}).output + command("--help").output
    assert "--no-distributed-slack" in text
    assert "list[" not in text


def test_a_crash_has_an_exit_code_of_its_own(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["pymoo-abc", "schedule", "grid.json"])
    monkeypatch.setattr("problems.power.read_profiles", None)
    with pytest.raises(SystemExit) as stopped:
        main()
    assert stopped.value.code == 3
    assert "TypeError" in capsys.readouterr().err


def test_a_network_by_name_finds_its_earlier_schedule(tmp_path):
    (tmp_path / "day.csv").write_text("time,load.p_mw.0\n2024-02-13 23:00,90\n2024-02-14 00:00,70\n")
    for _ in range(2):
        run = command("case9 --profiles day.csv")
        assert run.exit_code == 0, run.output
    assert "Going on from the progress" in run.stderr
    assert [path.name for path in tmp_path.glob("*-schedule*")] == ["case9-schedule"]


def test_listed_meters_and_a_slack_beyond_its_limit(tmp_path):
    net = feeder()
    net.ext_grid["max_p_mw"] = 5.0
    pp.to_json(net, "weak.json")
    (tmp_path / "ids.csv").write_text(
        "time;A17 [MW];A18 [MW]\n13.02.2024 23:00;4,5;3\n14.02.2024 00:00;1,5;1\n"
    )
    (tmp_path / "list.csv").write_text("A17,load 0\nA18,load 1\n")
    run = command("weak.json --profiles ids.csv --meters list.csv --control trafo.tap_pos")
    assert run.exit_code == 1, run.output
    assert "P of 2 loads, given in MW: the peak is 7.5 MW" in run.stdout
    assert "A slack's P is beyond its limit" in run.stdout.splitlines()[-1]
