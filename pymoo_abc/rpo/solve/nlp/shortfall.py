"""The least reactive power that would let a model meet its limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.power.flow import model as m
from problems.power.flow.variations import with_margins
from pymoo_abc.rpo.solve.nlp.program import NLP_TOLERANCE, Penalties, Program

_RESERVE = 2e-5  # kept from each limit, per unit, so that the powers still do when rounded for print
# Penalties, where a unit of reactive power costs 1.
_LOSS_WEIGHT, _DEAR = 1e-3, 1e3
_MVAR_A_MW = 30  # beyond this, reactive power is no reasonable way to move a slack's P


class Shortfall(NamedTuple):
    reactive: np.ndarray  # to feed in at each of the nodes, per unit
    x: np.ndarray  # the settings that go with it


def shortfall(
    model: m.Model,
    bounds: tuple[np.ndarray, np.ndarray],
    whole: np.ndarray,
    nodes: np.ndarray,
    watch: Callable[[], None],
) -> Shortfall | None:
    """Let the `nodes` take in any reactive power at a low penalty, with the `whole` settings rounded.

    None if no reasonable amount is enough.
    """
    n, (reading, line) = len(model.nodes.free), model.outputs[:2]
    penalty = np.full(n, np.inf)
    penalty[nodes] = 1.0
    penalties = Penalties(
        objective=_LOSS_WEIGHT,
        limits=_DEAR,
        active_limits=_MVAR_A_MW,
        reactive_limits=1.0,
        active=_DEAR,
        reactive=penalty,
    )
    program = Program([with_margins(model, np.full(len(reading), -_RESERVE))], watch=watch)
    (low, high), solution = bounds, program.cheapest(*bounds, penalties)
    if solution.converged and (free := whole & (low < high)).any():
        positions = np.rint(solution.x)
        solution = program.cheapest(
            np.where(free, positions, low), np.where(free, positions, high), penalties
        )
    (g,), (lacking,) = solution.g, solution.lacking

    on_machines = m.reads_q(model) & (line[:, m.GAIN] != 0)
    broken = (g > _RESERVE + NLP_TOLERANCE) & ~on_machines
    if np.abs(lacking.real).max() > NLP_TOLERANCE or broken.any() or not solution.converged:
        return None
    # What the machines at a node are short of is that of the one which is farthest beyond its limit.
    over, under = np.zeros(n), np.zeros(n)
    beyond = np.maximum(g[on_machines], 0) / line[on_machines, m.GAIN]
    np.maximum.at(over, reading[on_machines] - 2 * n, beyond)
    np.minimum.at(under, reading[on_machines] - 2 * n, beyond)
    reactive = (lacking.imag + over + under)[nodes]
    return Shortfall(np.where(np.abs(reactive) > NLP_TOLERANCE, reactive, 0), solution.x)
