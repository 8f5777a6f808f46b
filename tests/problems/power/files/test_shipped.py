"""pandapower's networks, by name."""

import random
from pathlib import Path

import pandapower as pp
import pytest
from pandapower import networks

from problems.power import GridError, read_net
from problems.power.files.shipped import shipped_networks


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["case9", "create_cigre_network_mv", "example_simple"])
def test_a_name_gives_pandapowers_net_even_beside_a_folder_of_that_name(name):
    Path(name).mkdir()
    assert pp.toolbox.nets_equal(read_net(name), getattr(networks, name)())


def test_the_names_are_those_that_make_a_net():
    names = set(shipped_networks())
    assert {"case118", "case9241pegase", "GBnetwork", "mv_oberrhein", "lv_schutterwald"} <= names
    assert not names & {"create_dickert_lv_feeders", "sorted_from_json", "create_empty_network", "runpp"}


def test_a_random_net_is_always_the_same_and_leaves_the_global_stream_alone():
    cables = []
    for seed in 1, 2:
        random.seed(seed)
        cables.append(read_net("create_kerber_vorstadtnetz_kabel_1").line["std_type"].tolist())
        assert random.random() == random.Random(seed).random()
    assert cables[0] == cables[1]


@pytest.mark.parametrize(
    ("name", "offer"),
    [
        ("CASE118", "Did you mean case118?"),
        ("case_118", "Did you mean case118"),
        ("oberrhein", "Did you mean mv_oberrhein?"),
        ("mine", "It has GBnetwork, "),
        ("case9.json", "case9.json does not exist."),
        ("cases/case9", "case9 does not exist."),
        ("./case9", "case9 does not exist."),
        ("case9/", "case9 does not exist."),
        ("..", "is not a file."),
    ],
)
def test_an_unknown_name_is_refused_with_an_offer(name, offer):
    with pytest.raises(GridError) as refusal:
        read_net(name)
    assert offer in str(refusal.value)


@pytest.mark.parametrize("file", ["case9.m", "case9.RAW", "case9.p", "mine.json"])
def test_a_name_that_may_be_a_file_without_its_extension_is_refused(file):
    Path(file).touch()
    with pytest.raises(GridError, match=f"(?i)(or the file|Did you mean) {file}"):
        read_net(Path(file).stem)


def test_matpowers_tap_step_is_refused():
    with pytest.raises(ValueError, match="tap_step and tap_range are for MATPOWER files"):
        read_net("case14", tap_step=0.0125)
