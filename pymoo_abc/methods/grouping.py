"""Recursive differential grouping: which variables interact.

It follows Sun, Kirley and Halgamuge, "A recursive decomposition method for large scale continuous
optimization" (2018), but tests all groups side by side.
"""

import numpy as np

from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Indices, Results, Score
from pymoo_abc.methods.subspace import Subspace

#: A set of the subspace's variables, as the bits of an integer.
_Set = int
#: The shortest and the longest perturbation of a variable, as shares of its range.
_PERTURBATION = 0.02, 0.1
#: Two changes add up if they do so within this share of the values.
_ROUNDING = 1e-14


class DifferentialGrouping(Method):
    """Splits the variables into groups whose effects on the objective add up, in about n log n points.

    Two sets of variables interact if moving both does not change the objective by the sum of what moving
    each does. Every group halves the others until it has found one variable to merge with.
    """

    def __init__(self, subspace: Subspace, rng: np.random.Generator) -> None:
        self._subspace = subspace
        x = self._x = subspace.base[subspace.columns]
        distance = np.maximum(subspace.span * rng.uniform(*_PERTURBATION, subspace.n), subspace.whole)
        self._moved = np.where(x + distance <= subspace.upper, x + distance, x - distance)
        self._f: dict[_Set, float] = {}  # the objective with each set moved
        self._wanted: list[_Set] = []  # the sets that are yet to be evaluated
        self._closed: list[_Set] = []  # the groups that interact with no other
        self._open = [1 << j for j in range(subspace.n)]
        self._test_each_against_the_rest()

    @property
    def groups(self) -> list[Indices]:
        """The groups' columns, which are complete once it is done."""
        return [self._subspace.columns[self._mask(group)] for group in self._closed]

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        return self._subspace.embed(np.where([self._mask(s) for s in self._wanted], self._moved, self._x))

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        self._f.update(zip(self._wanted, results.f.tolist(), strict=True))
        self._wanted = []
        while self._open and not self._wanted:
            self._narrow()
        self.done = not self._open

    def _mask(self, variables: _Set) -> np.ndarray:
        packed = np.frombuffer(variables.to_bytes(self._subspace.n // 8 + 1, "little"), dtype=np.uint8)
        return np.unpackbits(packed, count=self._subspace.n, bitorder="little").astype(bool)

    def _test_each_against_the_rest(self) -> None:
        self._suspects: dict[_Set, _Set] = {}  # variables among which a group is known to have a partner
        everything = sum(self._open)
        self._plan_tests({group: everything - group for group in self._open})

    def _plan_tests(self, tests: dict[_Set, _Set]) -> None:
        self._tests = tests
        needed = (s for group, others in tests.items() for s in (0, group, others, group | others))
        self._wanted = [s for s in dict.fromkeys(needed) if s not in self._f]

    def _interact(self, a: _Set, b: _Set) -> bool:
        """Values that are not finite count as an interaction."""
        f = [self._f[s] for s in (0, a, b, a | b)]
        return not abs(f[3] - f[2] - f[1] + f[0]) <= _ROUNDING * sum(map(abs, f)) < np.inf

    def _narrow(self) -> None:
        """Read the planned tests. Then halve the suspects again or, once each is one variable, merge."""
        for group, others in self._tests.items():
            if others and self._interact(group, others):
                self._suspects[group] = others
            elif group in self._suspects:
                self._suspects[group] -= others
            else:
                self._open.remove(group)
                self._closed.append(group)
        halves = {group: self._first_half(s) for group, s in self._suspects.items() if s.bit_count() > 1}
        if halves:
            self._plan_tests(halves)
            return
        for group, partner in self._suspects.items():
            joined = [other for other in self._open if other & (group | partner)]
            self._open = [*(other for other in self._open if other not in joined), sum(joined)]
        self._test_each_against_the_rest()

    def _first_half(self, variables: _Set) -> _Set:
        middle = int(np.flatnonzero(self._mask(variables))[variables.bit_count() // 2])
        return variables & ((1 << middle) - 1)
