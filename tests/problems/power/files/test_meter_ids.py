"""Exports with the metering system's own IDs, channels and layouts."""

import numpy as np
import pandas as pd
import pytest

from problems.power import GridError, GridWarning, read_profiles
from problems.power.interface import what_was_read
from tests.problems.power.files.meters import town

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")

NET = town()
TIMES = pd.date_range("2025-07-18", periods=24, freq="h")
KWH = dict(
    zip(
        ("00418821", "00418822", "0520", "999"),
        np.random.default_rng(1).integers(500, 900, (4, 24)),
        strict=True,
    )
)
METERS = {"00418821": "Mill", "00418822": "load 1", "0520": "mill", "999": None}


def a_row_for_each_reading(kwh, header="Usage"):
    rows = (
        f"{meter},SP-{k},{channel},{time:%m/%d/%Y},{time:%I:%M %p},{value / channel},{unit},A"
        for k, (meter, values) in enumerate(kwh.items())
        for channel, unit in ((1, "KWH"), (2, "KVARH"))
        for time, value in zip(TIMES, values, strict=True)
    )
    return "\n".join(
        [f"Export\nMeter Number,Service Point,Channel,Read Date,Start Time,{header},UOM,Status", *rows]
    )


def a_row_for_each_day(kwh):
    rows = (f"{meter};18.07.2025;kWh;{';'.join(map(str, each))};{sum(each)}" for meter, each in kwh.items())
    return "\n".join([f"MPAN;Date;Unit;{';'.join(f'{hour:02}:00' for hour in range(1, 25))};Total", *rows])


def a_column_for_each_hour(kwh):
    rows = (f"{meter},2025-07-18,{','.join(map(str, each))}" for meter, each in kwh.items())
    return "\n".join(["Unit: kWh", f"Meter,Date,{','.join(f'H{hour}' for hour in range(1, 25))}", *rows])


def with_unknown_headers(kwh):
    rows = (
        f"4711;{meter};{'Day' if time.hour > 6 else 'Night'};{time:%d.%m.%Y %H:%M};{value};"
        f"{'kWh' if time.hour else 'KWH'};"
        for meter, values in kwh.items()
        for time, value in zip(TIMES, values, strict=True)
    )
    return "\n".join(
        ["Name;A mill\nPrinted;19.07.2025 08:00\nSite;EAN;Tariff;Van;Read Value;Eenheid;Note", *rows]
    )


def a_column_for_each_meter(kwh):
    return "Readings in kWh\n" + pd.DataFrame(kwh, TIMES.rename("time")).to_csv()


LAYOUTS = [
    a_row_for_each_reading,
    a_row_for_each_day,
    a_column_for_each_hour,
    with_unknown_headers,
    a_column_for_each_meter,
]


@pytest.fixture
def read(tmp_path):
    def read(text, meters=METERS):
        (tmp_path / "export.csv").write_text(text)
        return read_profiles(tmp_path / "export.csv", NET, meters=meters)

    return read


def assert_is_the_town(profiles):
    power = profiles["load", "p_mw"]
    assert list(power.index) == list(TIMES)
    assert sorted(power) == [0, 1]
    np.testing.assert_allclose(power[0], (KWH["00418821"] + KWH["0520"]) / 1000)
    np.testing.assert_allclose(power[1], KWH["00418822"] / 1000)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_meters_are_assigned_added_up_and_left_out(read, layout):
    assert_is_the_town(read(layout(KWH)))


def test_the_same_for_a_dataframe_whose_unused_meter_has_gaps():
    frame = pd.DataFrame(KWH | {"999": np.nan}, TIMES)
    assert_is_the_town(read_profiles(frame, NET, unit="kWh", meters=METERS))


@pytest.mark.parametrize("header", ["Usage", "Read Value", "Quantity", "Volume"])
def test_channels_are_told_apart_by_their_units(read, header):
    profiles = read(a_row_for_each_reading(KWH, header))
    np.testing.assert_allclose(profiles["load", "q_mvar"], profiles["load", "p_mw"] / 2)


def test_either_of_a_meters_ids_will_do(read):
    assert_is_the_town(
        read(a_row_for_each_reading(KWH), {f"SP-{k}": to for k, to in enumerate(METERS.values())})
    )


@pytest.mark.parametrize("head", ["", "Meter ID;Load\n"])
def test_the_list_may_be_a_file(read, tmp_path, head):
    (tmp_path / "list.csv").write_text(
        head + "".join(f"{meter};{to or '-'}\n" for meter, to in METERS.items())
    )
    assert_is_the_town(read(a_row_for_each_day(KWH), tmp_path / "list.csv"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_meter_that_is_not_listed_is_named_with_the_option(read, layout):
    with pytest.raises(GridError, match=r"'999'.*(--meters|list of meters)"):
        read(layout(KWH), {meter: to for meter, to in METERS.items() if to})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0520,Mil\n", r"line 1: 'Mil' names no element of the net. Did you mean 'Mill'\?"),
        ("0520,Mill\n0520,load 1\n", "line 2: the meter '0520' is listed twice"),
        ("0520,Mill\n999,\n", "line 2: a cell is empty"),
        ("0520,Mill,40\n", "column 3: this cell needs the header channel, factor"),
        ("meter;element;factor\n0520;Mill;1,250\n", "is not a number"),
    ],
)
def test_a_faulty_list_is_refused(read, tmp_path, text, cause):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(GridError, match=cause):
        read(a_row_for_each_day(KWH), tmp_path / "list.csv")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "KVARH",
            "KWH",
            "line 27: a meter has both '1' and '2' at one time",
        ),  # as with a channel each for import and export
        ("Usage", "kWh", "two units"),
        ("KVARH", "kVAh", "'kVAh' is no unit that can be read"),
        ("\n0520,", "\nMill,", "given twice"),  # only listed meters are added up
    ],
)
def test_what_could_be_counted_twice_or_in_the_wrong_unit_is_refused(read, old, new, cause):
    with pytest.raises(GridError, match=cause):
        read(a_row_for_each_reading(KWH).replace(old, new))


def test_a_meter_in_two_files_is_not_added_to_itself(tmp_path):
    (path := tmp_path / "export.csv").write_text(a_row_for_each_day(KWH))
    with pytest.raises(GridError, match="given twice"):
        read_profiles([path, path], NET, meters=METERS)


def test_a_load_without_a_meter_is_named(read):
    lines = what_was_read(read(a_row_for_each_day(KWH), METERS | {"00418822": None}), NET, "step")
    assert "With no profile of P, and so the same at every step: load 1 '" in "".join(lines)


def in_and_out(drawn, fed, owner="7"):
    """700 kW are drawn and 200 fed in, in rows for each channel, in columns, and with the ID in those."""
    rows = (
        f"{time},{owner},{value},kW,{kind}" for time in TIMES for kind, value in ((drawn, 700), (fed, 200))
    )
    columns = (f"{time},{owner},700,200" for time in TIMES)
    return (
        "\n".join(["time,meter,value,unit,Register", *rows]),
        "\n".join([f"time,meter,{drawn} kW,{fed} kW", *columns]),
        "\n".join([f"time,{owner} {drawn} kW,{owner} {fed} kW", *(f"{time},700,200" for time in TIMES)]),
    )


@pytest.mark.parametrize("form", [0, 1, 2])
@pytest.mark.parametrize(
    ("drawn", "fed"),
    [("Import", "Export"), ("A+", "A-"), ("+A", "-A"), ("Bezug", "Einspeisung"), ("1.8.0", "2.8.0")],
)
def test_an_export_channel_needs_its_sign_and_is_then_netted(read, tmp_path, form, drawn, fed):
    text = in_and_out(drawn, fed)[form]
    for meters in {"7": "Mill"}, {"7": ("Mill", 40)}, {("7", drawn): "Mill", ("7", fed): "Mill"}:
        with pytest.raises(GridError, match=r"may flow against the direction of load 0|as a channel"):
            read(text, meters)
    with pytest.raises(GridError):
        read(in_and_out(drawn, fed, "Mill")[form], None)
    (tmp_path / "list.csv").write_text(f"meter,element,channel,factor\n7,Mill,{drawn},2\n7,Mill,{fed},-2\n")
    for meters, mw in [
        (tmp_path / "list.csv", 1.0),
        ({("7", drawn) if form == 2 else "7": "Mill", ("7", fed): ("Mill", -1)}, 0.5),
        ({("7", drawn): "Mill", ("7", fed): None}, 0.7),
    ]:
        np.testing.assert_allclose(read(text, meters)["load", "p_mw"][0], mw)


def test_a_load_that_only_exports_is_not_read_as_drawing(read):
    with pytest.raises(GridError, match="'Export' may flow against"):
        read(in_and_out("Export", "Export", "Mill")[0], None)


def test_a_listed_meter_without_readings_is_never_passed_over(read):
    with pytest.raises(GridError, match="'0520' is listed for load 0 'Mill', but has no readings"):
        read(a_row_for_each_day({meter: each for meter, each in KWH.items() if meter != "0520"}))
    with pytest.warns(GridWarning, match="have no readings: 1, such as '00418822'"):
        read(a_row_for_each_day({meter: each for meter, each in KWH.items() if meter != "00418822"}))
    lines = [line for line in a_row_for_each_reading(KWH).splitlines() if not line.startswith("0520,SP-2,2")]
    with pytest.warns(GridWarning, match="q_mvar of load 0 'Mill' leaves out the meter '0520'"):
        read("\n".join(lines))


@pytest.mark.parametrize(("meter", "meters"), [("0520", {"0520": "Mill"}), ("Mill", None)])
def test_a_day_with_more_readings_than_headers_is_refused(read, meter, meters):
    with pytest.raises(GridError, match="the number 625 has no header"):
        read(a_column_for_each_hour({meter: [*KWH["0520"], 625]}), meters)


def test_a_multiplier_in_the_export_is_asked_about(read):
    text = "time,meter,kW,Multiplier\n2025-07-18 00:00,7,50,40\n2025-07-18 01:00,7,25,40\n"
    with pytest.raises(GridError, match="give each a factor"):
        read(text, {"7": "Mill"})
    assert read(text, {"7": ("Mill", 40)})["load", "p_mw"][0].tolist() == pytest.approx([2, 1])


def test_a_files_name_may_be_its_meter(tmp_path):
    for meter, values in KWH.items():
        pd.Series(values, TIMES.rename("time"), name="Verbrauch (kWh)").to_csv(tmp_path / f"{meter}.csv")
    assert_is_the_town(read_profiles(tmp_path, NET, meters=METERS))
    (tmp_path / "0520.csv").write_text("time,meter,kW\n" + TWO.format("8,5"))
    with pytest.raises(GridError, match="the meter '8' names no element"):
        read_profiles(tmp_path / "0520.csv", NET, meters=METERS)


TWO = "2025-07-18 00:00,{0}\n2025-07-18 01:00,{0}\n"


@pytest.mark.parametrize(
    "text",
    [
        "time,Mill [kW],source\n" + TWO.format("700,SCADA export"),
        "time,Mill [kW],comment\n2025-07-18 00:00,700,export\n2025-07-18 01:00,700,\n",
        "Customer,Start date,End date,Meters\nACME,2025-07-18,2025-07-19,2\ntime,Mill [kW]\n"
        + TWO.format(700),
        "time,Mill P+ [kW]\n" + TWO.format(700),
        "time,Mill-P-(kW)\n" + TWO.format(700),
        "time,NMI,load,kW\n" + TWO.format("QB123456,0,700"),
        "time,Meter ID,Channel,Usage,UOM\n" + TWO.format("Mill,1,700,KW"),
    ],
)
def test_without_a_list_other_words_do_not_get_in_the_way(read, text):
    assert read(text, None)["load", "p_mw"][0].tolist() == pytest.approx([0.7, 0.7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time,meter,kW,cost\n2025-07-18 00:00,7,n/a,3\n2025-07-18 01:00,7,5,3\n",
            "line 3, column 3: the value is missing",
        ),
        ("time,meter,Voltage (V)\n" + TWO.format("7,230"), "no header says that its column holds"),
        ("time,meter,kW,flow flag\n" + TWO.format("7,5,Export"), "may flow against"),
        ("step,meter,kW,dir\n0,7,5,Import\n1,7,5,Export\n", "may flow against"),
        ("time,7 [kW] export\n" + TWO.format(5), "may flow against"),
        ("time,meter,kW,kWh\n" + TWO.format("7,5,5"), "has both 'kW' and 'kWh'"),
    ],
)
def test_with_a_list_no_column_is_guessed_at(read, text, cause):
    with pytest.raises(GridError, match=cause):
        read("Unit: kW\n" + text, {"7": "Mill"})


def test_signed_registers_and_explicit_tables_keep_their_meaning(tmp_path):
    (path := tmp_path / "day.csv").write_text(
        "time,meter,site,A+,R+,Power factor\n" + TWO.format("7,Block Q,10,3,0.9")
    )
    profiles = read_profiles(path, NET, unit="kWh", meters={"7": "Mill"})
    assert [profiles["load", column].iat[0, 0] for column in ("p_mw", "q_mvar")] == pytest.approx(
        [0.01, 0.003]
    )
    path.write_text("time,load.p_mw.1\n" + TWO.format(2))
    assert list(read_profiles(path, NET, meters={"1": "Mill"})["load", "p_mw"]) == [1]
