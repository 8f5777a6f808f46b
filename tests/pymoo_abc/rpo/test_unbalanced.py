"""In an unbalanced net, each phase counts."""

import copy
import warnings

import pandapower as pp
import pytest

from problems import ReactivePowerProblem
from problems.power import GridWarning
from pymoo_abc.rpo import optimise
from tests.problems.power.awkward import unbalanced
from tests.problems.power.oracle import build


def phase_voltages(net):
    net = copy.deepcopy(net)
    with warnings.catch_warnings(action="ignore"):
        pp.runpp_3ph(net, numba=False)
    return net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]]


def test_the_verdict_is_that_of_the_worst_phase():
    problem = build(unbalanced())
    report = problem.report([-2])
    assert report.net.res_bus.vm_pu.max() < 1.1 < phase_voltages(report.net).max(axis=None)
    assert not report.feasible
    assert report.harmful
    assert report.violations.after.max() == pytest.approx(phase_voltages(report.net).max(axis=None))


@pytest.mark.parametrize(("highest", "tap"), [(1.1, 0), (1.11, -1), (1.06, 1)])
def test_the_answer_is_the_best_tap_that_holds_every_phase(highest, tap):
    report = optimise(build(unbalanced(), voltage_limits=(0.9, highest)), progress=False).report
    assert report.feasible
    assert report.net.trafo.tap_pos[0] == tap
    assert phase_voltages(report.net).max(axis=None) <= highest
    report.net.trafo["tap_pos"] -= 1
    assert phase_voltages(report.net).max(axis=None) > highest


@pytest.mark.parametrize(
    "add",
    [
        lambda net: pp.create_storage(net, 2, -0.05, 1.0),
        lambda net: pp.create_sgen(net, 2, 0.05, type="PV"),
        lambda net: pp.create_load(net, 2, -0.05, type="household"),
    ],
)
def test_what_runpp_3ph_would_leave_out_counts_as_a_wye_element(add):
    net, plain = unbalanced(), unbalanced()
    add(net)
    pp.create_sgen(plain, 2, 0.05, type="wye")
    report = build(net).report()
    assert not report.unchecked
    assert report.limits.query("table == 'bus'").after.max() == pytest.approx(
        phase_voltages(plain).max(axis=None)
    )


def test_without_zero_sequence_data_the_verdict_says_that_the_phases_are_not_checked(tmp_path):
    net = unbalanced()
    net.line = net.line.drop(columns=["r0_ohm_per_km", "x0_ohm_per_km"])
    with pytest.warns(GridWarning, match="phases are not checked: runpp_3ph needs zero-sequence data"):
        answer = optimise(ReactivePowerProblem(net), progress=False)
    answer.save(tmp_path)
    assert "within limits if balanced" in str(answer.report)
    assert "Within limits if balanced" in (tmp_path / "report.html").read_text(encoding="utf-8")
