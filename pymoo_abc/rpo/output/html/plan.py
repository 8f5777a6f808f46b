"""The page of a schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from problems.power.interface import Net, beyond, counted, quantity
from pymoo_abc.rpo.output.html import diagram, equipment, grid
from pymoo_abc.rpo.output.html.chart import Chart
from pymoo_abc.rpo.output.html.page import (
    MOST_ROWS,
    Section,
    Tile,
    notes,
    number,
    plain,
    saving,
    table,
    write,
)

if TYPE_CHECKING:
    from pymoo_abc.rpo._schedule.plan import Plan

_MOST_PLOTTED_CONTROLS = 8


def write_plan(path: Path, title: str, plan: "Plan") -> None:
    """Write the page: the whole period by day, one day by step, and one step by bus."""
    steps = plan.steps
    failing, failing_before = int((~steps.feasible).sum()), int((~steps.feasible_before).sum())
    verdict = (
        "Within limits at every step" if plan.feasible else f"Outside limits at {counted(failing, 'step')}"
    )
    most = plan.max_operations
    limit = "any number of operations" if most is None else f"at most {counted(most, 'operation')}"
    text = (
        f"{counted(len(steps), 'step')} of {plan.step_minutes:g} minutes over "
        f"{counted(len(plan.operations), 'day')}, with {limit} of each tap and shunt a day. "
        f"pandapower's runpp checked {steps.checked.sum():,} of the steps. "
        '"Before" means the present settings, held throughout except by regulators.'
    )
    if plan.interrupted:
        text += " The search was interrupted; this is its best schedule so far."
    tiles = [
        saving("Energy", plan.energy_before_mwh, plan.energy_mwh, "MWh"),
        Tile("Energy lost", f"{number(plan.energy_mwh)} MWh", f"before: {number(plan.energy_before_mwh)}"),
        Tile(
            "Mean voltage deviation",
            f"{number(steps.voltage_deviation.mean(), 4)} pu",
            f"before: {number(steps.voltage_deviation_before.mean(), 4)}, summed over load buses",
        ),
        Tile("Steps outside limits", f"{failing:,}", f"before: {failing_before:,}"),
    ]
    at, why = _telling_step(steps)
    step = steps.index[at]
    report = plan.report(at if isinstance(steps.index, pd.DatetimeIndex) else step)
    when = _when(step)
    is_that_day = steps.day.to_numpy() == steps.day.iloc[at]
    sections = [
        Section("What was read", [plan.what_was_read]),
        diagram.section(report, f"The grid at {when}, {why}"),
        _failures(steps),
        _switching_times(plan, report.net, is_that_day),
        _by_day(plan),
        _one_day(plan, is_that_day, why),
        _controls(plan, report.net),
        grid.voltages(report, f"Voltages at {when}"),
        equipment.branch_loadings(report, f"Branch loadings at {when}"),
        equipment.reactive_power(report, f"Machines' reactive power at {when}"),
        grid.broken_limits(report)._replace(heading=f"Broken limits at {when}"),
        notes(plan.notes),
    ]
    write(path, title, plan.advice, plan.feasible, (verdict, text), tiles, sections)


def _telling_step(steps: pd.DataFrame) -> tuple[int, str]:
    """The position of the step that most deserves a look, and why."""
    choices = {
        "the step furthest outside limits": steps.violation.where(~steps.feasible),
        "the step that was furthest outside limits before": steps.violation_before.where(
            ~steps.feasible_before
        ),
        "the step that saves most": steps.loss_before_mw - steps.loss_mw,
    }
    for why, score in choices.items():
        if score.notna().any():
            return int(np.nanargmax(score.to_numpy())), why
    return 0, "the first step"


def _when(step: Any) -> str:
    return f"{step:%Y-%m-%d %H:%M}" if isinstance(step, pd.Timestamp) else f"step {step}"


def _failures(steps: pd.DataFrame) -> Section:
    failing = steps[~steps.feasible].sort_values("violation", ascending=False, na_position="first")
    rows = ((_when(row.Index), row.broken, beyond(row)) for row in failing.itertuples())
    shown = table(["When", "Worst limit", "Beyond it by"], rows, len(failing), "steps.csv")
    return Section("Steps outside limits", ["The worst come first.", shown] if len(failing) else [])


def _switching_times(plan: "Plan", net: Net, is_that_day: np.ndarray) -> Section:
    found, heading = plan.switchings, "Switching times"
    if found.empty:
        return Section(heading, ["No tap or shunt is switched."] if plan.controls.whole.any() else [])
    text = f"The taps and shunts are switched {counted(len(found), 'time')}, each at the start of a step."
    if len(found) > MOST_ROWS and not is_that_day.all():
        found = found[found.step.isin(plan.steps.index[is_that_day])]
        text += " These are the switchings of the day that is shown below; settings.csv has all."
    rows = (
        (_when(row["step"]), grid.element(net, row), row["before"], row["after"])
        for row in found.head(MOST_ROWS).to_dict("records")
    )
    shown = table(["When", "Element", "From position", "To position"], rows, len(found), "settings.csv")
    return Section(heading, [text, shown if len(found) else ""])


def _by_day(plan: "Plan") -> Section:
    steps = plan.steps
    saved = (steps.loss_before_mw - steps.loss_mw) * plan.step_minutes / 60
    days = steps.assign(saved=saved, failing=~steps.feasible, failing_before=~steps.feasible_before)
    by_day = days.groupby("day", sort=False)
    if (count := by_day.ngroups) == 1:
        return Section("Day by day", [])
    totals = by_day[["saved", "failing", "failing_before"]].sum()
    extremes = (
        by_day[["min_vm_pu", "min_vm_before_pu"]].min().join(by_day[["max_vm_pu", "max_vm_before_pu"]].max())
    )
    energy = Chart("Energy saved each day", "Day", "MWh", count, [totals.saved, 0], 160)
    energy.band("after", "", totals.saved.clip(upper=0), totals.saved.clip(lower=0))
    charts = [energy, _voltage_range(extremes, "Day")]
    if totals[["failing", "failing_before"]].any(axis=None):
        failing = Chart("Steps outside limits each day", "Day", "steps", count, [totals.iloc[:, 1:], 0], 120)
        failing.band("before", "before", 0, totals.failing_before.replace(0, np.nan))
        failing.band("broken", "after", 0, totals.failing.replace(0, np.nan))
        charts.append(failing)
    for chart in charts:
        chart.name_places(totals.index)
    return Section("Day by day", charts)


def _one_day(plan: "Plan", chosen: np.ndarray, why: str) -> Section:
    steps, settings = plan.steps[chosen], plan.settings[chosen]
    dated = isinstance(steps.index, pd.DatetimeIndex)
    x_label, count = "Time" if dated else "Step", len(steps)
    loss = Chart("Loss", x_label, "MW", count, [steps.loss_mw, steps.loss_before_mw], 160)
    loss.stairs("before", "before", steps.loss_before_mw)
    loss.stairs("after", "after", steps.loss_mw)
    loss.dots("broken", "outside limits", steps.loss_mw.where(~steps.feasible))
    charts = [loss, _voltage_range(steps, x_label)]

    controls = plan.controls.reset_index(drop=True)
    path = np.vstack([controls.present, settings]).astype(float)
    travel = np.abs(np.diff(path, axis=0)).sum(axis=0) / (controls["max"] - controls["min"]).clip(lower=1e-12)
    moved = travel[travel > 1e-9].sort_values(ascending=False, kind="stable").index
    for column in sorted(moved[:_MOST_PLOTTED_CONTROLS]):
        control = controls.iloc[column]
        name = f"{control.table} {control.element}"
        if control["name"]:
            name += f" ({plain(control['name'], 60)})"
        chart = Chart(name, x_label, quantity(control.column), count, [path[:, column]], 80)
        chart.stairs("before", "before", control.present)
        chart.stairs("after", "after", path[1:, column])
        charts.append(chart)
    for chart in charts:
        chart.name_places(steps.index.strftime("%H:%M") if dated else steps.index, 12)

    day = steps.day.iloc[0]
    text = f"This is the day of {why}. " if count < len(chosen) else ""
    if len(moved) > _MOST_PLOTTED_CONTROLS:
        text += f"{len(moved):,} controls move; the {_MOST_PLOTTED_CONTROLS} that move most are shown."
    return Section(f"The day {day}" if dated else f"Day {day}", [text, *charts])


def _voltage_range(rows: pd.DataFrame, x_label: str) -> Chart:
    before, after = (rows.min_vm_before_pu, rows.max_vm_before_pu), (rows.min_vm_pu, rows.max_vm_pu)
    chart = Chart(
        "Lowest to highest voltage of the load buses", x_label, "pu", len(rows), [*before, *after], 200
    )
    chart.band("before", "before", *before)
    chart.band("after", "after", *after)
    return chart


def _controls(plan: "Plan", net: Net) -> Section:
    columns, operations = plan.settings.columns, plan.operations
    controls = plan.controls.assign(
        lowest=plan.settings.min().to_numpy(),
        highest=plan.settings.max().to_numpy(),
        total=operations.sum().reindex(columns).to_numpy(dtype=float),
        most=operations.max().reindex(columns).to_numpy(dtype=float),
    ).sort_values("total", ascending=False, kind="stable")
    headings = ["Element", "Setting", "Before", "Lowest used", "Highest used", "Operations", "Most in a day"]
    rows = grid.element_rows(net, controls, "present", "lowest", "highest", "total", "most")
    return Section("Controls", [table(headings, rows, len(controls), "settings.csv")])
