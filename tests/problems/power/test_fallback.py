"""Nets that go through pandapower's own power flow."""

import numpy as np
import pandapower as pp
import pytest

from problems import ReactivePowerProblem
from problems.power import GridWarning, _evaluator
from tests.problems.power.nets import feeder, with_tcsc
from tests.problems.power.oracle import assert_agrees, loss, random_settings, run


def slow(net, cause):
    with pytest.warns(GridWarning, match=rf"cannot represent {cause}.*runpp.*\d+ ms each") as caught:
        problem = ReactivePowerProblem(net)
    assert len(caught) == 1
    assert not problem.fast
    return problem


def test_one_warning_names_the_element_and_the_cost(recwarn):
    problem = slow(with_tcsc(), "tcsc 0 'Series'")
    assert_agrees(problem, random_settings(problem, 2))
    assert np.isinf(problem.evaluate(np.array([0, np.nan, 0]))[0])
    assert not recwarn.list


@pytest.mark.pandapower_compiles
def test_a_search_uses_pandapowers_compiled_flow_and_gets_the_same_values(monkeypatch):
    problem, runpp, compiled = slow(with_tcsc(), "tcsc 0 'Series'"), pp.runpp, []
    X = random_settings(problem, 2)
    expected = [loss(run(problem.apply(x))) for x in X]

    def watched(net, **options):
        runpp(net, **options)
        compiled.append(net._options["numba"])

    monkeypatch.setattr(pp, "runpp", watched)
    assert problem.evaluate(X)[0][:, 0] == pytest.approx(expected, abs=1e-8)
    assert set(compiled) == {True}


def test_the_same_element_out_of_service_costs_nothing():
    net = with_tcsc()
    net.tcsc["in_service"] = False
    assert ReactivePowerProblem(net).fast


def test_converters_count_towards_the_loss():
    net = feeder(trafo={"shift_degree": 0.0})
    ends = pp.create_bus_dc(net, 40), pp.create_bus_dc(net, 40)
    pp.create_line_dc_from_parameters(net, *ends, 10, 0.1, 1)
    for bus, end, mode, value in zip((1, 3), ends, ("vm_pu", "p_mw"), (1.0, 2.0), strict=True):
        held = {"control_mode_ac": "q_mvar", "control_value_ac": 0, "control_mode_dc": mode}
        pp.create_vsc(net, bus, end, 0.1, 1, 0.1, control_value_dc=value, **held)
    problem = slow(net, "vsc 0, vsc 1")
    balance = run(net).res_ext_grid.p_mw.sum() - net.load.p_mw.sum()
    assert problem.evaluate(problem.present)[0] == pytest.approx(balance, abs=1e-6)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda model: model.outputs.loss.__imul__(1.001), "the loss"),
        (lambda model: model.outputs.line[-1].__iadd__(1e-4), "loading_percent of trafo 0 'Main'"),
        (lambda model: model.responses.weights.__imul__(1.01), ".* differs from pandapower's"),
        (lambda model: {}["moved"], r"this net \(KeyError"),
    ],
    ids=["loss", "constraint", "response", "exception"],
)
def test_a_faulty_model_is_caught_when_the_problem_is_built(monkeypatch, fault, cause):
    sound = _evaluator.build_model

    def faulty(*args):
        translation = sound(*args)
        fault(translation.model)
        return translation

    monkeypatch.setattr(_evaluator, "build_model", faulty)
    problem = slow(feeder(), cause)
    assert_agrees(problem, random_settings(problem, 1))
