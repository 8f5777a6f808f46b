"""Units that are written in several words."""

import pytest

from problems.power import GridWarning
from tests.problems.power.files.short_files import first_kw

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")

QUARTERS = "2025-07-18 00:00,{0}\n2025-07-18 00:15,{0}\n"
#: The top of a file, its cells, and its list of meters, for each place that can state a unit.
PLACES = [
    ("time,meter,Usage [{}]", "7,100", {"7": "Mill"}),
    ("time,meter,Usage {}", "7,100", {"7": "Mill"}),
    ("time,meter,Consumo [{}]", "Mill,100", None),
    ("time,meter,value,unit", "7,100,{}", {"7": "Mill"}),
    ("time,meter,value,unit", "Mill,100,{}", None),
    ("time,Mill [{}]", "100", None),
    ("time,Mill\n,{}", "100", None),
    ("Readings in {}\ntime,Mill", "100", None),
]


@pytest.mark.parametrize(("top", "cells", "meters"), PLACES)
def test_a_unit_in_parts_is_read_whole(read, top, cells, meters):
    expected = {unit: {"p_mw": 400} for unit in ("kW h", "kW·h", "KW-HR", "kWhr", "kW hours", "kW - hr")}
    for unit, kw in (
        expected | {"kWh/h": {"p_mw": 100}, "kWh/hr": {"p_mw": 100}, "kvar h": {"q_mvar": 400}}
    ).items():
        text = f"{top}\n{QUARTERS.format(cells)}".replace("{}", unit)
        assert first_kw(read(text, meters=meters)) == pytest.approx(kw), unit


@pytest.mark.parametrize(("top", "cells", "meters"), PLACES[:3])
def test_a_loose_prefix_is_not_lost(read, top, cells, meters):
    text = f"{top.format('k Wh')}\n{QUARTERS.format(cells)}"
    assert first_kw(read(text, meters=meters)) == pytest.approx({"p_mw": 400})


@pytest.mark.parametrize("header", ["Demand kW Hour Ending", "Demand kW hourly", "Demand kW H1"])
def test_other_words_after_a_power_make_no_energy(read, header):
    profiles = read(f"time,meter,{header}\n" + QUARTERS.format("7,100"), meters={"7": "Mill"})
    assert first_kw(profiles) == pytest.approx({"p_mw": 100})


@pytest.mark.parametrize(("top", "cells", "meters"), [*PLACES[:3], PLACES[-1]])
def test_a_power_per_hour_gives_a_warning(read, top, cells, meters):
    with pytest.warns(GridWarning, match="'kW/h' is not read as an energy. If one is meant, write kWh"):
        profiles = read(f"{top.format('kW/h')}\n{QUARTERS.format(cells)}", meters=meters)
    assert first_kw(profiles) == pytest.approx({"p_mw": 100})


@pytest.mark.parametrize(
    ("top", "cells", "kw"),
    [
        ("time,meter,kW Hours Consumed", "Mill,100", 400),
        ("time,meter,Usage (kW hour)", "Mill,100", 400),
        ("Usage in kW-hours per interval\ntime,Mill", "100", 400),
        ("Load in kW,Hour 1 to 24\ntime,Mill", "100", 100),
        ("Load in kW,Hour\ntime,Mill", "100", 100),
    ],
)
def test_hours_are_part_of_a_unit_or_a_time(read, top, cells, kw):
    assert first_kw(read(f"{top}\n{QUARTERS.format(cells)}")) == pytest.approx({"p_mw": kw})


def test_an_hour_in_a_files_name_makes_no_energy(read):
    profiles = read("case,Mill\na,0.5\nb,0.5\n", "load_p_mw_hour_18", consecutive=False)
    assert first_kw(profiles) == pytest.approx({"p_mw": 500})


def test_a_doubtful_hour_gives_a_warning(read):
    with pytest.warns(GridWarning, match="'kW hour' is not read as an energy"):
        read("time,meter,Usage kW hour\n" + QUARTERS.format("Mill,100"))
