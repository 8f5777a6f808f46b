"""Machines that hold one bus have one voltage, in each case and time step too."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from problems.power.grid.tables import Element, GridError, Net, flags, listing, numbers

_TABLES = "ext_grid", "gen"


def nodes(net: Net) -> pd.Series:
    """For each bus, a number that it shares with those that closed switches without impedance join it to."""
    switch = net.switch
    joins = switch[(switch.et == "b") & flags(switch, "closed") & ~(numbers(switch, "z_ohm") > 0)]
    ends = tuple(net.bus.index.get_indexer(joins[end]) for end in ("bus", "element"))
    graph = coo_array((np.ones(len(joins)), ends), shape=(len(net.bus),) * 2)
    return pd.Series(connected_components(graph, directed=False)[1], net.bus.index)


def plants(net: Net) -> list[list[Element]]:
    """The machines in service at each node that has any."""
    node = nodes(net)
    found: dict[int, list[Element]] = {}
    for table in _TABLES:
        for element, bus in net[table].bus[flags(net[table], "in_service")].items():
            found.setdefault(node.at[bus], []).append((table, element))
    return list(found.values())


def with_shared_voltages(
    net: Net, profiles: Mapping[tuple[str, str], pd.DataFrame]
) -> dict[tuple[str, str], pd.DataFrame]:
    """The profiles, in which that of one machine's voltage also goes to the others at its bus."""
    profiles = dict(profiles)
    if not any((table, "vm_pu") in profiles for table in _TABLES):
        return profiles
    for machines in plants(net):
        given = {(t, e): profiles[t, "vm_pu"][e] for t, e in machines if e in profiles.get((t, "vm_pu"), ())}
        if not given:
            continue
        first = next(iter(given.values()))
        if not all(np.allclose(values, first, rtol=0, atol=1e-9) for values in given.values()):
            where = " and ".join(listing(net, table, [element]) for table, element in given)
            raise GridError(f"{where} hold one bus, but their profiles of vm_pu differ. Give only one.")
        for table, element in (each for each in machines if each not in given):
            others = profiles.get((table, "vm_pu"))
            profiles[table, "vm_pu"] = pd.concat([others, first.rename(element).to_frame()], axis=1)
    return profiles
