"""Whether to apply a result, and why."""

import math
from typing import TYPE_CHECKING

import numpy as np

from problems.power import Report
from problems.power.interface import OBJECTIVES, TOLERANCE, against_limit, counted, gains, located, outside
from pymoo_abc.rpo._results import Advice

if TYPE_CHECKING:
    from pymoo_abc.rpo._schedule.plan import Plan

_ROUNDING = 1e-6  # of an objective, as a share
_PARTLY = "Apply, but it is not enough"
_SLACK = (
    "A slack's P is beyond its limit, which reactive power cannot mend. Give the generators profiles too, or "
    "let them move with active_power (--active-power)."
)


def on_settings(report: Report, solver_failed: bool) -> Advice:
    moves, effect = counted(len(report.changes), "move"), _effect(report)
    if not report.converged:
        return Advice(False, "Do not apply", "pandapower finds no power flow with these settings.")
    if report.harmful:
        return Advice(False, "Do not apply", f"These settings break a limit that held. {_left(report)}")
    if report.changes.empty:
        if report.feasible:
            return Advice(False, "Nothing to change", "No better settings than the present ones were found.")
        why = "The solver failed" if solver_failed else "No move was found that helps without harm"
        return Advice(False, "Nothing to apply", f"{why}. {_left(report)}")
    mended = max((report.n_broken_before or 0) - len(report.violations), 0)
    gain = f"With {moves}, {effect}"
    if math.isnan(report.loss_before_mw):
        gain = f"With {moves}, the grid has a power flow, which it lacked"
    elif mended:
        gain += f", and {counted(mended, 'broken limit')} {'is' if mended == 1 else 'are'} mended"
    if report.feasible and report.unchecked:
        return Advice(False, "Check the phases first", f"{gain}. But {report.unchecked}.")
    if report.feasible:
        return Advice(True, "Apply these settings", f"{gain}. Every limit holds.")
    broken = report.violations
    rise = gains(broken) * (broken.after - broken.before)
    reason = f"{gain}. Every limit that held still holds. {_left(report)}"
    if worse := int((rise > TOLERANCE).sum()):
        most = broken.loc[rise.idxmax()]
        reason += f" Of the broken limits, {worse:,} {'gets' if worse == 1 else 'get'} worse, and most so "
        reason += located(report.net, most.table, most.element, most["name"])
        reason += f": from {most.before:.5g} to {most.after:.5g}."
    if worse and not mended:
        return Advice(False, "Do not apply yet", f"{reason} Remove their cause first.")
    return Advice(True, _PARTLY, reason)


def _effect(report: Report) -> str:
    """On the report's objective, on any Q exchange, and on the loss."""
    names = [report.objective, *(["q_exchange"] if not math.isnan(report.q_exchange_mvar) else []), "loss"]
    kinds = [OBJECTIVES[name] for name in dict.fromkeys(names)]
    return ", ".join(
        _change(
            f"the {kind.title.lower().replace('q ', 'Q ')}",
            getattr(report, kind.before),
            getattr(report, kind.after),
            kind.unit,
        )
        for kind in kinds
    )


def _change(what: str, before: float, after: float, unit: str) -> str:
    share = f" ({100 * abs(after / before - 1):.2f} %)" if before else ""
    return f"{what} {'falls' if after <= before else 'rises'} by {abs(after - before):.4g} {unit}{share}"


def _left(report: Report) -> str:
    """What is still wrong."""
    found = []
    if len(broken := report.violations):
        worst = broken.iloc[0]
        shown = against_limit(report.net, worst, worst.after, worst.limit)
        found.append(f"Still broken: {counted(len(broken), 'limit')}. The worst is {shown}.")
    if stray := int(outside(report.settings, "after").sum()):
        found.append(f"Outside their range: {counted(stray, 'setting')}.")
    if report.scenarios is not None and (lost := int((~report.scenarios.converged).sum())):
        found.append(f"Cases or outages with no power flow: {lost:,}.")
    return " ".join(found)


def on_plan(plan: "Plan") -> Advice:
    steps = plan.steps
    failing, before = int((~steps.feasible).sum()), int((~steps.feasible_before).sum())
    effect = _change("The energy lost", plan.energy_before_mwh, plan.energy_mwh, "MWh")
    reason = f"{effect}. Steps outside limits: {failing:,}, against {before:,} before."
    if steps.broken.str.match("m(in|ax) p_mw of").any():
        reason += f" {_SLACK}"
    if plan.interrupted:
        return Advice(False, "Do not apply yet", f"The search was interrupted. {reason}")
    if harmed := int((steps.feasible_before & ~steps.feasible).sum()):
        return Advice(
            False, "Do not apply", f"It breaks limits at {counted(harmed, 'step')} that held. {reason}"
        )
    old, new = (
        ("loss_before_mw", "loss_mw")
        if plan.objective == "loss"
        else ("voltage_deviation_before", "voltage_deviation")
    )
    rise = (steps[new] - steps[old]).sum() / (abs(steps[old].sum()) or 1)
    mends = failing < before or steps.violation.sum() < steps.violation_before.sum() - TOLERANCE
    if rise > _ROUNDING and not mends:
        remedy = "Keep the present settings and regulators, or allow more operations."
        return Advice(
            False,
            "Do not apply",
            f"It mends nothing, and does worse than the net as it is. {reason} {remedy}",
        )
    if np.allclose(plan.settings, plan.controls.present, rtol=0, atol=1e-7) and abs(rise) <= _ROUNDING:
        headline = "Nothing to apply" if failing else "Nothing to change"
        return Advice(False, headline, f"No better schedule than the present settings was found. {reason}")
    if not failing:
        return Advice(True, "Apply this schedule", reason)
    if failing == before and steps.violation.sum() > steps.violation_before.sum() + TOLERANCE:
        return Advice(False, "Do not apply yet", f"{reason} Limits that stay broken get worse.")
    return Advice(True, _PARTLY, reason)
