"""Sequential quadratic programming (SQP) with a line search.

It is Algorithm 18.3 of Nocedal and Wright, "Numerical Optimization" (2nd edition, 2006), whose numbers the
modules cite. `solver` is the outer loop: it gets derivatives from the problem or by `finite_differences`,
and updates the `bfgs` estimate. An `iteration` solves the quadratic `subproblem` and makes a `line_search`.
"""

from pymoo_abc.methods.sqp.solver import SQP

__all__ = ["SQP"]
