"""Exports that could be read with the wrong sign, quantity, meter or time."""

import warnings

import pandapower as pp
import pandas as pd
import pytest

from problems.power import GridError, GridWarning, read_profiles
from tests.problems.power.files.meters import town

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")

NET = town()
GENERATOR = f"sgen {pp.create_sgen(NET, NET.load.bus[0], 1.0)}"
TWO = "2025-07-18 00:00,{0}\n2025-07-18 01:00,{0}\n"
CHANNELS = "time,NMI,Suffix,value\n" + TWO.format("7,E1,700") + TWO.format("7,X1,200")


@pytest.fixture
def read(tmp_path):
    def read(text, name="export", **options):
        (path := tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return read_profiles(path, NET, **options)

    return read


def first_kw(profiles):
    return {column: 1000 * frame.iat[0, 0] for (_, column), frame in profiles.items()}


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


def test_two_ids_in_the_titles_name_no_meter(read):
    with pytest.raises(GridError):
        read(
            "time,kW\n" + TWO.format(700), "00418821_00418822", meters={"00418821": "Mill", "00418822": None}
        )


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
