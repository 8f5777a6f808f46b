"""The costs of a second search, for the steps at which no schedule holds every limit.

The first search has found the least sum of violations. That can break a limit which held, or spend much loss
on a limit that stays broken. Here harm comes first, then the number of broken limits, then the objective.
"""

from collections.abc import Callable

import numpy as np

from problems.power.interface import TOLERANCE
from pymoo_abc.rpo._schedule.continuous import Solver, solver_for
from pymoo_abc.rpo._schedule.steps import NO_FLOW_COST, Steps
from pymoo_abc.rpo.solve.requirements import MENDING_WEIGHT, highest_when_set_aside

#: The least that a step with harm costs, where a broken limit costs 1.
HARM = 1e9


class SparingSteps(Steps):
    """Each row of `values` is followed by the settings before, and by those that the last search reached."""

    def cost(self, values: np.ndarray, x: np.ndarray) -> tuple[np.ndarray]:
        return (self._costs_at(values, np.arange(len(x)), x.__getitem__),)

    def _inputs(self, values: np.ndarray) -> np.ndarray:
        return values[..., : -2 * len(self.problem.controls)]

    def _terms(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each step and constraint: whether it held before, and the most that it may now be."""
        settings = np.hsplit(values[:, -2 * len(self.problem.controls) :], 2)
        (objectives, before), (_, reached) = (
            self.problem.evaluate(x, self._inputs(values)) for x in settings
        )
        had_flow, held = np.isfinite(objectives[:, :1]), before <= TOLERANCE
        aside = np.where(had_flow, highest_when_set_aside(before, reached), np.inf)
        return held, np.where(held | (reached <= TOLERANCE), 0.0, aside)

    def _solver(self, values: np.ndarray) -> Solver:
        (held,), (allowed,) = self._terms(values[None])
        weights = np.where(held | (allowed > 0), np.isfinite(allowed), MENDING_WEIGHT)
        return solver_for(self.problem, self._inputs(values), (weights, allowed))

    def _costs_at(
        self, values: np.ndarray, steps: np.ndarray, settings: Callable[[slice], np.ndarray]
    ) -> np.ndarray:
        held, allowed = self._terms(values)

        def costs(objectives: np.ndarray, g: np.ndarray, at: np.ndarray) -> np.ndarray:
            broken = g > TOLERANCE
            harm = np.rint(np.where(broken & held[at], g, 0).sum(axis=1) / TOLERANCE)
            worsened = (allowed[at] > 0) & (g > allowed[at] + TOLERANCE)
            first = np.where(harm > 0, HARM + harm, broken.sum(axis=1) + worsened.sum(axis=1))
            paired = self._paired(objectives, np.minimum(first, NO_FLOW_COST - 1))
            # A step that had no power flow before is not harmed by having none now.
            paired[(paired[:, 0] == NO_FLOW_COST) & ~held[at].any(axis=1), 0] = 2 * g.shape[1] + 1
            return paired

        return self._flows(costs, values, steps, settings)
