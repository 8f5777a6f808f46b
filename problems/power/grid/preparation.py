"""Changes to the private copy of a net: those that the user asks for, and those that its results need.

Each function returns what the user should be told, as a sentence or as an empty string.
"""

import numpy as np
import pandas as pd

from problems.power.grid.capability import curves, stated_q
from problems.power.grid.tables import Net, flags, listing, numbers, without_tap_changer

_EVERYWHERE = "here and in the nets that apply() returns"


def enable_tap_changers(net: Net, table: str) -> str:
    """Give a type to each tap changer that lacks one, without which pandapower ignores its position."""
    trafos = net[table]
    if "tap_changer_type" not in trafos and "tap_phase_shifter" in trafos:  # the columns of pandapower 2
        return ""
    kinds = trafos.reindex(columns=["tap_changer_type"]).tap_changer_type.astype(object)
    untyped = kinds.isna() | kinds.astype(str).isin(["", "nan", "None"])
    untyped &= ~without_tap_changer(trafos) & ~flags(trafos, "tap_dependency_table")
    if not untyped.any():
        return ""
    trafos["tap_changer_type"] = kinds.mask(untyped, "Ratio")
    return (
        f"tap_changer_type is set to 'Ratio', {_EVERYWHERE}, so that the present position counts too: "
        f"{listing(net, table, trafos.index[untyped])}."
    )


def limit_power_factor(net: Net, power_factor: float) -> str:
    net.sgen["min_power_factor"] = numbers(net.sgen, "min_power_factor").fillna(power_factor)
    return "" if len(net.sgen) else "power_factor has no effect: the net has no static generator."


def clip_as_enforced(net: Net, kind: str) -> str:
    """Switch off `enforce_p_lims` or `enforce_q_lims`, and keep the outputs that it would have clipped."""
    if not net.user_pf_options.pop(f"enforce_{kind}_lims", False):
        return ""
    column, tables = ("p_mw", ["gen", "sgen"]) if kind == "p" else ("q_mvar", ["sgen"])
    clipped = []
    for table in tables:
        own = net[table]
        if kind == "p":
            low, high = numbers(own, "min_p_mw"), numbers(own, "max_p_mw")
        else:
            low, high = (pd.Series(end, own.index) for end in stated_q(net, table, own))
            for element, curve in curves(net, table).items():
                low.at[element], high.at[element] = curve.at(own.p_mw.at[element])
        before = numbers(own, column)
        own[column] = before.clip(low, high)
        clipped.append(listing(net, table, own.index[(own[column] - before).abs() > 0]))
    message = f"enforce_{kind}_lims is switched off, {_EVERYWHERE}"
    message += "." if kind == "p" else ": the generators' Q limits are constraints instead."
    if where := ", ".join(filter(None, clipped)):
        message += f" These keep the {column} that it clips them to: {where}."
    return message


def drop_infinite_limits(net: Net) -> None:
    """With an infinite limit, pandapower gives a generator's Q as NaN."""
    for column in net.gen.columns.intersection(["min_q_mvar", "max_q_mvar"]):
        net.gen[column] = numbers(net.gen, column).replace([np.inf, -np.inf], np.nan)


def unshare_tap_tables(net: Net, table: str) -> str:
    ids = numbers(net[table], "id_characteristic_table")[flags(net[table], "tap_dependency_table")].dropna()
    ids = ids[ids.duplicated()]
    if ids.empty or "trafo_characteristic_table" not in net:
        return ""
    rows = net.trafo_characteristic_table
    parts = [rows]
    for new, (element, old) in enumerate(ids.items(), start=int(rows.id_characteristic.max()) + 1):
        parts.append(rows[rows.id_characteristic == old].assign(id_characteristic=new))
        net[table].at[element, "id_characteristic_table"] = new
    net["trafo_characteristic_table"] = pd.concat(parts, ignore_index=True)
    return (
        "pandapower gives transformers that share a tap table the values of one position. These get "
        f"their own copy, {_EVERYWHERE}: {listing(net, table, ids.index)}."
    )
