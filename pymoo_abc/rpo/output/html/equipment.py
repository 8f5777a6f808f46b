"""The sections that show how near the branches and the machines are to their limits."""

import numpy as np
import pandas as pd

from problems.power import Report
from pymoo_abc.rpo.output.html.chart import Chart
from pymoo_abc.rpo.output.html.diagram import loadings
from pymoo_abc.rpo.output.html.grid import element
from pymoo_abc.rpo.output.html.page import Section, table

_MOST_LISTED = 10
_AT_LIMIT = 1e-3  # of a machine's range
_SHOWN = -100, 200  # percent of that range
_WORST_STATE = " Each is shown in the case or outage that is worst for it."


def branch_loadings(report: Report, heading: str = "Branch loadings") -> Section:
    found = (
        loadings(report.limits).dropna(subset="after").sort_values("after", ascending=False, kind="stable")
    )
    if found.empty:
        return Section(heading, [])
    x_label = "Branches, the most loaded first"
    chart = Chart(
        "Loading of each branch", x_label, "%", len(found), [found.before, found.after, 0, 100], 180
    )
    chart.band("allowed", "allowed", 0, found.limit)
    chart.dots("before", "before", found.before)
    chart.dots("after", "after", found.after)
    chart.dots("broken", "outside limits", found.after.where(found.broken))
    chart.name_places(range(1, len(found) + 1))
    rows = [
        (element(report.net, row), *(round(row[column], 1) for column in ("before", "after", "limit")))
        for row in found.head(_MOST_LISTED).to_dict("records")
    ]
    text = f"Branches with a limit: {len(found):,}. The table has the most loaded."
    text += _WORST_STATE * (report.scenarios is not None)
    return Section(
        heading, [text, chart, table(["Branch", "Before, %", "After, %", "Limit, %"], rows, len(rows))]
    )


def reactive_power(report: Report, heading: str = "Machines' reactive power") -> Section:
    found = _machines(report)
    if found.empty:
        return Section(heading, [])
    width = (found["max"] - found["min"]).replace(0, np.nan)
    room = np.fmin(found["max"] - found.after, found.after - found["min"])
    order = (room / width.fillna(1)).sort_values(kind="stable").index
    rows = [
        (element(report.net, row), *(round(row[column], 3) for column in ("min", "before", "after", "max")))
        for row in found.loc[order[:_MOST_LISTED]].to_dict("records")
    ]
    at_limit = (room < _AT_LIMIT * width.fillna(1)).sum()
    text = f"Machines with limits on Q: {len(found):,}. At or beyond one: {at_limit:,}."
    text += " The table has the nearest." + _WORST_STATE * (report.scenarios is not None)
    headings = ["Machine", "Min, Mvar", "Before, Mvar", "After, Mvar", "Max, Mvar"]
    return Section(heading, [text, _within_ranges(found, width), table(headings, rows, len(rows))])


def _within_ranges(found: pd.DataFrame, width: pd.Series) -> Chart | None:
    """Of the machines that have a limit on both sides."""
    before, after = (
        (100 * (found[when] - found["min"]) / width).clip(*_SHOWN) for when in ("before", "after")
    )
    order = after.dropna().sort_values(ascending=False, kind="stable").index
    if order.empty:
        return None
    x_label, title = "Machines, the highest first", "Q of each machine, from its least (0) to its most (100)"
    chart = Chart(title, x_label, "% of its range", len(order), [before, after, 0, 100], 160)
    chart.band("allowed", "allowed", 0, 100)
    chart.dots("before", "before", before[order])
    chart.dots("after", "after", after[order])
    chart.dots("broken", "outside limits", after.where(found.broken)[order])
    chart.name_places(range(1, len(order) + 1))
    return chart


def _machines(report: Report) -> pd.DataFrame:
    """Each one's range, and its Q where that is nearest to an end. An inverter's Q may be a setting."""
    key = ["table", "element"]
    limits = report.limits[report.limits.column == "q_mvar"]
    ranges = limits.pivot_table("limit", key, "side").reindex(columns=["min", "max"])
    held = (
        limits.sort_values("margin", kind="stable").drop_duplicates(key).join(ranges, on=key)
        if len(limits)
        else None
    )
    settings = report.settings[report.settings.column == "q_mvar"].assign(broken=False)
    parts = [part for part in (held, settings) if part is not None and len(part)]
    return pd.concat(parts or [settings], ignore_index=True).drop_duplicates(key).dropna(subset="after")
