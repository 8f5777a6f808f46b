"""A primal-dual interior-point method with elastic limits, for the rows of `Functions`.

It minimises the last row, plus each limit's violation times that limit's penalty, subject to equalities. A
problem with no feasible point therefore ends at its least violation. There is no line search: a run that jams
gives up early, so that its caller can start again from elsewhere.

The steps cite [NW] Nocedal and Wright, "Numerical Optimization" (2nd edition, 2006), and [WB] Waechter and
Biegler, "On the implementation of an interior-point filter line-search algorithm" (2006).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.power.flow.functions import Functions
from pymoo_abc.rpo.solve.nlp.kkt import KKT

#: The penalty of a limit that is never passed.
HARD = 1e20

# The start.
_COLD_MU, _WARM_MU = 1e-2, 1e-5  # the barrier parameter
_WARM_MU_A_MULTIPLIER = 10  # a warm one grows with the rows' mean multiplier, by this factor
_CENTRED_MU = 500.0  # near the penalties, or the steps would jam wherever a limit starts to be paid for
_FIRST_SLACK = 1e-2
_HIGHEST_FIRST_MULTIPLIER = 0.99  # as a share of its penalty
_PAID_FROM = 1e-6  # a warm start's violation above this is taken to stay

# Convergence, in multiples of the gap that is asked for.
_PRIMAL_TOLERANCE_CUT, _DUAL_TOLERANCE, _MU_TOLERANCE = 100, 10, 3
_LEAST_COST = 1e-3  # the gap is a share of the cost, or of this
_ROW_ROUNDING = 1e-5  # a row's mismatch is judged against this share of its largest entry, if that is above 1
_JAM_STEPS, _JAM_SHARE = 8, 0.9  # a run is jammed if so many steps leave this share of the way
_LAST_STEPS = 8  # of a run that is out of steps, these seek feasibility alone

# The Newton system.
_PINNED = 1e30  # on the diagonal, for a fixed variable
_REGULARISATION = 1e-7  # over the root of the rounding error, as a factorisation without pivoting needs
_FIRST_DAMPING, _LAST_STEPS_DAMPING, _DAMPING_GROWTH = 1e-5, 0.1, 10

# Inertia correction: delta_w of [WB], Algorithm IC.
_FIRST_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 3e-4, 1e-10, 1e15
_SHIFT_CUT, _SHIFT_GROWTH = 3, 4
_DEPENDENT_SHIFT = 1e-3  # the share of it that a variable gets if the equalities decide it
_PERTURBATION = 1e-3  # of the gradient, as a share of the shift

# The step.
_LEAST_CENTRING = 1e-3
_CENTRING_A_DUAL_ERROR = 1e-2  # where the Hessian was shifted, mu stays above this share of the dual error
_TO_BOUNDARY = 0.995  # tau of [NW] eq. 19.9


class Inequalities(NamedTuple):
    """`sign * (value - bound) <= 0`, where the values are the variables followed by the rows."""

    place: np.ndarray
    sign: np.ndarray
    bound: np.ndarray
    penalty: np.ndarray  # of each unit of violation; 0 switches the inequality off


class PrimalDual(NamedTuple):
    """Where a run ended."""

    values: np.ndarray  # the variables followed by the rows
    multipliers: np.ndarray  # of the rows
    inequality_multipliers: np.ndarray
    gradient: np.ndarray  # of the Lagrangian, without the bounds on the variables
    converged: bool


class Request(NamedTuple):
    """What one run is to solve, and from where."""

    inequalities: Inequalities
    equal: np.ndarray  # which rows, the last aside, must be zero
    fixed: np.ndarray  # which variables keep their start
    weight: float  # of the last row
    gap: float  # to the optimum, as a share of the cost
    most_steps: int
    start: np.ndarray  # strictly inside the hard limits
    warm: PrimalDual | None  # lends its multipliers
    centred: bool  # pay for the start's violations from the first step on: slower, but it seldom jams


class _Direction(NamedTuple):
    z: np.ndarray
    y: np.ndarray
    primal: np.ndarray
    dual: np.ndarray


class InteriorPoint:
    """Solves any number of requests on the same functions, which have `n` variables and `m` rows to limit.

    No step moves a variable by more than its `reach`. The equalities decide all variables but the first
    `independent` ones.
    """

    def __init__(self, functions: Functions, reach: np.ndarray, independent: int) -> None:
        self.functions, self.reach = functions, reach
        self.n, self.m = len(functions.unknown), functions.n_rows - 1
        self.independent = np.arange(self.n) < independent
        rows, columns = functions.jacobian_places
        self.constrained = np.flatnonzero(rows < self.m)
        rows, columns = self.n + rows[self.constrained], columns[self.constrained]
        left, right = functions.hessian_places
        self.kkt = KKT(self.n + self.m, np.r_[left, rows], np.r_[right, columns])
        functions(functions.state[functions.unknown])
        entries = np.abs(functions.jacobian()[self.constrained])
        self.size = np.ones(self.n + self.m)  # the largest entry of each column and row
        np.maximum.at(self.size, np.r_[columns, rows], np.r_[entries, entries])

    def solve(self, request: Request, watch: Callable[[], None]) -> PrimalDual:
        """The optimum, or else the last point that was reached. `watch` is called after each step."""
        iterate = _Iterate(self, request)
        untaken: list[float] = []  # the share of each Newton step that was not taken
        iterate.measure_errors()
        while not iterate.converged and len(untaken) < request.most_steps:
            last_steps = len(untaken) >= request.most_steps - _LAST_STEPS
            jammed = len(untaken) >= _JAM_STEPS and math.prod(untaken[-_JAM_STEPS:]) > _JAM_SHARE
            if (last_steps and iterate.is_primal_feasible) or (jammed and not request.centred):
                break
            if not iterate.factorise(last_steps):
                break
            untaken.append(1 - iterate.step())
            watch()
            iterate.measure_errors()
        return iterate.result()


class _Iterate:
    """The state of one run.

    Each of the `k` inequalities is elastic: g(z) + slack - violation = 0, with slack and violation positive,
    as in [NW] eq. 18.12. `primal` has the slacks, then the violations. `dual` has their multipliers, which
    add up to the penalty. `y` has those of the equalities.
    """

    def __init__(self, solver: InteriorPoint, request: Request) -> None:
        self.solver, self.request, self.n, self.m = solver, request, solver.n, solver.m
        self.on = request.inequalities.penalty > 0
        self.place, self.sign, self.bound, self.penalty = (part[self.on] for part in request.inequalities)
        self.k, self.soft, self.free = len(self.penalty), self.penalty < HARD, ~request.fixed
        self._evaluate(request.start)
        self.y = request.warm.multipliers * request.equal if request.warm else np.zeros(self.m)
        mu, slack, multiplier = (
            self._centred_start() if request.centred else self._hopeful_start(request.warm)
        )
        self.primal = np.concatenate([slack, mu / (self.penalty - multiplier)])
        self.dual = np.concatenate([multiplier, self.penalty - multiplier])
        self.shift, self.last_shift, self.damping = 0.0, _FIRST_SHIFT, 0.0

    @property
    def converged(self) -> bool:
        return bool(self.is_optimal and self.is_primal_feasible)

    def result(self) -> PrimalDual:
        multipliers = np.zeros(len(self.on))
        multipliers[self.on] = self.dual[: self.k]
        return PrimalDual(self.values, self.row_weights[:-1], multipliers, self.gradient, self.converged)

    def measure_errors(self) -> None:
        """The errors of the optimality conditions, [NW] eqs. 19.5 and 19.10."""
        n, k, gap, size, functions = self.n, self.k, self.request.gap, self.solver.size, self.solver.functions
        rows, columns = functions.jacobian_places
        by_place = np.bincount(self.place, self.sign * self.dual[:k], n + self.m)
        self.row_weights = np.concatenate([self.y + by_place[n:], [self.request.weight]])  # in the Lagrangian
        self.jacobian = functions.jacobian()
        self.gradient = np.bincount(columns, self.jacobian * self.row_weights[rows], n)
        self.stationarity = (self.gradient + by_place[:n]) * self.free
        self.dual_error = np.abs(self.stationarity / size[:n]).max() / max(1, np.abs(self.row_weights).max())

        residual = (self.g + self.primal[:k] - self.primal[k:]) / np.maximum(1, np.abs(self.g))
        mismatch = self.mismatch / np.maximum(1, _ROW_ROUNDING * size[n:])
        primal_error = np.abs(np.concatenate([residual, mismatch])).max(initial=0)
        self.is_primal_feasible = primal_error < gap / _PRIMAL_TOLERANCE_CUT

        self.mu = self.primal @ self.dual / max(2 * k, 1)  # the duality measure, [NW] eq. 14.6
        cost = self.request.weight * self.values[-1] + self.penalty @ (np.maximum(self.g, 0) * self.soft)
        self.least_mu = gap * max(abs(cost), _LEAST_COST) / max(2 * k, 1)
        self.is_optimal = self.mu < _MU_TOLERANCE * self.least_mu and self.dual_error < _DUAL_TOLERANCE * gap

    def factorise(self, last_steps: bool) -> bool:
        """Factorise the Newton system, if that is possible. In the `last_steps` only feasibility matters.

        It is [NW] eq. 19.12, with the slacks, the violations and their multipliers eliminated.
        """
        n, k, solver = self.n, self.k, self.solver
        if not np.isfinite(self.dual_error + self.mu + self.least_mu):
            return False
        ratio = self.primal / self.dual
        self.sigma = 1 / (ratio[:k] + ratio[k:])  # the diagonal of [NW] eq. 19.13
        by_place = np.bincount(self.place, self.sigma, n + self.m)
        self.row_sigma_inverse = ~self.request.equal / np.maximum(by_place[n:], 1 / _PINNED)
        self._update_damping(last_steps)
        pinned = _PINNED * self.request.fixed
        diagonal = np.concatenate([by_place[:n] + pinned + self.damping, -self.row_sigma_inverse])
        hessian = solver.functions.hessian(self.row_weights)
        solver.kkt.fill(np.concatenate([hessian, self.jacobian[solver.constrained]]))
        self.scale = max(1, np.abs(self.row_weights).mean())
        return self._correct_inertia(diagonal)

    def step(self) -> float:
        """Take Mehrotra's predictor-corrector step ([NW] section 14.2), and return its length."""
        affine = self._direction(0.0, refine=False)  # eq. 14.30
        length = _step_to_boundary(self.primal, affine.primal, 1)  # eq. 14.32
        dual_length = _step_to_boundary(self.dual, affine.dual, 1)
        predicted = (self.primal + length * affine.primal) @ (self.dual + dual_length * affine.dual)
        mu_affine = predicted / max(2 * self.k, 1)  # eq. 14.33
        mu = max(self.least_mu, self._centring(mu_affine) * self.mu)
        step = self._direction(mu - length * dual_length * affine.primal * affine.dual, refine=True)  # 14.35

        length = _step_to_boundary(self.primal, step.primal, _TO_BOUNDARY)  # eq. 19.9
        length /= max(1, length * np.abs(step.z / self.solver.reach).max())
        self._evaluate(self.values[: self.n] + length * step.z)
        self.y = self.y + length * step.y
        self.primal = self.primal + length * step.primal
        self.dual = self.dual + _step_to_boundary(self.dual, step.dual, _TO_BOUNDARY) * step.dual
        # Slack reset, after [NW] eq. 19.30: a slack near its exact value takes that value.
        slack, exact = self.primal[: self.k], self.primal[self.k :] - self.g
        np.copyto(slack, exact, where=np.abs(exact - slack) < slack / 2)
        return length

    def _centred_start(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The barrier parameter, with the slacks and multipliers that are optimal for it ([WB] eq. 33)."""
        least, half = _CENTRED_MU / self.penalty, self.g / 2
        root = np.hypot(least, half)
        slack = least + np.where(half < 0, root - half, least**2 / (root + half))
        return _CENTRED_MU, slack, _CENTRED_MU / slack

    def _hopeful_start(self, warm: PrimalDual | None) -> tuple[float, np.ndarray, np.ndarray]:
        """Likewise, on the assumption that the limits can be met, except those that `warm` paid for."""
        if warm:
            mu = _WARM_MU * max(1, _WARM_MU_A_MULTIPLIER * np.abs(warm.multipliers).sum() / max(self.m, 1))
            known = warm.inequality_multipliers[self.on]
        else:
            mu, known = _COLD_MU, np.zeros(self.k)
        slack = np.maximum(np.abs(self.g), np.minimum(mu / known, _FIRST_SLACK) * self.soft)
        lowest = np.minimum(mu / slack, self.penalty / 2)
        multiplier = np.clip(known, lowest, _HIGHEST_FIRST_MULTIPLIER * self.penalty)
        if warm and warm.converged:
            paid = np.minimum(self.g, self.sign * (warm.values[self.place] - self.bound)) > _PAID_FROM
            multiplier[paid] = (self.penalty - np.minimum(mu / self.g, self.penalty / 2))[paid]
            slack[paid] = mu / multiplier[paid]
        return mu, slack, multiplier

    def _evaluate(self, z: np.ndarray) -> None:
        self.values = np.concatenate([z, self.solver.functions(z)])
        self.g = self.sign * (self.values[self.place] - self.bound)
        self.mismatch = self.values[self.n : -1] * self.request.equal

    def _update_damping(self, last_steps: bool) -> None:
        """Near the optimum, steps along flat valleys gain nothing and keep upsetting the equalities."""
        if last_steps:
            self.damping = max(_DAMPING_GROWTH * self.damping, _LAST_STEPS_DAMPING)
        elif self.is_optimal:
            self.damping = max(_DAMPING_GROWTH * self.damping, _FIRST_DAMPING)
        else:
            self.damping = 0.0

    def _correct_inertia(self, diagonal: np.ndarray) -> bool:
        """[WB] Algorithm IC: shift the Hessian until the system has the inertia of a minimum."""
        n, solver = self.n, self.solver
        sizes = np.concatenate([solver.size[:n] * self.scale, -solver.size[n:] / self.scale])
        self.shift = 0.0
        while (
            negative := solver.kkt.factorise(diagonal, _REGULARISATION * sizes)
        ) is None or negative > self.m:
            before = self.shift
            self.shift = _SHIFT_GROWTH * before if before else max(self.last_shift / _SHIFT_CUT, _LEAST_SHIFT)
            if self.shift > _MOST_SHIFT:
                return False
            diagonal[:n] += (self.shift - before) * np.where(solver.independent, 1, _DEPENDENT_SHIFT)
        self.perturbation: np.ndarray | float = 0.0
        if self.shift:
            # Twin transformers make saddle points that exact steps would never leave.
            self.last_shift = self.shift
            self.perturbation = _PERTURBATION * self.shift * solver.independent * _all_different(n)
        return True

    def _centring(self, mu_affine: float) -> float:
        """The centring parameter, [NW] eq. 14.34. Far from a minimum it keeps the step off the limits."""
        if not self.k:
            return 0.0
        centring = min(max((mu_affine / self.mu) ** 3, _LEAST_CENTRING), 1)
        if self.shift:
            return max(centring, min(_CENTRING_A_DUAL_ERROR * self.dual_error * self.scale / self.mu, 1))
        return centring

    def _direction(self, target: float | np.ndarray, refine: bool) -> _Direction:
        """Newton's step towards `primal * dual = target`."""
        n, k = self.n, self.k
        centred = target / self.dual
        residual = self.g + centred[:k] - centred[k:]
        by_place = np.bincount(self.place, self.sign * self.sigma * residual, n + self.m)
        right = (
            self.stationarity + (by_place[:n] + self.perturbation) * self.free,
            self.mismatch + by_place[n:] * self.row_sigma_inverse,
        )
        solution = self.solver.kkt.solve(-np.concatenate(right), refine)
        z, y = solution[:n] * self.free, solution[n:]
        # The eliminated parts follow from the change in each limited value.
        moved = np.concatenate([z, (y - by_place[n:]) * self.row_sigma_inverse])
        change = self.sigma * (self.sign * moved[self.place] + residual)
        dual = np.concatenate([change, -change])
        return _Direction(z, y * self.request.equal, centred - self.primal * (1 + dual / self.dual), dual)


def _step_to_boundary(values: np.ndarray, step: np.ndarray, share: float) -> float:
    """The longest part of the step that takes no value more than `share` of its way to zero."""
    return share / max(share, -(step / values).min(initial=0))


def _all_different(n: int) -> np.ndarray:
    """Numbers from -1 to 1 that look random but need no seed. No two are equal, as pi is irrational."""
    return np.sin(np.arange(n) ** 2.0)
