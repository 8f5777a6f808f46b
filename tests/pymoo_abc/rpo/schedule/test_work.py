"""Workers, Ctrl-C and resuming."""

import json
import warnings

import pytest
from distributed import Client

from pymoo_abc.rpo._schedule import work
from pymoo_abc.rpo._schedule.steps import Steps
from tests.problems.power.oracle import build
from tests.pymoo_abc.rpo.schedule.cases import assert_within_limit, plan_for, solar_feeder, swings

pytestmark = pytest.mark.usefixtures("unchecked", "no_spare_effort")


@pytest.fixture(autouse=True)
def a_job_for_each_day(monkeypatch):
    monkeypatch.setattr(work, "_JOB_SECONDS", 1e-9)


@pytest.fixture(scope="module")
def case():
    net = solar_feeder()
    return build(net), swings(net, 9), 2


class Jobs:
    """Counts the jobs, and raises `error` in place of job number `fail_at`."""

    def __init__(self, monkeypatch):
        self.count, self.fail_at, self.error, run = 0, None, None, Steps.run

        def counted(steps, job):
            self.count += 1
            if self.count == self.fail_at:
                raise self.error
            return run(steps, job)

        monkeypatch.setattr(Steps, "run", counted)


def assert_same(plan, other):
    assert plan.settings.equals(other.settings)
    assert plan.steps.equals(other.steps)


def test_processes_and_dask_give_the_same_numbers():
    net = solar_feeder()
    case = build(net, controls=["trafo.tap_pos", "sgen.q_mvar"], power_factor=0.9), swings(net, 6), 2
    alone = plan_for(*case, workers=1)
    assert_same(alone, plan_for(*case, workers=2))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        filters = list(warnings.filters)
        assert_same(alone, plan_for(*case, dask=client))
        assert warnings.filters == filters


def test_a_killed_run_goes_on_where_it_was(case, tmp_path, monkeypatch):
    jobs = Jobs(monkeypatch)
    whole, needed = plan_for(*case), jobs.count
    jobs.count, jobs.fail_at, jobs.error = 0, 20, SystemExit
    with pytest.raises(SystemExit):
        plan_for(*case, out=tmp_path)
    first, second = sorted(tmp_path.glob("progress/hold-*.npz"))[:2]
    first.write_bytes(first.read_bytes()[:300])
    second.write_bytes(b"")

    jobs.count, jobs.fail_at = 0, None
    assert_same(whole, plan_for(*case, out=tmp_path))
    assert jobs.count == needed - 19 + 2
    jobs.count = 0
    assert_same(whole, plan_for(*case, out=tmp_path))
    assert jobs.count == 0
    assert json.loads((tmp_path / "schedule.json").read_text("utf-8"))["energy_mwh"] == whole.energy_mwh


def test_ctrl_c_keeps_a_valid_schedule(case, monkeypatch):
    jobs = Jobs(monkeypatch)
    jobs.fail_at, jobs.error = 12, KeyboardInterrupt
    plan = plan_for(*case)
    assert (plan.interrupted, plan.exact) == (True, False)
    assert plan.steps.violation.sum() < plan.steps.violation_before.sum()
    assert "interrupted" in str(plan)
    assert_within_limit(solar_feeder(), plan)


def test_a_folder_is_for_one_schedule(case, tmp_path):
    problem, profiles, limit = case
    plan_for(*case, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for named, other in {
        "max_operations": (problem, profiles, 3),
        "profiles": (problem, swings(solar_feeder(), 9, seed=1), limit),
        "net": (build(solar_feeder(line={"length_km": 4.5})), profiles, limit),
        "limits": (build(solar_feeder(), max_loading=90), profiles, limit),
        "controls": (build(solar_feeder(), controls=["shunt.step"]), profiles, limit),
    }.items():
        with pytest.raises(FileExistsError, match=f"differs in its {named}"):
            plan_for(*other, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "damaged"),
        ("[" * 5000, "damaged"),
        ('{"format": "pymoo-abc schedule progress", "format_version": 2}', "newer"),
    ],
    ids=["cut", "nested", "newer"],
)
def test_progress_that_cannot_be_read_is_left_alone(case, tmp_path, text, message):
    (tmp_path / "progress").mkdir()
    (tmp_path / "progress" / "progress.json").write_text(text)
    with pytest.raises(FileExistsError, match=message):
        plan_for(*case, out=tmp_path)
