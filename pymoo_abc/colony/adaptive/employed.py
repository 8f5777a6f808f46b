"""The employed bees: JA-ABC5's moves, on a few variables of the best point at a time.

They need no slope and no smoothness, so they earn on flat steps, on unordered options, and wherever the
variables hardly interact.
"""

import numpy as np

from pymoo_abc.colony import moves
from pymoo_abc.colony.adaptive.findings import Findings
from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Results, Score
from pymoo_abc.methods.subspace import whole_step

#: The flights of one round, unless more workers are idle.
_FLIGHTS = 10
#: A flight changes one variable and about this many more, as in Akay and Karaboga's modified ABC (2012).
_FURTHER_VARIABLES = 0.7
#: The moves use the differences of this many food sources.
PARTNERS = 3


class EmployedBees(Method):
    """Half of the flights follow eq. 5 and half eq. 6. They move on to a point that ties, to cross a step."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._point = findings, findings.best

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        subspace, best, sources = self._findings.subspace, self._findings.best, self._findings.sources
        if best.score < self._point.score:
            self._point = best
        x, shape = self._point.x[subspace.columns], (max(_FLIGHTS, workers), subspace.n)
        changed = rng.random(shape) * subspace.n < _FURTHER_VARIABLES
        changed[np.arange(shape[0]), rng.integers(subspace.n, size=shape[0])] = True
        rows, j = np.nonzero(changed)

        partners = sources[rng.integers(len(sources), size=(PARTNERS, len(j))), subspace.columns[j]]
        phi, u = rng.uniform(-1, 1, len(j)), rng.random(len(j))
        flight = moves.Flight(x[j], partners, x[j], phi, u, best.score[1])
        values = np.tile(x, (shape[0], 1))
        values[rows, j] = np.where(u < 0.5, moves.best_1(flight), moves.rand_1(flight))
        values = subspace.snap(values)
        # Differences mean nothing for options, and sources that agree have none: these are drawn at random.
        at_random = changed & (subspace.unordered | (values == x) & ~subspace.whole)
        if at_random.any():
            values = np.where(at_random, subspace.uniform(rng, shape[0]), values)
        if subspace.box.has_whole:
            steps = whole_step(x, subspace.lower, subspace.upper, rng.random(shape) < 0.5)
            values += steps * (changed & subspace.whole & (values == x))
        return subspace.embed(values)

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        leader = results.best()
        if leader.score <= self._point.score:
            self._point = leader
