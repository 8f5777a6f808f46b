"""The default method: solve with every setting continuous, then find the integer positions."""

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


class Solved(NamedTuple):
    relaxed: Solution
    best: Solution  # with integer positions


def relax_and_round(
    program: Program,
    low: np.ndarray,
    high: np.ndarray,
    whole: np.ndarray,
    start: np.ndarray | Solution,
    tracker: Tracker,
    offer: Callable[[Solution], None] | None = None,
    effort: float = 1.0,
) -> Solved:
    """The best settings from `low` to `high`, of which those marked `whole` are integers.

    The `program` should have `tracker.count` as its watch. Each better solution with integer positions goes
    to `offer`; or else to the tracker, which then keeps the relaxation too. `effort` scales the budgets of
    the stages after plain rounding.
    """
    is_whole_problem, offer = offer is None, offer or tracker.offer
    free, (lowest, highest) = whole & (low < high), program.valid
    low = np.where(free, np.ceil(np.maximum(low, lowest)), low)
    high = np.where(free, np.floor(np.minimum(high, highest)), high)
    with tracker.stage("relaxation" if free.any() else "interior point"):
        relaxed = program.solve(low, high, start)
        if is_whole_problem:
            tracker.relaxed = relaxed
        tracker.result_of(relaxed)
        if not (free.any() and relaxed.balanced):  # with no power flow there is nothing to round
            offer(relaxed)
            return Solved(relaxed, relaxed)
    with tracker.stage("rounding"):
        positions = Positions(program, low, high, whole, relaxed, offer)
    if effort:
        _improve(positions, relaxed, start.x if isinstance(start, Solution) else start, tracker, effort)

    best = positions.polished()
    if best.feasible and best.cost < relaxed.cost * (
        1 - _CLEARLY_LOWER
    ):  # the first was a poor local optimum
        relaxed = min(relaxed, program.solve(low, high, best), best, key=lambda solution: solution.rank)
        if is_whole_problem:
            tracker.relaxed = relaxed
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

    def lost() -> bool:
        return relaxed.feasible and not positions.best.feasible

    wide = positions.best.cost > relaxed.cost * (1 + _WIDE_GAP)
    few = relaxed.feasible and positions.free.sum() <= (_MOST_TO_BRANCH if wide else _ALWAYS_BRANCH)
    if (few or lost()) and allow(_LAST_RESORT if lost() else _BRANCHING, share=0.5):
        with tracker.stage("branch and bound"):
            before = positions.best
            if positions.branch():
                return
            if positions.best is not before and allow(_BRANCHING, share=0.5):
                positions.descend(_LONGEST_CHAIN)
    if (tracker.limit or lost()) and allow(_LAST_RESORT):
        with tracker.stage("colony"):
            search_integers(positions, tracker.seed)
