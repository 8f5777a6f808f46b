"""Words and codes for a direction or a kind of power, wherever a table has them."""

import pytest

from problems.power import GridError, GridWarning, read_profiles
from tests.problems.power.files.meters import town
from tests.problems.power.files.short_files import NET, TWO, first_kw

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")

LIST = {"7": "Mill"}


@pytest.mark.parametrize(
    ("top", "cells"),
    [
        ("OBIS-Kennzahl,meter,kWh", "1-1:2.29.0,{},700"),
        *(("meter,flow,kWh", f"{{}},{word},700") for word in ("Feed-in", "Grid export", "A-", "2.8.0")),
        *((f"meter,{header}", "{},700") for header in ("Wirkarbeit 2.8.0 [kWh]", "activeExport_kWh")),
        ("meter,Exports kWh", "{},700"),
        ("Direction,{} [kW]", "Export,700"),
        ("OBIS,{} [kW]", "1-1:2.8.0,700"),
    ],
)
def test_a_loads_export_is_refused_with_or_without_a_list(read, top, cells):
    for name, meters in ("Mill", None), ("7", LIST):
        with pytest.raises(GridError, match="may flow against the direction"):
            read(f"time,{top}\n{TWO.format(cells)}".replace("{}", name), meters=meters)


@pytest.mark.parametrize(
    "word", ["ReactiveEnergy", "Énergie réactive", "Reactiva", "1-1:5.29.0", "Blindarbeit bei Wirkbezug"]
)
def test_such_a_channel_is_never_read_as_p(read, word):  # the test names a folder, whose words are read too
    text = "time,meter,channel,value\n" + TWO.format(f"7,{word},700")
    assert first_kw(read(text, unit="kWh", meters=LIST)) == pytest.approx({"q_mvar": 700})
    with pytest.raises(GridError, match="is not active power"):
        read(text.replace(",7,", ",Mill,"), unit="kWh")
    with pytest.raises(GridError, match="is not active power"):
        read(text.replace("value", "kWh"), meters=LIST)


def test_a_title_may_give_the_kind_of_power(read):
    profiles = read("Blindenergie\ntime,Mill\n" + TWO.format(700), unit="kWh")
    assert first_kw(profiles) == pytest.approx({"q_mvar": 700})


def test_the_list_may_confirm_that_a_channel_is_p(read):
    text = "time,meter,tariff,kWh\n" + TWO.format("7,With reactive charge,700")
    assert first_kw(read(text, meters={("7", "charge"): "Mill P"})) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize(
    ("top", "cells", "words"),
    [
        ("time,meter,flow,kW", "Mill,Exported,700", "'Exported' are read as what a load draws"),
        ("Einspeisung in kW\ntime,Mill", "700", "'Einspeisung in kW' are read as what a load draws"),
        ("time,Mill [kW] reactive power", "700", "are read as active power"),
    ],
)
def test_a_doubtful_word_gives_a_warning(read, top, cells, words):
    with pytest.warns(GridWarning, match=words):
        assert first_kw(read(f"{top}\n{TWO.format(cells)}")) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize(
    ("top", "cells"),
    [
        ("time,meter,Tariff,kWh", "7,LV 100kVA,700"),
        ("time,meter,Transformer,kW", "7,T1 1.6 MVA,700"),
        ("Channels: active and reactive\ntime,meter,kWh", "7,700"),
        ("Register data exported 19/07/2025\ntime,meter,kWh", "7,700"),
    ],
)
def test_ratings_and_dates_describe_no_channel(read, top, cells):
    assert first_kw(read(f"{top}\n{TWO.format(cells)}", meters=LIST)) == pytest.approx({"p_mw": 700})


@pytest.mark.parametrize("name", ["Weißenburg Einspeisung", "Maßstraße kVAh", "Mu\u0308hle Export"])
def test_an_elements_own_name_describes_no_channel(read, name):
    (net := town()).load.loc[0, "name"] = name
    assert first_kw(read(f"time,{name} [kW]\n" + TWO.format(700), net=net)) == pytest.approx({"p_mw": 700})


def test_a_dash_beside_the_elements_columns_is_no_sign(read):
    profiles = read("time,Wind direction,Mill [kW]\n2025-07-18 00:00,NW,700\n2025-07-18 01:00,-,700\n")
    assert first_kw(profiles) == pytest.approx({"p_mw": 700})


def test_each_direction_may_have_a_file(tmp_path):
    for channel, kw in ("Bezug", 700), ("Einspeisung", 200):
        (tmp_path / f"00418821_{channel}.csv").write_text("time,kW\n" + TWO.format(kw))
    meters = {("00418821", "Bezug"): "Mill", ("00418821", "Einspeisung"): ("Mill", -1)}
    assert first_kw(read_profiles(tmp_path, NET, meters=meters)) == pytest.approx({"p_mw": 500})


def test_a_files_name_does_not_overrule_its_header(read):
    meters = {("00418821", "Export"): ("Mill", -1)}
    with pytest.raises(GridError, match="none of the listed channels"):
        read("time,Import kW\n" + TWO.format(700), "00418821_export", meters=meters)
