"""The sections that show a `Report`: its moves, voltages, limits and outages."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from problems.power import Report
from problems.power.interface import (
    Net,
    counted,
    in_own_units,
    is_raw,
    located,
    located_outage,
    outages_studied,
    outside,
    quantity,
    raw_changes,
    tightest,
    worst_in,
)
from pymoo_abc.rpo.output.html.chart import Chart
from pymoo_abc.rpo.output.html.page import MOST_ROWS, Element, Section, Table, table

_MOST_NAMED_BUSES = 40
#: A voltage limit further than this from every voltage does not stretch the chart.
_FAR_PU = 0.12


def element(net: Net, row: dict[str, Any]) -> Element:
    """The cell for the element of a table's row."""
    if row["name"]:
        return Element(f"{row['table']} {row['element']}", row["name"])
    return Element(located(net, row["table"], row["element"], ""), "")


def element_rows(net: Net, frame: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """For each of the first rows: the element, its quantity, and the values of `columns`."""
    for row in frame.head(MOST_ROWS).to_dict("records"):
        yield element(net, row), quantity(row["column"]), *(row[column] for column in columns)


def moves(report: Report, unit: str, file: str = "changes.csv") -> Section:
    """`unit` is that of the objective."""
    found = in_own_units(report.net, report.moves)
    if found.empty:
        return Section("Moves", ["No setting changes."])
    columns = {"before": "Before", "after": "After", "min": "Min", "max": "Max"}
    verb = "changes" if len(found) == 1 else "change"
    text = f"{counted(len(found), 'setting')} of {len(report.settings):,} {verb}."
    if found.saving.notna().any():
        columns["saving"] = f"Saves, {unit}"
        text += (
            " Each saving is what would be lost if that move alone were undone, so they do not add up to the "
            "total. A move that saves less than 0 is there to hold a limit."
        )
    rows = element_rows(report.net, found, *columns)
    return Section("Moves", [text, table(["Element", "Setting", *columns.values()], rows, len(found), file)])


def raw_fields(report: Report) -> Section:
    heading = "The changes in PSS/E"
    if not is_raw(report.net) or report.changes.empty:
        return Section(heading, [])
    found = raw_changes(report.net, report.changes)
    rows = (
        (
            f"{r.record} {'-'.join(filter(None, (r.I, r.J, r.K)))}",
            r.ID,
            f"{r.field}, {r.unit}",
            r.before,
            r.after,
        )
        for r in found.itertuples()
    )
    text = (
        "Enter all of these, and lock the taps and switched shunts when you solve the case. "
        "VS is at the regulated bus, which need not be the machine's own."
    )
    return Section(
        heading,
        [text, table(["Record", "ID", "Field", "Before", "After"], rows, len(found), "case-changes.csv")],
    )


def set_points(report: Report) -> Section:
    heading, found = "Regulators' set points", report.set_points
    if found is None:
        return Section(heading, [])
    rows = (
        (
            Element(f"controller {row.controller}", row.kind),
            f"{row.table} {row.element}",
            row.before,
            "switched off" if np.isnan(row.after) else row.after,
        )
        for row in found.itertuples()
    )
    text = "With these set points, the net's own regulators hold the new settings."
    return Section(heading, [text, table(["Controller", "Acts on", "Before", "After"], rows, len(found))])


def stray_settings(report: Report) -> Section:
    found = in_own_units(report.net, report.settings[outside(report.settings, "after")])
    rows = element_rows(report.net, found, "after", "min", "max")
    shown = table(["Element", "Setting", "Value", "Min", "Max"], rows, len(found))
    return Section("Settings outside their range", [shown] if len(found) else [])


def broken_limits(report: Report, rest_in: str = "") -> Section:
    broken = report.violations
    text = "The worst come first."
    if report.scenarios is not None:
        text += " Before and after are both of the case and outage that the row names."
    return Section("Broken limits", [text, _limits(report.net, broken, rest_in)] if len(broken) else [])


def tightest_limits(report: Report) -> Section:
    held = tightest(report.limits[report.limits.margin.notna() & ~report.limits.broken]).head(10)
    return Section("Tightest limits that hold", [_limits(report.net, held)] if len(held) else [])


def _limits(net: Net, limits: pd.DataFrame, rest_in: str = "") -> Table:
    columns = {"side": "Side", "limit": "Limit", "before": "Before", "after": "After", "margin": "Margin"}
    count, limits = len(limits), limits.head(MOST_ROWS)
    if "outage" in limits:
        limits = limits.assign(outage=[located_outage(net, outage) for outage in limits.outage])
    for column, heading in (("case", "In case"), ("outage", "Outage")):
        if column in limits and (limits[column] != "").any():
            columns[column], limits = heading, limits.replace({column: {"": "none"}})
    rows = element_rows(net, limits.assign(margin=limits.margin.round(6)), *columns)
    return table(["Element", "Quantity", *columns.values()], rows, count, rest_in)


def scenarios(report: Report) -> Section:
    states, heading = report.scenarios, "Cases and outages"
    if states is None:
        return Section(heading, [])
    cases, outages = int((states.outage == "").sum()), states.outage.nunique() - 1
    text = f"These settings were checked in {counted(cases, 'case')}, with {counted(outages, 'outage')}."
    text = f"{text} {outages_studied(report.net, states)}".strip()
    unsafe = states[~states.feasible].sort_values("violation", ascending=False, na_position="first")
    if unsafe.empty:
        return Section(heading, [f"{text} Every limit holds in all {counted(len(states), 'state')}."])
    rows = (
        (
            row.case or "as given",
            located_outage(report.net, row.outage) or "none",
            worst_in(row),
        )
        for row in unsafe.itertuples()
    )
    shown = table(["Case", "Outage", "Worst limit"], rows, len(unsafe))
    return Section(
        heading, [f"{text} Outside limits: {len(unsafe):,} of {counted(len(states), 'state')}.", shown]
    )


def voltages(report: Report, heading: str = "Voltages") -> Section:
    buses = report.voltages.reset_index(drop=True)
    values = buses[["before", "after"]].to_numpy(dtype=float)
    if not np.isfinite(values).any():
        return Section(heading, [])
    low, high = buses["min"].fillna(-np.inf), buses["max"].fillna(np.inf)
    near = [low[low > np.nanmin(values) - _FAR_PU], high[high < np.nanmax(values) + _FAR_PU]]
    broken = report.violations.query("table == 'bus' and column == 'vm_pu'").dropna(subset="after")
    places = pd.Index(buses.element).get_indexer(broken.element)
    broken, places = broken[places >= 0], places[places >= 0]
    beyond = pd.Series(broken.after.to_numpy(dtype=float)).groupby(places)
    lowest, highest = beyond.min().reindex(buses.index), beyond.max().reindex(buses.index)

    named = len(buses) <= _MOST_NAMED_BUSES
    x_label = "Bus" if named else "Bus, in the net's order"
    chart = Chart("Voltage at each bus", x_label, "pu", len(buses), [values, *near, lowest, highest], 280)
    chart.band("allowed", "allowed", low, high)
    chart.dots("before", "before", buses.before)
    chart.dots("after", "after", buses.after)
    for value, limit in ((lowest.where(lowest < low), low), (highest.where(highest >= low), high)):
        end = limit.where(value.notna()) if chart.crowded else value  # to cover the stroke beneath it
        chart.dots("broken", "outside limits", np.minimum(value, end), np.maximum(value, end))
    chart.label(
        (place, row.after, row.name or f"bus {row.element}")
        for place, row in zip(places, broken.itertuples(), strict=True)
    )
    names = [name or str(element) for name, element in zip(buses["name"], buses.element, strict=True)]
    slanted = max(map(len, names)) > (2 if named else 6)
    chart.name_places(names, _MOST_NAMED_BUSES if named else 12, slanted)

    text = ""
    if report.scenarios is not None:
        text = "Each bus is shown in the case or outage that is worst for it, by the margin to its limits."
    elif report.converged:
        text = f"The voltages lie between {buses.after.min():.4f} and {buses.after.max():.4f} pu."
    if len(chart.labels) < len(broken):
        text += f" The chart names {len(chart.labels)} of the worst among {len(broken):,} broken limits."
    return Section(heading, [text, chart])
