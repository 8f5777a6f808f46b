"""pandapower's JSON and Excel files, as people save them."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from scipy.io import savemat

from problems import ReactivePowerProblem
from problems.power import GridError, GridWarning, read_net
from problems.power.files import reader, sheets
from problems.power.files.matpower import binary
from problems.power.grid import checks
from tests.problems.power.nets import feeder
from tests.problems.power.oracle import loss, run

DATA = Path(__file__).parents[1] / "data"
NAMES = ["Mühle", "007", "NA", "Saint-Étienne"]


@pytest.fixture(scope="module")
def text():
    """As an editor saves it: the accents themselves, in place of their escapes."""
    escaped = pp.to_json(feeder(bus={"name": NAMES}))
    return escaped.replace(r"\\u00fc", "ü").replace(r"\\u00c9", "É").replace(r"\\u00C9", "É")


def assert_is_the_feeder(net):
    assert net.bus["name"].tolist() == NAMES
    assert loss(run(net)) == pytest.approx(loss(run(feeder())), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "encoding", "newline"),
    [
        ("grid.json", "utf-8", "\n"),
        ("réseau 1.JSON", "utf-8-sig", "\r\n"),
        ("grid.json", "utf-16", "\r\n"),
        ("grid.json", "utf-16-be", "\r"),
        ("grid.json", "utf-32", "\n"),
    ],
)
def test_json(tmp_path, text, name, encoding, newline):
    assert "ü" in text
    (tmp_path / name).write_text(text, encoding, newline=newline)
    assert_is_the_feeder(read_net(tmp_path / name))


def test_json_with_too_many_buses_is_refused_before_it_is_parsed(tmp_path, text, monkeypatch):
    (tmp_path / "grid.json").write_text(text[:-100], "utf-8")
    monkeypatch.setattr(checks, "MOST_BUSES", 3)
    with pytest.raises(GridError, match="has 4 buses; the limit is 3"):
        read_net(tmp_path / "grid.json")


def test_a_code_page_is_a_stated_guess(tmp_path, text):
    (tmp_path / "grid.json").write_text(text, "cp1252")
    with pytest.warns(GridWarning, match="read as Windows-1252"):
        assert_is_the_feeder(read_net(tmp_path / "grid.json"))


def test_a_workbook_after_editing(tmp_path):
    pp.to_excel(feeder(bus={"name": NAMES}), str(tmp_path / "grid.xlsx"))
    book = openpyxl.load_workbook(tmp_path / "grid.xlsx")
    book["load"].insert_rows(3)
    for header in book["bus"][1][1:]:
        header.value = f" {header.value.upper()} "
    book.save(path := tmp_path / "Réseau.XLSX")
    assert_is_the_feeder(read_net(path))
    book["load"]["D3"] = 1.5
    book.save(path)
    with pytest.raises(GridError, match="a row of the sheet 'load' has no index"):
        read_net(path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "grid.xlsx"
    pp.to_excel(
        feeder(bus={"name": NAMES, "max_vm_pu": 1.05}, line={"max_loading_percent": 100.0}), str(path)
    )
    return path


def under(sheet, header, row=2):
    return sheet.cell(row, [cell.value for cell in sheet[1]].index(header) + 1)


def test_tables_anywhere_and_numbers_as_text(tmp_path, saved):
    book = openpyxl.load_workbook(saved)
    under(book["bus"], "max_vm_pu", 2).value, under(book["bus"], "max_vm_pu", 3).value = "0,95", "n/a"
    under(book["bus"], "max_vm_pu", 4).value, under(book["bus"], "in_service").value = "1,075", " Yes"
    for name in ("bus", "load", "parameters", "dtypes", "line_std_types"):
        book[name].insert_rows(1, 2)
        book[name]["A1"] = "Winter study"
    book["load"].insert_cols(1)
    book["bus"].cell(1_048_576, 400, "checked")
    book.create_sheet("Read me").append(["Ask before you edit"])
    book.save(tmp_path / "grid.xlsx")
    with pytest.warns(GridWarning) as caught:
        net = read_net(tmp_path / "grid.xlsx")
    assert_is_the_feeder(net)
    assert net.bus.max_vm_pu.fillna(-1).tolist() == [0.95, -1, 1.075, 1.05]
    assert net.std_types["line"] == feeder().std_types["line"]
    assert [str(each.message) for each in caught] == net.notes
    assert "OJ1048576" in net.notes[0]
    assert "'Read me' is left out" in net.notes[1]


@pytest.mark.parametrize(
    ("header", "text", "message"),
    [
        ("p_mw", "about 3", "holds 'about 3', and p_mw needs a number"),
        ("p_mw", "1,250", "1.25 or 1250"),
        ("in_service", "later", "needs TRUE or FALSE"),
    ],
)
def test_other_text_is_named_with_its_cell(tmp_path, saved, header, text, message):
    book = openpyxl.load_workbook(saved)
    (cell := under(book["load"], header)).value = text
    book.save(tmp_path / "grid.xlsx")
    with pytest.raises(GridError, match=f"cell {cell.coordinate} of the sheet 'load' .*{message}"):
        read_net(tmp_path / "grid.xlsx")


def test_a_cell_that_shows_a_percentage(tmp_path, saved):
    book = openpyxl.load_workbook(saved)
    for sheet, header in ("line", "max_loading_percent"), ("load", "scaling"):
        under(book[sheet], header).value, under(book[sheet], header).number_format = 0.8, "0%"
    under(book["line"], "max_loading_percent", 3).value = "70 %"
    book.save(tmp_path / "grid.xlsx")
    net = read_net(tmp_path / "grid.xlsx")
    assert (net.line.max_loading_percent.tolist(), net.load.scaling[0]) == ([80, 70], 0.8)


def test_a_file_is_measured_before_it_is_unpacked(tmp_path, saved, monkeypatch):
    savemat(tmp_path / "case.mat", {"mpc": {"bus": np.zeros((2000, 13))}}, do_compression=True)
    for module, limit, path in (
        (sheets, "MOST_WORKBOOK_BYTES", saved),
        (binary, "MOST_MAT_BYTES", tmp_path / "case.mat"),
    ):
        monkeypatch.setattr(module, limit, 2 * path.stat().st_size + 2000)
        with pytest.raises(GridError, match="it unpacks to"):
            read_net(path)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_files_of_pandapower_2(tmp_path, suffix):
    (tmp_path / "old.json").write_bytes(gzip.decompress((DATA / "pandapower2.json.gz").read_bytes()))
    net = read_net(tmp_path / "old.json" if suffix == ".json" else DATA / "pandapower2.xlsx")
    problem = ReactivePowerProblem(net)
    assert problem.controls["name"].tolist() == ["Main", "Bank A", "Bank B"]
    assert problem.evaluate(problem.present)[0] == pytest.approx(0.1125962, abs=1e-7)
    assert net.bus["name"][2] == "Mühle"
    assert json.loads(net.bus.geo[3])["coordinates"] == [3, 6]
    assert json.loads(net.line.geo[0])["coordinates"] == [[1, 2], [2, 4]]


def test_a_controller_whose_class_is_not_installed(tmp_path):
    pp.control.DiscreteTapControl(net := feeder(), 0, 0.99, 1.01)
    (tmp_path / "grid.json").write_text(pp.to_json(net).replace("DiscreteTapControl", "HouseControl"))
    with pytest.warns(GridWarning, match="controllers are not run, because their class is not installed"):
        report = ReactivePowerProblem(read_net(tmp_path / "grid.json")).report()
    assert len(pp.from_json_string(pp.to_json(report.net)).controller) == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("grid.json", b"", "is empty"),
        ("grid.json", b'{"_module": "pandapower.auxiliary", "_cl', "cannot be read as pandapower JSON"),
        ("grid.json", b'{"bus count": 4}', "holds no net"),
        ("grid.json", b"[1, 2]", "holds no net"),
        pytest.param("grid.json", b'{"a":' * 5000, "cannot be read as pandapower JSON", id="nested"),
        ("grid.xlsx", b"bus,vn_kv", "cannot be read as a pandapower workbook"),
        ("grid.mat", b"not a MATLAB file" * 20, "cannot be read as a MATPOWER case"),
        ("grid.m", b"x = 1;", "has no mpc.baseMVA"),
        ("grid.epc", b"0, 100.0", "unknown extension. These are read: .json, .xlsx, .m, .mat"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(GridError, match=f"{name}.*{message}"):
        read_net(tmp_path / name)


def test_other_things_that_are_not_grid_files(tmp_path, monkeypatch):
    pd.DataFrame({"load": [1]}).to_excel(tmp_path / "loads.xlsx")
    for name, message in [
        ("loads.xlsx", "lacks the sheet 'bus'"),
        ("no.json", "not exist"),
        ("", "not a file"),
    ]:
        with pytest.raises(GridError, match=message):
            read_net(tmp_path / name)
    monkeypatch.setattr(reader, "MOST_BYTES", 100)
    with pytest.raises(GridError, match="bytes; the limit is 100"):
        read_net(tmp_path / "loads.xlsx")


@pytest.mark.parametrize("name", ["net.p", "net.PKL", "net.json", "net.xlsx", "net.m", "net.mat"])
def test_a_pickle_is_never_loaded(tmp_path, name):
    class Trace:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    (tmp_path / name).write_bytes(pickle.dumps(Trace()))
    with pytest.raises(GridError, match=r"is a pickle|cannot be read"):
        read_net(tmp_path / name)
    assert not (tmp_path / "loaded").exists()
