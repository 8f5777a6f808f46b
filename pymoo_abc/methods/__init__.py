"""Textbook search methods, each with `ask` and `tell`.

They know nothing of bees, of each other, or of who schedules them. They share only three modules: `method`
is their interface, `subspace` the variables that one moves, and `points` what it is told.

- `sqp` is sequential quadratic programming with BFGS updates and finite differences.
- `cmaes` is the covariance matrix adaptation evolution strategy.
- `lshade` is success-history differential evolution with a shrinking population.
- `brent_step` is a global line search along each variable.
- `grouping` is recursive differential grouping, which finds the variables that interact.
"""
