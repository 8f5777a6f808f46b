"""Phases: which sources, and which move."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pymoo_abc.colony.choices import Choice, exhausted, turns
from pymoo_abc.colony.draws import Draws
from pymoo_abc.colony.hive import Hive
from pymoo_abc.colony.moves import Flight, Move
from pymoo_abc.colony.sources import Batch
from pymoo_abc.methods.points import Floats
from pymoo_abc.methods.subspace import whole_step

#: Flights per source in a generation of a phase that `repeats`, as in JA-ABC5.
FLIGHTS = 3


class Phase(ABC):
    """One step of a generation. An instance serves one colony, so it may keep what it learns."""

    #: How many other sources a flight needs.
    partners = 0
    #: Whether it is planned again after its flights, until it plans none.
    repeats = False
    #: Whether the planned flights should land with `Batch.jacobian`, if the problem gives derivatives.
    wants_derivatives = False

    @abstractmethod
    def plan(self, colony: Hive) -> int:
        """Draw this generation's flights and give their number; 0 skips the phase."""

    @abstractmethod
    def fly(self, colony: Hive, rows: slice) -> Floats:
        """The candidates of the planned flights `rows`, inside the bounds and whole where required."""

    @abstractmethod
    def land(self, colony: Hive, rows: slice, batch: Batch) -> None:
        """Take the results of the flights `rows`."""


class Forage(Phase):
    """Change one coordinate of each chosen source by `move`, and keep the result if it is better."""

    def __init__(self, choose: Choice, move: Move, partners: int) -> None:
        self.choose = choose
        self.move = move
        self.partners = partners
        self._draws = Draws(partners)

    def plan(self, colony: Hive) -> int:
        self._which = self.choose(colony.sources, colony.rng)
        self._first = self._draws.reserve(len(self._which), colony.rng, colony.space, len(colony.sources))
        return len(self._which)

    def fly(self, colony: Hive, rows: slice) -> Floats:
        draws, best = self._draws, colony.sources.guide()
        # A single flight is indexed by number, because NumPy is much faster on scalars than on arrays of one.
        single, first = rows.stop - rows.start == 1, self._first + rows.start
        which = self._which[rows.start if single else rows]
        drawn: Any = first if single else slice(first, self._first + rows.stop)
        j = draws.j[drawn]
        x = colony.sources.X[draws.offsets[:, drawn] + which, j]  # the sources, then their partners
        flight = Flight(x[0], x[1:], best.x[j], draws.phi[drawn], draws.u[drawn], best.score[1])
        return self._place(colony, flight, which, drawn)

    def land(self, colony: Hive, rows: slice, batch: Batch) -> None:
        colony.sources.offer(self._which[rows].tolist(), batch)

    def _place(self, colony: Hive, flight: Flight, which: Any, drawn: Any) -> Floats:
        """Copies of the sources with the move's values in them."""
        j, lower, upper = self._draws.j[drawn], self._draws.lower[drawn], self._draws.upper[drawn]
        value: Any = self.move(flight)
        value = np.minimum(np.maximum(value, lower), upper) if j.ndim else min(max(value, lower), upper)
        if colony.space.has_whole:
            # A whole variable that would round back to where it is takes one step instead.
            whole = np.rint(value) + 0.0
            whole += whole_step(flight.x, lower, upper, flight.phi < 0) * (whole == flight.x)
            value = np.where(colony.space.whole[j], whole, value)
        X = colony.sources.X.take(which, axis=0) if j.ndim else colony.sources.X[which, None].copy()
        X[turns(len(j), len(j)) if j.ndim else 0, j] = value
        return X


class Broadcast(Forage):
    """As `Forage`, but the value goes into every coordinate."""

    def _place(self, colony: Hive, flight: Flight, which: Any, drawn: Any) -> Floats:
        return colony.space.snap(self.move(flight).reshape(-1, 1))


class Scout(Phase):
    """Abandon one exhausted source for a random point (eq. 4)."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit

    def plan(self, colony: Hive) -> int:
        source = exhausted(colony.sources, self.limit)
        if source is None:
            return 0
        self._source = source
        return 1

    def fly(self, colony: Hive, rows: slice) -> Floats:
        return colony.space.uniform(colony.rng, 1)

    def land(self, colony: Hive, rows: slice, batch: Batch) -> None:
        colony.sources.replace(self._source, batch.point(0))


class GreedyScout(Scout):
    """BsfABC's scout: x + phi w x, kept if better, with w falling from 1 to 0.2 over the run."""

    def fly(self, colony: Hive, rows: slice) -> Floats:
        x, w = colony.sources.X[self._source], 1 - 0.8 * colony.progress
        return colony.space.snap(x + colony.rng.uniform(-1, 1, (1, len(x))) * w * x)

    def land(self, colony: Hive, rows: slice, batch: Batch) -> None:
        colony.sources.offer([self._source], batch)
        colony.sources.trials[self._source] = 0
