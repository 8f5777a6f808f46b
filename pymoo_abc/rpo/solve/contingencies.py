"""Keeps in the nonlinear program only those outages that bind, and finds those that no setting survives."""

from dataclasses import replace

import numpy as np

from problems.power.interface import Formulation, Model, Scenario
from pymoo_abc.rpo.solve.nlp.program import NLP_TOLERANCE, Penalties, Program, Solution
from pymoo_abc.rpo.solve.tracker import Tracker

_ADDED_TOGETHER = 8
_SLACK = 1e-4  # per unit: an outage with this margin at every limit does not bind
_LOW_PENALTIES = Penalties(limits=10.0, active_limits=10.0, reactive_limits=10.0)
_LARGEST_VIOLATION = 1e6  # per unit: what a scenario without a power flow counts as
_MOST_NAMED = 20


class Contingencies:
    """The `program` holds each case of the intact grid, and the outages that have broken a limit so far.

    Attributes
    ----------
    given_up
        The scenarios that are no longer held, each with its violation and whether it is unsafe even alone.
    """

    def __init__(self, problem: Formulation, tracker: Tracker) -> None:
        self._problem, self._tracker = problem, tracker
        self._cases = problem.n_cases
        self._held = [Scenario(0, case) for case in range(self._cases)]
        self._safe_alone: set[Scenario] = set()
        self._released: set[Scenario] = set()
        self.given_up: dict[Scenario, tuple[float, bool]] = {}
        self.program = self._program(self._held)

    def _model(self, scenario: Scenario) -> Model:
        model = self._problem.model(scenario)
        assert model is not None
        return model

    def _program(self, held: list[Scenario]) -> Program:
        weights = [0.0 if scenario.state else 1 / self._cases for scenario in held]
        return Program(
            [self._model(each) for each in held], weights, self._problem.objective, self._tracker.count
        )

    def settle(self, start: np.ndarray) -> Solution:
        """The relaxed optimum that is safe after every outage, but for those that must be given up."""
        low, high = self._problem.low, self._problem.high
        found = intact = self.program.solve(low, high, start)
        while intact.feasible:  # or else the intact grid itself is at fault
            dropped = set() if found.feasible else self._at_fault(found, intact)
            added = self._broken(found.x if found.balanced else intact.x)
            if not (added or dropped):
                break
            dropped |= self._not_binding(found) if found.balanced else set()
            voltages = [v for v, each in zip(found.voltages, self._held, strict=True) if each not in dropped]
            self._hold([each for each in self._held if each not in dropped] + added)
            near = replace(found, voltages=voltages) if found.balanced else intact
            # Once the verdict is certain, lower penalties find the other conflicts in a third of the steps.
            if self.given_up and added:
                found = self.program.cheapest(low, high, _LOW_PENALTIES)
            else:
                found = self.program.solve(low, high, near)
        return found

    def add_broken(self, x: np.ndarray) -> bool:
        """Hold the worst of the other outages that break a limit at `x`, and say whether there are any."""
        if added := self._broken(x):
            self._hold(self._held + added)
        return bool(added)

    def _hold(self, held: list[Scenario]) -> None:
        self._held, self.program = held, self._program(held)

    def _broken(self, x: np.ndarray) -> list[Scenario]:
        """The worst outages that are not held, and no two whose worst limit is the same."""
        known, broken = {*self._held, *self.given_up}, []
        for number, scenario in enumerate(self._problem.scenarios):
            self._tracker.count(0, number / len(self._problem.scenarios))
            if (
                scenario not in known
                and (worst := self._problem.worst_constraint(scenario, x))[0] > NLP_TOLERANCE
            ):
                broken.append((-worst[0], worst[1], scenario))
        chosen: dict[int, Scenario] = {}
        for _, limit, scenario in sorted(broken):
            chosen.setdefault(limit, scenario)
        return list(chosen.values())[: max(_ADDED_TOGETHER, len(self._held))]

    def _not_binding(self, found: Solution) -> set[Scenario]:
        """The outages that the program can do without. Each goes only once, so that none goes in circles."""
        slack = {
            each for each, g in zip(self._held, found.g, strict=True) if each.state and g.max() < -_SLACK
        }
        slack -= self._released
        self._released |= slack
        return slack

    def _at_fault(self, found: Solution, intact: Solution) -> set[Scenario]:
        """Give up the outages that are unsafe even alone, or else those that lose in a conflict."""
        excess = {
            each: np.nan_to_num(np.maximum(g, 0).sum() + np.abs(lacking).sum(), nan=np.inf)
            for each, g, lacking in zip(self._held, found.g, found.lacking, strict=True)
            if each.state
        }
        violated = [each for each in excess if excess[each] > NLP_TOLERANCE]
        # If the intact grid took the violation, or no solution was found, any outage may be the cause.
        suspects = violated if violated and found.balanced else list(excess)
        for scenario in suspects:
            if scenario not in self._safe_alone:
                program = self._program([*self._held[: self._cases], scenario])
                alone = program.solve(self._problem.low, self._problem.high, intact)
                if alone.feasible:
                    self._safe_alone.add(scenario)
                else:
                    self.given_up[scenario] = alone.violation, True
        if self.given_up.keys().isdisjoint(excess):
            self.given_up |= {each: (excess[each], False) for each in violated or list(excess)[-1:]}
        return self.given_up.keys() & excess

    @property
    def violation(self) -> float:
        """About what the scenarios that were given up add to any answer's violation."""
        return float(
            sum(
                np.clip(violation, NLP_TOLERANCE, _LARGEST_VIOLATION)
                for violation, _ in self.given_up.values()
            )
        )

    def notes(self, x: np.ndarray) -> list[str]:
        """Sentences that name the outages which were given up, and which `x` does not survive."""
        unsafe = [
            each
            for each in sorted(self.given_up)
            if self._problem.worst_constraint(each, x)[0] > NLP_TOLERANCE
        ]
        notes = []
        for alone, what in (
            (True, "no setting was found that is safe both in the intact grid and after the outage of"),
            (False, "a safe setting was found for each of these outages, but not with all the others:"),
        ):
            labels = (self._problem.labels(each) for each in unsafe if self.given_up[each][1] == alone)
            if names := [f"{outage} in case {case!r}" if case else outage for case, outage in labels]:
                more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
                notes.append(f"At fault, and not held: {what} {', '.join(names[:_MOST_NAMED])}{more}.")
        return notes
