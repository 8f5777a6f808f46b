"""Judges settings by pandapower's own power flow, in every case and after every outage."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from problems.power._report import TOLERANCE
from problems.power._scenarios import Scenario, Scenarios
from problems.power._states import CaseRuns, State, Totals
from problems.power.grid.controls.regulators import SetPoints
from problems.power.grid.model.inputs import Case
from problems.power.grid.runpp import Start

#: Applies a function to each of some jobs, perhaps in other processes, and gives the results in order.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

#: A limit is near if its constraint is above minus this, per unit.
NEAR = 0.02
_ROUNDING = 1e-12
#: A job has so many outages at least, and each case has so many jobs at most.
_FEWEST_OUTAGES, _MOST_JOBS = 25, 16


class Finding(NamedTuple):
    """What `runpp` found in one scenario. Limits are given by their rows."""

    scenario: Scenario
    before: Totals
    after: Totals
    near: np.ndarray  # the limits that are near or broken after, and their constraints
    excess: np.ndarray
    broken_before: np.ndarray
    excess_before: np.ndarray
    #: The limit that is nearest or farthest beyond after, with its value and its bound there.
    worst: tuple[int, float, float]

    @property
    def n_broken(self) -> int:
        return int((self.excess > TOLERANCE).sum())

    @property
    def harmed(self) -> np.ndarray:
        """The limits that held before and are broken after."""
        if not self.before.converged:
            return self.near[:0]
        return np.setdiff1d(self.near[self.excess > TOLERANCE], self.broken_before)

    @property
    def is_harm(self) -> bool:
        return bool(len(self.harmed)) or (self.before.converged and not self.after.converged)


class Verdict:
    """The findings of some scenarios, and each limit where it is worst among them.

    Attributes
    ----------
    worst
        Rows of the value, the limit and the constraint after, and of the value before in the same scenario.
    binding
        For each limit, the number of that scenario's finding.
    worst_before
        Rows of the value and the constraint where each limit was worst before.
    """

    def __init__(self, scenario: Scenario, before: State, after: State) -> None:
        new, old = after.measures.excess, before.measures.excess
        near, broken = np.flatnonzero(new > -NEAR), np.flatnonzero(old > TOLERANCE)
        row = int(np.nan_to_num(new, nan=-np.inf).argmax())
        worst = row, after.measures.value[row], after.measures.limit[row]
        totals = before.totals, after.totals
        self.findings = [Finding(scenario, *totals, near, new[near], broken, old[broken], worst)]
        self.worst = np.array([*after.measures, before.measures.value])
        self.worst_before = np.array([before.measures.value, before.measures.excess])
        self.binding = np.zeros(self.worst.shape[1], dtype=int)

    def add(self, other: "Verdict") -> None:
        worse = _worse(other.worst[2], self.worst[2])
        self.worst[:, worse], self.binding[worse] = (
            other.worst[:, worse],
            len(self.findings) + other.binding[worse],
        )
        worse = _worse(other.worst_before[1], self.worst_before[1])
        self.worst_before[:, worse] = other.worst_before[:, worse]
        self.findings += other.findings


def _worse(new: np.ndarray, held: np.ndarray) -> np.ndarray:
    return (new > held + _ROUNDING) | (np.isnan(held) & ~np.isnan(new))


def _joined(verdicts: Iterable[Verdict]) -> Verdict:
    remaining = iter(verdicts)
    first = next(remaining)
    for verdict in remaining:
        first.add(verdict)
    return first


def judge(
    scenarios: Scenarios,
    x: np.ndarray | None,
    case: Case | None,
    start: Start | None,
    set_points: SetPoints,
    spread: Spread = map,
) -> tuple[Verdict, CaseRuns]:
    """The verdict, with the intact grid's findings first; and the last case's flows under `x`."""
    verdict = None
    for number in range(len(scenarios.values)):
        before, after = _runs(scenarios, number, x, case, start)
        if after.intact.totals.converged:
            set_points.watch(after.net)
        own = Verdict(Scenario(0, number), before.intact, after.intact)
        verdict = own if verdict is None else _joined([verdict, own])
    assert verdict is not None
    outages = np.arange(1, len(scenarios.outages) + 1)
    parts = np.array_split(outages, np.clip(len(outages) // _FEWEST_OUTAGES, 1, _MOST_JOBS))
    jobs = [(number, part.tolist()) for number in range(len(scenarios.values)) for part in parts if len(part)]
    return _joined([verdict, *spread(partial(_judge_outages, scenarios, x, start), jobs)]), after


def _runs(
    scenarios: Scenarios, number: int, x: np.ndarray | None, case: Case | None, start: Start | None
) -> tuple[CaseRuns, CaseRuns]:
    before = CaseRuns(scenarios, number, None, case, None)
    return before, before if x is None else CaseRuns(scenarios, number, x, case, start)


def _judge_outages(
    scenarios: Scenarios, x: np.ndarray | None, start: Start | None, job: tuple[int, list[int]]
) -> Verdict:
    number, outages = job
    before, after = _runs(scenarios, number, x, None, start)

    def one(outage: int) -> Verdict:
        old = before.after(outage)
        return Verdict(Scenario(outage, number), old, old if x is None else after.after(outage))

    return _joined(map(one, outages))
