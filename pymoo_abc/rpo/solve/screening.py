"""One setting against the requirements in every scenario, by the fast power flow."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from problems.power.interface import TOLERANCE, Formulation, Scenario
from pymoo_abc.rpo.solve.requirements import Requirements
from pymoo_abc.rpo.solve.tracker import Candidate, Tracker

#: A constraint counts as broken above this, so that another power flow's rounding leaves the others met.
BROKEN = 0.8 * TOLERANCE
#: The constraints that are within this of what is allowed are kept.
_NEAR = 0.02


class Near(NamedTuple):
    """Those of one scenario's constraints that are near what is allowed, or beyond it."""

    constraints: np.ndarray
    g: np.ndarray  # as the model gives them
    excess: np.ndarray  # corrected, and less what is allowed
    to_mend: np.ndarray


@dataclass
class Screening:
    """
    Attributes
    ----------
    intact
        The model's constraints in each case of the intact grid; None without a power flow.
    lost
        The scenarios that had a power flow before, and now have none.
    broken, violation
        The number and the sum of all broken constraints, whether they are set aside or not.
    """

    x: np.ndarray
    objective: float = 0.0
    near: dict[Scenario, Near] = field(default_factory=dict)
    intact: list[np.ndarray | None] = field(default_factory=list)
    lost: list[Scenario] = field(default_factory=list)
    harmful: bool = False
    broken: int = 0
    violation: float = 0.0

    @property
    def has_flow(self) -> bool:
        return all(g is not None for g in self.intact)

    @property
    def meets_requirements(self) -> bool:
        return (
            self.has_flow
            and not self.lost
            and all((near.excess <= BROKEN).all() for near in self.near.values())
        )

    def unmended(self) -> Iterator[tuple[Scenario, np.ndarray, np.ndarray]]:
        """Each scenario with its constraints that are to be mended but are still broken, and their values."""
        for scenario, near in self.near.items():
            if (which := near.to_mend & (near.excess > BROKEN)).any():
                yield scenario, near.constraints[which], near.excess[which]

    def as_candidate(self) -> Candidate:
        return Candidate(self.x, self.objective, self.violation, broken=self.broken)


def screen(problem: Formulation, requirements: Requirements, tracker: Tracker, x: np.ndarray) -> Screening:
    screening = Screening(x)
    for number, scenario in enumerate(problem.scenarios):
        tracker.count(0, number / len(problem.scenarios) if problem.has_outages else None)
        found = problem.results(scenario, x)
        if not scenario.state:
            screening.intact.append(None if found is None else found[1])
            screening.objective += np.inf if found is None else found[0] / problem.n_cases
        if found is None:
            screening.broken += problem.n_constraints
            screening.violation += 1.0
            if requirements.had_flow(scenario):
                screening.lost.append(scenario)
                screening.harmful = True
            continue
        g = requirements.corrected(scenario, found[1])
        broken, excess = g > BROKEN, g - requirements.allowed(scenario)
        screening.broken += int(broken.sum())
        screening.violation += float(g[broken].sum())
        screening.harmful |= bool((g[requirements.held(scenario)] > TOLERANCE).any())
        near = np.flatnonzero(excess > -_NEAR)
        screening.near[scenario] = Near(
            near, found[1][near], excess[near], requirements.to_mend(scenario)[near]
        )
    return screening
