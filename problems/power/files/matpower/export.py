"""A net's settings in the terms of the MATPOWER case that it was read from."""

import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from problems.power.files.matpower.case import RESULTS, Case
from problems.power.files.matpower.charging import in_exact_form
from problems.power.files.matpower.columns import INPUTS, NONE
from problems.power.files.matpower.network import build_net
from problems.power.files.matpower.source import original
from problems.power.files.matpower.values import Unknown
from problems.power.files.rescaling import rescaled
from problems.power.grid.quiet import quiet
from problems.power.grid.tables import GridWarning, Net, flags, numbers

_MACHINES = ("ext_grid", "gen", "sgen")
_BRANCHES = ("line", "trafo", "impedance")
_QUANTITIES = {
    "vm_pu": ("VG", "pu"),
    "p_mw": ("PG", "MW"),
    "q_mvar": ("QG", "Mvar"),
    "tap_pos": ("TAP", "ratio"),
    "step": ("BS", "Mvar"),
}
# What `write_case` takes from the net; any other change to these tables is not written.
_WRITTEN = re.compile(
    r"(p_mw|q_mvar|vm_pu|in_service|scaling|tap_(pos|min|max|neutral|step_percent)|controllable|name|geo|id_q_.*)"
)
_OTHER_EQUIPMENT = ("trafo3w", "switch", "dcline", "ward", "xward", "motor", "svc", "tcsc", "ssc", "vsc")
# Turning a case into a net and back rounds its numbers. Smaller differences than these are no change.
_NET_RTOL, _NET_ATOL = 1e-8, 1e-9
_CASE_RTOL = 1e-13
_SHOWN_DECIMALS, _WRITTEN_DECIMALS = 12, 14


def in_case_units(net: Net, settings: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table of settings, with taps as ratios and shunts in Mvar at 1 pu.

    Of `min`, `max`, `before` and `after`, those that `settings` has are converted. The new columns are
    `quantity`, which is MATPOWER's name of the column, `unit`, and `case_row`, the row of mpc.gen or
    mpc.branch or the bus's number.
    """
    gain, offset, rows = np.ones(len(settings)), np.zeros(len(settings)), np.full(len(settings), np.nan)
    for (table, column), at in settings.groupby(["table", "column"]).indices.items():
        elements = net[table].loc[settings.element.iloc[at]]
        rows[at] = numbers(elements, "bus" if table == "shunt" else "case_row")
        if column == "tap_pos":
            gain[at], offset[at] = _ratio_line(elements)
        elif column == "step":
            gain[at] = _shunt_scale(net, elements) * -elements.q_mvar
    result = rescaled(settings, gain, offset, _SHOWN_DECIMALS)
    for position, name in enumerate(("quantity", "unit")):
        result[name] = [_QUANTITIES.get(column, (column, ""))[position] for column in result.column]
    return result.assign(case_row=pd.array(rows, "Int64"))


def _rounded(values: Any, decimals: int) -> Any:
    return values.round(decimals) + 0.0  # which turns -0.0 into 0.0


def _ratio_line(trafos: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The ratio as a slope and an intercept over the tap's position."""
    slope = numbers(trafos, "tap_step_percent").fillna(0) / 100
    return slope, 1 - slope * numbers(trafos, "tap_neutral").fillna(0)


def _shunt_scale(net: Net, shunts: pd.DataFrame) -> pd.Series:
    return (net.bus.vn_kv[shunts.bus].to_numpy() / shunts.vn_kv).fillna(1) ** 2


def write_case(net: Net, path: str | os.PathLike[str]) -> None:
    """Write a net that was read from a MATPOWER file as a .m file, with its present settings.

    The voltage setpoints, generation, ratios, shunts, loads and statuses come from the net, and so do the
    bus voltages if it is solved. The rest is the original case's, with its costs, names and other fields.

    Parameters
    ----------
    net
        A net from `read_net`, or one made from it, such as `problem.report(x).net`.
    path
        The file to write. MATLAB can call it only if its name has just letters, digits and underscores.

    Raises
    ------
    GridError
        If the net was not read from a MATPOWER file.

    Warns
    -----
    GridWarning
        If the net has other changes, such as a new line, or the case has a field that cannot be written.
    """
    path, net = Path(path), in_exact_form(net)
    case, comments = original(net)
    lost = list(_other_changes(net, case))
    _update_buses(net, case.bus)
    _update_machines(net, case.gen)
    _update_branches(net, case.branch)
    tables = {name: getattr(case, name)[columns].to_numpy() for name, columns in INPUTS.items()}
    fields = {"version": "2"} | case.fields | tables  # so that it comes first
    fields["version"] = "2"
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    lines = [f"function mpc = {name if name[:1].isalpha() else f'case_{name}'}"]
    lines += [
        "% Written by pymoo-abc, with new settings. The comments below are the original case's.",
        *comments,
    ]
    for field, value in fields.items():
        if field not in RESULTS:
            lines += ["", *_assignments(f"mpc.{field}", value, lost)]
    path.write_text("\n".join(lines) + "\n", "utf-8", "replace")
    if lost:
        warnings.warn(f"Not written to {path.name}: {', '.join(lost)}.", GridWarning, stacklevel=2)


def _other_changes(net: Net, case: Case) -> Iterator[str]:
    with quiet():
        built = build_net(case)
    for table in ("bus", *_MACHINES, *_BRANCHES):
        old, new = built[table], net[table]
        if table == "sgen":  # one with no row is written as a negative load
            old, new = (each[numbers(each, "case_row").notna()] for each in (old, new))
        if set(old.index) != set(new.index):
            yield f"the elements added to or dropped from {table}"
            continue
        for column in old.columns:
            before, after = numbers(old, column), numbers(new, column)[old.index]
            same = np.isclose(before, after, _NET_RTOL, _NET_ATOL, equal_nan=True) | (
                np.isinf(before) & after.isna()
            )
            if column in ("tap_side", "tap_changer_type"):
                same = old[column].fillna("") == new[column][old.index].fillna("")
            if not (_WRITTEN.fullmatch(column) or same.all()):
                yield f"the changes to {table}.{column}"
    yield from (f"the {table} table" for table in _OTHER_EQUIPMENT if len(net.get(table, ())))


def _update(table: pd.DataFrame, column: str, values: pd.Series) -> None:
    """Set the rows that `values` has a number for. One that differs only by rounding keeps its digits."""
    values = values.dropna()
    values = values[~np.isclose(values, table[column][values.index], _CASE_RTOL, atol=0)]
    table.loc[values.index, column] = _rounded(values.astype(float), _WRITTEN_DECIMALS)


def _by_row(elements: pd.DataFrame, values: pd.Series) -> pd.Series:
    rows = numbers(elements, "case_row").dropna()
    return values.reindex(rows.index).set_axis(rows.astype(int) - 1)


def _update_buses(net: Net, bus: pd.DataFrame) -> None:
    def total(elements: pd.DataFrame, values: pd.Series) -> pd.Series:
        at_bus = (values * flags(elements, "in_service")).groupby(elements.bus).sum()
        return at_bus.reindex(bus.BUS_I.astype(int), fill_value=0).set_axis(bus.index).astype(float)

    def drawn(elements: pd.DataFrame, column: str) -> pd.Series:
        return total(elements, elements[column] * elements.scaling)

    fed = net.sgen[numbers(net.sgen, "case_row").isna()]
    for name, column in (("PD", "p_mw"), ("QD", "q_mvar")):
        _update(bus, name, drawn(net.load, column) + drawn(net.storage, column) - drawn(fed, column))
    steps = net.shunt.step * _shunt_scale(net, net.shunt)
    _update(bus, "GS", total(net.shunt, steps * net.shunt.p_mw))
    _update(bus, "BS", total(net.shunt, -steps * net.shunt.q_mvar))
    solved = net.res_bus.reindex(bus.BUS_I.astype(int)).set_axis(bus.index)
    _update(bus, "VM", solved.vm_pu)
    _update(bus, "VA", solved.va_degree)
    bus.loc[bus.BUS_I.isin(net.bus.index[~flags(net.bus, "in_service")]), "BUS_TYPE"] = NONE


def _update_status(table: pd.DataFrame, column: str, elements: pd.DataFrame) -> None:
    on = _by_row(elements, flags(elements, "in_service"))
    _update(table, column, on[on != table.on[on.index]].astype(float))


def _update_machines(net: Net, gen: pd.DataFrame) -> None:
    for table in _MACHINES:
        machines = net[table]
        _update_status(gen, "GEN_STATUS", machines)
        machines = machines[flags(machines, "in_service")]
        for name, column in (("PG", "p_mw"), ("QG", "q_mvar")):
            values = numbers(machines, column) * numbers(machines, "scaling")
            _update(gen, name, _by_row(machines, values.fillna(numbers(net[f"res_{table}"], column))))
        _update(gen, "VG", _by_row(machines, numbers(machines, "vm_pu")))


def _update_branches(net: Net, branch: pd.DataFrame) -> None:
    for table in _BRANCHES:
        _update_status(branch, "BR_STATUS", net[table])
    slope, intercept = _ratio_line(net.trafo)
    _update(branch, "TAP", _by_row(net.trafo, (intercept + slope * net.trafo.tap_pos).where(slope != 0)))


def _assignments(target: str, value: Any, lost: list[str]) -> Iterator[str]:
    """The statements that give `target` its value. One that has no plain form is added to `lost`."""
    if isinstance(value, dict) and value:
        for field, each in value.items():
            yield from _assignments(f"{target}.{field}", each, lost)
        return
    try:
        if not re.fullmatch(r"mpc(\.[A-Za-z]\w*)+", target):
            raise TypeError(target)
        statement = f"{target} = {_literal(value)};"
    except TypeError:
        lost.append(target)
        return
    if columns := INPUTS.get(target.removeprefix("mpc.")):
        yield "%\t" + "\t".join(columns)
    yield statement


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + re.sub(r"[\r\n]+", " ", value).replace("'", "''") + "'"
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
    if sparse.issparse(value):
        parts = (value.row + 1.0, value.col + 1.0, value.data.astype(float))
        arguments = [*(_literal(part[:, None]) for part in parts), *map(str, value.shape)]
        return f"sparse({', '.join(arguments)})"
    if isinstance(value, dict) and not value:
        return "struct()"
    if isinstance(value, dict | Unknown):
        raise TypeError(value)
    opener, closer = "{}" if value.dtype == object else "[]"
    cells = value.tolist() if value.dtype == object else value.astype(float).tolist()
    rows = ["\t".join(map(_literal, row)) for row in cells]
    if value.size == 1 and opener == "[":
        return rows[0]
    return f"{opener}\n" + "".join(f"\t{row};\n" for row in rows) + closer
