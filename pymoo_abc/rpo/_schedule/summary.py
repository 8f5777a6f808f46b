"""A schedule in a few lines of text."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from problems.power.interface import aligned, beyond, counted, label

if TYPE_CHECKING:
    from pymoo_abc.rpo._schedule.plan import Plan

_MOST_ROWS, _MOST_NAMED = 20, 30


def summary(plan: "Plan") -> str:
    steps, limit = plan.steps, plan.max_operations
    days = counted(len(plan.operations), "day")
    rule = "no limit on operations" if limit is None else f"at most {counted(limit, 'operation')} a day"
    heading = f"{counted(len(steps), 'step')} of {plan.step_minutes:g} minutes over {days}, with {rule}."
    deviations = steps.voltage_deviation_before.mean(), steps.voltage_deviation.mean()
    totals: list[tuple[str, ...]] = [
        ("", "before", "after"),
        ("Energy lost, MWh", f"{plan.energy_before_mwh:.6g}", f"{plan.energy_mwh:.6g}"),
        ("Mean voltage deviation, pu, summed over load buses", *(f"{value:.6g}" for value in deviations)),
        ("Steps outside limits", f"{(~steps.feasible_before).sum():,}", f"{(~steps.feasible).sum():,}"),
    ]
    share = (
        f" ({100 * plan.energy_saved_mwh / plan.energy_before_mwh:.2f} %)" if plan.energy_before_mwh else ""
    )
    verdict = f"Energy saved against the present settings: {plan.energy_saved_mwh:.6g} MWh{share}."
    if plan.interrupted:
        verdict += "\nThe search was interrupted; this is its best schedule so far."
    elif plan.exact:
        verdict += "\nThe search covered every combination of positions."
    sections = [
        heading,
        aligned(totals, 1),
        verdict,
        _table(_operations(plan), 1),
        _table(_failures(steps), 2),
        _checked(steps),
        "\n".join(f"Note: {note}" for note in plan.notes),
    ]
    return "\n\n".join(filter(None, sections))


def _table(rows: list[tuple[str, ...]], text_columns: int) -> str:
    """The first rows under their header; nothing if there are none."""
    if len(rows) == 1:
        return ""
    text, more = aligned(rows[: _MOST_ROWS + 1], text_columns), len(rows) - 1 - _MOST_ROWS
    return f"{text}\n... and {more:,} more" if more > 0 else text


def _operations(plan: "Plan") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("Operations", "in all", "most in a day", "lowest position", "highest")]
    for control in plan.controls[plan.controls.whole].to_dict("records"):
        key = control["table"], control["column"], control["element"]
        made, positions = plan.operations[key], plan.settings[key]
        figures = made.sum(), made.max(), positions.min(), positions.max()
        rows.append((label(key[0], key[2], control["name"]), *(f"{value:,.0f}" for value in figures)))
    return rows


def _failures(steps: pd.DataFrame) -> list[tuple[str, ...]]:
    """A row for each unbroken run of steps that fail for one reason."""
    rows: list[tuple[str, ...]] = [("Steps outside limits", "worst limit", "beyond it by")]
    failing, broken = np.flatnonzero(~steps.feasible), steps.broken.to_numpy()
    ends = np.flatnonzero((np.diff(failing) > 1) | (broken[failing][1:] != broken[failing][:-1])) + 1
    for run in filter(len, np.split(failing, ends)):
        when = " to ".join(dict.fromkeys(str(steps.index[at]) for at in (run[0], run[-1])))
        worst = run[steps.get("beyond", steps.violation).to_numpy()[run].argmax()]
        rows.append((when, broken[worst], beyond(steps.iloc[worst])))
    return rows


def _checked(steps: pd.DataFrame) -> str:
    checked = steps.index[steps.checked]
    if len(checked) == len(steps):
        return "pandapower's runpp checked every step."
    named = ", ".join(map(str, checked[:_MOST_NAMED]))
    if len(checked) > _MOST_NAMED:
        named += ", ..."
    return (
        f"pandapower's runpp checked {len(checked)} of the steps, which are the most extreme ones and an "
        f"even sample: {named}."
    )
