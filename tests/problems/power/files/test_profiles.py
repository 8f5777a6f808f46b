"""Profiles from dicts, nets and files as people save them."""

import datetime as dt

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from problems.power import GridError, GridWarning, read_profiles

pytestmark = pytest.mark.filterwarnings("ignore:.*orders of magnitude")
TIMES = pd.date_range("2024-02-13 23:30", periods=3, freq="15min")
P = [0.5, 1.25, 1200.0]


def make_net():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20)
    for index, name in [(0, "Mühle"), (3, "Load 7"), (7, "Works"), (8, "0")]:
        pp.create_load(net, bus, 2.0, 1.0, index=index, name=name)
    pp.create_sgens(net, [bus, bus], 4.0, name=["Works", "PV-1"])
    return net


@pytest.fixture(scope="module")
def net():
    return make_net()


@pytest.fixture
def read(tmp_path, net):
    def read(text, name="day.csv", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_profiles(tmp_path / name, net, **options)

    return read


def column(times, header="load.p_mw.3"):
    return f"time;{header}\n" + "".join(f"{time};{value}\n" for value, time in enumerate(times))


def flat(profiles):
    return {(*key, e): frame[e].tolist() for key, frame in profiles.items() for e in frame}


def test_a_dict_is_checked_and_not_copied(net):
    given = {("load", "p_mw"): pd.DataFrame(np.ones((3, 2)), TIMES, [3, 0]), ("gen", "p_mw"): pd.DataFrame()}
    given["sgen.p_mw"] = {"PV-1": [1, 2, 3]}
    profiles = read_profiles(given, net)
    assert flat(profiles) == {("load", "p_mw", e): [1] * 3 for e in (3, 0)} | {("sgen", "p_mw", 1): [1, 2, 3]}
    assert np.shares_memory(profiles["load", "p_mw"].to_numpy(), given["load", "p_mw"].to_numpy())
    assert profiles["sgen", "p_mw"].index.equals(TIMES)
    assert flat(read_profiles(profiles, net)) == flat(profiles)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({("load", "p_mw"): {4: [1.0]}}, "the net has no load 4"),
        ({("load", "p_mw"): {"PV-1": [1.0]}}, "stands for sgen.p_mw"),
        ({("load", "p"): {3: [1.0]}}, "has no column 'p'"),
        ({"loads": {3: [1.0]}}, "a table and its column"),
        ({("load", "p_mw"): {3: [1.0, None]}}, "row 1, column 3: nan is not a number"),
        ({("load", "p_mw"): {3: [1.0, "high"]}}, "row 1, column 3: high is not a number"),
        ({("load", "p_mw"): {3: [1.0]}, ("load", "q_mvar"): {3: [1.0, 2]}}, "has 2 rows and .* has 1"),
        ({("load", "p_mw"): {3: {"a": 1}}, ("load", "q_mvar"): {3: {"b": 1}}}, "the row b where .* has a"),
        ({("load", "p_mw"): {3: [1.0], "Load 7": [1.0]}}, "load 3 'Load 7' is given twice"),
        ({}, "no profiles"),
        (None, "no ConstControl"),
    ],
)
def test_a_faulty_dict(net, given, message):
    with pytest.raises(GridError, match=message):
        read_profiles(given, net)


def test_controllers_give_what_they_write_in_pandapower():
    net = make_net()
    data = DFData(pd.DataFrame({"a": P, "b": P[::-1]}))
    ConstControl(net, "load", "p_mw", [7, 0], ["b", "a"], data, scale_factor=0.5)
    ConstControl(net, "load", "p_mw", 3, "a", data)
    ConstControl(net, "sgen", "q_mvar", [0, 1], "b", data)
    ConstControl(net, "load", "q_mvar", 3, "a", data, in_service=False)
    net = pp.from_json_string(pp.to_json(net))
    profiles = flat(read_profiles(net, net))
    assert len(profiles) == 5
    for step in range(3):
        for controller in net.controller.object[:3]:
            controller.time_step(net, step)
        assert all(net[t][c][e] == values[step] for (t, c, e), values in profiles.items())


def test_simbench_profiles_get_their_dates():
    net = make_net()
    net.load["profile"], net.sgen["profile"] = ["H0", None, None, None], [None, "PV"]
    time = ["27.03.2016 01:30", "27.03.2016 01:45", "27.03.2016 03:00"]
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "H0_pload": [1, 2, 3], "H0_qload": [3, 2, 1]}),
        "renewables": pd.DataFrame({"time": time, "PV": [0, 0.5, 1]}),
    }
    expected = {
        ("load", "p_mw", 0): [2, 4, 6],
        ("load", "q_mvar", 0): [3, 2, 1],
        ("sgen", "p_mw", 1): [0, 2, 4],
    }
    assert flat(read_profiles(net, net)) == flat(read_profiles(net.profiles, net)) == expected
    index = read_profiles({("load", "p_mw"): pd.DataFrame({0: P})}, net)["load", "p_mw"].index
    assert list(index) == list(pd.date_range("2016-03-27 00:30Z", periods=3, freq="15min"))


@pytest.mark.parametrize(
    ("header", "target", "factor"),
    [
        ("load.p_mw.3", ("load", "p_mw", 3), 1),
        ("load.3.p_mw", ("load", "p_mw", 3), 1),
        (" LOAD[3] Q_Mvar ", ("load", "q_mvar", 3), 1),
        ("load3_p_kw", ("load", "p_mw", 3), 1e-3),
        ("load.p_mw.7", ("load", "p_mw", 7), 1),
        ("Load 7 p_mw", ("load", "p_mw", 3), 1),  # a name comes before an index
        ("sgen.p_mw:Works", ("sgen", "p_mw", 0), 1),
        ("P mühle (kW)", ("load", "p_mw", 0), 1e-3),
        ("pv 1 [kvar]", ("sgen", "q_mvar", 1), 1e-3),
        ("PV-1 scaling", ("sgen", "scaling", 1), 1),
        ("load.p_mw.index=0", ("load", "p_mw", 0), 1),
        ("load.p_mw.name=0", ("load", "p_mw", 8), 1),
    ],
)
def test_headers(read, header, target, factor):
    assert flat(read(column(TIMES, header))) == {target: [0, factor, 2 * factor]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,Mühle p_mw\n{0},0.5\n{1},1.25\n{2},1200\n", {"encoding": "utf-8-sig"}),
        ("Export 2024\r\n\r\nZeit;Mühle MW;\r\n{0};0,5;\r\n{1};1,25;\r\n\r\n{2};1.200,0;\r\n;;", {}),
        ("Mühle kW\ttime\r500\t{0}\r1 250\t{1}\r1.2e6\t{2}", {"encoding": "utf-16"}),
        ('sep=,\nt,Mühle MW\n"{2}","1200"\n"{1}","1,25"\n"{0}","0,5"\n', {}),
        (",load\n,p_mw\n,Mühle\ntime,\n{0},0.5\n{1},1.25\n{2},1200\n", {}),
        ("time|Mühle\n|kW\n{0}|500\n{1}|1,250\n{2}|1,200,000\n", {}),
        ("time;Mühle;Notes\n{0};0.5;ok\n{1};1.25\n{2};1200\n", {"name": "load_p_mw.CSV"}),
        ("Loads in kW\ntime;Mühle\n{0};500\n{1};1250\n{2};1200000\n", {}),
        (
            "day;time;Mühle MW\n13.2.24;23:30;.5\n13.2.24;23:45;1.25\n13.2.24;24:00;1200\n",
            {"stamps": "start"},
        ),
    ],
)
def test_ways_to_save_a_csv_file(read, text, options):
    profiles = read(text.format(*TIMES), **options)
    assert flat(profiles) == {("load", "p_mw", 0): P}
    assert list(profiles["load", "p_mw"].index) == list(TIMES)


def test_a_code_page_is_a_stated_guess(read):
    with pytest.warns(GridWarning, match="Windows-1252"):
        assert flat(read(column(TIMES, "Mühle MW"), encoding="cp1252")) == {("load", "p_mw", 0): [0, 1, 2]}


def test_what_pandas_and_pandapower_write(tmp_path, net):
    frame = pd.DataFrame({3: P, 7: P[::-1]})
    expected = {("load", "p_mw", 3): P, ("load", "p_mw", 7): P[::-1]}
    (tmp_path / "out" / "res_load").mkdir(parents=True)
    frame.to_csv(tmp_path / "out" / "res_load" / "p_mw.csv", sep=";")
    frame.to_csv(tmp_path / "load.p_mw.csv", index=False)
    wide = pd.concat({("load", "p_mw"): frame.set_axis(TIMES)}, axis=1)
    wide.to_excel(tmp_path / "wide.xlsx")
    for source in (tmp_path / "out", [tmp_path / "load.p_mw.csv"], str(tmp_path / "wide.xlsx"), wide):
        assert flat(read_profiles(source, net)) == expected


def test_a_workbook(tmp_path, net):
    book = openpyxl.Workbook()
    book.active.append(["Made for the winter study"])
    sheet = book.create_sheet("sgen p_mw")
    for row in ([], [None, "Forecast"], [None, "Date", "Time", "Works", 1]):
        sheet.append(row)
    for time, value in zip(TIMES, [0.5, "1,25", 1200], strict=True):
        sheet.append([None, time.date(), time.time(), value, 2])
    sheet["K900"] = "checked"
    book.save(path := tmp_path / "day.xlsx")
    with pytest.warns(GridWarning, match="sheet 'Sheet' is left out"):
        profiles = read_profiles(path, net)
    assert flat(profiles) == {("sgen", "p_mw", 0): P, ("sgen", "p_mw", 1): [2, 2, 2]}
    assert list(profiles["sgen", "p_mw"].index) == list(TIMES)
    sheet["E5"] = "n/a"
    book.save(path)
    with pytest.raises(GridError, match="sheet 'sgen p_mw', cell E5: the value is missing"):
        read_profiles(path, net)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%d-%b-%Y %H:%M"),
        *("%m/%d/%Y %I:%M %p", "%B %d, %Y %H:%M", "%a %d %b %Y, %Hh%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
        "%d. Februar %Y %H:%M Uhr",
    ],
)
def test_dates(read, spelling):
    assert list(read(column(TIMES.strftime(spelling)))["load", "p_mw"].index) == list(TIMES)


def test_other_labels(read):
    def index(labels, **options):
        return list(read(column(labels), **options)["load", "p_mw"].index)

    assert index((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)) == list(TIMES)
    assert index(TIMES.as_unit("s").asi8) == list(TIMES.tz_localize("UTC"))
    assert np.diff(index(TIMES.strftime("%H:%M"))).tolist() == [dt.timedelta(minutes=15)] * 2
    assert index(["peak", "night"]) == ["peak", "night"]
    assert index([1, 2, 3]) == [1, 2, 3]
    assert index(["01/02/2024 23:00", "02/02/2024 00:00"])[0].month == 2  # the hours run on over midnight
    assert index(["01/02/2024 10:00"], dayfirst=False)[0].month == 1
    chosen = ["2024-07-01 12:00", "2024-01-01 18:00", "2024-01-01 19:00"]
    assert index(chosen, consecutive=False) == list(pd.to_datetime(chosen))


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Madrid", "2024-03-31", 23),
        ("Europe/Madrid", "2024-10-27", 25),
        ("Europe/Lisbon", "2024-10-27", 25),
        ("America/Denver", "2024-11-03", 25),
        ("Australia/Adelaide", "2024-10-06", 23),
    ],
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_clock_change_keeps_the_steps_and_the_local_days(read, zone, day, hours, minutes):
    times = pd.date_range(day, periods=30 * 60 // minutes, freq=f"{minutes}min", tz=zone)
    local = column(times.tz_localize(None))
    with pytest.warns(GridWarning, match="skip or repeat an hour"):
        guessed = read(local)
    exact = [
        read(local, timezone=zone),
        read(column(times)),
        read(column(times.tz_convert("UTC")), timezone=zone),
    ]
    for profiles in (guessed, *exact):
        frame = profiles["load", "p_mw"]
        assert frame[3].tolist() == list(range(len(times)))
        assert set(frame.index[1:] - frame.index[:-1]) == {pd.Timedelta(minutes=minutes)}
        assert (frame.index.date == times[0].date()).sum() == hours * 60 // minutes
    assert all(list(profiles["load", "p_mw"].index) == list(times) for profiles in exact)


SPRING = pd.date_range("2024-03-31", periods=9, freq="h", tz="Europe/Berlin").tz_localize(None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column(SPRING.delete(6)), "line 8: 2024-03-31 08:00 follows 2024-03-31 06:00.*Add the missing rows"),
        (column(TIMES[[0, 1, 1, 2]]), "line 4: .*23:45 follows .*23:45.*remove this row"),
        (column([1, 2, 4, 5]), "line 4: step 4 follows step 2"),
        (
            column(["01/02/2024 10:00", "01/02/2024 11:00"]),
            "line 2: .* 1 February 2024 or 2 January 2024.*dayfirst",
        ),
        (column(["2024-02-29", "2024-02-30"]), "line 3: '2024-02-30' is not a date"),
        (column([*TIMES, "Total"]), "line 5: 'Total' is not a date"),
        (column(TIMES, "Mühlen p_mw"), "line 1, column 2: .* names no element .* Did you mean 'Mühle'"),
        (column(TIMES, "load.p_mw.5"), "line 1, column 2: 'load.p_mw.5' names no load"),
        (column(TIMES, "Works p_mw"), "could be load 7 'Works' or sgen 0 'Works'"),
        (column(TIMES, "load.p_mw.0"), "could be load 0 'Mühle' or load 8 '0'.*index=0"),
        (column(TIMES, "Mühle P"), "does not give its quantity and unit"),
        (column(TIMES, "3"), "which table"),
        ("t;Mühle kW\n0;1,234\n1;2,500\n", "line 2, column 2: '1,234' could be 1234 or 1.234.*decimal"),
        ("t;Mühle kW\n0;1,5\n1;2.5\n", "line 3, column 2: '2.5' lacks the decimal mark ','"),
        ("t;Mühle kW\n0;1\n1;\n", "line 3, column 2: the value is missing"),
        ("t;Mühle kW\n0;1\n1;high\n", "line 3, column 2: 'high' is not a number"),
        ("t,Mühle kW\n0,1,5\n", "line 2, column 3: the number 5 has no header"),
        ("Mühle kW\n1\n\n2\n", "line 3 is empty"),
        ("t;Mühle kW\n", "no row of headers with numbers below it"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(GridError, match=f"day.csv.*{message}"):
        read(text)


def test_the_decimal_mark_can_be_given(read):
    assert flat(read("t;Mühle MW\n0;1,234\n", decimal=",")) == {("load", "p_mw", 0): [1.234]}
    assert flat(read("t,Mühle MW\n0,1.234\n")) == {("load", "p_mw", 0): [1.234]}
