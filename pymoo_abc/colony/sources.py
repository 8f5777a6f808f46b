"""Evaluated points, their ranking, and the food sources that a colony holds."""

from collections.abc import Callable, Sequence
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from pymoo_abc.methods.points import UNDEFINED, Floats, Point, Results, Score

NOT_FEASIBLE = "No point that was evaluated is feasible. return_least_infeasible=True gives the nearest."
NO_VALUE = (
    "There is no solution: the objective was infinite, or it or a constraint was NaN at every point that was "
    "evaluated."
)
#: The most numbers in the derivatives of one batch, unless a single point has more.
_MOST_DERIVATIVES = 4_000_000


class Repeats(NamedTuple):
    """The note of a point whose score is a mean: its evaluations' notes, and its standard error."""

    notes: list[Any]
    error: float


class Scored:
    """Rows of points with their objectives and violations, in lists: at these sizes they beat NumPy."""

    X: Floats
    f: list[float]
    violations: list[float]

    def __len__(self) -> int:
        return len(self.f)

    def score(self, k: int, tolerance: float) -> Score:
        return self.violations[k] if self.violations[k] > tolerance else 0.0, self.f[k]

    def scores(self, tolerance: float = 0.0) -> list[Score]:
        """Each point's score when a violation up to `tolerance` counts as none."""
        violations = [v if v > tolerance else 0.0 for v in self.violations] if tolerance else self.violations
        return list(zip(violations, self.f, strict=True))

    def ranks(self, tolerance: float = 0.0) -> list[Any]:
        """Keys that order as `scores` do; plain objectives, which compare faster, if all are feasible."""
        return self.scores(tolerance) if any(self.violations) else self.f

    def point(self, k: int) -> Point:
        raise NotImplementedError

    def points(self) -> list[Point]:
        return [self.point(k) for k in range(len(self))]


class Batch(Scored):
    """Evaluated candidates.

    `note(k)` is called only for those that are kept. `G` holds each constraint as g <= 0, if known. Its
    last 2 x `equalities` columns are h - `equality_tolerance` and then -h - `equality_tolerance`.
    """

    #: Derivatives by each variable: (points, the objective and then G's columns, variables).
    jacobian: Floats | None = None
    #: All the objectives, of which `f` is the first. The Jacobian then has a row for each.
    F: Floats | None = None

    def __init__(
        self,
        X: Floats,
        f: Floats,
        violation: Floats | None = None,
        note: Callable[[int], Any] | None = None,
        G: Floats | None = None,
        equalities: int = 0,
        equality_tolerance: Floats | float = 0.0,
    ) -> None:
        self.X = X
        self.note = note
        self.G = G
        self.equalities = equalities
        self.equality_tolerance = equality_tolerance
        self.f = f.tolist()
        self.violations = [0.0] * len(X) if violation is None else violation.tolist()
        if isnan(sum(self.f, 0.0 if violation is None else sum(self.violations))):
            for k, (v, y) in enumerate(self.scores()):
                if isnan(v) or isnan(y):
                    self.violations[k], self.f[k] = UNDEFINED

    def point(self, k: int) -> Point:
        return Point(self.X[k].copy(), (self.violations[k], self.f[k]), self.note and self.note(k))

    def part(self, rows: slice) -> "Batch":
        """Some of its rows, without their notes."""
        G, jacobian, F = (None if each is None else each[rows] for each in (self.G, self.jacobian, self.F))
        scores = np.array(self.f[rows]), np.array(self.violations[rows])
        part = Batch(self.X[rows], *scores, None, G, self.equalities, self.equality_tolerance)
        part.jacobian, part.F = jacobian, F
        return part

    def with_objectives(self, F: Floats) -> "Batch":
        self.F = F
        return self

    def results(self) -> Results:
        """The batch as the methods take it."""
        return Results(self.X, np.array(self.f), np.array(self.violations), self.G, self.jacobian)


def inequalities(g: Floats, h: Floats, tolerance: Floats | float) -> Floats:
    """The columns of `g` <= 0 and of |`h`| <= `tolerance`, all as g <= 0."""
    return np.hstack([g, h - tolerance, -h - tolerance]) if h.size else g


def with_room_for_derivatives(X: Floats, n_functions: int) -> Floats:
    """The first candidates of `X`: as many as have derivatives of a modest size."""
    return X[: _MOST_DERIVATIVES // (n_functions * X.shape[1]) or 1]


def jacobian_of(df: Floats, dg: Floats, dh: Floats, slopes: Floats | None) -> Floats:
    """`Batch.jacobian` from the derivatives of f, g and h, each (points, functions, variables).

    `slopes` are those of a `LogScale`, for the chain rule.
    """
    jacobian = np.concatenate([df, dg, dh, -dh], axis=1)
    if slopes is not None:
        jacobian *= slopes[:, None]
    return jacobian


class Sources(Scored):
    """The food sources, how often each has failed to improve, and the best point ever seen.

    A source is replaced in one statement, after any calls, so Ctrl-C cannot part it from its score.
    """

    def __init__(self, points: Sequence[Point]) -> None:
        self.X = np.array([point.x for point in points])
        self.violations = [point.score[0] for point in points]
        self.f = [point.score[1] for point in points]
        self.notes = [point.note for point in points]
        self.trials = [0] * len(points)
        self.best = min(points, key=lambda point: point.score)
        #: A violation up to this counts as none when sources are compared. `best` ignores it.
        self.tolerance = 0.0

    def point(self, k: int) -> Point:
        return Point(self.X[k].copy(), (self.violations[k], self.f[k]), self.notes[k])

    def order(self) -> list[int]:
        """The sources' indices, best first."""
        return sorted(range(len(self.f)), key=self.ranks(self.tolerance).__getitem__)

    def guide(self) -> Point:
        """The point that the moves call b: the best, unless the tolerance lets a source beat it."""
        if self.tolerance and min(self.scores(self.tolerance)) < self.best.score:
            return self.point(self.order()[0])
        return self.best

    def holds_best(self) -> bool:
        """Whether the best point is still a source."""
        return self.best.score[1] in self.f and bool((self.best.x == self.X).all(axis=1).any())

    def remember(self, batch: Batch) -> None:
        """Keep the batch's best if it is the best so far."""
        ranks = batch.ranks()
        k = ranks.index(min(ranks))
        if (batch.violations[k], batch.f[k]) < self.best.score:
            self.best = batch.point(k)

    def replace(self, i: int, point: Point) -> None:
        self.X[i], (self.violations[i], self.f[i]), self.notes[i] = point
        self.trials[i] = 0

    def offer(self, which: Sequence[int], batch: Batch) -> None:
        """Greedy selection: candidate k takes the place of source `which[k]` if it is better."""
        X, f, violations, notes, trials = self.X, self.f, self.violations, self.notes, self.trials
        held: list[Any] = f
        offered: list[Any] = batch.f
        if any(violations) or any(batch.violations):
            held, offered = self.scores(self.tolerance), batch.scores(self.tolerance)
        for k, i in enumerate(which):
            if offered[k] < held[i]:
                note = batch.note and batch.note(k)
                X[i], f[i], violations[i], notes[i] = batch.X[k], batch.f[k], batch.violations[k], note
                held[i], trials[i] = offered[k], 0
            else:
                trials[i] += 1

    def offer_to_nearest(self, batch: Batch, scales: Floats) -> None:
        """Crowding: the batch's best competes with the nearest source, so that the sources stay apart."""
        offered = batch.ranks(self.tolerance)
        k = offered.index(min(offered))
        i = int((np.abs(self.X - batch.X[k]) @ scales).argmin())
        if batch.score(k, self.tolerance) < self.score(i, self.tolerance):
            self.replace(i, batch.point(k))
        else:
            self.trials[i] += 1
