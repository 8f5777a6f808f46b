"""Whether to apply an answer, and why."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandapower import control, networks

from pymoo_abc.rpo import optimise, schedule
from tests.problems.power import awkward
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import build, loss, run


def best(net, **options):
    return optimise(build(net, **options), progress=False)


def test_a_saving_within_limits_is_advised_and_ends_the_text():
    answer = best(feeder())
    assert answer.advice.apply
    assert f"the loss falls by {loss(run(feeder())) - loss(answer.report.net):.4g} MW" in answer.advice.reason
    assert str(answer).endswith(str(answer.advice))
    again = best(answer.report.net).advice
    assert (again.apply, again.headline) == (False, "Nothing to change")


def test_a_partial_remedy_says_what_it_mends_and_what_stays():
    advice = best(networks.case24_ieee_rts()).advice
    assert advice.headline == "Apply, but it is not enough"
    assert "7 broken limits are mended" in advice.reason
    assert "ext_grid 0 (bus 12): active power" in advice.reason


def test_a_saving_that_only_worsens_a_broken_limit_is_not_advised():
    advice = best(awkward.slack_below_minimum()).advice
    assert (advice.apply, advice.headline) == (False, "Do not apply yet")
    assert "1 gets worse" in advice.reason


def test_harm_is_not_advised():
    answer = best(feeder())
    harmful = replace(answer, report=answer.problem.report([-9, 4, 5]))
    assert (harmful.advice.apply, harmful.advice.headline) == (False, "Do not apply")


@pytest.mark.parametrize(("change", "moves"), [(1e-10, 0), (1e-5, 1)])
def test_rounding_is_no_move(change, moves):
    problem = build(networks.case9())
    assert len(problem.report(problem.present - change * np.eye(problem.n_var)[0]).changes) == moves


@pytest.mark.filterwarnings("ignore::problems.power.GridWarning")
def test_a_schedule_that_does_worse_than_the_regulator_is_not_advised():
    net = feeder()
    control.DiscreteTapControl(net, 0, 1.03, 1.048)
    profiles = {("ext_grid", "vm_pu"): pd.DataFrame({0: [1.02, 1.0, 1.02, 1.0]})}
    plan = schedule(build(net, controls="trafo.tap_pos"), profiles, 0, step_minutes=60, progress=False)
    assert plan.feasible
    assert plan.energy_saved_mwh < 0
    assert (plan.advice.apply, plan.advice.headline) == (False, "Do not apply")
