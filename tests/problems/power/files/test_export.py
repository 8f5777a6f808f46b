"""Tap changers for MATPOWER cases, settings in their units, and the case written back."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from problems.power import GridError, GridWarning, ReactivePowerProblem, read_net, write_case
from problems.power.files.matpower.case import find_case
from problems.power.files.matpower.export import in_case_units
from problems.power.files.matpower.script import read_script
from pymoo_abc.rpo import optimise
from tests.problems.power.files.cases import four_buses, read, script
from tests.problems.power.files.reference import solve
from tests.problems.power.oracle import loss, run

COSTS = [[2, 0, 0, 3, 0.1, 1 / 3, 0], [2, 0, 0, 3, 0.085, 1.2, 600]]
NAMES = ["Zürich", "L'Isle", "50% {x};", ""]


def fields(path):
    return find_case(*read_script(path.read_text("utf-8")))


def test_taps_keep_the_case_and_move_on_their_grid(tmp_path):
    case = four_buses()
    case["branch"][:, 8:10] = [
        (1.02, 2),
        (0.978, 0),
        (1, 0),
        (0.88, 0),
    ]  # a shifter, off the grid, none, too low
    net = read(tmp_path, script(case), tap_step=0.0125)
    problem = ReactivePowerProblem(net, controls=["trafo.tap_pos", "shunt.step"])
    report = problem.report([-3, 2, 0])
    assert report.loss_before_mw == pytest.approx(solve(case).loss, abs=1e-8)
    settings = in_case_units(net, report.settings)
    assert settings[["quantity", "case_row", "min", "max", "before", "after"]].to_numpy().tolist() == [
        ["TAP", 2, 0.9, 1.1, 0.978, 0.9625],
        ["TAP", 4, 0.9, 1.1, 0.88, 1.025],
        ["BS", 3, 0, 10, 10, 0],
    ]
    case["branch"][[1, 3], 8], case["bus"][2, 5] = (0.9625, 1.025), 0
    assert report.loss_mw == pytest.approx(solve(case).loss, abs=1e-8)


@pytest.mark.parametrize("step", [None, 0.02])
def test_continuous_ratios_span_the_range(tmp_path, step):
    net = read(tmp_path, script(four_buses()), tap_step=step, tap_range=(0.93, 1.07))
    taps = pd.DataFrame({"table": "trafo", "element": [0, 1], "column": "tap_pos"})
    ends = in_case_units(net, taps.assign(min=net.trafo.tap_min, max=net.trafo.tap_max))
    assert ends[["min", "max"]].to_numpy().tolist() == [[0.93, 1.07]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tap_step": 1.25}, "0.0125 for 1.25 %"),
        ({"tap_step": "0.01"}, "tap_step must be"),
        ({"tap_range": (1.1, 0.9)}, "tap_range must be"),
        ({"tap_range": 0.1}, "tap_range must be"),
        ({"tap_step": 0.1, "tap_range": (1.01, 1.05)}, "holds no ratio"),
        ({"tap_step": 0.01}, "for MATPOWER files"),
    ],
)
def test_bad_tap_options(tmp_path, options, message):
    (tmp_path / "grid.json").write_text("{}")
    with pytest.raises(ValueError, match=message):
        read_net(tmp_path / "grid.json", **options)


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_the_rest_of_the_case_is_kept(tmp_path, suffix):
    case = four_buses()
    extras = "mpc.gencost = [2 0 0 3 0.1 1/3 0; 2 0 0 3 0.085 1.2 600];\nmpc.A = sparse(1, 2, 3, 1, 12);\n"
    extras += "mpc.bus_name = {'Zürich'; 'L''Isle'; '50% {x};'; ''};\nmpc.if.lims = [1 -50 Inf];"
    (tmp_path / "case.m").write_text(script(case, extras).replace("\n", "\n% CC BY 4.0\n", 1), "utf-8")
    more = {"version": "2", "gencost": COSTS, "bus_name": np.array(NAMES, object)[:, None]}
    more |= {"A": sparse.csc_array(([3.0], ([0], [1])), (1, 12)), "if": {"lims": [1, -50, np.inf]}}
    savemat(tmp_path / "case.mat", {"mpc": case | more})
    with pytest.warns(GridWarning, match="not held"):
        net = read_net(tmp_path / f"case{suffix}", tap_step=0.01)
    net = pp.from_json_string(pp.to_json(pickle.loads(pickle.dumps(copy.deepcopy(net)))))
    assert len(net.notes) == 2
    net.trafo.loc[0, "tap_pos"], net.gen["vm_pu"], net.shunt["step"] = 3, 1.04, 0.5
    net.load.loc[0, "scaling"], net.line.loc[1, "in_service"] = 2, False
    pp.create_shunt(net, 4, q_mvar=-3)
    net = run(net)
    write_case(net, path := tmp_path / "2 new.m")

    written = fields(path)
    assert path.read_text("utf-8").startswith("function mpc = case_2_new\n")
    assert ("\n% CC BY 4.0\n" in path.read_text("utf-8")) == (suffix == ".m")
    assert written["gencost"].tolist() == COSTS
    assert written["bus_name"].ravel().tolist() == NAMES
    assert (more["A"] != written["A"]).nnz == 0
    assert written["if"]["lims"].tolist() == [[1, -50, np.inf]]
    case["branch"][1, 8], case["branch"][2, 10] = 1.03, 0
    assert np.array_equal(written["branch"], case["branch"])
    assert written["bus"][:, [2, 5]].tolist() == [[0, 0], [40, 0], [60, 5], [40, 3]]
    assert solve(written | {"baseMVA": 100}).loss == pytest.approx(loss(net), abs=1e-8)


def test_what_cannot_be_written_is_named(tmp_path):
    net = read(tmp_path, script(four_buses(), "mpc.made = now;"))
    net.line["x_ohm_per_km"] *= 2
    pp.create_gen(net, 4, 5)
    with pytest.warns(GridWarning, match="added to or dropped from gen, .*line.x_ohm_per_km, mpc.made"):
        write_case(net, tmp_path / "new.m")
    del net["matpower_case"]
    with pytest.raises(GridError, match="Only a net that read_net made from a MATPOWER file"):
        write_case(net, tmp_path / "new.m")


def test_the_conductance_at_a_bus_is_demand_and_stays_when_its_susceptance_switches(tmp_path):
    case = four_buses()
    case["bus"][2, 4:6] = 3.0, 10.0
    report = ReactivePowerProblem(read(tmp_path, script(case)), controls="shunt.step").report([0])
    case["bus"][2, 5] = 0
    assert report.loss_mw == pytest.approx(solve(case).loss, abs=1e-8)
    write_case(report.net, tmp_path / "out.m")
    assert read_net(tmp_path / "out.m").shunt[["p_mw", "q_mvar"]].to_numpy().tolist() == [[3.0, 0.0]]


def test_a_changed_tap_side_is_named(tmp_path):
    net = read(tmp_path, script(four_buses()))
    net.trafo["tap_side"] = "lv"
    with pytest.warns(GridWarning, match="the changes to trafo.tap_side"):
        write_case(net, tmp_path / "new.m")


def test_a_transformer_with_charging_is_saved_in_pandapowers_plain_terms(tmp_path):
    case = four_buses()
    case["branch"][1, 4] = 0.2
    case["branch"][3, :5] = 4, 2, 0.005, 0.1, 0.1
    answer = optimise(ReactivePowerProblem(read(tmp_path, script(case), tap_step=0.0125)), progress=False)
    answer.save(tmp_path / "out")
    saved = pp.from_json(str(tmp_path / "out" / "net.json"))
    assert (saved.trafo[["parallel", "sn_mva"]] > 0).all(axis=None)
    stored = saved.res_ext_grid.q_mvar[0]
    np.testing.assert_allclose(run(saved).res_bus.vm_pu, answer.report.net.res_bus.vm_pu, atol=1e-8)
    assert (loss(saved), saved.res_ext_grid.q_mvar[0]) == pytest.approx(
        (answer.report.loss_mw, stored), abs=1e-6
    )
    assert read_net(tmp_path / "out" / "net.json").ward.empty
    write_case(saved, tmp_path / "again.m")
    assert fields(tmp_path / "again.m")["branch"] == pytest.approx(
        fields(tmp_path / "out" / "optimised.m")["branch"]
    )
