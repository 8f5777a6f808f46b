"""Restart regimes: when each method is worth running, and where its next run starts."""

from abc import ABC, abstractmethod
from math import isfinite, sqrt
from typing import Any

import numpy as np

from pymoo_abc.colony.adaptive.decomposition import Decomposition, GroupSearchFactory
from pymoo_abc.colony.adaptive.findings import DEFAULT_STEP, Findings
from pymoo_abc.colony.adaptive.runs import CMAESRun, FirstCMAESRun, MethodRun, PolishingCMAESRun, SQPRun
from pymoo_abc.methods.cmaes import CMAES, default_population_size
from pymoo_abc.methods.lshade import LSHADE
from pymoo_abc.methods.points import UNDEFINED, Floats, clearly_better
from pymoo_abc.methods.sqp import SQP
from pymoo_abc.methods.subspace import Subspace

#: The most variables that one round of differences moves, which bounds its memory.
_MOST_VARIABLES = 1000
#: The most numbers in a population, which bounds its memory, and the fewest members of a large one.
_MOST_NUMBERS, _FEWEST_MEMBERS = 500_000, 8
#: Each large population and each budget of L-SHADE is this many times the last, so many times at most.
_GROWTH, _MOST_GROWTHS = 2, 40
#: SQP's first step is cut at random, to no less than this share, so that islands with one start part ways.
_LEAST_STEP_SHARE = 0.7


class Regime(ABC):
    """Starts one run after another, with `weight` as its usual share of the evaluations."""

    #: Whether its runs only compare the points of one round, so that the objective may change between.
    rank_based = False
    #: Whether a better point of its own raises its share.
    earns_credit = True

    def __init__(self, weight: float) -> None:
        self.weight = weight
        self.reset()

    def reset(self) -> None:
        self._waiting: MethodRun[Any] | None = None
        self.starts = 0
        #: For a regime that works from the best point: its score when it last did.
        self.started_from = UNDEFINED

    def share(self, findings: Findings) -> float:
        return self.weight

    def is_ready(self, findings: Findings) -> bool:
        return self._waiting is not None or self.can_start(findings)

    def take_run(self, findings: Findings, rng: np.random.Generator) -> MethodRun[Any]:
        """The present run, or a new one. If an interrupt keeps it from being put back, another starts."""
        run, self._waiting = self._waiting, None
        if run is None:
            run = self.start(findings, rng)
            self.starts += 1
        return run

    def put_back(self, run: MethodRun[Any]) -> None:
        if not run.method.done:
            self._waiting = run

    def can_start(self, findings: Findings) -> bool:
        """By default a regime pays only in a long run."""
        return not findings.early

    @abstractmethod
    def start(self, findings: Findings, rng: np.random.Generator) -> MethodRun[Any]: ...


class MultistartSQP(Regime):
    """The first run starts at the user's guess or the best point; later ones at random, or near the best."""

    #: One run in this many starts from the best point with a variable or two drawn anew: basin hopping.
    HOP_EVERY = 3

    def share(self, findings: Findings) -> float:
        return self.weight * findings.smoothness

    def can_start(self, findings: Findings) -> bool:
        return bool(findings.continuous.size)

    def start(self, findings: Findings, rng: np.random.Generator) -> SQPRun:
        if not self.starts:
            return _sqp_run(findings, (findings.guess or findings.best).x, findings.step, rng)
        subspace = findings.subspace
        values = subspace.uniform(rng, 1)
        if self.starts % self.HOP_EVERY == 0:
            redrawn = rng.random(subspace.n) < 1 / subspace.n
            redrawn[rng.integers(subspace.n)] = True
            values = np.where(redrawn, values, findings.best.x[subspace.columns])
        return _sqp_run(findings, subspace.embed(values)[0], DEFAULT_STEP, rng)


class Polishing(Regime):
    """Refines a new best point by SQP and, if that gets stuck, by CMA-ES with SQP's inverse Hessian."""

    #: The first steps are the user's, divided by these.
    SQP_STEP_CUT, CMAES_STEP_CUT = 10, 4

    earns_credit = False  # the regime that found the point has had that
    _by_sqp = False

    def share(self, findings: Findings) -> float:
        return self.weight * findings.smoothness if self._by_sqp else self.weight

    def can_start(self, findings: Findings) -> bool:
        return not findings.opening and (findings.inverse_hessian is not None or self._is_new(findings))

    def start(self, findings: Findings, rng: np.random.Generator) -> MethodRun[Any]:
        subspace, best, inverse_hessian = findings.subspace, findings.best, findings.inverse_hessian
        self._by_sqp = self._is_new(findings) and bool(findings.continuous.size)
        findings.polished, findings.inverse_hessian = min(findings.polished, best.score), None
        if self._by_sqp:
            return _sqp_run(findings, best.x, findings.step / self.SQP_STEP_CUT, rng)
        sigma, size = findings.step / self.CMAES_STEP_CUT, default_population_size(subspace.n)
        cmaes = CMAES(subspace, best.x[subspace.columns], sigma, size, best.score)
        if inverse_hessian is not None and len(inverse_hessian) == subspace.n:
            cmaes.use_covariance(inverse_hessian)
        return PolishingCMAESRun(cmaes, findings)

    def _is_new(self, findings: Findings) -> bool:
        return clearly_better(findings.best.score, findings.polished)


class SmallCMAES(Regime):
    """BIPOP-CMA-ES's small populations (Hansen, 2009). The first starts at the best point."""

    #: A later run starts at random, with a step size that is up to this many times smaller.
    MOST_STEP_CUT = 100

    rank_based = True

    def can_start(self, findings: Findings) -> bool:
        return True

    def start(self, findings: Findings, rng: np.random.Generator) -> CMAESRun:
        subspace, size = findings.subspace, default_population_size(findings.subspace.n)
        if not self.starts:
            x = findings.best.x[subspace.columns]
            return FirstCMAESRun(CMAES(subspace, x, findings.step, size), findings)
        findings.widened = False
        x = subspace.uniform(rng, 1)[0]
        return CMAESRun(CMAES(subspace, x, DEFAULT_STEP / self.MOST_STEP_CUT ** rng.random(), size), findings)


class LargeCMAES(Regime):
    """BIPOP-CMA-ES's growing populations."""

    #: The first population, in default ones, and the step size.
    FIRST_SIZE, STEP = 10, 0.08
    #: A run starts in this central share of each range, so that its samples cover the box.
    CENTRE = 0.5

    rank_based = True

    def start(self, findings: Findings, rng: np.random.Generator) -> CMAESRun:
        subspace = findings.subspace
        size = default_population_size(subspace.n) * self.FIRST_SIZE * _growth(self.starts)
        x = subspace.origin + subspace.span * (0.5 + self.CENTRE * rng.uniform(-0.5, 0.5, subspace.n))
        return CMAESRun(CMAES(subspace, x, self.STEP, _bounded(subspace, size)), findings)


class RestartedLSHADE(Regime):
    #: The first budget, per variable. The population is the given share of the budget's root.
    FIRST_BUDGET, SIZE = 400, 0.8

    def start(self, findings: Findings, rng: np.random.Generator) -> MethodRun[LSHADE]:
        subspace = findings.subspace
        budget = self.FIRST_BUDGET * subspace.n * _growth(self.starts)
        return MethodRun(LSHADE(subspace, _bounded(subspace, self.SIZE * sqrt(budget)), budget), findings)


class Grouping(Regime):
    """Without constraints: finds the groups of variables, and searches each by a part of its own."""

    #: Groups are looked for again when the whole search is this many times as long.
    PATIENCE = 5

    def __init__(self, weight: float, make_part: GroupSearchFactory) -> None:
        super().__init__(weight)
        self._make_part = make_part
        self._last_look = 0  # the evaluations before it

    def can_start(self, findings: Findings) -> bool:
        if findings.constrained or findings.evaluations <= self.PATIENCE * self._last_look:
            return False
        return clearly_better(findings.best.score, self.started_from) and _can_vary_each(findings)

    def start(self, findings: Findings, rng: np.random.Generator) -> MethodRun[Decomposition]:
        self._last_look, self.started_from = findings.evaluations, findings.best.score
        search = Decomposition.by_grouping(findings.subspace, findings.best, self._make_part, rng)
        return MethodRun(search, findings)


class CoordinateSearch(Regime):
    """Tries each variable over its whole range, from every new best point; early only for choices."""

    #: The values of each variable that are tried.
    ROUNDS = 30

    def can_start(self, findings: Findings) -> bool:
        if findings.early and not findings.subspace.unordered.any():
            return False
        return clearly_better(findings.best.score, self.started_from) and _can_vary_each(findings)

    def start(self, findings: Findings, rng: np.random.Generator) -> MethodRun[Decomposition]:
        self.started_from = findings.best.score
        return MethodRun(Decomposition.as_separable(findings.subspace, findings.best, self.ROUNDS), findings)


def _can_vary_each(findings: Findings) -> bool:
    """Whether the best point has a value to compare with, and all the variables can be moved from it."""
    subspace, (violation, f) = findings.subspace, findings.best.score
    movable = subspace.n <= _MOST_VARIABLES and bool((subspace.lower < subspace.upper).all())
    return not (findings.opening or violation) and isfinite(f) and movable


def _sqp_run(findings: Findings, x: Floats, step: float, rng: np.random.Generator) -> SQPRun:
    columns = findings.continuous
    if len(columns) > _MOST_VARIABLES:
        columns = np.sort(rng.choice(columns, _MOST_VARIABLES, replace=False))
    subspace = Subspace(findings.subspace.box, x, columns)
    return SQPRun(SQP(subspace, step * rng.uniform(_LEAST_STEP_SHARE, 1)), findings)


def _growth(starts: int) -> int:
    return _GROWTH ** min(starts, _MOST_GROWTHS)


def _bounded(subspace: Subspace, size: float) -> int:
    affordable = min(int(size), _MOST_NUMBERS // subspace.box.dim)
    return max(default_population_size(subspace.n), _FEWEST_MEMBERS, affordable)
