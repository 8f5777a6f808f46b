"""Spreads the jobs of a pass over the workers by whole days, shows progress, and keeps what is finished."""

import copy
import math
import time
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from problems.power.interface import Profiles
from pymoo_abc.rpo._schedule.bar import Bar
from pymoo_abc.rpo._schedule.checkpoints import Checkpoints, fingerprint
from pymoo_abc.rpo._schedule.days import Days
from pymoo_abc.rpo._schedule.steps import Steps
from pymoo_abc.rpo.solve.tracker import TimeUp

if TYPE_CHECKING:
    from pymoo_abc._workers import Runner

_JOB_SECONDS = 0.1  # nominal: days that take less share a job
_MOST_STEPS = 800  # of a job of several days
_WORTH_WORKERS = 10  # nominal seconds; each process needs some five to import pandapower


class Work:
    """`insist` sends every pass to the workers. Otherwise a short one stays in this process."""

    def __init__(
        self,
        steps: Steps,
        days: Days,
        profiles: Profiles,
        run_all: "Runner",
        insist: bool,
        checkpoints: Checkpoints | None,
        progress: Bar,
    ) -> None:
        self.steps, self.days = steps, days
        self._profiles, self._run_all, self._insist = profiles, run_all, insist
        self._checkpoints, self._progress = checkpoints, progress
        #: Further columns for each step's values.
        self.extra = np.empty((len(days.steps), 0))
        #: By `time.monotonic`. After it, `compute` raises `TimeUp`.
        self.deadline = math.inf

    def under(self, steps: Steps, extra: np.ndarray) -> "Work":
        """The same work with other jobs."""
        other = copy.copy(self)
        other.steps, other.extra = steps, extra
        return other

    def compute(
        self, stage: str, name: str, rows: np.ndarray, *arrays: np.ndarray, **shared: np.ndarray
    ) -> list[np.ndarray]:
        """The method `name` of `Steps` at the steps `rows`. Each of `arrays` has a row for each of them."""
        if time.monotonic() > self.deadline:
            raise TimeUp
        seconds = self.steps.seconds_for(name, len(shared.get("offsets", [0])))
        parts = dict(self._parts(name, rows, seconds, arrays, shared))
        self._progress.begin(stage, len(rows))
        results: list[np.ndarray] = []

        def take(key: str, result: tuple[np.ndarray, ...]) -> None:
            if not results:
                results.extend(np.empty((len(rows), *own.shape[1:])) for own in result)
            part = parts.pop(key)
            for whole, own in zip(results, result, strict=True):
                whole[part] = own
            self._progress.advance(part.stop - part.start)

        for key in list(parts):
            if self._checkpoints and (result := self._checkpoints.load(key)):
                self._progress.say("Going on from the progress that an earlier run has saved.")
                take(key, result)

        def job(part: slice) -> tuple[str, tuple[np.ndarray, ...], dict[str, np.ndarray]]:
            values = self.steps.problem.values(self._profiles, rows[part])
            values = np.hstack([values, self.extra[rows[part]]])
            return name, (values, *(array[part] for array in arrays)), shared

        jobs = ((key, job(part)) for key, part in list(parts.items()))
        left = seconds * sum(part.stop - part.start for part in parts.values())
        if self._insist or (left > _WORTH_WORKERS and len(parts) > 1):
            finished = self._run_all(self.steps.run, jobs)
        else:
            finished = ((key, self.steps.run(own)) for key, own in jobs)
        with closing(finished):
            for key, result in finished:
                if not isinstance(result, tuple):
                    step = self.days.steps[rows[parts[key].start]]
                    raise ChildProcessError(
                        f"A worker died on the day of step {step}, perhaps out of memory."
                    )
                if self._checkpoints:
                    self._checkpoints.save(key, result)
                take(key, result)
                if parts and time.monotonic() > self.deadline:
                    raise TimeUp
        return results

    def _parts(
        self,
        name: str,
        rows: np.ndarray,
        seconds: float,
        arrays: tuple[np.ndarray, ...],
        shared: dict[str, np.ndarray],
    ) -> Iterator[tuple[str, slice]]:
        """Each job's rows, and a name that stands for all that it is given."""
        size, begin = min(_JOB_SECONDS / seconds, _MOST_STEPS), 0
        for stop in np.unique(np.searchsorted(rows, self.days.midnights)).tolist():
            if stop - begin >= size or stop == len(rows):
                part, begin = slice(begin, stop), stop
                given = [
                    rows[part],
                    *(array[part] for array in arrays),
                    *shared.values(),
                    self.extra[rows[part]],
                ]
                yield f"{name}-{rows[part.start]}-{fingerprint(given)}", part
