"""Gao and Liu's starting points."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling

from pymoo_abc.colony.encoding import encoding_of

_ITERATIONS = 300


class ChaoticOppositionSampling(Sampling):
    """Gao and Liu's start for BABC and MABC: chaotic points and their opposites.

    Each coordinate iterates c <- sin(pi c) 300 times from a random c. Asked for n points it gives 2 n;
    a colony evaluates them all, counted like any others, and keeps the best n.
    """

    def _do(
        self, problem: Problem, n_samples: int, *args: Any, random_state: Any = None, **kwargs: Any
    ) -> np.ndarray:
        # A colony's own encoding knows of its logarithmic scale.
        encoding = getattr(kwargs.get("algorithm"), "_encoding", None) or encoding_of(problem)
        c = random_state.random((n_samples, encoding.space.dim))
        for _ in range(_ITERATIONS):
            c = np.sin(np.pi * c)
        return encoding.decode(encoding.space.scale(np.vstack([c, 1 - c])))
