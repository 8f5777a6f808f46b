"""Elements, quantities and limits in an engineer's words."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from problems.power.files.matpower.export import in_case_units
from problems.power.files.matpower.source import is_case
from problems.power.files.psse.changes import in_raw_units, is_raw
from problems.power.grid.tables import Net, counted, label

_MOST_NAMED_OUTAGES = 12

#: The columns with the buses of each kind of branch.
ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_QUANTITIES = {
    "vm_pu": ("voltage", "pu"),
    "set_vm_pu": ("voltage", "pu"),
    "p_mw": ("active power", "MW"),
    "q_mvar": ("reactive power", "Mvar"),
    "s_mva": ("apparent power", "MVA"),
    "loading_percent": ("loading", "%"),
    "angle_degree": ("angle difference", "degrees"),
    "temperature_degree_celsius": ("temperature", "°C"),
    "thyristor_firing_angle_degree": ("firing angle", "degrees"),
    "tap_pos": ("tap position", ""),
}


def quantity(column: str) -> str:
    """As in "loading, %"."""
    return ", ".join(filter(None, _QUANTITIES.get(column, (column,))))


def buses_of(net: Net, table: str, element: int) -> list[int]:
    if table == "bus":
        return [element]
    columns = ENDS.get(table, ("bus",))
    if table not in net or element not in net[table].index or columns[0] not in net[table]:
        return []
    return [int(net[table].at[element, column]) for column in columns]


def located(net: Net, table: str, element: int, name: str) -> str:
    """An element's `label`; with its buses if it has no name, as in "line 27 (buses 15-16)"."""
    buses = [] if name or table == "bus" else buses_of(net, table, element)
    where = f" ({'bus' if len(buses) == 1 else 'buses'} {'-'.join(map(str, buses))})" if buses else ""
    return label(table, element, name) + where


def located_outage(net: Net, outage: str) -> str:
    """The same for the label of an outage."""
    found = re.fullmatch(r"(\w+) ([0-9]+)", outage)
    return located(net, found[1], int(found[2]), "") if found else outage


def outages_studied(net: Net, scenarios: pd.DataFrame) -> str:
    """A sentence that names the outages if they are few, and else counts each table's. Empty for none."""
    outages = [outage for outage in scenarios.outage.unique() if outage]
    if len(outages) > _MOST_NAMED_OUTAGES:
        tables = Counter(outage.split()[0] for outage in outages)
        return f"The outages are of {', '.join(counted(count, table) for table, count in tables.items())}."
    return (
        f"The outages are of {', '.join(located_outage(net, each) for each in outages)}." if outages else ""
    )


def against_limit(net: Net, limit: pd.Series, value: float, bound: float) -> str:
    """As in "line 27 (buses 15-16): loading 108.8 %, limit 100"."""
    name, unit = _QUANTITIES.get(limit.column, (limit.column, ""))
    digits = next((n for n in range(4, 9) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 9)
    element = located(net, limit.table, limit.element, limit["name"])
    return f"{element}: {name} {value:.{digits}g} {unit}, limit {bound:.{digits}g}"


def in_own_units(net: Net, settings: pd.DataFrame) -> pd.DataFrame:
    """The settings of a MATPOWER or PSS/E case as ratios and Mvar, under that case's own column names."""
    if settings.empty or not (is_case(net) or is_raw(net)):
        return settings
    if is_raw(net):
        return in_raw_units(net, settings)
    converted = in_case_units(net, settings)
    return converted.assign(column=converted.quantity + ", " + converted.unit)


def worst_in(scenario: Any) -> str:
    """What is wrong in a row of a report's `scenarios`. A pickle from release 0.2 has only the violation."""
    return (
        getattr(scenario, "worst", f"{scenario.violation:.6g} pu") if scenario.converged else "no power flow"
    )


def beyond(step: Any) -> str:
    """By how much a row of a plan's `steps` passes its worst limit, with the unit. Likewise for 0.2."""
    if not step.converged:
        return ""
    if not hasattr(step, "beyond"):
        return f"{step.violation:.3g} pu"
    return f"{step.beyond:.3g} {_QUANTITIES.get(step.broken.split()[1], ('', ''))[1]}"
