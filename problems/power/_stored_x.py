"""A stored decision vector, which may be from the other choice of `parallel` or from an earlier release."""

from itertools import groupby

import numpy as np

from problems.power._evaluator import Evaluator
from problems.power.files.matpower.source import is_case
from problems.power.grid.controls.parallel import like_tap_changers
from problems.power.grid.tables import listing

_FROM_NET = "The net.json beside a result.json holds the same settings: open it with read_net."


def fitted(evaluator: Evaluator, x: np.ndarray) -> np.ndarray:
    """`x`, which has another length than the problem's variables, as these; or an error that says why not."""
    row = _regrouped(evaluator, x)[None]
    if evaluator.moves is not None and not np.array_equal(
        evaluator.settings(row), evaluator.but(moves=None).settings(row)
    ):
        raise ValueError(
            f"x is from the other choice of parallel, and here it moves more than max_moves="
            f"{evaluator.moves.most} controls. Build the problem with the other choice, or without max_moves."
        )
    return row[0]


def _regrouped(evaluator: Evaluator, x: np.ndarray) -> np.ndarray:
    net, n = evaluator.grid.net, len(evaluator.controls)
    wrong = f"x must be one candidate of {n} values, not of {len(x)}."
    tied = _tied_variables(evaluator)
    if len(x) == tied.max() + 1:
        return x[tied]
    if len(x) > n and is_case(net) and _has_shared_bus(evaluator):
        raise ValueError(
            f"{wrong} If it is from release 0.1: this case has several machines at a bus, and their Q is no "
            f"longer a variable, because they share that of the bus. {_FROM_NET}"
        )
    owners = _independent_variables(evaluator)
    if len(x) != len(owners):
        raise ValueError(
            f"{wrong} A stored x needs the net and the options that it was found with, such as controls and "
            f"parallel. {_FROM_NET}"
        )
    for j, control in enumerate(evaluator.controls):
        if len(control.targets) > 1 and np.ptp(x[owners == j]) > 0:
            where = listing(net, control.table, [element for _, element in control.targets])
            raise ValueError(
                f"{wrong} It has different positions for {where}, which this problem moves together. "
                'Build the problem with parallel="independent".'
            )
    return x[np.unique(owners, return_index=True)[1]]


def _tied_variables(evaluator: Evaluator) -> np.ndarray:
    """For each variable, the one that it would have with parallel="together"."""
    numbers = {control: j for j, control in enumerate(evaluator.controls)}
    leaders = np.arange(len(numbers))
    for bank in evaluator.banks:
        for members in like_tap_changers(evaluator.grid.net, bank, evaluator.controls):
            leaders[[numbers[member] for member in members]] = numbers[members[0]]
    return np.unique(leaders, return_inverse=True)[1]


def _independent_variables(evaluator: Evaluator) -> np.ndarray:
    """For each variable that there would be with parallel="independent", the one that it has now."""
    owners: list[int] = []
    runs = groupby(
        enumerate(evaluator.controls), key=lambda each: (each[1].table, each[1].column, each[1].whole)
    )
    for (table, column, _), run in runs:
        if column == "tap_pos":
            index = evaluator.grid.net[table].index
            rows = sorted((index.get_loc(e), j) for j, control in run for _, e in control.targets)
            owners += [j for _, j in rows]
        else:
            owners += [j for j, _ in run]
    return np.array(owners)


def _has_shared_bus(evaluator: Evaluator) -> bool:
    return any(control.column == "vm_pu" and len(control.targets) > 1 for control in evaluator.controls)
