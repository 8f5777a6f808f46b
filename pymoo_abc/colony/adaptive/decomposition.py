"""Divide and conquer: where groups of variables do not interact, each is searched alone."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from pymoo_abc.colony.adaptive.shares import Share
from pymoo_abc.methods.brent_step import BrentSTEP
from pymoo_abc.methods.grouping import DifferentialGrouping
from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Indices, Point, Results, Score, clearly_better
from pymoo_abc.methods.subspace import Subspace

#: The values that are tried of a variable that interacts with no other.
_LINE_SEARCH_ROUNDS = 300
#: A part counts as earning for this many evaluations a variable after it has gained.
_PATIENCE = 200
#: A group with more than this share of the variables is hardly easier than the whole, and is not searched.
_LARGEST_GROUP = 0.7
#: Independent groups gain together what they gain apart, to these shares of the gain and of the objective.
_SHORTFALL, _ROUNDING = 1e-3, 1e-12


class GroupSearch(Protocol):
    """The search of some variables, while the others stay where they were at the start."""

    subspace: Subspace
    done: bool

    def ask(self, rng: np.random.Generator, workers: int) -> Floats: ...

    def tell(self, results: Results) -> None: ...

    def improvement(self) -> tuple[Floats, float]:
        """The best values of its variables, and how much lower the objective is with them."""


GroupSearchFactory = Callable[[Subspace, Point], GroupSearch]


class Decomposition(Method):
    """Finds the groups, searches them in turn, all from `start`, and tries their best values together.

    `make_part` gives the search of one group. Lone variables share a line search.
    """

    def __init__(
        self, subspace: Subspace, start: Point, make_part: GroupSearchFactory, rng: np.random.Generator
    ) -> None:
        self._subspace, self._start = Subspace(subspace.box, start.x, subspace.columns), start
        self._grouping: DifferentialGrouping | None = DifferentialGrouping(self._subspace, rng)
        self._make_part = make_part
        self._gains: dict[GroupSearch, float] = {}
        self._shares: dict[GroupSearch, Share] = {}
        self._asked: GroupSearch | None = None
        self._combined = start.x.copy()  # the best values of all parts
        self._combined_is_new = False

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        """A part's round, followed by the combined point if that has changed."""
        if self._grouping is not None:
            return self._grouping.ask(rng)
        live = [part for part in self._gains if not part.done]
        self._asked = min(live, key=lambda part: self._shares[part].due, default=None)
        if self._asked is None:
            return self._combined[None].copy()
        if self._combined_is_new:
            return np.vstack([self._asked.ask(rng, workers - 1), self._combined])
        return self._asked.ask(rng, workers)

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        if self._grouping is not None:
            self._grouping.tell(results)
            if not self._grouping.done:
                return
            groups, self._grouping = self._grouping.groups, None
            self._divide(groups)
        elif self._asked is None or (self._combined_is_new and self._is_refuted(results.f[-1])):
            self._combined_is_new, self._gains = False, {}
        else:
            self._advance(self._asked, results[:-1] if self._combined_is_new else results)
        self.done = not self._combined_is_new and all(part.done for part in self._gains)

    def _is_refuted(self, together: float) -> bool:
        """Whether groups that were found to be independent have gained much less together than apart."""
        f, gain = self._start.score[1], sum(self._gains.values())
        return together - (f - gain) > _SHORTFALL * gain + _ROUNDING * abs(f)

    def _advance(self, part: GroupSearch, results: Results) -> None:
        part.tell(results)
        (values, gain), f = part.improvement(), self._start.score[1]
        self._shares[part].charge(len(results))
        if clearly_better((0, f - gain), (0, f - self._gains[part])):
            self._shares[part].reward()
        self._combined_is_new = gain > self._gains[part]
        self._combined[part.subspace.columns], self._gains[part] = values, gain

    def _divide(self, groups: list[Indices]) -> None:
        box, start = self._subspace.box, self._start
        for group in groups:
            if 1 < len(group) <= _LARGEST_GROUP * self._subspace.n:
                self._add(self._make_part(Subspace(box, start.x, group), start))
        if alone := sorted(group[0] for group in groups if len(group) == 1):
            lone_variables = Subspace(box, start.x, np.array(alone))
            self._add(BrentSTEP(lone_variables, start.score[1], _LINE_SEARCH_ROUNDS))

    def _add(self, part: GroupSearch) -> None:
        n = part.subspace.n
        self._gains[part], self._shares[part] = 0.0, Share(n, _PATIENCE * n)
