"""What a set of settings does to the grid, as tables and as text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from problems.power._objectives import OBJECTIVES
from problems.power._wording import in_own_units, located, located_outage, outages_studied, quantity, worst_in
from problems.power.grid.tables import Net

TOLERANCE = 1e-6  # per unit: what a limit may be passed by before it counts as broken
_LEAST_MOVE = 1e-7  # a smaller one is the solver's rounding
_MOST_ROWS, _MOST_TIGHTEST = 40, 5


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The grid before and after; `print` it for a summary.

    Where a power flow does not converge, its values are NaN and the state is not feasible. With several
    cases, the loss and the voltage deviation are their means in the intact grid.

    Attributes
    ----------
    converged, feasible, feasible_before
        Feasible means that every setting is in its range, and that every limit is met to 1e-6 pu, in every
        case and after every outage.
    loss_mw, loss_before_mw, voltage_deviation, voltage_deviation_before
        The objectives.
    q_exchange_mvar, q_exchange_before_mvar
        How far the external grids' Q is from its target, if that is an objective. Otherwise NaN.
    settings
        One row per element setting: table, element, name, column, min, max, whole, before and after.
    limits
        One row per limit: table, element, name, column, side, limit, scale, before, after, margin (in
        the column's unit, negative beyond the limit) and broken. With cases or outages, `after` is the
        worst of all, the columns case and outage name where that is, and `before` is from that same state.
        In an unbalanced net, both are those of the worst phase.
    voltages
        One row per supplied bus: element, name, min, max, before and after, each where it is worst.
    notes
        The defaults that were used, the limits that are not held, and the warnings.
    net
        A copy of the net with the settings, and with pandapower's results in its `res_` tables.
    savings
        For each variable that moved, how much the objective rises if that move alone is undone.
    scenarios
        With cases or outages, one row for each pair: case, outage (empty for the intact grid), converged,
        feasible, loss_mw, violation (the largest constraint, per unit), feasible_before and worst (that
        limit in words, if it is broken). Otherwise None.
    harmful
        Whether a limit that held before is broken after, or a power flow is lost, in one case and outage.
    set_points
        If controllers regulate any control, one row for each of their elements: controller, kind, table,
        element, and the set point before and after. That after is NaN if the controller is switched off.
    unchecked
        If the net is unbalanced and `runpp_3ph` cannot check it, why not. Otherwise empty.
    objective
        The objective that `savings` are of.
    n_broken_before
        The number of limits that were broken before, in any case or outage.
    """

    converged: bool
    feasible: bool
    feasible_before: bool
    loss_mw: float
    loss_before_mw: float
    voltage_deviation: float
    voltage_deviation_before: float
    settings: pd.DataFrame
    limits: pd.DataFrame
    voltages: pd.DataFrame
    notes: tuple[str, ...]
    net: Net
    savings: pd.Series | None = None
    scenarios: pd.DataFrame | None = None
    harmful: bool = False
    set_points: pd.DataFrame | None = None
    unchecked: str = ""
    objective: str = "loss"
    n_broken_before: int | None = None
    q_exchange_mvar: float = np.nan
    q_exchange_before_mvar: float = np.nan

    @property
    def changes(self) -> pd.DataFrame:
        """The settings that differ from the net's own."""
        size = (self.settings.after - self.settings.before).abs()
        return self.settings[(size > _LEAST_MOVE) | (outside(self.settings, "before") & (size > 0))]

    @property
    def moves(self) -> pd.DataFrame:
        """The `changes` with their saving, the largest first. One that saves less than 0 serves a limit."""
        moves = self.changes.assign(saving=np.nan)
        if self.savings is not None:
            moves["saving"] = self.savings.reindex(moves.index).to_numpy()
        return moves.sort_values("saving", ascending=False, kind="stable")

    @property
    def violations(self) -> pd.DataFrame:
        """The broken limits, the worst first."""
        return tightest(self.limits[self.limits.broken])

    def __repr__(self) -> str:
        def verdict(feasible: bool, loss: float) -> str:
            if np.isnan(loss):
                return "no power flow"
            if not feasible:
                return "outside limits"
            return "within limits if balanced" if self.unchecked else "within limits"

        summary: list[tuple[str, ...]] = [
            ("", "before", "after"),
            ("Loss, MW", f"{self.loss_before_mw:.6g}", f"{self.loss_mw:.6g}"),
            (
                "Voltage deviation, pu, summed over load buses",
                f"{self.voltage_deviation_before:.6g}",
                f"{self.voltage_deviation:.6g}",
            ),
            (
                "State",
                verdict(self.feasible_before, self.loss_before_mw),
                verdict(self.feasible, self.loss_mw),
            ),
        ]
        if not np.isnan([self.q_exchange_before_mvar, self.q_exchange_mvar]).all():
            exchange = f"{self.q_exchange_before_mvar:.6g}", f"{self.q_exchange_mvar:.6g}"
            summary.insert(-1, ("Q exchange, Mvar from its target", *exchange))
        settings = ("before", "after", "min", "max")
        limits = (
            "side",
            "limit",
            "before",
            "after",
            "margin",
            *(c for c in ("case", "outage") if _names_any(self.limits, c)),
        )
        saving = f"saving, {OBJECTIVES[self.objective].unit}"
        moves = settings if self.savings is None else (*settings, saving)
        changed = in_own_units(self.net, self.moves).rename(columns={"saving": saving})
        nearest = tightest(self.limits[self.limits.margin.notna()])
        sections = [
            aligned(summary, 1),
            _section(self.net, "Changed settings", changed, moves) or "No setting changes.",
            _section(
                self.net,
                "Settings outside their range",
                in_own_units(self.net, self.settings[outside(self.settings, "after")]),
                settings,
            ),
            "" if self.set_points is None else _set_points(self.set_points),
            _section(self.net, "Broken limits", self.violations, limits)
            or _section(self.net, "Tightest limits", nearest.head(_MOST_TIGHTEST), limits),
            "" if self.scenarios is None else outages_studied(self.net, self.scenarios),
            "" if self.scenarios is None else _scenario_summary(self.net, self.scenarios),
            "\n".join(f"Note: {note}" for note in self.notes),
        ]
        return "\n\n".join(filter(None, sections))


def _set_points(table: pd.DataFrame) -> str:
    rows: list[tuple[str, ...]] = [("Regulators' set points", "", "before", "after")]
    for row in table.head(_MOST_ROWS).itertuples():
        before, after = "" if np.isnan(row.before) else f"{row.before:.6g}", f"{row.after:.6g}"
        names = f"controller {row.controller} ({row.kind})", f"{row.table} {row.element}"
        rows.append((*names, before, "off" if np.isnan(row.after) else after))
    return aligned(rows, 2) + _more(table)


def _names_any(limits: pd.DataFrame, column: str) -> bool:
    return column in limits and bool((limits[column] != "").any())


def _scenario_summary(net: Net, scenarios: pd.DataFrame) -> str:
    unsafe = scenarios[~scenarios.feasible].sort_values("violation", ascending=False, na_position="first")
    cases, outages = len(scenarios[scenarios.outage == ""]), scenarios.outage.nunique() - 1
    heading = f"runpp checked {len(scenarios)} states (cases: {cases}, outages: {outages})."
    if outages and "feasible_before" in scenarios:
        safe = (
            scenarios[scenarios.outage != ""].groupby("outage")[["feasible_before", "feasible"]].all().sum()
        )
        heading += f" Outages that hold: {safe.feasible_before} before, {safe.feasible} after."
    if unsafe.empty:
        return f"{heading} All are within limits."
    rows: list[tuple[str, ...]] = [("Case", "Outage", "Worst limit")]
    for row in unsafe.head(_MOST_ROWS).itertuples():
        rows.append((_printable(row.case), located_outage(net, row.outage) or "none", worst_in(row)))
    if not _names_any(scenarios, "case"):
        rows = [row[1:] for row in rows]
    return f"{heading} Outside limits: {len(unsafe)}.\n{aligned(rows, len(rows[0]))}{_more(unsafe)}"


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def _more(table: pd.DataFrame) -> str:
    return f"\n... and {len(table) - _MOST_ROWS} more" if len(table) > _MOST_ROWS else ""


def tightest(limits: pd.DataFrame) -> pd.DataFrame:
    return limits.iloc[np.argsort((limits.margin / limits.scale).to_numpy(), kind="stable")]


def outside(settings: pd.DataFrame, when: str) -> pd.Series:
    """Which settings are outside their range "before" or "after"."""
    return ~settings[when].between(settings["min"] - 1e-9, settings["max"] + 1e-9)


def aligned(rows: list[tuple[str, ...]], text_columns: int) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust] * text_columns + [str.rjust] * (len(widths) - text_columns)
    return "\n".join(
        "  ".join(pad(c, w) for pad, c, w in zip(pads, row, widths, strict=True)).rstrip() for row in rows
    )


def _section(net: Net, title: str, table: pd.DataFrame, columns: tuple[str, ...]) -> str:
    if table.empty:
        return ""
    rows = [(title, "", *columns)]
    for row in table.head(_MOST_ROWS).to_dict("records"):
        if row.get("outage"):
            row["outage"] = located_outage(net, row["outage"])
        cells = (_printable(row[c]) if isinstance(row[c], str) else f"{row[c]:.6g}" for c in columns)
        rows.append(
            (located(net, row["table"], row["element"], row["name"]), quantity(row["column"]), *cells)
        )
    return aligned(rows, 2) + _more(table)
