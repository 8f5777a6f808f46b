"""The limited quantities and the constraints, from pandapower's results."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.grid.capability import curves
from problems.power.grid.machines import Machines
from problems.power.grid.tables import Net, at_buses, flags, numbers, supplied

BRANCH_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to")}
WINDINGS = ("hv", "mv", "lv")


def quantity(solved: Net, table: str, column: str) -> pd.Series:
    """A result for each element of `table`; NaN where it is out of service, or has none.

    Besides pandapower's own columns, there are "s_mva" and a branch's "angle_degree".
    """
    elements, results = solved[table], solved[f"res_{table}"]
    if elements.empty:
        return pd.Series(np.nan, elements.index)
    if column == "s_mva":
        ends = [f"_{side}" for side in BRANCH_SIDES[table]] if table in BRANCH_SIDES else [""]
        powers = [np.hypot(numbers(results, f"p{end}_mw"), numbers(results, f"q{end}_mvar")) for end in ends]
        values = np.maximum(powers[0], powers[-1])
    elif column == "angle_degree":
        near, far = (at_buses(solved, "va_degree", elements[f"{side}_bus"]) for side in BRANCH_SIDES[table])
        values = pd.Series((near - far + 180) % 360 - 180, elements.index)
    elif table == "switch":
        values = 100 * _switch_currents(solved) / numbers(elements, "in_ka")
    else:
        values = numbers(results, column)
    if table == "trafo3w" and values.isna().any():  # pandapower gives up if one winding's bus is dead
        windings = [results[f"i_{s}_ka"] * elements[f"vn_{s}_kv"] / elements[f"sn_{s}_mva"] for s in WINDINGS]
        values = values.fillna(100 * np.sqrt(3) * pd.concat(windings, axis=1).max(axis=1))
    working = flags(elements, "closed" if table == "switch" else "in_service").to_numpy()
    if "bus" in elements:
        working = working & supplied(solved, elements.bus)
    return pd.Series(np.where(working, values.reindex(elements.index), np.nan), elements.index)


def _switch_currents(solved: Net) -> pd.Series:
    """In kA. pandapower leaves out the switches of three-winding transformers."""
    current = numbers(solved.res_switch, "i_ka").reindex(solved.switch.index)
    own = solved.switch[solved.switch.et == "t3"]
    if own.empty:
        return current
    for side in WINDINGS:
        here = own[own.bus.to_numpy() == solved.trafo3w[f"{side}_bus"].loc[own.element].to_numpy()]
        current.loc[here.index] = solved.res_trafo3w[f"i_{side}_ka"].loc[here.element].to_numpy()
    return current


class Measures(NamedTuple):
    """A value for each limit. All but `limit` are NaN where its element is out of service."""

    value: np.ndarray
    limit: np.ndarray  # that of a capability curve is at the solved P
    excess: np.ndarray  # the constraint: per unit, and positive when broken


def gains(limits: pd.DataFrame) -> np.ndarray:
    """The factor that turns `value - limit` into a constraint."""
    return np.where(limits.side == "max", 1.0, -1.0) / limits.scale.to_numpy()


def measure(solved: Net, limits: pd.DataFrame) -> Measures:
    """How each of `limits` stands in `solved`."""
    value, limit = np.empty(len(limits)), limits.limit.to_numpy(float, copy=True)
    elements, is_max = limits.element.to_numpy(), (limits.side == "max").to_numpy()
    machines = Machines(solved)
    over, shared = machines.excess(), np.full(len(limits), np.nan)
    for (table, column), rows in limits.groupby(["table", "column"]).indices.items():
        values = quantity(solved, table, column)
        value[rows] = values.to_numpy()[values.index.get_indexer(elements[rows])]
        if group := machines.groups.get((table, column)):
            rows, at = group.find(rows, elements)
            upper = is_max[rows] == (group.sign > 0)
            limit[rows] = group.sign * np.where(upper, machines.high[at], machines.low[at])
            shared[rows] = np.where(upper, over["max"][at], over["min"][at])
        elif (table, column) == ("sgen", "q_mvar"):
            own, p = curves(solved, table), solved.res_sgen.p_mw
            for row in rows[np.isfinite(value[rows])]:
                limit[row] = own[elements[row]].at(p.at[elements[row]])[int(is_max[row])]
    excess = np.where(np.isnan(shared), gains(limits) * (value - limit), shared / limits.scale.to_numpy())
    return Measures(value, limit, excess)
