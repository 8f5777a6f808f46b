"""The `x` of a result.json applies to a problem on the same net, whichever release wrote it."""

import numpy as np
import pandapower as pp
import pytest

from problems import ReactivePowerProblem
from problems.power import read_net
from tests.problems.power.oracle import loss, run
from tests.releases.test_folders import result_of
from tests.releases.write_0_2 import CASE, substation


@pytest.fixture
def case(tmp_path):
    (tmp_path / "machines.m").write_text(CASE)
    return read_net(tmp_path / "machines.m")


@pytest.mark.parametrize("parallel", ["independent", "together"])
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_with_parallel_transformers(release, parallel):
    result, problem = result_of(release, "substation"), ReactivePowerProblem(substation(), parallel=parallel)
    assert loss(run(problem.apply(result["x"]))) == pytest.approx(result["loss_mw"])
    assert problem.report(result["x"]).loss_mw == pytest.approx(result["loss_mw"])


def test_banks_whose_members_are_scattered_keep_their_positions():
    net = substation()
    far = pp.create_bus(net, 20)
    pp.create_load(net, far, 1)
    for index, bus in (9, far), (4, 1), (7, far):
        pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV", index=index)
    apart, together = (ReactivePowerProblem(net, parallel=each) for each in ("independent", "together"))
    positions = {0: 3, 1: 3, 9: -2, 4: 3, 7: -2}
    for problem, x in (apart, [3, -2, 1]), (together, [*positions.values(), 1]):
        applied = problem.apply(x)
        assert (applied.trafo.tap_pos.to_dict(), applied.shunt.step[0]) == (positions, 1)


def test_positions_that_differ_are_not_merged():
    with pytest.raises(ValueError, match=r'trafo 0, trafo 1.*parallel="independent"'):
        ReactivePowerProblem(substation(), parallel="together").apply([1, 2, 0])


def test_with_several_machines_at_a_bus(case):
    problem, result = ReactivePowerProblem(case), result_of("0.2", "machines")
    assert loss(run(problem.apply(result["x"]))) == pytest.approx(result["loss_mw"])
    with pytest.raises(ValueError, match=r"release 0\.1.*several machines at a bus.*net\.json"):
        problem.apply(result_of("0.1", "machines")["x"])


def test_any_other_length_gets_the_remedy():
    with pytest.raises(ValueError, match=r"3 values, not of 7\. A stored x needs the net and the options"):
        ReactivePowerProblem(substation()).apply(np.zeros(7))


def test_a_bank_that_moved_once_is_not_cut_down_to_max_moves():
    net = substation()
    x = ReactivePowerProblem(net, parallel="together").present + np.array([2, 0])
    assert ReactivePowerProblem(net, max_moves=2).apply(x).trafo.tap_pos.tolist() == [x[0], x[0]]
    with pytest.raises(ValueError, match="more than max_moves=1"):
        ReactivePowerProblem(net, max_moves=1).apply(x)
