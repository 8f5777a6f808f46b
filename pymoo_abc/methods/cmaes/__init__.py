"""The covariance matrix adaptation evolution strategy (CMA-ES).

`distribution` has the updates of the mean, the step size and the covariance. `strategy` runs them in a box,
with `boundary` handling, an `augmented_lagrangian` for constraints, a `categorical` distribution for
unordered options, a quadratic `surrogate`, and `stopping` criteria.
"""

from pymoo_abc.methods.cmaes.strategy import CMAES, default_population_size

__all__ = ["CMAES", "default_population_size"]
