"""Solves for the settings that the grid decides for itself, by a quasi-Newton method around the power flow.

The equations are known exactly, kinks included. Only how their readings follow the unknowns is estimated,
from differences at the start and then by Broyden's update.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems.power.flow import model as m
from problems.power.flow.batches import Flows, fill
from problems.power.flow.model import Feedback, Model
from problems.power.flow.newton import DIVERGED, SOLVED

_MOST_STEPS = 40
#: The residual, per unit, that ends the steps, and that which will do when they are used up.
_SETTLED, _CLOSE_ENOUGH = 1e-11, 1e-7
#: The parts of a Newton step that are tried, since a whole one can jump over a steep part of a curve.
_LENGTHS = 0.5 ** np.arange(8)
_DIFFERENCE = 1e-6
#: A step shorter than this shows rounding rather than a sensitivity.
_LEAST_STEP = 1e-9


def with_sensitivity(model: Model, feedback: Feedback, x: np.ndarray) -> Model:
    """`model` with `feedback`, whose sensitivity is measured at `x`. These settings include the unknowns."""
    count = len(feedback.start)
    rows = np.tile(x, (1 + count, 1))
    rows[1 + np.arange(count), feedback.first + np.arange(count)] += _DIFFERENCE
    flows = Flows.room(model, rows, detailed=True)
    fill(model, flows)
    if flows.status.any():
        raise NotImplementedError("regulation in a net that has no power flow to start from")
    readings = _readings(model, feedback, flows)
    return model._replace(
        feedback=feedback._replace(sensitivity=(readings[1:] - readings[0]).T / _DIFFERENCE)
    )


def settle(model: Model, feedback: Feedback, flows: Flows, solve_again: Callable[[Flows], None]) -> None:
    """Change the unknowns of the solved `flows` until their equations hold. A row that fails has diverged."""
    assert feedback.sensitivity is not None
    unknowns = slice(feedback.first, feedback.first + len(feedback.start))
    rows = np.flatnonzero(flows.status == SOLVED)
    readings = _readings(model, feedback, flows)[rows]
    sensitivity = np.broadcast_to(feedback.sensitivity, (len(rows), *feedback.sensitivity.shape))
    for _ in range(_MOST_STEPS):
        unsettled = np.abs(_residuals(feedback, readings)).max(axis=1) > _SETTLED
        unsettled &= flows.status[rows] == SOLVED
        if not unsettled.any():
            return
        rows, readings, sensitivity = rows[unsettled], readings[unsettled], sensitivity[unsettled]
        step = _newton_step(feedback, readings, sensitivity)
        part = flows.take(rows)
        part.x[:, unknowns] += step
        solve_again(part)
        flows.put(rows, part)

        expected, readings = (
            readings + np.einsum("crk,ck->cr", sensitivity, step),
            _readings(model, feedback, part),
        )
        square = (step * step).sum(axis=1, keepdims=True)
        direction = step / np.where(square > _LEAST_STEP**2, square, np.inf)
        sensitivity = sensitivity + (readings - expected)[:, :, None] * direction[:, None, :]
    failed = ~(np.abs(_residuals(feedback, readings)).max(axis=1) < _CLOSE_ENOUGH)
    flows.status[rows[failed & (flows.status[rows] == SOLVED)]] = DIVERGED


def _readings(model: Model, feedback: Feedback, flows: Flows) -> np.ndarray:
    constants = np.broadcast_to(model.outputs.constants, (len(flows.x), len(model.outputs.constants)))
    of_nodes = feedback.readings < flows.nodal.shape[1]  # these come first
    settings = np.hstack([flows.x, constants])[:, feedback.readings[~of_nodes] - m.first_setting(model)]
    return np.hstack([flows.nodal[:, feedback.readings[of_nodes]], settings])


def _residuals(feedback: Feedback, readings: np.ndarray) -> np.ndarray:
    """`einsum` adds in one order whatever the batch, so no result depends on the other candidates."""
    ramps = np.maximum(readings[..., feedback.ramp_readings] - feedback.knots, 0)
    linear = np.einsum("...r,er->...e", readings, feedback.linear)
    return feedback.offset + linear + np.einsum("...k,ek->...e", ramps, feedback.ramps)


def _newton_step(feedback: Feedback, readings: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
    """The part of Newton's step after which the estimated residual is least."""
    rising = readings[:, feedback.ramp_readings] > feedback.knots
    slopes = np.tile(feedback.linear, (len(readings), 1, 1))
    equations, ramps = np.nonzero(feedback.ramps)
    where: Any = slice(None), equations, feedback.ramp_readings[ramps]
    np.add.at(slopes, where, rising[:, ramps] * feedback.ramps[equations, ramps])
    jacobian, residuals = slopes @ sensitivity, _residuals(feedback, readings)[..., None]
    try:
        step = -np.linalg.solve(jacobian, residuals)[..., 0]
    except np.linalg.LinAlgError:  # two regulators hold one voltage, or one has no effect
        step = -(np.linalg.pinv(np.nan_to_num(jacobian)) @ residuals)[..., 0]
    if not len(ramps):
        return step
    change = np.einsum("crk,ck->cr", sensitivity, step)
    estimated = _residuals(feedback, readings + _LENGTHS[:, None, None] * change)
    return step * _LENGTHS[np.square(estimated).sum(axis=2).argmin(axis=0), None]
