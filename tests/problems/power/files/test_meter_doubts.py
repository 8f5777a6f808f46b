"""Exports that could be read with the wrong sign, quantity, meter or time."""

import warnings

import pandapower as pp
import pandas as pd
import pytest

from problems.power import GridError, GridWarning, read_profiles
from tests.problems.power.files.meters import town
from tests.problems.power.files.short_files import GENERATOR, NET, TWO, first_kw

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")

CHANNELS = "time,NMI,Suffix,value\n" + TWO.format("7,E1,700") + TWO.format("7,X1,200")


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (("Mill", 1), {"p_mw": 900}),
        (("Mill", -1), {"p_mw": 500}),
        ("Mill Q", {"p_mw": 700, "q_mvar": 200}),
        (("load 0 Q", -2), {"p_mw": 700, "q_mvar": -400}),
    ],
)
def test_the_list_says_what_a_second_channel_is(read, second, expected):
    profiles = read(CHANNELS, unit="kWh", meters={("7", "E1"): "Mill", ("7", "X1"): second})
    assert first_kw(profiles) == pytest.approx(expected)


def test_two_channels_are_not_added_up_unasked(read):
    with pytest.raises(GridError, match="'7 E1' and '7 X1' are added up in the p_mw of load 0"):
        read(CHANNELS, unit="kWh", meters={("7", "E1"): "Mill", ("7", "X1"): "Mill"})
    with pytest.warns(GridWarning, match="are added up"):
        read(CHANNELS, unit="kWh", meters={("7", "E1"): ("Mill", 40), ("7", "X1"): ("Mill", 40)})


@pytest.mark.parametrize(
    ("element", "cause"),
    [("Mill Q", "listed as q_mvar, but has readings of p_mw"), ("Mill kvar", "names no element")],
)
def test_the_list_does_not_overrule_a_unit(read, element, cause):
    with pytest.raises(GridError, match=cause):
        read("time,meter,kW\n" + TWO.format("7,5"), meters={"7": element})


@pytest.mark.parametrize(
    ("word", "element"),
    [
        *((word, "Mill") for word in ("Exported", "Feed-in", "Rücklieferung", "energiaVertida", "Injeção")),
        *((word, GENERATOR) for word in ("Imported", "1.8.0", "1-1:1.29.0", "Soutirage")),
    ],
)
def test_a_flow_against_the_element_needs_its_factor(read, word, element):
    text = f"time,meter,{word} (kW)\n" + TWO.format("7,700")
    with pytest.raises(GridError, match="may flow against"):
        read(text, meters={"7": element})
    assert first_kw(read(text, meters={"7": (element, -1)})) == pytest.approx({"p_mw": -700})


@pytest.mark.parametrize(
    ("word", "doubtful", "plain"),
    [("Production", "Mill", GENERATOR), ("Capacitief", "Mill", GENERATOR), ("Verbrauch", GENERATOR, "Mill")],
)
def test_a_word_that_only_hints_at_such_a_flow_gives_a_warning(read, word, doubtful, plain):
    text = f"time,meter,{word} (kW)\n" + TWO.format("7,700")
    for element in doubtful, plain:
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert first_kw(read(text, meters={"7": element})) == pytest.approx({"p_mw": 700})
        assert any(repr(word.lower()) in str(each.message) for each in caught) == (element == doubtful)


def test_tariffs_that_take_turns_are_one_channel(read):
    rows = (f"2025-07-18 0{hour}:00,7,{tariff},700" for hour, tariff in enumerate("NNDDN"))
    text = "\n".join(["time,meter,register,kW", *rows])
    with pytest.raises(GridError, match="'7 N' takes turns with another channel"):
        read(text, meters={("7", "N"): "Mill", ("7", "D"): "Mill"})
    assert read(text, meters={"7": "Mill"})["load", "p_mw"][0].tolist() == pytest.approx([0.7] * 5)


@pytest.mark.parametrize(
    ("name", "top"),
    [
        ("usage_00418821_2025-07-18", ""),
        ("export", "Account,00418821\nService,1\n"),
        ("export", "Point,Kind,First day,Unit\n00418821,Load curve,18/07/2025,kW\n"),
    ],
)
def test_a_long_id_may_be_within_the_name_or_above_the_table(read, name, top):
    meters = {"00418821": "load 1", "00418822": "Mill", "1": "Mill", "18": "Mill"}
    power = read(top + "time,kW\n" + TWO.format(700), name, meters=meters)["load", "p_mw"]
    assert power.to_dict("list") == {1: pytest.approx([0.7, 0.7])}


@pytest.mark.parametrize(
    ("name", "top", "cause"),
    [
        ("00418821_00418822", "time,kW", "give both '00418821' and '00418822'"),
        ("00418821", "Meter 00418822\ntime,kW", "give both"),
        ("00418821-2", "time,kW", "names no element"),
        ("B00418821", "time,kW", "names no element"),
        ("day", "Site 00418821\ntime,00418899 [kW]", "'00418899 .kW.' does not say"),
    ],
)
def test_a_file_that_may_be_another_meters_is_refused(read, name, top, cause):
    with pytest.raises(GridError, match=cause):
        read(f"{top}\n" + TWO.format(700), name, meters={"00418821": "Mill", "00418822": None})


def test_a_workbooks_name_may_be_its_meter(tmp_path):
    frame = pd.DataFrame({"kW": 700}, pd.date_range("2025-07-18", periods=2, freq="h", name="time"))
    frame.to_excel(tmp_path / "7.xlsx")
    profiles = read_profiles(tmp_path / "7.xlsx", NET, meters={"7": "Mill"})
    assert first_kw(profiles) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize(
    ("name", "top", "meters", "words"),
    [
        ("00418821_Einspeisung", "time,kW", {"00418821": "Mill"}, "Einspeisung"),
        ("day", "Meter,Direction\n00418821,Export\ntime,kW", {"00418821": "Mill"}, "flow the other way"),
        ("day", "Meter,Multiplier\n00418821,40\ntime,kW", {"00418821": "Mill"}, "Multiplier"),
        ("day", "time,7 Export [kW]", {("7", "Export"): ("Mill", 40)}, "flow the other way"),
        ("day", "time,Mill [kW] excl. generation", None, "excl. generation"),
    ],
)
def test_what_may_change_the_numbers_is_named(read, name, top, meters, words):
    with pytest.warns(GridWarning, match=words):
        read(f"{top}\n" + TWO.format(700), name, meters=meters)


@pytest.mark.parametrize("name", [None, "Feeder A", "Export Terminal"])
def test_a_loads_own_name_neither_hides_an_export_nor_is_one(read, name):
    net = town()
    net.load.loc[0, "name"] = name
    with pytest.raises(GridError, match="may flow against"):
        read("time,meter,Export kW\n" + TWO.format("7,700"), net=net, meters={"7": "load 0"})
    profiles = read(f"time,{name or 'load 0'}- kW\n" + TWO.format(700), net=net)
    assert first_kw(profiles) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize(
    ("text", "meters", "cause"),
    [
        ("time,meter,channel,value\n" + TWO.format("Mill,1-1:2.8.0,5"), None, "may flow against"),
        ("time,meter,register,value\n" + TWO.format("Mill,Grid export,5"), None, "may flow against"),
        ("time,meter,channel,value\n" + TWO.format("Mill,Reactive,5"), None, "not active power"),
        ("time,meter,A-(kWh)\n" + TWO.format("7,5"), {"7": "Mill"}, "may flow against"),
        ("time,7 kVA\n" + TWO.format(5), {("7", "kVA"): "Mill"}, "not active power"),
        ("time,meter,channel,kWh\n" + TWO.format("7,Blindarbeit,5"), {"7": "Mill"}, "not active power"),
    ],
)
def test_a_channel_is_checked_in_every_layout(read, text, meters, cause):
    with pytest.raises(GridError, match=cause):
        read(text, unit="kWh", meters=meters)


@pytest.mark.parametrize(
    ("text", "meters"),
    [
        ("time,meter,Menge,ct/kWh\n" + TWO.format("7,700,31"), {"7": "Mill"}),
        ("time,meter,channel,flow,value\n" + TWO.format("7,B1,Export,700"), {("7", "B1"): ("Mill", 1)}),
        ("time,meter,value,status\n" + TWO.format(f"{GENERATOR},700,Imported"), None),
    ],
)
def test_a_price_a_confirmed_channel_and_a_status_are_passed_over(read, text, meters):
    assert first_kw(read(text, unit="kW", meters=meters)) == pytest.approx({"p_mw": 700})


def test_a_load_in_the_first_column_may_be_named_like_a_dutch_time(read):
    net = town()
    net.load["name"] = ["Van", "Tot"]
    assert list(read("Van,Tot\n5,6\n7,8\n", net=net, unit="kW")["load", "p_mw"]) == [0, 1]


def test_the_hours_of_a_named_row_are_not_the_indices_of_loads(read):
    net, hours = town(), ",".join(map(str, range(1, 25)))
    pp.create_loads(net, [0] * 30, 1.0)
    text = f"date,meter,{hours}\n2025-07-18,Mill,{hours}\n2025-07-19,Mill,{hours}\n"
    power = read(text, "loads_kw", net=net)["load", "p_mw"]
    assert power.to_dict("list") == {0: pytest.approx([hour / 1000 for hour in range(1, 25)] * 2)}


def test_stamps_that_numbered_hours_rule_out_are_named(read):
    with pytest.warns(GridWarning, match="stamps has no effect"):
        read("date,hour,Mill [kW]\n2025-07-18,23,5\n2025-07-18,24,5\n", stamps="start")


def test_a_day_of_periods_beside_a_date_whose_header_is_one_word(read):
    periods = ",".join(f"Period{number:02}" for number in range(1, 49))
    text = f"NMI,SettlementDate,{periods}\n7,20250718,{','.join(map(str, range(48, 0, -1)))}\n"
    power = read(text, unit="kWh", meters={"7": "Mill"})["load", "p_mw"][0]
    assert power["2025-07-18 00:30"] == pytest.approx(47 * 2 / 1000)


def test_an_energy_per_half_hour_is_a_reading(read):
    text = "ID,DateTime,KWH/hh (per half hour)\n7,2025-07-18 00:00,350\n7,2025-07-18 00:30,300\n"
    assert first_kw(read(text, meters={"7": "Mill"})) == pytest.approx({"p_mw": 700})


def test_estimated_readings_are_named(read):
    with pytest.warns(GridWarning, match="whatever its 'ESTIMATED_ACTUAL'"):
        read(
            "time,meter,kW,ESTIMATED_ACTUAL\n2025-07-18 00:00,7,5,A\n2025-07-18 01:00,7,5,E\n",
            meters={"7": "Mill"},
        )


def test_without_a_list_the_header_is_blamed_and_not_a_reading(read):
    with pytest.raises(GridError, match=r"line 1, column 4: 'Consumo_kWh' names no element.*--meters"):
        read("CUPS;Fecha;Hora;Consumo_kWh\nES1;18/07/2025;23;500\nES1;18/07/2025;24;600\n")


@pytest.mark.parametrize("count", [3, 300])
def test_columns_of_unknown_meters_are_not_taken_for_an_export(read, count):
    headers = "".join(f",Meter M{number} [kW]" for number in range(count))
    with pytest.raises(GridError, match=r"column 2: 'Meter M0 \[kW\]' names no element"):
        read(f"time{headers}\n" + TWO.format(",".join("1" * count)))


def test_stamps_against_a_header_hold_with_a_warning(read):
    with pytest.warns(GridWarning, match="although the header says that it is the start"):
        profiles = read("Start Time,Mill [kW]\n" + TWO.format(700), stamps="end")
    assert profiles["load", "p_mw"].index[0] == pd.Timestamp("2025-07-17 23:00")


@pytest.mark.parametrize(
    ("first", "count", "is_doubtful"),
    [
        ("01:00", 23, True),
        ("02:00", 23, True),
        ("00:00", 24, False),
        ("00:00", 25, False),
        ("01:00", 3, False),
    ],
)
def test_a_day_of_ends_that_lacks_a_row_gives_a_warning(read, first, count, is_doubtful):
    times = pd.date_range(f"2025-07-18 {first}", periods=count, freq="h", name="time")
    with warnings.catch_warnings(record=True, action="always") as caught:
        profiles = read(pd.Series(700, times, name="Mill [kW]").to_csv())
    assert list(profiles["load", "p_mw"].index) == list(times)
    assert any("If it is the end" in str(each.message) for each in caught) == is_doubtful


@pytest.mark.parametrize(
    ("header", "cells", "meters"),
    [
        ("Registered meter,kW", "7,700", {"7": "Mill"}),
        ("meter,Registered amount", "7,700", {"7": "Mill"}),
        ("meter,kW,Registered to", "Mill,700,Export Ltd", None),
    ],
)
def test_the_word_registered_names_no_register(read, header, cells, meters):
    profiles = read(f"time,{header}\n" + TWO.format(cells), unit="kW", meters=meters)
    assert first_kw(profiles) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize(("cell", "cause"), [("", "missing"), ("NaN", "missing"), ("ca. 5", "not a number")])
def test_a_bad_first_reading_is_named(read, cell, cause):
    rows = f"2025-07-17 23:00,A1,{cell}\n" + TWO.format("A1,5")
    with pytest.raises(GridError, match=f"line 2, column 3: .*{cause}"):
        read(f"time,meter,Usage [kWh]\n{rows}", meters={"A1": "Mill"})
    with pytest.raises(GridError, match=f"line 2, column 2: .*{cause}"):
        read(f"time,Usage [kWh]\n{rows.replace('A1,', '')}", "A1", meters={"A1": "Mill"})


def test_a_column_of_days_says_nothing_of_their_ends(read):
    with warnings.catch_warnings(record=True, action="always") as caught:
        profiles = read("Date,Mill [kWh]\n2025-07-18,48000\n2025-07-19,48000\n", stamps="end")
    assert first_kw(profiles) == pytest.approx({"p_mw": 2000})
    assert not any("the header says" in str(each.message) for each in caught)


@pytest.mark.parametrize("name", ["usage-00418821-2025-07-18", "00418821-july"])
def test_hyphens_may_set_off_an_id(read, name):
    with pytest.warns(GridWarning, match="is read as the meter '00418821'"):
        profiles = read("time,kW\n" + TWO.format(700), name, meters={"00418821": "Mill"})
    assert first_kw(profiles) == pytest.approx({"p_mw": 700})


def test_a_sheets_name_overrules_its_files(tmp_path):
    def write(name, kw):
        times = pd.date_range("2025-07-18", periods=2, freq="h", name="time")
        with pd.ExcelWriter(tmp_path / name) as book:
            for sheet, value in kw.items():
                pd.DataFrame({"kW": value}, times).to_excel(book, sheet_name=sheet)
        return tmp_path / name

    path = write("00418821_00418822.xlsx", {"00418821": 700, "00418822": 200})
    profiles = read_profiles(path, NET, meters={"00418821": "load 0", "00418822": "load 1"})
    assert dict(profiles["load", "p_mw"].iloc[0]) == pytest.approx({0: 0.7, 1: 0.2})
    with pytest.warns(GridWarning, match="'00418899' is read as the meter '00418821'"):
        read_profiles(write("00418821.xlsx", {"00418899": 700}), NET, meters={"00418821": "Mill"})
