"""Profiles as meters and data portals export them are read right or refused, and never guessed at."""

import re
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

from problems import ReactivePowerProblem
from problems.power import GridError, GridWarning, read_profiles
from problems.power.files.profiles import reader
from problems.power.interface import what_was_read
from tests.problems.power.files.meters import export, town
from tests.problems.power.nets import feeder

NET = town()
TWO_HOURS = "time,Mill\n2024-01-15 00:00,2.5\n2024-01-15 01:00,2\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="meter.csv", **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_profiles(tmp_path / name, NET, **options)["load", "p_mw"]

    return read


def check_export(read, seed):
    """With only what the file cannot state, and then with each answer that a refusal asks for."""
    name, data, truth, options, answers, is_utc = export(seed)
    for given in options, answers:
        while True:
            try:
                with warnings.catch_warnings(action="ignore"):
                    frame = read(data, name, **given)
                break
            except GridError as error:
                asked = {flag for flag in re.findall(r"--([a-z]+)", str(error)) if flag in answers} - {*given}
                if not asked:
                    raise
                given = given | {flag: answers[flag] for flag in asked}
        np.testing.assert_allclose(frame[[0, 1]], truth, rtol=1e-7)
        if is_utc or "timezone" in given:
            assert list(frame.index) == list(truth.index)
        else:
            assert list(frame.index.tz_localize(None)) == list(truth.index.tz_localize(None))


@pytest.mark.parametrize("seed", range(200))
def test_any_mix_of_forms_is_read_equal_or_asks_for_what_it_lacks(read, seed):
    check_export(read, seed)


@pytest.mark.parametrize("seed", range(60))
def test_a_missing_row_or_value_is_never_passed_over(read, seed):
    name, data, truth, _, answers, _ = export(seed)
    lines = data.decode(answers["encoding"]).splitlines()
    at = np.random.default_rng(seed).integers(6, len(truth) - 4)
    lines[at] = (
        ""
        if seed % 2
        else re.sub(r'"?[0-9.,]+"?$' if '"' in lines[at][-2:] else "[0-9.]+(,[0-9]+)?$", "", lines[at])
    )
    with warnings.catch_warnings(action="ignore"), pytest.raises(GridError):
        read("\n".join(lines).encode(answers["encoding"]), name, **answers)


@pytest.mark.parametrize(
    "name",
    [
        "loads_2024-W03.csv",
        "Lastgang_KW03.csv",
        "Loads in KW 3.csv",
        "Solar park 5MW/a.csv",
        "5 kW.csv",
    ],
)
def test_a_week_or_a_rating_is_no_unit(read, name):
    with pytest.raises(GridError, match=r"does not give its quantity and unit.*--unit"):
        read(TWO_HOURS, name)
    assert read(TWO_HOURS, name, unit="MW")[0].tolist() == [2.5, 2]


@pytest.mark.parametrize(
    "name",
    [
        "Loads in MW.csv",
        "load.p_mw.csv",
        "KW 07 [MW].csv",
        "loads_mw.csv",
        "p_mw/KW 07.csv",
        "load_mw_2024.csv",
        "Loads in MW (15 min).csv",
    ],
)
def test_a_name_can_state_the_unit(read, name):
    assert read(TWO_HOURS, name)[0].tolist() == [2.5, 2]


def test_a_unit_that_the_headers_contradict_is_refused(read):
    with pytest.raises(GridError, match=r"unit is kW, but .* load.p_mw is in MW"):
        read(TWO_HOURS.replace("Mill", "Mill [MW]"), unit="kW")


def test_unit_gives_q_its_counterpart(tmp_path):
    (tmp_path / "a.csv").write_text("time,Mill P,Mill Q\n00:00,500,100\n00:15,250,50\n")
    profiles = read_profiles(tmp_path / "a.csv", NET, unit="kWh")
    assert [frame[0].tolist() for frame in profiles.values()] == [[2, 1], [0.4, 0.2]]


def test_energy_without_a_length_of_interval_is_refused(read):
    with pytest.raises(GridError, match="does not show how long its intervals are"):
        read("step,Mill kWh\n1,5\n2,6\n")


def test_a_running_total_gets_a_warning(read):
    with pytest.warns(GridWarning, match="like a meter's running total"):
        read("hour,Mill kWh\n" + "".join(f"{hour},{1000 + 90 * hour}\n" for hour in range(30)))


@pytest.mark.parametrize(
    ("header", "cells", "first", "minutes"),
    [
        ("time", ["01/15/2024 01:00 EST", "01/15/2024 02:00 EST"], "2024-01-15 06:00Z", 60),
        (
            "time",
            ["2024-01-15 01:00 Europe/Madrid", "2024-01-15 02:00 Europe/Madrid"],
            "2024-01-15 00:00Z",
            60,
        ),
        ("time", ["2024-01-15T01:00:00-08:00", "2024-01-15T02:00:00-08:00"], "2024-01-15 09:00Z", 60),
        (
            "time",
            ["2024-01-15T01:00Z/2024-01-15T02:00Z", "2024-01-15T02:00Z/2024-01-15T03:00Z"],
            "2024-01-15 01:00Z",
            60,
        ),
        ("time", ["15.01.2024 08:00-09:00", "15.01.2024 09:00-10:00"], "2024-01-15 08:00", 60),
        ("time", ["15.01.2024 08:00 - 08:14", "15.01.2024 08:15 - 08:29"], "2024-01-15 08:00", 15),
        ("Time (UTC+1)", ["2024-01-15 01:00", "2024-01-15 02:00"], "2024-01-15 00:00Z", 60),
        ("Interval end", ["2024-01-15 01:00", "2024-01-15 01:30"], "2024-01-15 00:30", 30),
        ("time;tz", ["2024-01-15 01:00;UTC", "2024-01-15 02:00;UTC"], "2024-01-15 01:00Z", 60),
        ("Date;Hour ending", ["2024-01-15;7", "2024-01-15;8"], "2024-01-15 06:00", 60),
        ("Date;Hour", ["45306;0", "45306;1"], "2024-01-15 00:00", 60),
        ("Date;Settlement period", ["2024-01-15;48", "2024-01-16;1"], "2024-01-15 23:30", 30),
        ("Date;Half hour", ["2024-01-15;3", "2024-01-15;4"], "2024-01-15 01:00", 30),
        (
            "HourUTC;HourDK",
            ["2024-01-15 00:00;2024-01-15 01:00", "2024-01-15 01:00;2024-01-15 02:00"],
            "2024-01-15 00:00Z",
            60,
        ),
        ("Timestamp (timezone UTC)", ["2024-01-15 01:00", "2024-01-15 02:00"], "2024-01-15 01:00Z", 60),
        ("Time (Etc/GMT+5)", ["2024-01-15 01:00", "2024-01-15 02:00"], "2024-01-15 06:00Z", 60),
        ("Time zone: UTC\ntime", ["2024-01-15 01:00", "2024-01-15 02:00"], "2024-01-15 01:00Z", 60),
        *(
            (end, ["2024-01-15 01:00", "2024-01-15 02:00"], "2024-01-15 00:00", 60)
            for end in ("EndTime", "Endzeit", "Intervallende", "Date de fin")
        ),
        ("End date", ["2024-01-15", "2024-01-16"], "2024-01-15", 1440),
        ("time", ["2024011523", "2024011524"], "2024-01-15 22:00", 60),
        ("Year;Month;Day;Hour;Minute", ["2024;1;15;7;0", "2024;1;15;7;30"], "2024-01-15 07:00", 30),
        ("time", ["2024011523", "2024011600"], "2024-01-15 23:00", 60),
        ("t", ["45306.25", "45306.5"], "2024-01-15 06:00", 360),
    ],
)
def test_spellings_of_time(read, header, cells, first, minutes):
    index = read(f"{header};Mill MW\n" + "".join(f"{cell};2\n" for cell in cells)).index
    assert list(index) == list(pd.date_range(first, periods=2, freq=f"{minutes}min"))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("time", ["Jan 2024", "Feb 2024"], "is not a date"),
        ("time", ["2024-W03", "2024-W04"], "is not a date"),
        ("time", ["Mon 00:00", "Mon 01:00"], "is not a date"),
        ("time", ["start", "2024-01-15 01:00"], "'start' is not a date"),
        (
            "time",
            ["2024-01-15 01:00 IST", "2024-01-15 02:00 IST"],
            "IST does not name one time zone.*--timezone",
        ),
        ("time", ["2024-01-15 12:00", "2024-01-16 00:00"], "may mark the end.*--stamps"),
        ("time", ["15.01.2024 08:00 - 08:15", "15.01.2024 09:00 - 09:15"], "Add the missing rows"),
        ("time", ["2024-01-15 05:00 EST", "2024-01-15 01:00 EST", "2024-01-15 00:00 EST"], "Add the missing"),
        ("Date;Hour", ["2024-01-15;7", "2024-01-15;8"], "could begin or end.*--stamps"),
        ("Date;Period", ["2024-01-15;23", "2024-01-15;24"], "how long a period is"),
        ("time", ["2401150000", "2401150015"], "could be a Unix time or a date"),
        ("time;Duration", ["2024-01-15 08:00;00:15", "2024-01-15 09:00;00:15"], "Add the missing"),
        ("time", ["0 Uhr", "1 Uhr"], "is not a date"),
        (
            "From;To",
            ["2024-01-15 08:00;2024-01-15 08:15", "2024-01-15 09:00;2024-01-15 09:15"],
            "Add the missing",
        ),
        ("time", ["08:00 - 08:15", "08:15 - 08:30", "08:30 - 09:30"], "lasts 60 minutes, and the step is 15"),
        ("Stamps mark the end of each interval\ntime", ["2024-01-15 01:00", "2024-01-15 02:00"], "--stamps"),
    ],
)
def test_what_looks_like_a_time_never_becomes_a_label(read, header, cells, message):
    with pytest.raises(GridError, match=message):
        read(f"{header};Mill MW\n" + "".join(f"{cell};2\n" for cell in cells))


@pytest.mark.parametrize("blank", ["", "n/a"])
@pytest.mark.parametrize(("header", "aside"), [("", ""), ("Area,", "North,")])
def test_a_first_row_without_its_value_is_not_taken_for_a_title(read, blank, header, aside):
    rows = (f"2024-01-15 0{hour}:00,{aside}{value}\n" for hour, value in enumerate([blank, 2, 2]))
    with pytest.raises(GridError, match=r"line 2, column .: the value is missing"):
        read(f"time,{header}Mill MW\n{''.join(rows)}")
    with pytest.raises(GridError):
        read(f"case,{header}Mill MW\nPeak,{aside}{blank}\nNight,{aside}2\n", consecutive=False)


def test_the_empty_row_of_an_hour_that_the_clocks_skip_is_no_gap(read):
    rows = "".join(
        f"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00,{'' if h == 2 else h}\n" for h in range(1, 5)
    )
    assert read(f"Time (CET/CEST),Mill MW\n{rows}")[0].tolist() == [1, 3, 4]


def test_a_sum_is_no_case(read):
    with pytest.warns(GridWarning, match="the row 'Total' is left out"):
        frame = read("case,Mill [MW]\nPeak,2.5\nNight,1.5\nTotal,4.0\n", consecutive=False)
    assert list(frame.index) == ["Peak", "Night"]


def test_a_status_that_varies_is_named(read):
    with pytest.warns(GridWarning, match="whatever its 'Status'.*'E', 'W'"):
        read("time,Mill MW,Status\n00:00,1,W\n01:00,2,E\n")


def test_a_dataframe_may_have_a_row_for_each_meter_and_time():
    times = pd.date_range("2024-01-15", periods=3, freq="h")
    long = pd.DataFrame({"time": times.repeat(2), "load": [0, 1] * 3, "p_kw": 1000.0 * np.arange(1, 7)})
    frame = read_profiles(long, NET)["load", "p_mw"]
    assert (frame.to_numpy().tolist(), list(frame.index)) == ([[1, 2], [3, 4], [5, 6]], list(times))


def test_pandapowers_results_give_the_same_loads_again(tmp_path):
    net, given = feeder(load={"scaling": [0.6, 1.5]}), pd.DataFrame([[1.0, 2.0], [3.0, 0.5]])
    ConstControl(net, "load", "p_mw", [0, 1], [0, 1], DFData(given))
    OutputWriter(
        net, output_path=str(tmp_path), output_file_type=".csv", log_variables=[("res_load", "p_mw")]
    )
    run_timeseries(net, range(2), numba=False, verbose=False)
    np.testing.assert_allclose(read_profiles(tmp_path, net)["load", "p_mw"], given)


@pytest.mark.parametrize(("unit", "peak"), [("kW", "0.0025"), ("GW", "2.5e\\+03")])
def test_a_profile_far_from_the_net_gets_a_warning_once(read, unit, peak):
    with pytest.warns(
        GridWarning, match=f"load 0 'Mill' is orders of magnitude .* peaks at {peak} MW, against 2.5"
    ):
        frame = read(TWO_HOURS, unit=unit)
    with warnings.catch_warnings(action="error"):
        read_profiles({("load", "p_mw"): frame}, NET)


def test_what_was_read(read):
    frame = read("Datum;Uhrzeit;Mill [kWh]\n15.01.2024;23:45;500\n15.01.2024;24:00;750\n")
    span, power, *_, own = what_was_read(read_profiles({("load", "p_mw"): frame}, NET), NET, "step")
    assert span.startswith(
        "2 steps of 15 minutes, the first at 2024-01-15 23:30 and the last at 2024-01-15 23:45."
    )
    assert "mark the ends" in span
    assert power.startswith("P of 1 load, given in kWh: the peak is 3 MW, at 2024-01-15 23:45.")
    assert own == "The net's own load is 3.75 MW."


def test_a_pdf_is_named(read):
    with pytest.raises(GridError, match="it is a PDF"):
        read(b"%PDF-1.7\n\xe2\xe3\xcf\xd3")


def test_many_unknown_names_are_refused_after_a_few(read, monkeypatch):
    calls = []
    monkeypatch.setattr("difflib.get_close_matches", lambda *given: calls.append(given))
    with pytest.raises(GridError, match="'Farm 0 MW' names no element"):
        read("time," + ",".join(f"Farm {k} MW" for k in range(5000)) + "\n00:00" + ",1" * 5000)
    assert len(calls) < 10


def test_a_file_beyond_the_limit_is_refused_before_it_is_parsed(read, monkeypatch):
    monkeypatch.setattr(reader, "MOST_LINES", 2)
    with pytest.raises(GridError, match="it has 3 lines; the limit is 2"):
        read(TWO_HOURS)


def test_a_year_of_cases_points_to_schedule():
    with pytest.raises(GridError, match=r"8,760 rows.*use schedule"):
        ReactivePowerProblem(feeder(), cases={("load", "p_mw"): pd.DataFrame({0: np.ones(8760)})})


@pytest.mark.parametrize(
    "option", [{"unit": "hp"}, {"stamps": "middle"}, {"encoding": "klingon"}, {"dayfirst": "no"}]
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        read_profiles({}, pp.create_empty_network(), **option)


def test_an_abbreviation_in_a_header_must_fit_the_zone(read):
    text = TWO_HOURS.replace("time,Mill", "Time (CET),Mill MW")
    assert read(text, timezone="Europe/Madrid").index[0] == pd.Timestamp("2024-01-14 23:00Z")
    with pytest.raises(GridError, match="the file says CET, which America/Chicago is not in"):
        read(text, timezone="America/Chicago")


@pytest.mark.parametrize(
    "text",
    [
        "time,Mill,Read Type\n00:00,500,Active Import (kWh)\n00:30,250,Active Import (kWh)\n",
        "time,Mill,Unité\n00:00,500000,Wh\n00:30,250000,Wh\n",
        "time,load_area,Consumo_kWh\n00:00,Mill,500\n00:30,Mill,250\n",
        "time,Mill [kWh] Originalauflösungen\n00:00,500\n00:30,250\n",
        "Unit: kWh\nContracted power (kW): 250\ntime,Mill\n00:00,500\n00:30,250\n",
    ],
)
def test_where_a_file_states_its_energy(read, text):
    assert read(text)[0].tolist() == pytest.approx([1, 0.5])


def test_titles_that_state_two_units_settle_nothing(read):
    with pytest.raises(GridError, match="--unit"):
        read(f"Energy in kWh\nPeak in kW\n{TWO_HOURS}", "load.p_mw.csv")


def test_a_name_can_say_that_the_numbers_are_reactive(tmp_path):
    (tmp_path / "load_q.csv").write_text(TWO_HOURS)
    assert list(read_profiles(tmp_path / "load_q.csv", NET, unit="MW")) == [("load", "q_mvar")]


@pytest.mark.parametrize("header", ["Area 2 [MW]", "Flag Street [MW]", "Area 2"])
def test_a_misspelt_name_is_no_column_of_status(read, header):
    with pytest.raises(GridError, match="names no"):
        read(f"time,Mill,{header}\n00:00,1,2\n01:00,1,2\n", "load.p_mw.csv")


@pytest.mark.parametrize("seed", range(10))
def test_each_case_has_its_own_time_and_length(read, seed):
    rng = np.random.default_rng(seed)
    starts = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.choice(8000, 3, replace=False), "h")
    minutes, mw = rng.choice([15, 60, 180, 2880], 3), rng.integers(1, 4, 3)
    ends = starts + pd.to_timedelta(minutes, "min")
    rows = [f"{a},{b},{p * m / 60}\n" for a, b, p, m in zip(starts, ends, mw, minutes, strict=True)]
    frame = read("From,To,Mill MWh\n" + "".join(rows), consecutive=False)
    assert (frame[0].tolist(), list(frame.index)) == (pytest.approx(mw), list(starts))
    text = "Interval end,Mill MWh\n" + "".join(row.partition(",")[2] for row in rows[:2])
    with pytest.raises(GridError, match="does not show how long its intervals are"):
        read(text, consecutive=False)
    assert list(read(text.replace("MWh", "MW"), consecutive=False).index) == list(ends[:2])


def test_the_energy_of_a_day_with_23_hours(read):
    text = "date,Mill MWh\n2024-03-30,24\n2024-03-31,23\n2024-04-01,24\n"
    assert read(text, timezone="Europe/Berlin")[0].tolist() == pytest.approx([1, 1, 1])


def test_the_name_of_a_case_may_look_like_a_date(read):
    assert list(read("case,Mill MW\n2030-1,2\n2030 May,1\n", consecutive=False).index) == [
        "2030-1",
        "2030 May",
    ]
