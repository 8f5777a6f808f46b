"""From the optimum with every setting continuous to integer positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymoo_abc.rpo.solve.colony import search_integers
from pymoo_abc.rpo.solve.integers import Positions
from pymoo_abc.rpo.solve.nlp.program import Program, Solution
from pymoo_abc.rpo.solve.tracker import Tracker

# Budgets, in interior-point steps.
_DESCENT, _BRANCHING, _LAST_RESORT = 1000, 500, 1500
_DESCENT_IF_INFEASIBLE = 200
_LONGEST_CHAIN = 3
_CLEARLY_LOWER = 1e-5  # as a share of the cost
# Branching serves few integer settings: the first number always, the second if the gap is worth it.
_ALWAYS_BRANCH, _MOST_TO_BRANCH, _WIDE_GAP = 10, 25, 1e-3

_Bounds = tuple[np.ndarray, np.ndarray]


class Solved(NamedTuple):
    relaxed: Solution
    best: Solution  # with integer positions


def integer_bounds(program: Program, low: np.ndarray, high: np.ndarray, whole: np.ndarray) -> _Bounds:
    """`low` and `high`, with those of the `whole` settings at the last positions that the models cover."""
    free, (lowest, highest) = whole & (low < high), program.valid
    return np.where(free, np.ceil(np.maximum(low, lowest)), low), np.where(
        free, np.floor(np.minimum(high, highest)), high
    )


def round_relaxation(
    program: Program,
    bounds: _Bounds,
    whole: np.ndarray,
    relaxed: Solution,
    present: np.ndarray,
    tracker: Tracker,
    offer: Callable[[Solution], None],
    effort: float,
    earlier: np.ndarray | None = None,
) -> Solved:
    """The best settings within `bounds`, of which those marked `whole` are integers.

    The `program` should have `tracker.count` as its watch. Each better solution with integer positions goes
    to `offer`. `effort` scales the budgets of the stages after plain rounding. The positions of `earlier`
    settings compete with that rounding.
    """
    low, high = bounds
    if not (
        (whole & (low < high)).any() and relaxed.balanced
    ):  # with no power flow there is nothing to round
        offer(relaxed)
        return Solved(relaxed, relaxed)
    with tracker.stage("rounding"):
        positions = Positions(program, low, high, whole, relaxed, offer)
        if earlier is not None:
            positions.at(earlier, positions.best)
        tracker.result_of(positions.best)
    if effort:
        _improve(positions, relaxed, present, tracker, effort)

    best = positions.polished()
    if best.feasible and best.cost < relaxed.cost - _CLEARLY_LOWER * abs(relaxed.cost):
        # The first was a poor local optimum.
        relaxed = min(relaxed, program.solve(low, high, best), best, key=lambda solution: solution.rank)
    return Solved(relaxed, best)


def _improve(
    positions: Positions, relaxed: Solution, start: np.ndarray, tracker: Tracker, effort: float
) -> None:
    def allow(steps: float, share: float = 1.0) -> bool:
        """The default budget, or a `share` of what is left of the user's."""
        positions.allow(
            int(effort * (share * (tracker.limit - tracker.evaluations) if tracker.limit else steps))
        )
        return not positions.spent

    # No positions can be feasible if the relaxation is not, so it is only the violation that could fall.
    if allow(_DESCENT if relaxed.feasible else _DESCENT_IF_INFEASIBLE):
        with tracker.stage("descent"):
            positions.descend(longest=1)
            positions.at(start, positions.best)
            positions.descend(_LONGEST_CHAIN)
            tracker.result_of(positions.best)

    def lost() -> bool:
        return relaxed.feasible and not positions.best.feasible

    wide = positions.best.cost > relaxed.cost * (1 + _WIDE_GAP)
    few = relaxed.feasible and positions.free.sum() <= (_MOST_TO_BRANCH if wide else _ALWAYS_BRANCH)
    if (few or lost()) and allow(_LAST_RESORT if lost() else _BRANCHING, share=0.5):
        with tracker.stage("branch and bound"):
            before = positions.best
            has_ended = positions.branch()
            if not has_ended and positions.best is not before and allow(_BRANCHING, share=0.5):
                positions.descend(_LONGEST_CHAIN)
            tracker.result_of(positions.best)
        if has_ended:
            return
    if (tracker.limit or lost()) and allow(_LAST_RESORT):
        with tracker.stage("colony"):
            search_integers(positions, tracker.seed)
            tracker.result_of(positions.best)
