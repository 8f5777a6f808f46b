"""PSS/E RAW files, against PYPOWER's solutions and a power balance worked from PSS/E's equations."""

import warnings
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from pypower.ppoption import ppoption
from pypower.runpf import runpf

from problems.power import GridError, GridWarning, read_net
from pymoo_abc.rpo import optimise
from tests.problems.power.files.raw import BUSES, SETTINGS, balance, from_matpower, small
from tests.problems.power.oracle import build, run

REVISIONS = 32, 33, 34, 35


@pytest.fixture
def read(tmp_path):
    def read(text, encoding=None):
        (tmp_path / "case.raw").write_bytes(text.encode(encoding or "utf-8"))
        return read_net(tmp_path / "case.raw", encoding=encoding)

    return read


@pytest.mark.parametrize(
    ("name", "revision"), list(zip(["case14", "case39", "case57", "case118"], REVISIONS, strict=True))
)
def test_a_round_trip_from_matpower_keeps_the_voltages_and_the_loss(read, name, revision):
    case = getattr(import_module(f"pypower.{name}"), name)()
    case["branch"][case["branch"][:, 8] != 0, 4] = 0
    with warnings.catch_warnings(action="ignore"):
        case, _ = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    with warnings.catch_warnings(action="error"):
        report = build(read(from_matpower(case, revision).text())).report()
    np.testing.assert_allclose(report.net.res_bus.vm_pu[case["bus"][:, 0]], case["bus"][:, 7], atol=1e-7)
    assert report.loss_mw == pytest.approx(case["branch"][:, [13, 15]].sum(), rel=1e-6)


@pytest.mark.parametrize("comments", [True, False])
@pytest.mark.parametrize("revision", REVISIONS)
def test_three_windings_dependent_loads_and_remote_regulation(read, revision, comments):
    with warnings.catch_warnings(action="error"):
        net = read(small(revision).text(comments))
    voltages, loss = balance(**SETTINGS)
    report = build(net).report()
    np.testing.assert_allclose(report.net.res_bus.vm_pu[list(BUSES)], abs(voltages), atol=1e-6)
    assert report.loss_mw == pytest.approx(loss, rel=1e-5)


def test_a_remote_plant_keeps_its_bus_when_a_tap_moves(read):
    net = read(small().text())
    net.trafo.loc[0, "tap_pos"] -= 2
    voltages, _ = balance(**SETTINGS | {"ratio": 1.0})
    np.testing.assert_allclose(
        run(net, run_control=True).res_bus.vm_pu[list(BUSES)], abs(voltages), atol=1e-3
    )


def test_the_files_taps_and_blocks_are_the_integer_controls(read):
    controls = build(read(small().text())).controls.query("whole")
    found = controls[["table", "min", "max", "present"]].to_numpy().tolist()
    assert sorted(found) == [
        ["shunt", 0, 1, 0],
        ["shunt", 0, 3, 2],
        ["trafo", -8, 8, -1],
        ["trafo", -8, 8, 2],
    ]


@pytest.mark.parametrize("revision", [33, 35])
def test_the_listed_changes_typed_into_the_file_give_the_reported_loss(read, tmp_path, revision):
    answer = optimise(build(read(small(revision).text())), progress=False)
    answer.save(tmp_path / "out")
    changes = pd.read_csv(tmp_path / "out" / "case-changes.csv", dtype={"I": str, "J": str, "K": str}).fillna(
        ""
    )
    records = {
        ("generator", "101", "", "", "1", "VS"): "swing",
        ("generator", "408", "", "", "G2", "VS"): "remote",
        ("transformer", "102", "206", "", "T1", "WINDV1"): "ratio",
        ("transformer", "102", "205", "307", "T3", "WINDV2"): "middle",
        ("switched shunt", "307", "", "", "1", "BINIT"): "mvar",
    }
    changes.index = [records[tuple(map(str, row[:6]))] for row in changes.to_numpy()]
    assert changes.before.to_dict() == pytest.approx(
        {name: SETTINGS[name] for name in changes.index}, abs=1e-5
    )
    after = SETTINGS | changes.after.to_dict()
    assert "no-load loss changes with the square" in str(answer)
    _, loss = balance(**after, magnetising=(SETTINGS["ratio"] / after["ratio"]) ** 2)
    assert loss == pytest.approx(answer.report.loss_mw, rel=1e-5)
    assert answer.report.loss_mw < answer.report.loss_before_mw
    assert "VS, pu" in str(answer)
    assert "generator 408" in (tmp_path / "out" / "report.html").read_text("utf-8")


#: The transformer 408-205 of `small`, of 15/110 kV and 0.002 + 0.1j pu, with a loss of 0.1 MW and the ratio
#: 1.05.
_CODED = [
    "408,205,0,'1',1,1,1,0.001,-0.004,2,'',1\n0.002,0.1,100\n1.05,0,0\n1,0",
    "408,205,0,'1',2,2,1,0.001,-0.004,2,'',1\n0.001,0.05,50\n15.75,0,0\n110,0",
    f"408,205,0,'1',1,3,2,1e5,{np.hypot(0.002, 0.008)},2,'',1\n5e4,{np.hypot(0.001, 0.05)},50\n1.05,0,0\n1,0",
    "408,205,0,'1',3,1,1,0.001,-0.004,2,'',1\n0.002,0.1,100\n1.05,15,0\n1.1,100",
]


@pytest.mark.filterwarnings("ignore::problems.power.GridWarning")
def test_each_code_of_a_transformers_data_gives_the_same_flows(read):
    def flows(record):
        raw = small()
        raw.sections["TRANSFORMER"][4:8] = [record]
        return run(read(raw.text())).res_trafo.loc[1, ["p_hv_mw", "q_hv_mvar", "pl_mw"]].tolist()

    first, *others = map(flows, _CODED)
    assert others == [pytest.approx(first, rel=1e-6)] * 3


@pytest.mark.filterwarnings("ignore::problems.power.GridWarning")
@pytest.mark.parametrize(("status", "windings"), [(0, "000"), (2, "101"), (3, "110"), (4, "011")])
def test_the_status_of_three_windings(read, status, windings):
    text = small().text().replace("'T3',1,1,1,0,0,2,'',1", f"'T3',1,1,1,0,0,2,'',{status}")
    assert read(text).trafo.in_service[2:].tolist() == [digit == "1" for digit in windings]


def test_omitted_limits_are_no_limits_and_a_block_out_of_service_is_no_control(read):
    raw = small(35)
    raw.sections["GENERATOR"][1] = "408,'G2',25,0,,,1.0,206"
    raw.sections["SWITCHED SHUNT"][0] += ",0,4,2.5"
    net = read(raw.text())
    assert net.gen.loc[0, ["min_q_mvar", "max_q_mvar", "min_p_mw", "max_p_mw"]].tolist() == [-9999, 9999] * 2
    assert net.shunt.q_mvar.tolist() == [-5, -8]


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_refused_or_warned_of_and_never_crashes_or_misleads(read, seed):
    rng, lines = np.random.default_rng(seed), small(REVISIONS[seed % 4]).text().splitlines()
    at = rng.choice([k for k, line in enumerate(lines) if k > 2 and line[0] not in "0Q"])
    lines[at] = ["", lines[at][: rng.integers(len(lines[at]))], lines[at].replace(",", ",x", 1)][seed % 3]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GridWarning)
        try:
            voltages = build(read("\n".join(lines))).report().net.res_bus.vm_pu[list(BUSES)]
        except GridError:
            return
    assert caught or np.allclose(voltages, abs(balance(**SETTINGS)[0]), atol=2e-4)


def test_voltages_that_are_no_solution_get_their_cause(read):
    raw = small()
    raw.load(205, 30 + 20j)
    with pytest.warns(
        GridWarning, match=r"differs from the file's voltages .* mismatch of 36.1 MVA at bus 205"
    ):
        read(raw.text())


def test_a_device_that_is_not_modelled_is_named_and_replaced_by_its_power(read):
    raw = small()
    raw.sections["LOAD"].pop()
    raw.add("FACTS DEVICE", "STATCOM 1", 307, 0, 1, 0, 0, 1.0, 50)
    with pytest.warns(GridWarning, match="Not modelled, and replaced .* 'STATCOM 1'"):
        net = read(raw.text())
    assert net.ward[["ps_mw", "qs_mvar"]].to_numpy()[0] == pytest.approx([20, 8], abs=1e-3)


def test_names_in_a_code_page(read):
    assert read(small(name="Мельница").text(), "cp1251").bus.name[206] == "Мельница"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace(", 33,", ", 30,"), "of revision 30.*psse2mpc"),
        (lambda text: text.replace("0, 100.0", "1, 100.0"), "only changes to another case"),
        (lambda text: text[: text.index("0 / END OF TRANSFORMER")], "cut short"),
        (lambda text: text.replace("220,3,", "220,2,"), "no swing bus"),
        (lambda text: text.replace("0.01,0.08", "0.01,O.08"), "O.08"),
        (lambda text: text.replace("205,206,", "205,999,"), "999"),
    ],
)
def test_a_fault_is_named(read, damage, message):
    with pytest.raises(GridError, match=message):
        read(damage(small().text()))


@pytest.mark.parametrize(
    ("name", "advice"), [("a.zip", "from_cim"), ("a.uct", "from_ucte"), ("a.sav", "RAW")]
)
def test_another_format_says_how_to_convert_it(tmp_path, name, advice):
    (tmp_path / name).write_text("x")
    with pytest.raises(GridError, match=advice):
        read_net(tmp_path / name)
