"""pandapower's PIPS and Uno, on the rows of our `Equations` with their exact derivatives and our start."""

from typing import Any

import numpy as np
from pandapower.pypower.pips import pips
from scipy.sparse import coo_matrix, csr_matrix, diags

from problems.power.flow import model as m
from problems.power.flow.equations import Equations


class Smooth:
    """A problem as bounded variables and bounded rows, the last of which is the objective."""

    def __init__(self, problem: Any) -> None:
        model = problem._evaluator.model
        equations = Equations([model], [1.0])
        self.functions, (part,) = equations.functions, equations.parts
        self.start, self.mw = (
            equations.variables(problem.present),
            equations.power * model.outputs.loss[m.GAIN],
        )
        self.n, checks = len(self.start), part.checks
        self.low, self.high = np.array([[-np.inf], [np.inf]]).repeat(
            self.n + self.functions.n_rows - 1, axis=1
        )
        self.low[: problem.n_var], self.high[: problem.n_var] = (
            problem.xl / equations.unit,
            problem.xu / equations.unit,
        )
        np.maximum.at(self.low, checks.place[checks.gain < 0], checks.bound[checks.gain < 0])
        np.minimum.at(self.high, checks.place[checks.gain > 0], checks.bound[checks.gain > 0])
        balances = self.n + np.r_[part.active, part.reactive]
        self.low[balances] = self.high[balances] = 0
        self._at: np.ndarray | None = None

    def at(self, z: np.ndarray) -> tuple[np.ndarray, csr_matrix]:
        """The rows and their Jacobian."""
        if self._at is None or (z != self._at).any():
            self._at, rows = z.copy(), self.functions(z)
            self._kept = rows, csr_matrix((self.functions.jacobian(), self.functions.jacobian_places))
        return self._kept

    def hessian(self, z: np.ndarray, weights: np.ndarray) -> csr_matrix:
        """Its lower triangle, always on the same pattern."""
        self.at(z)
        places = self.functions.hessian_places
        lower = np.maximum(*places), np.minimum(*places)
        return coo_matrix((self.functions.hessian(weights), lower), (self.n, self.n)).tocsr()


def by_pips(smooth: Smooth) -> float:
    low, high = smooth.low[smooth.n :], smooth.high[smooth.n :]
    equal = np.flatnonzero(low == high)
    above, below = (np.flatnonzero(np.isfinite(end) & (low < high)) for end in (low, high))
    limited, sign = np.r_[above, below], np.r_[-np.ones(len(above)), np.ones(len(below))]

    def objective(z: np.ndarray, *_: Any) -> Any:
        rows, jacobian = smooth.at(z)
        return rows[-1], jacobian[-1].toarray()[0]

    def constraints(z: np.ndarray) -> Any:
        rows, jacobian = smooth.at(z)
        excess = sign * (rows[limited] - np.r_[low[above], high[below]])
        return excess, rows[equal], (diags(sign) @ jacobian[limited]).T, jacobian[equal].T

    def hessian(z: np.ndarray, multipliers: Any, weight: float) -> Any:
        weights = np.r_[np.bincount(limited, sign * multipliers["ineqnonlin"], len(low)), weight]
        weights[equal] = multipliers["eqnonlin"]
        lower = smooth.hessian(z, weights)
        return lower + lower.T - diags(lower.diagonal())

    bounds = {"xmin": smooth.low[: smooth.n], "xmax": smooth.high[: smooth.n]}
    found = pips(objective, smooth.start, gh_fcn=constraints, hess_fcn=hessian, opt={"verbose": 0}, **bounds)
    return found["f"] * smooth.mw if found["eflag"] == 1 else np.nan


def by_uno(smooth: Smooth) -> float:
    import unopy

    n, rows = smooth.n, len(smooth.low) - smooth.n
    jacobian = smooth.at(smooth.start)[1][:-1].tocoo()
    hessian = smooth.hessian(smooth.start, np.ones(rows + 1)).tocoo()

    def filling(function: Any) -> Any:
        return lambda *arguments: np.copyto(arguments[-1], function(*arguments[:-1]))

    model = unopy.Model(
        unopy.PROBLEM_NONLINEAR, n, smooth.low[:n], smooth.high[:n], unopy.ZERO_BASED_INDEXING
    )
    gradient = filling(lambda z: smooth.at(z)[1][-1].toarray()[0])
    model.set_objective(unopy.MINIMIZE, lambda z: smooth.at(z)[0][-1], gradient)
    values, slopes = (
        filling(lambda z: smooth.at(z)[0][:-1]),
        filling(lambda z: smooth.at(z)[1].data[: jacobian.nnz]),
    )
    model.set_constraints(
        rows, values, smooth.low[n:], smooth.high[n:], jacobian.nnz, jacobian.row, jacobian.col, slopes
    )
    second = filling(lambda z, weight, y: smooth.hessian(z, np.r_[y, weight]).data)
    model.set_lagrangian_hessian(hessian.nnz, unopy.LOWER_TRIANGLE, hessian.row, hessian.col, second)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(smooth.start)
    solver = unopy.UnoSolver()
    solver.set_preset("ipopt")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", 150)
    found = solver.optimize(model)
    return (
        found.solution_objective * smooth.mw
        if int(found.optimization_status) == int(unopy.SUCCESS)
        else np.nan
    )
