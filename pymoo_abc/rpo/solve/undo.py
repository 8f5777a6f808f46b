"""Takes back the moves that gain nothing."""

import math
from collections.abc import Iterator

import numpy as np

from problems.power.interface import Formulation, Scenario
from pymoo_abc.rpo.solve.nlp.program import NLP_TOLERANCE
from pymoo_abc.rpo.solve.requirements import Requirements

_NOTHING = 1e-7  # as a share of the objective: what the optimum is known to
_TRIED_TOGETHER = 96
_FEWEST_TRIED, _MOST_NODE_FLOWS = 96, 500_000  # so that a large grid costs about as much as its solution
_MOST_BY_RUNPP = 200  # power flows


def without_useless_moves(problem: Formulation, requirements: Requirements, x: np.ndarray) -> np.ndarray:
    """`x` with each control back at the net's own setting, unless that costs something or a limit.

    All moves together may cost `_NOTHING`.
    """
    own = problem.own
    moved = _worth_trying(problem, x, np.flatnonzero((x != own) & (problem.present == own)))
    if not len(moved) or (not problem.fast and len(moved) * len(problem.scenarios) > _MOST_BY_RUNPP):
        return x

    def results(
        scenarios: list[Scenario], X: np.ndarray
    ) -> Iterator[tuple[Scenario, np.ndarray, np.ndarray]]:
        for scenario in scenarios:
            objectives, g = problem.evaluate(scenario, X)
            yield scenario, objectives, requirements.corrected(scenario, g)

    # Whatever holds at `x` must go on holding, and whatever is broken there may get no worse.
    objective, broken = 0.0, {}
    for scenario, objectives, (g,) in results(problem.scenarios, x[None]):
        objective += 0.0 if scenario.state else objectives[0] / problem.n_cases
        broken[scenario] = np.flatnonzero(g > NLP_TOLERANCE), g[g > NLP_TOLERANCE]
    highest = objective + _NOTHING * abs(objective)
    if not np.isfinite(highest):
        return x

    def cost(scenarios: list[Scenario], X: np.ndarray) -> np.ndarray:
        """The objective of each row; infinite if it harms one of the `scenarios`."""
        total = np.zeros(len(X))
        for scenario, objectives, g in results(scenarios, X):
            constraints, values = broken[scenario]
            g[:, constraints] -= values
            total += 0.0 if scenario.state else objectives / problem.n_cases
            total[(g > NLP_TOLERANCE).any(axis=1)] = np.inf
            if np.isinf(total).all():
                break
        return total

    def each_undone_alone(controls: np.ndarray) -> np.ndarray:
        trials = np.tile(x, (len(controls), 1))
        trials[np.arange(len(controls)), controls] = own[controls]
        return cost([scenario for scenario in problem.scenarios if not scenario.state], trials)

    parts = np.array_split(moved, math.ceil(len(moved) / _TRIED_TOGETHER))
    costs = np.concatenate([each_undone_alone(part) for part in parts])
    waiting = [moved[np.argsort(costs, kind="stable")][: (costs <= highest).sum()]]
    while waiting:  # all at once, and else by halves
        if len(part := waiting.pop()):
            trial = x.copy()
            trial[part] = own[part]
            if cost(problem.scenarios, trial[None])[0] <= highest:
                x = trial
            elif len(part) > 1:
                waiting += np.array_split(part, 2)[::-1]
    return x


def _worth_trying(problem: Formulation, x: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """On a large grid: the smallest moves, and those that change no flow."""
    if problem.n_nodes is None:
        return moved
    most = max(_FEWEST_TRIED, _MOST_NODE_FLOWS // problem.n_nodes)
    if len(moved) <= most:
        return moved
    share = np.abs(x - problem.present)[moved] / (problem.high - problem.low)[moved]
    share[problem.changes_no_flow()[moved]] = 0
    return moved[np.argsort(share, kind="stable")[: most + (share == 0).sum()]]
