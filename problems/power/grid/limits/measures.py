"""The limited quantities and the constraints, from pandapower's results."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.grid.capability import curves
from problems.power.grid.machines import Machines
from problems.power.grid.phases import PHASE_VOLTAGES
from problems.power.grid.tables import Net, at_buses, flags, numbers, supplied

BRANCH_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to")}
WINDINGS = ("hv", "mv", "lv")
_BY_PHASE = {
    ("bus", "vm_pu"): PHASE_VOLTAGES,
    ("line", "loading_percent"): ["loading_percent"],
    ("trafo", "loading_percent"): ["loading_percent"],
}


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


def susceptances(solved: Net) -> pd.Series:
    """Of each SVC, per unit, and positive for a capacitor."""
    return -numbers(solved.res_svc, "q_mvar") / numbers(solved.res_svc, "vm_pu") ** 2 / solved.sn_mva


def susceptances_at(solved: Net, elements: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Of these SVCs at these firing angles: a capacitor beside a thyristor-controlled reactor."""
    svc, angle = solved.svc.loc[elements], np.radians(degrees)
    reactor = (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * svc.x_l_ohm.to_numpy())
    base_ohm = solved.bus.vn_kv.loc[svc.bus].to_numpy() ** 2 / solved.sn_mva
    return -(reactor + 1 / svc.x_cvar_ohm.to_numpy()) * base_ohm


def measure(solved: Net, limits: pd.DataFrame, phases: Net | None = None) -> Measures:
    """How each of `limits` stands in `solved`, or in the worst phase of `phases` if that is worse."""
    value, limit = np.empty(len(limits)), limits.limit.to_numpy(float, copy=True)
    elements, is_max = limits.element.to_numpy(), (limits.side == "max").to_numpy()
    machines = Machines(solved)
    over, shared = machines.excess(), np.full(len(limits), np.nan)
    for (table, column), rows in limits.groupby(["table", "column"]).indices.items():
        values = quantity(solved, table, column)
        value[rows] = values.to_numpy()[values.index.get_indexer(elements[rows])]
        if phases is not None and (table, column) in _BY_PHASE:
            each = phases[f"res_{table}_3ph"].loc[elements[rows], _BY_PHASE[table, column]].to_numpy(float)
            each = np.column_stack([value[rows], each])
            value[rows] = np.where(is_max[rows], each.max(axis=1), each.min(axis=1))
        if group := machines.groups.get((table, column)):
            rows, at = group.find(rows, elements)
            upper = is_max[rows] == (group.sign > 0)
            limit[rows] = group.sign * np.where(upper, machines.high[at], machines.low[at])
            shared[rows] = np.where(upper, over["max"][at], over["min"][at])
        elif (table, column) == ("sgen", "q_mvar"):
            own, p = curves(solved, table), solved.res_sgen.p_mw
            for row in rows[np.isfinite(value[rows])]:
                if elements[row] in own:
                    limit[row] = own[elements[row]].at(p.at[elements[row]])[int(is_max[row])]
        elif table == "svc":  # the angle is no measure of how far beyond its range an SVC would have to go
            beyond = susceptances(solved).loc[elements[rows]] - susceptances_at(
                solved, elements[rows], limit[rows]
            )
            shared[rows] = beyond / gains(limits)[rows]
    excess = np.where(np.isnan(shared), gains(limits) * (value - limit), shared / limits.scale.to_numpy())
    return Measures(value, limit, np.where(np.isinf(limit), -np.inf, excess))
