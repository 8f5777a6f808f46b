"""Models that differ from another in a few numbers, and share its other arrays."""

import numpy as np

from problems.power.flow import model as m
from problems.power.flow.model import Model, Responses

#: The value of a constraint that does not apply.
MET = -1.0


def with_inputs(model: Model, values: np.ndarray) -> Model:
    """`model` with its last settings, which must be linear ones, fixed at `values`."""
    if not len(values):
        return model
    shape, span, slots, weights = model.responses
    kept = len(shape) - len(values)
    terms = shape[kept:, m.TERMS].astype(int)
    first_term, first_weight = len(slots) - terms.sum(), len(weights) - 2 * terms.sum()
    u = np.repeat((values - span[kept:, m.CENTRE]) * span[kept:, m.SLOPE], terms)
    parameters = model.parameters.copy()
    change = weights[first_weight::2] + weights[first_weight + 1 :: 2] * u
    np.add.at(parameters, slots[first_term:], change[:, None])
    return model._replace(
        parameters=parameters,
        responses=Responses(shape[:kept], span[:kept], slots[:first_term], weights[:first_weight]),
        outputs=model.outputs._replace(constants=np.r_[values, model.outputs.constants]),
    )


def without_branch(model: Model, slots: np.ndarray, constraints: np.ndarray) -> Model:
    """`model` with a branch out, which must leave every node supplied.

    `slots` is (2 `END`, 2): where each of the branch's admittances stands in the matrix, and at its own
    end. `constraints` are those on the branch itself.
    """
    in_matrix, at_ends = slots.T
    parameters = model.parameters.copy()
    np.subtract.at(parameters, in_matrix, parameters[at_ends])
    parameters[at_ends] = 0
    targets = model.responses.slots.copy()
    targets[np.isin(targets[:, 1], at_ends)] = len(parameters) - 1
    line = model.outputs.line.copy()
    line[constraints] = 0, MET
    return model._replace(
        parameters=parameters,
        responses=model.responses._replace(slots=targets),
        outputs=model.outputs._replace(line=line),
    )


def with_margins(model: Model, margins: np.ndarray) -> Model:
    """`model` with each constraint widened by its entry of `margins`."""
    line = model.outputs.line.copy()
    line[:, m.OFFSET] -= margins
    return model._replace(outputs=model.outputs._replace(line=line))


def started_from(model: Model, voltages: np.ndarray) -> Model:
    """`model` with Newton's method starting from the nodes' complex `voltages`, where these are unknown."""
    held = model.nodes.start.view(complex)[:, 0]
    start = np.where(model.nodes.free, voltages, np.abs(held) * np.exp(1j * np.angle(voltages)))
    slack = slice(len(model.elimination.start) - 1, None)
    start[slack] = held[slack]
    return model._replace(nodes=model.nodes._replace(start=start.view(float).reshape(-1, 2)))
