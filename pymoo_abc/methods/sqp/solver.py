"""The outer loop of SQP: derivatives, the BFGS update, and when to stop."""

from enum import Enum, auto
from math import inf

import numpy as np

from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Results, Score
from pymoo_abc.methods.sqp.bfgs import BFGS
from pymoo_abc.methods.sqp.finite_differences import FiniteDifferences
from pymoo_abc.methods.sqp.iteration import Iterate, Iteration
from pymoo_abc.methods.subspace import Subspace


class _Derivatives(Enum):
    """Where they come from. Each is tried when the one before has misled."""

    GIVEN = auto()
    FORWARD = auto()
    CENTRAL = auto()
    COARSE = auto()  # central differences over a long interval, which sees past small steps


#: A forward difference's interval, as a share of the variable: about the root of the rounding (eq. 8.6).
_INTERVAL = 1e-8
#: Each kind's interval, in those of a forward difference.
_INTERVAL_FACTORS = {_Derivatives.FORWARD: 1.0, _Derivatives.CENTRAL: 30.0, _Derivatives.COARSE: 1e5}
#: Neither a variable's magnitude nor a low curvature makes an interval more than this many times as long.
_MOST_STRETCH = 10
#: A run gives up when it trails the record by `_HOPE` times what its `_RECENT` last iterations gained.
_HOPE, _RECENT = 30.0, 4
#: A gain of fewer rounding errors than this, on accurate derivatives, is convergence.
_SLIGHT_GAIN = 1e3


class SQP(Method):
    """Moves the subspace's variables, all continuous, from its base. The first step is `step` ranges long."""

    def __init__(self, subspace: Subspace, step: float) -> None:
        self.subspace = subspace
        #: Whether it ended where the derivatives misled, as they do at kinks, on steps and in noise.
        self.stuck = False
        self.bfgs: BFGS | None = None
        self._first_step, self._derivatives = step, _Derivatives.GIVEN
        self._iterate = Iterate(subspace.base[subspace.columns], np.empty(0), None)
        self._previous: Iterate | None = None  # where the step to `_iterate` began, until BFGS has seen it
        self._differences: FiniteDifferences | None = None
        self._iteration: Iteration | None = None
        self._gains: list[float] = []

    @property
    def has_moved(self) -> bool:
        return bool(self._gains)

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        self.wants_derivatives = self._derivatives is _Derivatives.GIVEN
        if self._differences is not None:
            return self.subspace.embed(self._differences.ask())
        if self._iteration is not None:
            return self.subspace.embed(self._iteration.ask(workers))
        return self.subspace.embed(self._iterate.x[None])

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        values, given = results.values(), results.jacobian
        if self._differences is not None:
            jacobian = self._differences.tell(values)
            if jacobian is not None:
                self._differences = None
                self._begin_iteration(jacobian)
        elif self._iteration is not None:
            self._iteration.tell(values, given)
            if self._iteration.done:
                self._end_iteration(self._iteration, record)
        elif np.isfinite(values).all():
            self._move_to(Iterate(self._iterate.x, values[0], None if given is None else given[0]))
        else:
            self.done = True

    def _move_to(self, iterate: Iterate) -> None:
        """Take the problem's derivatives at the new point if they are usable, and else plan differences."""
        self._iterate = iterate
        if self._derivatives is _Derivatives.GIVEN:
            given = None if iterate.jacobian is None else iterate.jacobian[:, self.subspace.columns]
            if given is not None and np.isfinite(given).all():
                self._begin_iteration(given)
                return
            self._derivatives = _Derivatives.FORWARD
        h = self._forward_interval() * _INTERVAL_FACTORS[self._derivatives]
        central = self._derivatives is not _Derivatives.FORWARD
        self._differences = FiniteDifferences(self.subspace, iterate.x, iterate.values, h, central)

    def _forward_interval(self) -> Floats:
        subspace, (x, values, _) = self.subspace, self._iterate
        h = _INTERVAL * np.minimum(subspace.magnitudes(x), _MOST_STRETCH * subspace.span)
        if self.has_moved and len(values) == 1:
            assert self.bfgs is not None
            assert self._iteration is not None
            # The interval at which rounding and curvature spoil a forward difference equally (section 8.1).
            h = np.fmin(2 * np.sqrt(self._iteration.noise / self.bfgs.diagonal()), _MOST_STRETCH * h)
        return h

    def _begin_iteration(self, jacobian: Floats) -> None:
        """Update BFGS with the derivatives at the present point, and solve for the next step."""
        jacobian = np.ascontiguousarray(jacobian)  # as after a pickle, so that the rounding is the same
        x, values, _ = self._iterate = self._iterate._replace(jacobian=jacobian)
        previous, iteration = self._previous, self._iteration
        if self.bfgs is None:
            self.bfgs = BFGS(jacobian[0], self.subspace.span, self._first_step)
        elif previous is not None and previous.jacobian is not None and iteration is not None:
            # Eq. 18.13: the change in the Lagrangian's gradient, at the new multipliers.
            change = np.concatenate([[1], iteration.multipliers]) @ (jacobian - previous.jacobian)
            self.bfgs.update(x - previous.x, change, iteration.line_search.length, damped=len(values) > 1)
        self._previous = None
        costly = self._derivatives is not _Derivatives.GIVEN
        self._iteration = Iteration(self.subspace, x, values, jacobian, self.bfgs.A, iteration, costly)
        if self._iteration.done:
            self._after_no_step(self._iteration)

    def _end_iteration(self, iteration: Iteration, record: Score) -> None:
        if iteration.accepted is None:
            self._after_no_step(iteration)
            return
        assert self.bfgs is not None
        if not iteration.restoring:
            self._previous = self._iterate
            if not self.bfgs.updates:
                self.bfgs.lengthen_steps(iteration.line_search.length)
        self._gains = [*self._gains[1 - _RECENT :], inf if iteration.restoring else iteration.gain]
        trailing = float(iteration.accepted.values[0]) - record[1] if record[0] == 0 else 0.0
        self.done = len(self._gains) == _RECENT and trailing > _HOPE * sum(self._gains)
        if not self.done:
            self._move_to(iteration.accepted)

    def _after_no_step(self, iteration: Iteration) -> None:
        """End if no step helps because the run has converged, and otherwise try better derivatives."""
        feasible = bool((self._iterate.values[1:] <= 0).all())
        if feasible and self._has_converged(iteration):
            self.done = True
        elif (better := self._better_derivatives()) is None:
            self.done, self.stuck = True, feasible
        else:
            self._derivatives = better
            self._move_to(self._iterate)

    def _has_converged(self, iteration: Iteration) -> bool:
        """A zero gradient at the start is no convergence: it may be a flat step."""
        if iteration.stationary and (self.has_moved or iteration.has_gradient):
            return True
        accurate = self._derivatives is not _Derivatives.FORWARD
        return self.has_moved and accurate and self._gains[-1] < _SLIGHT_GAIN * iteration.noise

    def _better_derivatives(self) -> _Derivatives | None:
        """After some progress the cause may be truncation, and before any, a flat step."""
        if self._derivatives is _Derivatives.GIVEN:
            return _Derivatives.CENTRAL
        if self.has_moved:
            return _Derivatives.CENTRAL if self._derivatives is _Derivatives.FORWARD else None
        return None if self._derivatives is _Derivatives.COARSE else _Derivatives.COARSE
