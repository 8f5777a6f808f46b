"""The searches of a schedule in their order: for the least violation, and then for no harm."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pymoo_abc.rpo._schedule.devices import Devices
from pymoo_abc.rpo._schedule.paths import VIOLATION
from pymoo_abc.rpo._schedule.search import ScheduleSearch
from pymoo_abc.rpo._schedule.sparing import HARM, SparingSteps
from pymoo_abc.rpo._schedule.work import Work
from pymoo_abc.rpo.solve.tracker import TimeUp


class Stages:
    """`before` has the settings before at each step. `x` is the best schedule so far."""

    def __init__(self, work: Work, devices: Devices, before: np.ndarray, seed: int, deadline: float) -> None:
        every = np.arange(len(before))
        if work.steps.problem.has_regulators:
            (before,) = work.compute("the net's regulators", "regulate", every, before)
        self._work, self._devices, self._before, self._seed = work, devices, before, seed
        self._deadline = deadline
        self.exact = self.interrupted = self.timed_out = False
        self.figures_before, self.x, self._costs = work.compute(
            "present settings", "hold", every, before, held=devices.held
        )
        self._held, self._held_costs = self.x, self._costs

    def run(self) -> None:
        search = ScheduleSearch(self._work, self._devices, self.x, self._costs)
        with self._until_stopped(self._work):
            search.run(self._seed)
        self._take(search)
        if not self._costs[:, VIOLATION].any():
            return
        self._revise(self.x, self._costs)
        if self._harm(self._costs):  # from the present settings, no step of the search can do harm
            found = self.x, self._costs, self.exact
            self._revise(self._held, self._held_costs)
            if self._harm(self._costs) >= self._harm(found[1]):
                self.x, self._costs, self.exact = found
        if self._work.steps.has_continuous:  # what the second search could not mend is now set aside too
            self._revise(self.x, self._costs)

    @property
    def harmed(self) -> int:
        """The number of steps at which `x` breaks a limit that held before."""
        return self._harm(self._costs)

    def _revise(self, x: np.ndarray, costs: np.ndarray) -> None:
        """Search from `x` under the sparing costs. Where `costs` show no violation, these are the same."""
        work = self._work.under(SparingSteps(self._work.steps.problem), np.hstack([self._before, self.x]))
        rows, costs = np.flatnonzero(costs[:, VIOLATION]), costs.copy()
        if len(rows):
            (costs[rows],) = work.compute("limits that stay broken", "cost", rows, x[rows])
        search = ScheduleSearch(work, self._devices, x, costs)
        if len(rows) and not (self.interrupted or self.timed_out):
            with self._until_stopped(work):
                search.revise(rows, self._seed)
        self._take(search)

    def _take(self, search: ScheduleSearch) -> None:
        self.x, self._costs, self.exact = search.best, search.best_costs, search.exact

    @staticmethod
    def _harm(costs: np.ndarray) -> int:
        """The number of steps with harm."""
        return int((costs[:, VIOLATION] >= HARM).sum())

    @contextmanager
    def _until_stopped(self, work: Work) -> Iterator[None]:
        work.deadline = self._deadline
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        except TimeUp:
            self.timed_out = True
        finally:
            work.deadline = math.inf
