"""What an answer has to meet: do no harm, mend what can be mended, and set the rest aside."""

from dataclasses import dataclass, field

import numpy as np

from problems.power.interface import TOLERANCE, Finding, Formulation, Scenario

#: The weight of a limit that was broken, where one that held has 1, so that mending never buys harm.
MENDING_WEIGHT = 1e-2
#: A violation of this size, per unit, halves a limit's weight. Favouring small ones mends more of them
#: (the reweighted l1 minimisation of Candes, Wakin and Boyd, 2008).
_SMALL_VIOLATION = 0.01
#: A limit that is set aside may not get worse if the controls can remove this share of its violation.
_GOVERNED = 0.5
#: A constraint that `runpp` found broken is tightened by this share of the difference too.
_OVERSHOOT = 0.05


def highest_when_set_aside(before: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """The most that broken constraints may be, if mending took them from `before` only down to `reached`."""
    return np.where(reached <= (1 - _GOVERNED) * before, before, np.inf)


@dataclass
class _Terms:
    """One scenario's departures from "every constraint is at most 0, with the weight 1"."""

    had_flow: bool
    broken: np.ndarray  # the constraints that were broken before
    before: np.ndarray  # their values then
    allowed: np.ndarray  # 0 while they are to be mended
    weights: np.ndarray
    #: By constraint: how far the judge's value is above the model's, and any further margin.
    corrections: dict[int, float] = field(default_factory=dict)
    margins: dict[int, float] = field(default_factory=dict)


class Requirements:
    """For each scenario, the highest value that each constraint may have, and its weight."""

    def __init__(self, problem: Formulation) -> None:
        self._problem = problem
        self._terms: dict[Scenario, _Terms] = {}
        self.any_set_aside = False

    def had_flow(self, scenario: Scenario) -> bool:
        return self._of(scenario).had_flow

    def corrected(self, scenario: Scenario, g: np.ndarray) -> np.ndarray:
        """The model's constraints `g`, as the judge is expected to find them."""
        return _plus(g, self._terms[scenario].corrections) if scenario in self._terms else g

    def allowed(self, scenario: Scenario) -> np.ndarray:
        """For corrected constraints; infinite for one that is set aside."""
        terms, allowed = self._of(scenario), np.zeros(self._problem.n_constraints)
        allowed[terms.broken] = terms.allowed
        return allowed

    def aimed_at(self, scenario: Scenario) -> np.ndarray:
        """For the model's own constraints, with the margins."""
        terms = self._of(scenario)
        return -_plus(_plus(-self.allowed(scenario), terms.corrections), terms.margins)

    def weights(self, scenario: Scenario) -> np.ndarray:
        terms, weights = self._of(scenario), np.ones(self._problem.n_constraints)
        weights[terms.broken] = terms.weights
        return weights

    def held(self, scenario: Scenario) -> np.ndarray:
        """Which constraints held before."""
        held = np.ones(self._problem.n_constraints, dtype=bool)
        held[self._of(scenario).broken] = False
        return held

    def to_mend(self, scenario: Scenario) -> np.ndarray:
        """Which constraints were broken, and are not set aside."""
        return ~self.held(scenario) & (self.allowed(scenario) == 0)

    def reweigh(self, scenario: Scenario, constraints: np.ndarray, values: np.ndarray) -> None:
        """Make these constraints, which are to be mended, count less the higher their `values` are."""
        terms = self._of(scenario)
        weights = MENDING_WEIGHT * _SMALL_VIOLATION / (_SMALL_VIOLATION + np.maximum(values, 0))
        terms.weights[np.searchsorted(terms.broken, constraints)] = weights

    def set_aside(self, scenario: Scenario, constraints: np.ndarray, reached: np.ndarray) -> None:
        """Stop mending these constraints, which got no lower than `reached`."""
        terms = self._of(scenario)
        at = np.searchsorted(terms.broken, constraints)
        terms.allowed[at] = highest_when_set_aside(terms.before[at], reached)
        terms.weights[at] = np.isfinite(terms.allowed[at])
        self.any_set_aside |= bool(len(at))

    def set_nothing_aside(self) -> None:
        for terms in self._terms.values():
            terms.allowed[:], terms.weights[:] = 0.0, MENDING_WEIGHT
        self.any_set_aside = False

    def hold_at(self, scenario: Scenario, constraint: int, value: float) -> None:
        """Aim to keep a constraint at or below `value`, even if it is set aside or has room."""
        terms = self._of(scenario)
        at = np.flatnonzero(terms.broken == constraint)
        if len(at) and terms.allowed[at[0]] > value > 0:
            terms.allowed[at], terms.weights[at] = value, 1.0
        elif value < 0:
            terms.margins[constraint] = -value

    def learn(self, finding: Finding, x: np.ndarray) -> float:
        """Take in what the judge found at `x`. Returns by how much that changes a requirement which binds."""
        problem, scenario = self._problem, finding.scenario
        if not finding.after.converged or (finding.after.feasible and not problem.by_phase):
            return 0.0
        change, terms = 0.0, self._of(scenario)
        broken, before = problem.constraints_among(finding.broken_before, finding.excess_before)
        if finding.before.converged and not np.array_equal(broken, terms.broken):
            self._terms[scenario] = terms = _new_terms(True, broken, before, terms)
        if (found := problem.results(scenario, x)) is None:
            return 0.0
        near, judged = problem.constraints_among(finding.near, finding.excess)
        modelled, expected = found[1][near], self.corrected(scenario, found[1])[near]
        allowed = self.allowed(scenario)[near]
        for k in np.flatnonzero(np.isfinite(modelled) & (np.abs(judged - expected) > TOLERANCE / 10)):
            error = judged[k] - expected[k]
            terms.corrections[near[k]] = judged[k] - modelled[k]
            if judged[k] > allowed[k] + TOLERANCE >= expected[k] - TOLERANCE:
                terms.margins[near[k]] = _OVERSHOOT * abs(error) + TOLERANCE
                change = np.inf
            elif expected[k] + terms.margins.pop(near[k], 0.0) > allowed[k] - abs(error):
                change = max(change, abs(error))
        if finding.is_harm and not (judged <= allowed + TOLERANCE).all():
            change = np.inf
        return change

    def _of(self, scenario: Scenario) -> _Terms:
        if scenario not in self._terms:
            found = self._problem.results(scenario, self._problem.own_for_model(scenario))
            g = np.full(self._problem.n_constraints, np.inf) if found is None else found[1]
            broken = np.flatnonzero(g > TOLERANCE)
            self._terms[scenario] = _new_terms(found is not None, broken, g[broken])
        return self._terms[scenario]


def _new_terms(had_flow: bool, broken: np.ndarray, before: np.ndarray, old: _Terms | None = None) -> _Terms:
    terms = _Terms(had_flow, broken, before, np.zeros(len(broken)), np.full(len(broken), MENDING_WEIGHT))
    if old is not None:
        _, new_at, old_at = np.intersect1d(broken, old.broken, return_indices=True)
        terms.allowed[new_at], terms.weights[new_at] = old.allowed[old_at], old.weights[old_at]
        terms.corrections, terms.margins = old.corrections, old.margins
    return terms


def _plus(values: np.ndarray, changes: dict[int, float]) -> np.ndarray:
    if not changes:
        return values
    values = values.copy()
    values[..., list(changes)] += list(changes.values())
    return values
