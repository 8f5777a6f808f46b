"""How machines share the power that an outage loses. It serves both the fast power flow and pandapower's."""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 20
#: The slack's distance from its share, per unit, that ends the steps, and that which will do at their end.
_SETTLED, _CLOSE_ENOUGH = 1e-9, 1e-6
#: The slack takes over each MW that the others do not, give or take the losses, so other slopes are noise.
_SLOPES = 0.5, 2.0


def allot(total: np.ndarray, weights: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Each machine's part of each row's `total`, by its weight, until it has no more room `down` or `up`.

    The slack is the last machine. It also takes what no machine has room for.
    """
    room, rest = np.where(total[:, None] > 0, up, down), np.abs(total)
    full = np.broadcast_to(weights == 0, room.shape).copy()
    parts = np.zeros(room.shape)
    while True:
        active = np.where(full, 0.0, weights)
        sums = active.sum(axis=1)
        level = (rest - (parts * full).sum(axis=1)) / np.where(sums > 0, sums, np.inf)
        parts = np.where(full, parts, active * level[:, None])
        if not (filled := ~full & (parts > room)).any():
            break
        parts[filled], full = room[filled], full | filled
    parts[:, -1] += rest - parts.sum(axis=1)
    return parts * np.sign(total)[:, None]


def share(
    slack_change: Callable[[np.ndarray, np.ndarray], np.ndarray],
    weights: np.ndarray,
    room: tuple[np.ndarray, np.ndarray],
    guess: np.ndarray,
) -> np.ndarray:
    """Find the lost power of each row by the secant method, from a `guess`; NaN where that fails.

    `slack_change(rows, extra)` solves those rows with `extra` power from each machine but the slack. It
    returns how much more the slack gives than before the outage, or NaN. Powers are per unit.
    """
    total, rows = guess.astype(float), np.arange(len(guess))
    last_total, last_gap = np.full((2, len(rows)), np.nan)
    for step in range(_MOST_STEPS + 1):
        parts = allot(total[rows], weights, room[0][rows], room[1][rows])
        gap = slack_change(rows, parts[:, :-1]) - parts[:, -1]
        going = np.abs(gap) > (_SETTLED if step < _MOST_STEPS else _CLOSE_ENOUGH)
        total[rows[np.isnan(gap)]] = np.nan
        rows, gap = rows[going], gap[going]
        if not len(rows):
            break
        with np.errstate(all="ignore"):
            slope = np.nan_to_num((last_gap[rows] - gap) / (total[rows] - last_total[rows]), nan=1.0)
        last_total[rows], last_gap[rows] = total[rows], gap
        total[rows] += gap / np.clip(slope, *_SLOPES)
    total[rows] = np.nan
    return total
