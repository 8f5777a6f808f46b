"""Few moves, cases and outages, against exhaustive search and pandapower."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks

from pymoo_abc.rpo import optimise
from tests.problems.power.nets import feeder, ring
from tests.problems.power.oracle import build, loss, replay, run

INTEGERS = ["trafo.tap_pos", "shunt.step"]


def best(problem):
    return optimise(problem, progress=False)


def every_setting(problem):
    ranges = (range(int(low), int(high) + 1) for low, high in zip(problem.xl, problem.xu, strict=True))
    X = np.array(list(itertools.product(*ranges)), dtype=float)
    F, G = problem.evaluate(X)
    return X, np.where((G <= 1e-7).all(axis=1), F[:, 0], np.inf)


@pytest.mark.parametrize(
    ("column", "kw", "buses"), [("q_mvar", 132.173, [13, 24, 30]), ("p_mw", 71.457, [14, 24, 30])]
)
def test_the_best_known_placements_on_the_33_bus_feeder(column, kw, buses):
    net = networks.case33bw()
    limits = {f"min_{column}": 0, f"max_{column}": 3}
    pp.create_sgens(net, net.bus.index[1:], 0, controllable=True, **limits)
    problem = build(net, controls=f"sgen.{column}", max_moves=3)
    answer = best(problem)
    assert 1000 * loss(run(problem.apply(answer.x))) == pytest.approx(kw, abs=5e-4)
    assert sorted(net.sgen.bus[answer.report.moves.element] + 1) == buses


@pytest.mark.parametrize("seed", range(2))
def test_few_moves_equal_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    net = feeder(load={"scaling": rng.uniform(0.7, 1.5, 2)}, trafo={"tap_min": -4, "tap_max": 4})
    for bus in (1, 2, 3):
        pp.create_shunt(net, bus, rng.uniform(-1.5, -0.3), step=rng.integers(3), max_step=2)
    plain = build(net)
    X, values = every_setting(plain)
    for most in (1, 2, 3):
        answer = best(build(net, max_moves=most))
        assert len(answer.report.changes) <= most
        assert answer.report.loss_mw == pytest.approx(values[(plain.present != X).sum(axis=1) <= most].min())


def test_with_no_moves_allowed_the_present_state_is_the_answer():
    answer = best(build(ring(), max_moves=0))
    assert answer.report.changes.empty


def test_a_move_that_gains_nothing_is_undone():
    net = ring()
    pp.create_shunt(net, 0, -3, step=1, max_step=6)  # at a held voltage, it changes no flow
    pp.create_sgen(net, 0, 1, q_mvar=0.3, min_q_mvar=-2, max_q_mvar=5, controllable=True)
    report = best(build(net)).report
    moved = set(zip(report.changes.table, report.changes.element, strict=True))
    assert moved.isdisjoint({("shunt", 2), ("sgen", 0)})
    assert report.loss_mw == pytest.approx(best(build(ring())).report.loss_mw, rel=1e-6)


def test_a_secure_answer_equals_exhaustive_search_and_holds_in_pandapower():
    net = ring()
    net.ext_grid["vm_pu"], net.gen["vm_pu"], net.gen["max_q_mvar"], net.gen["min_q_mvar"] = (
        1.04,
        1.03,
        30,
        -30,
    )
    net.bus.loc[4, "min_vm_pu"] = 0.995
    cases = {("load", "scaling"): pd.DataFrame(np.outer([1.0, 0.5], np.ones(4)))}
    options = {"controls": INTEGERS, "parallel": "together"}
    problem = build(net, outages=[("line", 0), ("line", 3), ("trafo", 0)], cases=cases, **options)
    X, values = every_setting(problem)
    answer = best(problem)
    mean_loss, constraints = replay(problem, answer.x)
    assert constraints.max(axis=None) <= 1e-6
    assert answer.report.loss_mw == pytest.approx(mean_loss) == pytest.approx(values.min())
    assert every_setting(build(net, cases=cases, **options))[1].min() < values.min(), (
        "the outages must matter"
    )
    limited = best(build(net, outages=problem.outages, cases=cases, max_moves=2, **options))
    assert limited.report.loss_mw == pytest.approx(values[(problem.present != X).sum(axis=1) <= 2].min())


def test_the_outages_that_no_setting_survives_are_named_and_the_rest_are_held():
    net = ring()
    net.trafo["sn_mva"] = [25.0, 12.0]
    problem = build(net, outages="all")
    report = best(problem).report
    assert not report.feasible
    assert report.scenarios.query("not feasible").outage.tolist() == ["trafo 0"]
    assert "Not safe after 1 outage: trafo 0." in str(report)
    assert report.violations[["element", "outage"]].to_numpy().tolist() == [[1, "trafo 0"]]
