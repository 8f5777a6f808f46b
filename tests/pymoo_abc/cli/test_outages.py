"""Choosing outages, and the ratings that hold after them, on the example grid."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from problems.power import GridWarning, ReactivePowerProblem, read_net
from pymoo_abc.cli import app
from tests.manual import ROOT
from tests.problems.power.oracle import result, run

VALLEY = (ROOT / "examples" / "valley.raw").read_text("utf-8")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("valley.raw").write_text(VALLEY)


def test_all_branches_and_a_generator_are_both_studied_and_named():
    Path("weak.raw").write_text(VALLEY.replace(",100,150,-50,", ",100,60,-50,"))  # the load is 70 MW
    done = CliRunner().invoke(app, ["rpo", "weak.raw", "--outages", "all", "--outages", "gen:0"])
    assert done.exit_code == 1, done.output
    states = json.loads(Path("weak-rpo/result.json").read_text())["scenarios"]
    assert len(states) == 11
    assert [state["outage"] for state in states if not state["feasible"]] == ["gen 0 'bus 104 machine 1'"]
    assert "The outages are of line 0 'buses 101-102 circuit 1', line 1" in done.stdout
    assert "The outages are of line 0" in Path("weak-rpo/report.html").read_text("utf-8")


def test_outages_are_chosen_by_table_index_or_name():
    net = read_net("valley.raw")
    chosen = ["gen", ("line", "Buses 102-104 circuit 1"), ("trafo", 2), ("line", 3)]
    assert ReactivePowerProblem(net, outages=chosen).outages == [("gen", 0), ("line", 3), ("trafo", 2)]
    net.line["name"] = "Ring"
    for outages, cause in [
        ([("gen", 104)], "no gen 104. Give an index or a whole name, as of gen 0 'bus 104 machine 1'"),
        ([("line", "Ring")], "'Ring' could be line 0 'Ring', line 1"),
        ("sgen", "no sgen in service"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ReactivePowerProblem(net, outages=outages)


def limits_after(net, outage):
    limits = ReactivePowerProblem(net, outages=[outage]).report().limits
    return limits[limits.column == "s_mva"].set_index(["table", "element"])


@pytest.mark.parametrize(("rating", "mva"), [(None, 30), ("B", 33), ("c", 45)])
def test_a_raw_files_chosen_rating_holds_after_an_outage(rating, mva):
    Path("rated.raw").write_text(VALLEY.replace("\n1,0,0,40,0,0,", "\n1,0,0,30,33,45,"))
    net = read_net("rated.raw", emergency_rating=rating)
    limits = limits_after(net, ("trafo", 0))
    net.trafo.loc[0, "in_service"] = False
    flow = result(run(net), "trafo", "s_mva")[1]
    assert 33 < flow < 45
    assert limits.broken["trafo", 1] == (flow > mva)
    assert limits.limit["line", 0] == 90  # it has no other rating
    if flow > mva:
        assert limits.loc[("trafo", 1), ["limit", "after"]].tolist() == pytest.approx([mva, flow])


@pytest.mark.parametrize(("rating", "mva"), [(None, 40), ("B", 50), ("C", 40)])
def test_a_matpower_cases_chosen_rating_holds_after_an_outage(rating, mva):
    Path("two.m").write_text(
        "mpc.version = '2'; mpc.baseMVA = 100; mpc.gen = [1 0 0 99 -99 1 100 1 99 0];\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 60 0 0 0 1 1 0 110 1 1.1 0.9];\n"
        "mpc.branch = [1 2 0 0.1 0 70 80 90 0.99 0 1; 1 2 0 0.1 0 40 50 0 0 0 1];\n"
    )
    limits = limits_after(read_net("two.m", emergency_rating=rating), ("trafo", 0))
    assert limits.limit["line", 0] == pytest.approx(mva)


@pytest.mark.parametrize(("source", "rating"), [("case9", "B"), ("valley.raw", "2")])
def test_a_rating_that_cannot_be_taken_is_refused(source, rating):
    with pytest.raises(ValueError, match="emergency_rating"):
        read_net(source, emergency_rating=rating)


def test_max_loading_says_that_it_replaces_the_emergency_ratings():
    Path("rated.raw").write_text(VALLEY.replace("\n1,0,0,40,0,0,", "\n1,0,0,30,33,45,"))
    with pytest.warns(GridWarning, match="in place of the net's emergency ratings"):
        ReactivePowerProblem(read_net("rated.raw", emergency_rating="B"), outages="all", max_loading=100)
