import csv
import json
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from pandapower import networks
from pymoo.optimize import minimize
from typer.testing import CliRunner

from problems.power import IEEE30RPO, ReactivePowerProblem, read_net
from pymoo_abc import JAABC5
from pymoo_abc.cli import app, main
from pymoo_abc.cli.rpo import _job
from pymoo_abc.rpo.output import plots
from tests.problems.power.awkward import droop, small_slack
from tests.problems.power.files.test_matpower import script
from tests.problems.power.nets import feeder, ring, with_generator
from tests.problems.power.oracle import loss, run

FILES = [
    "changes.csv",
    "convergence.png",
    "limits.csv",
    "net.json",
    "report.html",
    "result.json",
    "voltages.png",
]
SHORT = ("--evaluations", "600")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def figures(monkeypatch):
    """The figures by file name, kept in place of being drawn."""
    kept = {}

    def keep(figure, path):
        kept[path.name] = figure
        path.touch()

    monkeypatch.setattr(Figure, "savefig", keep)
    return kept


@pytest.fixture
def given(monkeypatch):
    """Names a file that stands for a net, which spares the test pandapower's slow reader."""

    def give(net=None):
        Path("grid.json").touch()
        monkeypatch.setattr(_job, "read_net", lambda _: feeder() if net is None else net)
        return "grid.json"

    return give


def rpo(*arguments, code=0):
    result = CliRunner().invoke(app, ["rpo", *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def saved(net=None, name="grid.json"):
    pp.to_json(feeder() if net is None else net, name)
    return name


def summary(folder="grid-rpo"):
    return json.loads(Path(folder, "result.json").read_text(), parse_constant=pytest.fail)


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_papers_case():
    output = rpo("--out", "ieee/run").stdout
    result = summary("ieee/run")
    assert sorted(path.name for path in Path("ieee/run").iterdir()) == FILES
    assert (result["format"], result["format_version"]) == ("pymoo-abc rpo", 1)
    assert (result["algorithm"], result["feasible"], len(result["x"])) == ("JAABC5", True, 24)
    assert result["best_known_mw"] < result["loss_mw"] < result["loss_before_mw"]
    assert result["loss_mw"] == pytest.approx(loss(run(pp.from_json("ieee/run/net.json"))), abs=1e-6)
    assert result["history"][-1][1] == pytest.approx(result["loss_mw"], abs=1e-6)
    assert f"{result['loss_mw']:.6g}" in output
    for plot in ("convergence.png", "voltages.png"):
        assert imread(f"ieee/run/{plot}").std() > 0.05


def test_one_seed_gives_one_result_and_the_papers_case_writes_only_on_request():
    options = "--setup", "fixed_dispatch", "--algorithm", "ja-abc5", "--generations", "30", "--seed"
    first, again, other = (rpo(*options, seed).stdout for seed in "445")
    assert first == again != other
    assert "19 controls" in first
    assert not list(Path().iterdir())


def test_a_file_gets_the_best_settings_by_name_and_stays_as_it_was(figures):
    before = Path(saved()).read_bytes()
    rpo("grid.json")
    result, net = summary(), pp.from_json("grid-rpo/net.json")
    assert (result["algorithm"], result["stages"][1]["name"]) == ("interior point", "relaxation")
    assert result["stages"][1]["objective"] == result["relaxed"] < result["loss_mw"]
    problem = ReactivePowerProblem(feeder())
    X = np.stack(np.meshgrid(range(-9, 10), range(5), range(6)), axis=-1).reshape(-1, 3)
    F, G = problem.evaluate(X)
    tap, bank_a, bank_b = X[np.where((G <= 0).all(axis=1), F[:, 0], np.inf).argmin()]
    changes = {row["name"]: float(row["after"]) for row in table("grid-rpo/changes.csv")}
    assert changes == {"Main": tap, "Bank A": bank_a, "Bank B": bank_b}
    assert loss(net) == pytest.approx(result["loss_mw"]) == loss(run(net))
    assert Path("grid.json").read_bytes() == before
    (after,) = (line for line in figures["voltages.png"].axes[0].lines if line.get_label() == "after")
    assert after.get_ydata() == pytest.approx(net.res_bus.vm_pu.to_numpy())
    assert figures["convergence.png"].axes[0].lines[0].get_ydata()[-1] == pytest.approx(result["loss_mw"])


def test_a_matpower_case(figures):
    Path("Étude.M").write_text(script(), "utf-8-sig", newline="\r\n")
    rpo("Étude.M", "--tap-step", "0.025", "--tap-range", "0.95", "1.05")
    result = summary("Étude-rpo")
    assert loss(run(read_net("Étude-rpo/optimised.m"))) == pytest.approx(result["loss_mw"])
    ratios = [float(row["after"]) for row in table("Étude-rpo/case-changes.csv") if row["quantity"] == "TAP"]
    assert ratios
    assert set(ratios) <= {0.95, 0.975, 1.0, 1.025, 1.05}
    assert loss(run(pp.from_json("Étude-rpo/net.json"))) == pytest.approx(result["loss_mw"])
    assert result["loss_mw"] < result["loss_before_mw"]


def test_options_reach_the_problem(given, figures):
    options = """--objective voltage_deviation --active-power --continuous --voltage-limits 0.9 1.08
        --control shunt.step:1 --control shunt.step:0 --control gen.vm_pu --max-loading 90
        --bound shunt.step:1=0.5,2.5 --bound gen.vm_pu=0.99,1.01"""
    rpo(given(with_generator()), *options.split(), *SHORT)
    result = summary()
    assert [(row["column"], row["min"], row["max"], row["whole"]) for row in result["settings"]] == [
        ("p_mw", 0, 2, False),
        ("vm_pu", 0.99, 1.01, False),
        ("step", 0, 4, False),
        ("step", 0.5, 2.5, False),
    ]
    assert result["voltage_deviation"] < result["voltage_deviation_before"]
    assert {float(row["limit"]) for row in table("grid-rpo/limits.csv")} == {0.9, 1.08, -5, 5, 90}


def test_parallel_transformers_move_together_unless_told_otherwise(given, figures):
    given(ring())
    assert "5 controls" in rpo("grid.json", "--outages", "line:4", "--outages", "trafo:0").stdout
    assert [row["outage"][:6] for row in summary()["scenarios"]] == ["", "line 4", "trafo "]
    assert "6 controls" in rpo("grid.json", "--parallel", "independent", *SHORT).stdout


def test_runs_report_the_spread_and_keep_the_best(figures):
    options = "--generations", "30", "--setup", "fixed_dispatch"
    output = rpo(*options, "--seed", "4", "--runs", "3", "--out", "all").stdout
    problem, losses = IEEE30RPO("fixed_dispatch"), []
    for seed in (4, 5, 6):
        losses.append(minimize(problem, JAABC5(), ("n_gen", 30), seed=seed).F[0])
    best, median, worst = sorted(losses)
    assert f"best {best:.7g}, median {median:.7g}, worst {worst:.7g}" in output
    assert [each["objective"] for each in summary("all")["runs"]] == pytest.approx(losses)
    assert (summary("all")["loss_mw"], summary("all")["seed"]) == pytest.approx(
        (best, 4 + losses.index(best))
    )


def test_without_a_feasible_answer_it_says_what_is_broken_where_and_by_how_much(given, figures):
    result = rpo(given(feeder(line={"max_loading_percent": [20.0, 100.0], "name": "Cable"})), *SHORT, code=1)
    loading = run(pp.from_json("grid-rpo/net.json")).res_line.loading_percent[0]
    assert re.search(
        rf"line 0 'Cable' +loading, % +max +20 +[0-9.]+ +{loading:.6g} +{20 - loading:.6g}", result.stdout
    )
    assert "No feasible settings were found" in result.stderr
    assert "Widen these limits" in result.stdout
    assert not summary()["feasible"]
    assert summary()["remedies"]["limits"][0]["needs"] == pytest.approx(loading)
    assert summary()["violations"][0]["margin"] == pytest.approx(20 - loading)


@pytest.mark.parametrize("batches", [0, 7])
def test_ctrl_c_keeps_the_best_answer_even_if_pressed_again(given, monkeypatch, figures, request, batches):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    evaluate, to_json, feasible = ReactivePowerProblem._evaluate, pp.to_json, []

    def watched(problem, x, out, *args, **kwargs):
        if len(feasible) == batches:
            signal.raise_signal(signal.SIGINT)
        evaluate(problem, x, out, *args, **kwargs)
        feasible.append(out["F"][(out["G"] <= 0).all(axis=1)].min(initial=np.inf))

    given(with_generator())
    monkeypatch.setattr(ReactivePowerProblem, "_evaluate", watched)
    monkeypatch.setattr(pp, "to_json", lambda net: signal.raise_signal(signal.SIGINT) or to_json(net))
    assert "Interrupted after" in rpo("grid.json", "--algorithm", "AdaptiveABC", code=130).stdout
    result = summary()
    assert result["interrupted"]
    assert result["loss_mw"] == pytest.approx(min([result["loss_before_mw"], *feasible]), abs=1e-8)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_only_an_earlier_result_is_ever_replaced(given, figures):
    Path("grid-rpo").mkdir()
    Path("grid-rpo/limits.csv").write_text("mine")
    assert "is not from this command" in rpo(given(), "--out", "grid-rpo", code=2).stderr
    rpo("grid.json", *SHORT)
    assert Path("grid-rpo/limits.csv").read_text() == "mine"
    rpo("grid.json", *SHORT, "--out", "grid-rpo-2", "--seed", "2")
    assert summary("grid-rpo-2")["seed"] == 2
    Path("link").symlink_to("grid-rpo-2")
    assert "is the input" in rpo("grid-rpo-2/net.json", "--out", "link", code=2).stderr


def test_a_failed_write_leaves_the_folder_as_it_was_and_prints_the_answer(given, monkeypatch, figures):
    def full(*_):
        raise OSError(28, "No space left on device")

    Path("out").mkdir()
    Path("out/result.json").write_text(earlier := '{"format": "pymoo-abc rpo"}')
    monkeypatch.setattr(plots, "voltage_profile", full)
    result = rpo(given(), *SHORT, "--out", "out", code=2)
    assert "No space left" in result.stderr
    assert "Changed settings" in result.stdout
    assert [path.read_text() for path in Path("out").iterdir()] == [earlier]


def test_names_stay_text_everywhere():
    buses = ["$\\frac{$", "[/red]\x1b[2J", "変電所\n2", "@SUM(A1)"]
    net = feeder(bus={"name": buses}, trafo={"name": "=1+1"}, shunt={"name": ["\t-2+3", 'a,"b"']})
    result = rpo(saved(net, "[bold]$x^$.json"), *SHORT, "--out", "out")
    assert "[bold]$x^$.json" in result.stdout
    assert r"'[/red]\x1b[2J'" in result.stdout
    assert [row["name"] for row in table("out/changes.csv")] == ["'=1+1", "'\t-2+3", 'a,"b"']
    assert [row["name"] for row in table("out/limits.csv")][:4] == [*buses[:3], "'@SUM(A1)"]
    assert pp.from_json("out/net.json").bus["name"].tolist() == buses
    assert summary("out")["settings"][0]["name"] == "=1+1"


def test_warnings_are_shown_and_kept(given, figures):
    result = rpo(given(feeder(trafo={"tap_changer_type": None})), *SHORT)
    assert "warning: Not optimised: trafo 0 'Main'" in result.stderr
    assert any("set tap_changer_type" in note for note in summary()["notes"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--setup nope", "Unknown set-up 'nope'"),
        ("--algorithm nope", "Unknown algorithm 'nope'. Choose from: ABC"),
        ("--generations 5 --evaluations 5", "not both"),
        ("--continuous", "need a FILE"),
        ("grid.json --setup standard", "cannot go with a FILE"),
        ("grid.json --objective cost", "objective must be"),
        ("grid.json --control taps", "Unknown control 'taps'"),
        ("grid.json --control shunt.step:a", "expected KIND or KIND:INDEX"),
        ("grid.json --control shunt.step --control shunt.step:0", "both with and without indices"),
        ("grid.json --control gen.vm_pu", "no controls"),
        ("grid.json --bound shunt.step=1", "expected KIND=LOW,HIGH"),
        ("grid.json --outages lines", 'outages must be "all", a table'),
        ("grid.json --outages line:1,x", "the net has no line '1,x'. Give an index or a whole name"),
        ("grid.json --emergency-rating B", "--emergency-rating needs --outages"),
        ("grid.json --meters list.csv", "--meters says how to read --cases"),
        ("grid.json --outages line:9", "no line 9"),
        ("grid.json --parallel both", "parallel must be"),
        ("grid.json --cases missing.csv", "missing.csv"),
        ("grid.json --bound shunt.step=1,1 --control shunt.step", "range"),
        ("grid.json --profiles day.csv", "pymoo-abc schedule FILE --profiles day.csv"),
        ("grid.json --out grid.json/x", "Cannot write to"),
    ],
)
def test_bad_arguments_get_one_line_and_leave_nothing_behind(given, arguments, message):
    given()
    (line,) = rpo(*arguments.split(), code=2).stderr.splitlines()
    assert message in line
    assert list(Path().iterdir()) == [Path("grid.json")]


def test_a_bad_net_names_the_cause(given):
    assert "no slack" in rpo(given(feeder(ext_grid={"in_service": False})), code=2).stderr


def test_a_grid_with_no_power_flow_at_any_setting_gets_its_files_and_a_hint(given, figures):
    result = rpo(given(feeder(load={"p_mw": 500.0})), code=1)
    assert "does not converge" in result.stderr
    assert "No remedy was found. Check the loads" in result.stdout
    assert summary()["loss_mw"] is None


def test_an_unreadable_file_names_the_cause():
    Path("grid.json").write_text("{")
    assert "grid.json cannot be read as pandapower JSON" in rpo("grid.json", code=2).stderr
    assert "missing.json does not exist" in rpo("missing.json", code=2).stderr
    assert "case9 does not exist" in rpo("./case9", code=2).stderr


@pytest.mark.parametrize("front", [(), ("--objective", "loss,voltage_deviation", "--points", "2")])
def test_a_network_by_name_can_replace_its_earlier_result(figures, front):
    rpo("case9", *front)
    rpo("case9", *front, "--out", "case9-rpo")
    assert summary("case9-rpo")["grid"] == "case9"
    net = pp.from_json("case9-rpo/point-0/net.json" if front else "case9-rpo/net.json")
    assert loss(run(net)) < loss(run(networks.case9()))


def test_the_version_is_the_one_to_cite():
    cited = re.search("^version: (.*)", (Path(__file__).parents[3] / "CITATION.cff").read_text("utf-8"), re.M)
    assert CliRunner().invoke(app, ["--version"]).stdout == f"pymoo-abc {cited[1]}\n"


def test_a_missing_extra_names_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(sys, "argv", ["pymoo-abc", "rpo"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert capsys.readouterr().err == "error: numba is not installed. Run: pip install 'pymoo-abc[power]'\n"


def test_the_flags_for_outages_controllers_and_time(given, figures):
    rpo(given(small_slack()), "--outages", "gen:0", "--out", "plain", code=1)
    rpo(
        given(small_slack()),
        "--outages",
        "gen:0",
        "--distributed-slack",
        "--enforce-q-lims",
        "--out",
        "shared",
    )
    assert (summary("plain")["feasible"], summary("shared")["feasible"]) == (False, True)
    rpo(given(droop()), "--out", "acting")
    assert "controllers are not run" in rpo(given(droop()), "--no-controllers", "--out", "idle").stderr
    assert summary("idle")["loss_mw"] < 0.95 * summary("acting")["loss_mw"]
    rpo(given(), "--time-limit", "1e-9", "--out", "hurried")
    assert (summary("hurried")["timed_out"], summary("acting")["timed_out"]) == (True, False)
