"""A design with a constraint, and a simulation that fails for some designs."""

from typing import Any

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_abc import AdaptiveABC


class Can(ElementwiseProblem):
    """The least metal that holds a litre, by radius and height in cm."""

    def __init__(self) -> None:
        super().__init__(n_var=2, n_ieq_constr=1, xl=1, xu=20)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        radius, height = x
        has_failed = height > 5 * radius  # as a solver might on a slender can
        out["F"] = np.nan if has_failed else 2 * np.pi * radius * (radius + height)
        out["G"] = 1000 - np.pi * radius**2 * height  # at most 0 where the can is large enough


res = minimize(Can(), AdaptiveABC(), ("n_eval", 500), seed=1)
print(f"Radius {res.X[0]:.3f} cm, height {res.X[1]:.3f} cm, metal {res.F[0]:.2f} cm^2")
