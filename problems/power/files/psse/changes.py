"""A net's settings in the terms of the RAW file that it was read from."""

import numpy as np
import pandas as pd

from problems.power.files.psse.machines import HELD
from problems.power.files.rescaling import rescaled
from problems.power.grid.tables import Net, numbers

KEY = "psse_case"

_QUANTITIES = {"p_mw": "PG, MW", "q_mvar": "QG, Mvar", "step": "share of BINIT, Mvar"}
_COLUMNS = ["record", "I", "J", "K", "ID", "field", "unit", "before", "after"]
_SHOWN_DECIMALS, _LEAST_CHANGE = 10, 1e-6


def is_raw(net: Net) -> bool:
    """Whether the net was read from a RAW file."""
    return isinstance(net.get(KEY), dict)


def in_raw_units(net: Net, settings: pd.DataFrame) -> pd.DataFrame:
    """The settings with taps as winding voltages and shunts in Mvar, under PSS/E's names."""
    gain, offset = np.ones(len(settings)), np.zeros(len(settings))
    names = np.array([_QUANTITIES.get(column, column) for column in settings.column], object)
    for (table, column), at in settings.groupby(["table", "column"]).indices.items():
        own = net[table].loc[settings.element.iloc[at]]
        if column == "tap_pos" and "psse_neutral" in own and own.psse_neutral.notna().all():
            gain[at], offset[at] = own.psse_neutral * own.tap_step_percent / 100, own.psse_neutral
            names[at] = own.psse_field + ", " + own.psse_unit
        elif column == "step":
            gain[at] = -own.q_mvar
        elif column == "vm_pu":
            names[at] = np.where(numbers(own, "psse_ireg") == own.bus, "VS, pu", "terminal voltage, pu")
    return rescaled(settings, gain, offset, _SHOWN_DECIMALS).assign(column=names)


def raw_changes(net: Net, changes: pd.DataFrame) -> pd.DataFrame:
    """What to type into PSS/E: a row for each field of a record. `net` is solved, with the new settings."""
    shown, rows = in_raw_units(net, changes), []
    for row in shown[~changes.column.isin(["step", "vm_pu"]).to_numpy()].itertuples():
        own = net[row.table].loc[row.element]
        buses = str(own.get("psse_buses", own.get("bus"))).split()
        record = "transformer" if row.table == "trafo" else "generator"
        field, _, unit = row.column.partition(", ")
        rows.append((record, *[*buses, "", ""][:3], own.get("psse_id"), field, unit, row.before, row.after))

    # VS is the voltage at the regulated bus, which a remote plant's other controls change too.
    for machines in net.ext_grid, net.gen:
        for own in machines[machines.in_service & numbers(machines, "psse_ireg").notna()].itertuples():
            before, after = own.psse_vs, net.res_bus.vm_pu.at[own.psse_ireg]
            if abs(after - before) > (_LEAST_CHANGE if own.psse_ireg == own.bus else HELD) and len(changes):
                rows.append(("generator", str(own.bus), "", "", own.psse_id, "VS", "pu", before, after))

    moved = shown[(changes.column == "step").to_numpy()]
    shunts = net.shunt.reindex(columns=["bus", "psse_id", "psse_field"]).assign(
        after=-net.shunt.q_mvar * net.shunt.step
    )
    shunts["change"] = (moved.after - moved.before).groupby(moved.element).sum()
    sums = shunts.groupby(["bus", "psse_id", "psse_field"])[["after", "change"]].sum()
    for (bus, name, field), (after, change) in sums[sums.change.abs() > _LEAST_CHANGE].iterrows():
        kind = (
            ("switched shunt", str(bus), "", "", name, "BINIT")
            if field
            else ("fixed shunt", str(bus), "", "", name, "BL")
        )
        rows.append((*kind, "Mvar", after - change, after))
    return pd.DataFrame(rows, columns=_COLUMNS).round(_SHOWN_DECIMALS)
