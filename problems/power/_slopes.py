"""The exact derivatives of a problem's objectives and constraints, over all its scenarios."""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from problems.power._scenarios import Scenario, Scenarios
from problems.power.flow.batches import solve_voltages
from problems.power.flow.derivatives import Derivatives
from problems.power.flow.model import Model

_MOST_KEPT = 256  # scenarios whose sparse patterns are kept between calls


class _Kept(threading.local):
    def __init__(self) -> None:
        self.prepared: WeakKeyDictionary[Scenarios, dict[Scenario, tuple[Model, Derivatives]]]
        self.prepared = WeakKeyDictionary()


_KEPT = _Kept()


def slopes(scenarios: Scenarios, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of loss and voltage deviation, and of the constraints, at the one candidate `x`.

    A constraint has the derivatives of the scenario in which it is largest. An integer variable has those of
    a continuous one at its position. They are NaN where a power flow does not converge.
    """
    evaluator, cases = scenarios.intact, len(scenarios.values)
    (x,) = evaluator.settings(x[None])
    binding = _binding(scenarios, x)
    objectives, constraints = np.zeros((2, len(x))), np.zeros((len(scenarios.constraints), len(x)))
    for number, scenario in enumerate(scenarios):
        columns = np.arange(len(binding))[scenarios.columns(scenarios.state(scenario.state))]
        binds = binding[columns] == number
        if binds.any() or not scenario.state:
            model, derivatives = _prepared(scenarios, scenario)
            own, g = derivatives(x, solve_voltages(model, x))
            constraints[columns[binds]] = g[binds]
            if not scenario.state:
                objectives += own / cases
    if (moves := evaluator.moves) and (moves.rest != x).sum() >= moves.most:  # another small move is undone
        objectives[:, x == moves.rest] = constraints[:, x == moves.rest] = 0
    return objectives, constraints


def _binding(scenarios: Scenarios, x: np.ndarray) -> np.ndarray:
    """For each constraint, the number of the scenario in which it is largest."""
    binding, worst = np.zeros(len(scenarios.constraints), int), np.full(len(scenarios.constraints), -np.inf)
    if len(scenarios) == 1:
        return binding
    for number, scenario in enumerate(scenarios):
        state = scenarios.state(scenario.state)
        g = np.full(len(worst), -np.inf)
        g[scenarios.columns(state)] = state(x[None], scenarios.values[scenario.case])[1][0]
        binding[g > worst], worst = number, np.maximum(worst, g)
    return binding


def _prepared(scenarios: Scenarios, scenario: Scenario) -> tuple[Model, Derivatives]:
    kept = _KEPT.prepared.setdefault(scenarios, {})
    if scenario not in kept:
        if len(kept) == _MOST_KEPT:
            kept.popitem()
        model = scenarios.model(scenario)
        assert model is not None
        kept[scenario] = model, Derivatives(model)
    return kept[scenario]
