"""The time limit, on a clock that ticks once at each reading."""

import itertools
from types import SimpleNamespace

import pytest

from pymoo_abc import JAABC5
from pymoo_abc.rpo import optimise
from pymoo_abc.rpo._schedule import work
from pymoo_abc.rpo.solve import colony, tracker
from tests.problems.power.nets import ring, with_tcsc
from tests.problems.power.oracle import build, loss, run
from tests.pymoo_abc.rpo.schedule.cases import assert_replays, plan_for, solar_feeder, swings


@pytest.fixture(autouse=True)
def _ticking_clock(monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    for module in (tracker, colony, work):
        monkeypatch.setattr(module, "time", clock)


@pytest.mark.parametrize("ticks", [1, 15])
@pytest.mark.parametrize(
    ("options", "algorithm"), [({}, None), ({"outages": "all", "max_moves": 2}, None), ({}, JAABC5)]
)
def test_any_search_ends_with_a_checked_answer(options, algorithm, ticks):
    problem = build(ring(), **options)
    answer = optimise(problem, algorithm=algorithm, time_limit=ticks, progress=False)
    assert answer.timed_out
    assert f"The time limit of {ticks} s ended the search" in str(answer)
    assert not answer.report.harmful
    assert answer.report.loss_mw == pytest.approx(loss(run(problem.apply(answer.x))))


def test_a_search_through_runpp_ends_within_a_generation():
    answer = optimise(build(with_tcsc()), time_limit=5, progress=False)
    assert answer.timed_out
    assert 0 < answer.evaluations <= 6


def test_the_best_answer_so_far_is_kept():
    report = optimise(build(ring()), algorithm=JAABC5, time_limit=40, progress=False).report
    assert report.feasible
    assert report.loss_mw < report.loss_before_mw


def test_a_limit_that_is_not_reached_changes_nothing():
    limited, free = (optimise(build(ring()), time_limit=limit, progress=False) for limit in (1e9, None))
    assert not limited.timed_out
    assert limited.x == pytest.approx(free.x)


def test_a_schedule_ends_with_a_checked_plan():
    net = solar_feeder()
    problem, profiles = build(net), swings(net, 6)
    plan = plan_for(problem, profiles, 2, time_limit=0.5)
    assert plan.timed_out
    assert not plan.exact
    assert_replays(problem, profiles, plan)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "60", True])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(ValueError, match="time_limit must be a positive number of seconds"):
        optimise(build(ring()), time_limit=limit)
