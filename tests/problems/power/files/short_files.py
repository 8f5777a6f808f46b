"""Reads exports of two rows against a net with two loads and a generator."""

import pandapower as pp

from problems.power import read_profiles
from tests.problems.power.files.meters import town

NET = town()
GENERATOR = f"sgen {pp.create_sgen(NET, NET.load.bus[0], 1.0)}"
TWO = "2025-07-18 00:00,{0}\n2025-07-18 01:00,{0}\n"


def reader(folder):
    def read(text, name="day", net=NET, **options):
        (path := folder / f"{name}.csv").write_text(text, "utf-8")
        return read_profiles(path, net, **options)

    return read


def first_kw(profiles):
    return {column: 1000 * frame.iat[0, 0] for (_, column), frame in profiles.items()}
