"""The parts of an export of two rows, and a net with two loads and a generator to read it against."""

import pandapower as pp

from tests.problems.power.files.meters import town

NET = town()
GENERATOR = f"sgen {pp.create_sgen(NET, NET.load.bus[0], 1.0)}"
TWO = "2025-07-18 00:00,{0}\n2025-07-18 01:00,{0}\n"


def first_kw(profiles):
    return {column: 1000 * frame.iat[0, 0] for (_, column), frame in profiles.items()}
