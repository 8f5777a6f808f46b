"""Ranking under constraints, by an augmented Lagrangian.

It is after Arnold and Porter (2015) and Atamna, Auger and Hansen (2016). Feasibility rules put a kink at
every active constraint, and CMA-ES crawls along kinks. With a learnt multiplier for each constraint, the
constrained optimum becomes a smooth minimum instead.
"""

from math import sqrt

import numpy as np

from pymoo_abc.methods.points import Floats, Indices

#: The most that a multiplier moves in a generation, in spreads, before division by the root of the dimension.
_LEARNING_RATE = 0.3
#: How far inside each limit to aim, in spreads. It keeps some samples feasible however many are active.
_MARGIN = 1.0
#: The weight of the last generation in the running spreads.
_SMOOTHING = 0.3


class AugmentedLagrangian:
    """All is measured in the samples' own spreads, so units do not matter and the penalty factor is 1."""

    def __init__(self, n_constraints: int, n_variables: int) -> None:
        self.multipliers = np.zeros(n_constraints)
        self._learning_rate = _LEARNING_RATE / sqrt(n_variables)
        self._spread: Floats | None = None  # of the Lagrangian, then of each constraint

    def rank(self, f: Floats, G: Floats, weights: Floats) -> Indices | None:
        """Order finite samples, best first, and update the multipliers; None if the numbers overflow."""
        with np.errstate(all="ignore"):
            now = np.concatenate([[(f + G @ self.multipliers).std()], G.std(axis=0)])
            spread = now if self._spread is None else self._spread + _SMOOTHING * (now - self._spread)
            varies = G.min(axis=0) < G.max(axis=0)
            f_unit, g_units = spread[0] or 1.0, spread[1:][varies]
            g = G[:, varies] / g_units + _MARGIN
            gamma = self.multipliers[varies] * g_units / f_unit
            # gamma g + g^2 / 2 where a constraint is active, and the constant -gamma^2 / 2 where it is not.
            active = np.maximum(g, -gamma)
            lagrangian = (f - f.min()) / f_unit + (active * (gamma + active / 2)).sum(axis=1)
            order = lagrangian.argsort(kind="stable")
            g_at_mean = np.clip(weights[: len(f)] @ g[order] / weights[: len(f)].sum(), -1, 1)
            multipliers = np.maximum(0, gamma + self._learning_rate * g_at_mean) * f_unit / g_units
        if not (np.isfinite(lagrangian).all() and np.isfinite(multipliers).all()):
            self.multipliers[:], self._spread = 0, None
            return None
        self.multipliers[varies], self._spread = multipliers, spread
        return order
