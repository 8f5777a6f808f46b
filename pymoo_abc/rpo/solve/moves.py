"""Chooses which few controls to move: each choice is a nonlinear program with the other controls fixed."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from problems.power.interface import Formulation
from pymoo_abc.rpo.solve.nlp.program import Program, Solution
from pymoo_abc.rpo.solve.relaxation import Solved, round_relaxation
from pymoo_abc.rpo.solve.tracker import Tracker

Subset = frozenset[int]

# The budget, in interior-point steps: fewer on a grid of many nodes, where each costs more.
_FEWEST_STEPS, _MOST_STEPS, _NODE_STEPS = 1500, 8000, 2_000_000
_STEPS_A_TRIAL = 8
# Each addition tries at least so many controls, and more if that leaves the budget enough for so many passes.
_FEWEST_TRIED, _PASSES = 3, 4
_LIKELY_MOVE = 0.1  # as a share of the range: what a control that the relaxation leaves alone may still move
_LEAST_GAIN = 1e-6  # as a share of the cost


class _Choices:
    """The subsets of the controls that have been tried, with integer positions relaxed."""

    def __init__(
        self,
        program: Program,
        problem: Formulation,
        bounds: tuple[np.ndarray, np.ndarray],
        relaxed: Solution,
        steps: int,
    ) -> None:
        assert problem.moves is not None
        self.program, self.moves, self.relaxed = program, problem.moves, relaxed
        self.low, self.high = bounds
        forced, movable = self.moves.forced, self.low < self.high
        self.optional = frozenset(np.flatnonzero(movable & ~forced).tolist())
        self.size = min(self.moves.most - int(forced.sum()), len(self.optional))
        self.steps, self._last_step = steps, program.steps + steps
        #: Each full subset's rank and settings.
        self.tried: dict[Subset, tuple[tuple[float, ...], np.ndarray]] = {}

    @property
    def spent(self) -> bool:
        return self.program.steps >= self._last_step

    def bounds(self, subset: Subset) -> tuple[np.ndarray, np.ndarray]:
        free = self.moves.forced.copy()
        free[list(subset)] = True
        low, high = (np.where(free, end, self.moves.rest) for end in (self.low, self.high))
        return low, high

    def solve(self, subset: Subset, near: Solution, quick: bool = True) -> Solution:
        found = self.program.solve(*self.bounds(subset), near, quick=quick)
        if quick and not near.feasible and not (found.converged and found.balanced):
            found = self.program.solve(*self.bounds(subset), near)  # its violation must guide the search
        if len(subset) == self.size:
            self.tried[subset] = found.rank, found.x
        return found

    def enumerate(self) -> None:
        for subset in itertools.combinations(sorted(self.optional), self.size):
            self.solve(frozenset(subset), self.relaxed, quick=False)

    def search(self) -> None:
        """Add the best control until the subset is full, and then exchange one at a time while that helps.

        The second start is the controls that the relaxation moves farthest.
        """
        width = max(_FEWEST_TRIED, self.steps // (_PASSES * _STEPS_A_TRIAL * self.size))
        subset: Subset = frozenset()
        here = self.solve(subset, self.relaxed, quick=False)
        while len(subset) < self.size:
            subset, here = self._with_one_more(subset, here, self.optional - subset, width)
        self._exchange(subset, here, width)

        distance = np.abs(self.relaxed.x - self.moves.rest) / self.moves.width
        subset = frozenset(sorted(self.optional, key=lambda j: -distance[j])[: self.size])
        if subset not in self.tried and not self.spent:
            self._exchange(subset, self.solve(subset, self.relaxed, quick=False), width)

    def _exchange(self, subset: Subset, here: Solution, width: int) -> None:
        waiting = sorted(subset)
        while waiting and not self.spent:
            fewer = subset - {waiting.pop(0)}
            untried = frozenset(j for j in self.optional - subset if fewer | {j} not in self.tried)
            if untried:
                other, there = self._with_one_more(
                    fewer, self.solve(fewer, here, quick=False), untried, width
                )
                if there.beats(here, _LEAST_GAIN):
                    subset, here = other, there
                    waiting += sorted(fewer.difference(waiting))

    def _with_one_more(
        self, subset: Subset, here: Solution, among: Subset, width: int
    ) -> tuple[Subset, Solution]:
        """The best of the `width` additions that the slopes of `here` make most promising."""
        rest, slopes = self.moves.rest, np.nan_to_num(here.slopes)
        room = np.where(slopes > 0, rest - self.low, self.high - rest)
        likely = np.minimum(room, np.maximum(np.abs(self.relaxed.x - rest), _LIKELY_MOVE * self.moves.width))
        first, *others = sorted(among, key=lambda j: (-abs(slopes[j]) * likely[j], j))[:width]
        best = subset | {first}, self.solve(subset | {first}, here)
        for j in others:
            # If the cost is convex, a control gains at most its slope times its room.
            if not self.spent and not (
                here.converged and here.cost - abs(slopes[j]) * room[j] >= best[1].cost
            ):
                found = self.solve(subset | {j}, here)
                best = (subset | {j}, found) if found.beats(best[1], _LEAST_GAIN) else best
        return best


def choose_moves(
    program: Program,
    problem: Formulation,
    bounds: tuple[np.ndarray, np.ndarray],
    relaxed: Solution,
    tracker: Tracker,
    offer: Callable[[Solution], None],
    effort: float,
) -> Solved:
    """The best settings within `bounds` and the problem's limit on moves, which `relaxed` need not keep.

    Every subset is tried if the budget allows. The best then get their integer positions, for as long as a
    subset's relaxed cost leaves it a chance. `offer` and `effort` are as in `round_relaxation`.
    """
    steps = tracker.limit or int(np.clip(_NODE_STEPS / program.n_nodes, _FEWEST_STEPS, _MOST_STEPS))
    with tracker.stage("choice of moves"):
        choices = _Choices(program, problem, bounds, relaxed, steps)
        affordable = max(1, steps // (2 * _STEPS_A_TRIAL))
        if math.comb(len(choices.optional), choices.size) <= affordable:
            choices.enumerate()
        else:
            choices.search()

        best, last_step = None, program.steps + steps // 2
        for subset, (rank, x) in sorted(choices.tried.items(), key=lambda item: item[1][0]):
            if best is not None and (rank >= best.rank or program.steps >= last_step):
                break
            own = choices.bounds(subset)
            own_relaxed = program.solve(*own, x)
            found = round_relaxation(
                program, own, problem.whole, own_relaxed, problem.present, tracker, offer, effort
            ).best
            best = found if best is None or found.beats(best, _LEAST_GAIN) else best
    assert best is not None
    return Solved(relaxed, best)
