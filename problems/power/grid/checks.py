"""Faults in a net's data, each named with its element."""

from numbers import Real

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.grid.tables import GridError, Net, flags, listing, numbers

MOST_BUSES = 200_000
_HIGHEST_INDEX = 200_000_000  # pandapower allocates arrays as long as the highest index
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def check_size(buses: int) -> None:
    if buses > MOST_BUSES:
        raise GridError(f"The net has {buses:,} buses; the limit is {MOST_BUSES:,}.")


def check_net(net: Net) -> None:
    if not isinstance(net, pp.pandapowerNet):
        raise TypeError(f"net must be a pandapower net, not {type(net).__name__}")
    check_size(len(net.bus))
    for name in ("sn_mva", "f_hz"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise GridError(f"The net's {name} must be a positive number, not {net[name]!r}.")
    for table, needed in (("bus", "vn_kv"), ("gen", "bus"), ("ext_grid", "bus")):
        if missing := {needed, "in_service"}.difference(net[table]):
            raise GridError(f"The {table} table has no column {min(missing)}.")
        if not pd.to_numeric(net[table].index.to_series(), errors="coerce").between(0, _HIGHEST_INDEX).all():
            raise GridError(
                f"pandapower needs {table} indices from 0 to {_HIGHEST_INDEX:,}. "
                "Renumber them with pandapower.toolbox.create_continuous_elements_index."
            )
    for table in sorted(pp.toolbox.pp_elements(other_elements=False) & net.keys()):
        if not net[table].index.is_unique:
            raise GridError(f"The {table} table repeats an index.")
        for column in net[table].columns.intersection(_BUS_COLUMNS):
            lost = net[table].index[~net[table][column].isin(net.bus.index)]
            if len(lost):
                raise GridError(f"The {column} of {listing(net, table, lost)} is not in the bus table.")
        _check_text(net, table)
    slacks = pd.concat([net.ext_grid.bus[flags(net.ext_grid, "in_service")], _slack_generators(net)])
    if not flags(net.bus, "in_service").loc[slacks].any():
        raise GridError(
            "The net has no slack: it needs an ext_grid, or a gen with slack=True, in service "
            "at a bus that is in service."
        )


def _check_text(net: Net, table: str) -> None:
    """runpp reads neither limits nor marks, and text in one would pass for a missing value."""
    for column, values in net[table].filter(regex="^(min_|max_|tap_m(in|ax)$|controllable$)").items():
        if values.dtype.kind not in "fiub":
            blank = values.isna() | values.astype(str).str.strip().str.lower().isin(["", "nan"])
            texts = values[numbers(net[table], column).isna() & ~blank]
            if len(texts):
                element, text = next(iter(texts.items()))
                raise GridError(f"The {column} of {listing(net, table, [element])} is the text {text!r}.")


def _slack_generators(net: Net) -> pd.Series:
    return net.gen.bus[flags(net.gen, "in_service") & flags(net.gen, "slack")]


def suspects(net: Net) -> str:
    """The commonest data faults that stop a power flow, as sentences."""
    needed = {
        "bus": ("vn_kv",),
        "load": ("p_mw", "q_mvar", "scaling"),
        "sgen": ("p_mw", "q_mvar", "scaling"),
        "gen": ("p_mw", "vm_pu", "scaling"),
        "ext_grid": ("vm_pu", "va_degree"),
        "shunt": ("p_mw", "q_mvar", "step"),
        "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
        "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
    }
    faults = [
        (table, numbers(net[table], column).isna(), f"No number in {column}")
        for table, columns in needed.items()
        for column in columns
    ]
    per_km = np.hypot(numbers(net.line, "r_ohm_per_km"), numbers(net.line, "x_ohm_per_km"))
    ohms = per_km * numbers(net.line, "length_km")
    faults.append(("line", ohms == 0, "Zero reactance"))
    rows = net.get("shunt_characteristic_table", pd.DataFrame(columns=["id_characteristic", "step"]))
    listed = set(zip(numbers(rows, "id_characteristic"), numbers(rows, "step"), strict=True))
    steps = zip(numbers(net.shunt, "id_characteristic_table"), numbers(net.shunt, "step"), strict=True)
    unlisted = flags(net.shunt, "step_dependency_table") & np.array([s not in listed for s in steps], bool)
    faults.append(("shunt", unlisted, "No row for the present step in shunt_characteristic_table"))
    return "".join(
        f" {fault}: {listing(net, table, net[table].index[found])}."
        for table, found, fault in faults
        if found.any()
    )
