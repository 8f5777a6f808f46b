"""Grids on which a solver stumbles. Its failure must never pass for a fact about the grid."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks

from problems.power import GridWarning, _verification
from problems.power.flow.variations import started_from
from pymoo_abc.rpo import optimise
from pymoo_abc.rpo.solve.nlp.kkt import KKT
from pymoo_abc.rpo.solve.nlp.program import Program
from tests.problems.power import awkward
from tests.problems.power.nets import cable, feeder
from tests.problems.power.oracle import assert_agrees, build, loss, random_settings, run


def best(problem, **options):
    return optimise(problem, progress=False, **options)


@pytest.mark.parametrize("x_pu", [1e-7, 1e-9])
def test_a_coupler_changes_nothing(x_pu):
    report = best(build(awkward.coupler(x_pu))).report
    assert report.feasible
    assert report.loss_mw == pytest.approx(best(build(networks.case9())).report.loss_mw, rel=1e-4)


def test_case145_is_feasible():
    problem = build(networks.case145(), max_loading=np.inf, voltage_limits=(0.9, 1.22))
    answer = best(problem, evaluations=300)
    assert answer.report.feasible
    assert answer.report.net.res_bus.vm_pu.between(0.9 - 1e-6, 1.22 + 1e-6).all()


def with_svc():
    net = networks.case9()
    pp.create_svc(net, 4, 200, -1000, 1.0, 140)
    return net


def with_statcom():
    net = networks.case9()
    pp.create_ssc(net, 4, 0.1, 50, 1.0)
    return net


def with_distributed_slack():
    net = networks.case9()
    net.gen["slack_weight"] = [1.0, 2.0]
    pp.set_user_pf_options(net, distributed_slack=True)
    return net


@pytest.mark.parametrize("make", [with_svc, with_statcom, with_distributed_slack, awkward.wide_tap])
def test_these_stay_on_the_fast_path(make):
    problem = build(make())
    assert problem.fast
    answer = best(problem)
    assert (answer.algorithm, answer.report.feasible) == ("interior point", True)
    assert answer.report.loss_mw < answer.report.loss_before_mw
    assert problem.evaluate(answer.x)[0] == pytest.approx(loss(run(problem.apply(answer.x))), abs=1e-6)


def test_a_statcom_agrees_with_pandapower_at_any_setting():
    problem = build(with_statcom(), controls=["gen.vm_pu", "ssc.set_vm_pu"])
    assert_agrees(problem, random_settings(problem, 3))


@pytest.mark.parametrize(("make", "table"), [(with_svc, "svc"), (with_statcom, "ssc")])
def test_a_compensators_set_point_is_a_control_on_request(make, table):
    plain = best(build(make())).report
    report = best(build(make(), controls=["gen.vm_pu", "ext_grid.vm_pu", f"{table}.set_vm_pu"])).report
    assert table not in set(plain.settings.table)
    assert report.feasible
    assert report.loss_mw < 0.95 * plain.loss_mw
    assert report.net.res_bus.vm_pu[4] == pytest.approx(report.net[table].set_vm_pu[0])


@pytest.fixture
def _failing_solver(monkeypatch):
    solve = Program.solve

    def fail(*args, **kwargs):
        return replace(solve(*args, **kwargs), converged=False, balanced=False, violation=np.inf)

    monkeypatch.setattr(Program, "solve", fail)


def test_another_method_follows_a_failure(request):
    expected = best(build(feeder())).report.loss_mw
    request.getfixturevalue("_failing_solver")
    with pytest.warns(GridWarning, match="The interior-point method failed, so a colony searched"):
        answer = best(build(feeder()), evaluations=3000)
    assert answer.report.feasible
    assert answer.report.loss_mw == pytest.approx(expected, rel=0.02)


@pytest.mark.usefixtures("_failing_solver")
def test_when_all_fail_the_solver_is_blamed_and_not_the_grid():
    with pytest.warns(GridWarning, match="The solver failed"):
        answer = best(build(awkward.hopeless_overload()), evaluations=300)
    assert answer.solver_failed
    assert not answer.report.harmful
    assert not answer.remedies.active_power


@pytest.mark.usefixtures("_failing_solver")
def test_the_solver_is_blamed_too_when_it_fails_with_and_without_a_control_that_has_a_profile(monkeypatch):
    monkeypatch.setattr("pymoo_abc.rpo.solve.judging.search_without_harm", lambda *_, **__: None)
    net = feeder(ext_grid={"controllable": True}, line={"max_loading_percent": 1.0})
    problem = build(net, cases={("ext_grid", "vm_pu"): pd.DataFrame({0: [1.05, 1.01]})})
    with pytest.warns(GridWarning, match="The solver failed"):
        answer = best(problem)
    assert not answer.found_by
    assert answer.solver_failed


def test_a_zero_pivot_is_noticed():
    kkt = KKT(3, np.array([1, 2]), np.array([0, 1]))
    kkt.fill(np.ones(2))
    assert kkt.factorise(np.array([2.0, -1.0, 3.0]), np.zeros(3)) == 1
    assert kkt.factorise(-np.ones(3), np.ones(3)) is None


def test_a_start_near_the_low_voltage_solution_does_not_lead_the_report_there():
    net = cable(vm_pu=1.0, controllable=True)
    net.load[["p_mw", "q_mvar"]] = 60.0, 40.0
    upper = loss(run(net))
    run(net, init_vm_pu=[1.0, 0.15], init_va_degree=[0.0, 0.0])
    assert net.res_bus.vm_pu[1] < 0.3
    assert build(net).report([1.0]).loss_mw == pytest.approx(upper)


def test_a_trial_at_the_low_voltage_solution_does_not_cost_the_fast_path():
    net = cable(vm_pu=1.0, controllable=True)
    net.load[["p_mw", "q_mvar"]] = 60.0, 40.0
    evaluator = build(net)._evaluator
    low = evaluator.but(
        model=started_from(evaluator.model, np.where(evaluator.model.nodes.free, 0.15, 1.0) + 0j)
    )
    (objectives,), (g,), _ = low.solve(np.ones((1, 1)))
    assert objectives[0] > 2 * loss(run(net))
    assert not _verification._compared(low, np.ones(1), np.r_[objectives, g])
