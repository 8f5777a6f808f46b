"""The tables of a schedule, and its check by pandapower."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from problems.power.interface import StepFormulation, label, listing
from pymoo_abc.rpo._schedule.days import Days
from pymoo_abc.rpo._schedule.paths import Span, operations
from pymoo_abc.rpo._schedule.steps import FIGURES
from pymoo_abc.rpo._schedule.work import Work

_ALL_UP_TO, _SAMPLE = 100, 12  # a day of quarter hours is checked whole, at a clock change too
_AGREEMENT = 1e-6


def check(work: Work, x: np.ndarray, figures: np.ndarray, every_step: bool) -> tuple[np.ndarray, np.ndarray]:
    """Run `runpp` on some steps. Returns these, and those where its figures replace other ones."""
    rows = np.arange(len(x))
    if not work.steps.fast:
        return rows, rows[:0]
    if not every_step and len(x) > _ALL_UP_TO:
        table = pd.DataFrame(figures, columns=FIGURES).dropna(how="all")
        highest = table[["loss", "violation", "max_vm_pu"]].join(-table[["margin", "min_vm_pu"]])
        extremes = [own.idxmax() for _, own in highest.dropna(axis=1, how="all").items()]
        diverged = np.flatnonzero(np.isnan(figures[:, 0]))[:1]
        rows = np.unique(np.r_[np.linspace(0, len(x) - 1, _SAMPLE), extremes, diverged].astype(int))
    (judged,) = work.compute("checking with runpp", "judge", rows, x[rows])
    close = np.isclose(figures[rows], judged, rtol=_AGREEMENT, atol=_AGREEMENT, equal_nan=True)
    differing = ~np.delete(close, FIGURES.index("worst"), axis=1).all(axis=1)
    figures[rows[differing]] = judged[differing]
    return rows, rows[differing]


def steps_table(
    problem: StepFormulation, days: Days, before: np.ndarray, after: np.ndarray, checked: np.ndarray
) -> pd.DataFrame:
    """`before` and `after` hold the `FIGURES` of each step."""
    old, new = (dict(zip(FIGURES, figures.T, strict=True)) for figures in (before, after))
    limits = [
        f"{row['side']} {row['column']} of {label(row['table'], row['element'], row['name'])}"
        for row in problem.constraints.to_dict("records")
    ]
    converged, feasible = np.isfinite(new["loss"]), new["violation"] == 0
    reasons = np.array([*limits, "no power flow", ""], dtype=object)
    columns = {
        "day": days.labels.repeat(np.diff(days.midnights)),
        "converged": converged,
        "feasible": feasible,
        "feasible_before": old["violation"] == 0,
        "checked": np.isin(np.arange(len(after)), checked),
        "broken": reasons[np.where(feasible, -1, np.where(converged, new["worst"], -2)).astype(int)],
    }
    for figure, name in (
        ("violation", "violation{}"),
        ("loss", "loss{}_mw"),
        ("voltage_deviation", "voltage_deviation{}"),
        ("min_vm_pu", "min_vm{}_pu"),
        ("max_vm_pu", "max_vm{}_pu"),
    ):
        columns |= {name.format(""): new[figure], name.format("_before"): old[figure]}
    scales = problem.constraints.scale.to_numpy()[np.nan_to_num(new["worst"]).astype(int)]
    columns["beyond"] = np.where(feasible, 0.0, -new["margin"] * scales)
    return pd.DataFrame(columns, index=days.steps)


def settings_tables(controls: pd.DataFrame, days: Days, x: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settings and each day's operations. The index of `controls` is each one's column in `x`."""
    columns = pd.MultiIndex.from_frame(controls[["table", "column", "element"]])
    values, whole = x[:, controls.index], controls.whole.to_numpy()
    present = np.rint(controls.present.to_numpy()[whole])
    made = operations(values[:, whole], days.midnights, Span(present, present)).astype(int)
    return pd.DataFrame(values, days.steps, columns), pd.DataFrame(made, days.labels, columns[whole])


def remarks(problem: StepFormulation, controls: pd.DataFrame, steps: pd.DataFrame) -> Iterator[str]:
    """What a reader of the energies should know."""
    moved = controls[controls.whole & (controls.present != problem.present[controls.index])]
    for table, own in moved.groupby("table"):
        yield (
            f"The figures before take {listing(problem.net, str(table), own.element)} at the nearest "
            "position that a schedule may use, which is not the present one."
        )
    if missing := int((steps.loss_mw + steps.loss_before_mw).isna().sum()):
        yield f"Steps with no power flow, before or after ({missing}), are left out of the energies."
