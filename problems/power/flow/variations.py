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


def without_branches(model: Model, slots: np.ndarray, constraints: np.ndarray) -> Model:
    """`model` with some branches out. Any node that this cuts off must then go, by `without_nodes`.

    `slots` has a row for each of their admittances: where it stands in the matrix, and at its own end.
    `constraints` are those that no longer apply.
    """
    in_matrix, at_ends = slots.T
    parameters = model.parameters.copy()
    np.subtract.at(parameters, in_matrix, parameters[at_ends])
    parameters[at_ends] = 0
    line = model.outputs.line.copy()
    line[constraints] = 0, MET
    curves = model.curves.links[~np.isin(model.curves.links[:, m.CONSTRAINT], constraints)]
    circles = ~np.isin(model.circles.links[:, m.CONSTRAINT], constraints)
    return model._replace(
        parameters=parameters,
        responses=_not_changing(model, at_ends),
        outputs=model.outputs._replace(line=line),
        curves=model.curves._replace(links=curves),
        circles=m.Circles(*(part[circles] for part in model.circles)),
    )


def without_nodes(model: Model, dead: np.ndarray) -> Model:
    """`model` with the `dead` nodes gone, whose branches must be out already.

    The pattern of the matrix stays, so each of them gets an equation that just copies a neighbour's voltage.
    """
    row_start, column = model.elimination.row_start, model.elimination.column
    parameters, start, free = model.parameters.copy(), model.nodes.start.copy(), model.nodes.free.copy()
    waiting, cleared = dead.tolist(), []
    while waiting:
        node = waiting.pop(0)
        entries = np.arange(row_start[node], row_start[node + 1], dtype=int)
        settled = entries[~np.isin(column[entries], [node, *waiting])]
        if not len(settled):
            waiting.append(node)
            continue
        values = m.node_parameters(model).start + m.NODE * node + np.arange(m.NODE)
        cleared += [2 * entries, 2 * entries + 1, values]
        parameters[np.concatenate(cleared[-3:])] = 0
        parameters[values[m.VOLTAGE]] = 1
        parameters[2 * entries[column[entries] == node] + 1], parameters[2 * settled[0] + 1] = -1, 1
        start[node], free[node] = start[column[settled[0]]], 1
    nodes = model.nodes._replace(start=start, free=free)
    responses = _not_changing(model, np.concatenate(cleared))
    return model._replace(parameters=parameters, nodes=nodes, responses=responses)


def with_couplers_eased(model: Model, largest: float) -> Model:
    """`model` with no branch's admittance above `largest`, for a method that rounding would stop."""
    near, far, slot = model.ends.links[:, [m.NEAR, m.FAR, m.SLOT]].astype(int).T
    slot, first = np.unique(slot, return_index=True)
    ends = model.parameters[slot[:, None] + np.arange(m.END)].view(complex)
    tapped = np.isin(slot + 2, model.responses.slots) | np.isin(slot + 3, model.responses.slots)
    stiff = (np.abs(ends[:, 1]) > largest) & ~tapped & np.isclose(ends[:, 0], -ends[:, 1])
    if not stiff.any():
        return model
    n, row_start = len(model.nodes.free), model.elimination.row_start
    entries = np.repeat(np.arange(n), np.diff(row_start)) * n + model.elimination.column
    near, far, mutual = near[first][stiff], far[first][stiff], ends[stiff, 1]
    removed = (mutual * (1 - largest / np.abs(mutual))).view(float).reshape(-1, 2)
    parameters = model.parameters.copy()
    own_entry, mutual_entry = (2 * np.searchsorted(entries, near * n + other) for other in (near, far))
    for at, sign in (own_entry, 1), (slot[stiff], 1), (mutual_entry, -1), (slot[stiff] + 2, -1):
        np.add.at(parameters, at[:, None] + np.arange(2), sign * removed)
    return model._replace(parameters=parameters)


def _not_changing(model: Model, slots: np.ndarray) -> Responses:
    """The responses, with each term that changes one of `slots` sent to the bin."""
    is_gone = np.zeros(len(model.parameters), dtype=bool)
    is_gone[slots] = True
    targets = model.responses.slots.copy()
    targets[is_gone[targets].any(axis=1)] = len(model.parameters) - 1
    return model.responses._replace(slots=targets)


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
