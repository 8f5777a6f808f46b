"""A method as one of a portfolio's runs: what it takes from the others' findings, and what it adds."""

from typing import Generic, TypeVar

import numpy as np

from pymoo_abc.colony.adaptive.findings import Findings
from pymoo_abc.methods.cmaes import CMAES
from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Point, Results, clearly_better
from pymoo_abc.methods.sqp import SQP

_Method = TypeVar("_Method", bound=Method)

#: Evaluations per variable that the first run of SQP may have to itself.
_OPENING = 200
#: Early runs of CMA-ES use a surrogate if the smoothness is below this.
_ROUGH = 0.6
#: A population counts as widened if the idle workers are more than this many times its size.
_WIDENED = 3


class MethodRun(Generic[_Method]):
    """One method, from its start to its end."""

    def __init__(self, method: _Method, findings: Findings) -> None:
        self.method, self.findings = method, findings
        self.best = UNDEFINED

    def ask(self, rng: np.random.Generator, workers: int) -> Floats:
        return self.method.ask(rng, workers)

    def hidden_cost(self, results: Results) -> int:
        """The evaluations that a round counts as, besides its own points."""
        return 0

    def tell(self, results: Results, leader: Point) -> None:
        """Take a round's results, of which `leader` is the best."""
        findings = self.findings
        self.best = min(self.best, leader.score)
        self.method.tell(results, findings.record)
        if leader.score < findings.best.score:
            findings.best = leader
        self._share_findings()
        if self.method.done:
            findings.record = min(findings.record, self.best)

    def _share_findings(self) -> None:
        """After each round, and before the record takes in this run."""


class SQPRun(MethodRun[SQP]):
    def hidden_cost(self, results: Results) -> int:
        """Derivatives count as the differences that they replace, or a long run would be all SQP."""
        return 0 if results.jacobian is None else len(results) * self.method.subspace.n

    def _share_findings(self) -> None:
        findings, sqp = self.findings, self.method
        findings.polished = min(findings.polished, self.best)
        if sqp.done or findings.evaluations > _OPENING * findings.subspace.n:
            findings.opening = False
        if sqp.done:
            findings.sqp_runs += 1
            findings.sqp_runs_stuck += sqp.stuck
            leads = clearly_better(self.best, findings.record) and self.best <= findings.best.score
            if leads and sqp.bfgs is not None:
                findings.inverse_hessian = sqp.bfgs.A if sqp.stuck and sqp.has_moved else None


class CMAESRun(MethodRun[CMAES]):
    """Early on it uses a surrogate, if SQP cannot do the local work or a large population feeds the model."""

    def ask(self, rng: np.random.Generator, workers: int) -> Floats:
        findings = self.findings
        if findings.early and (findings.widened or findings.smoothness < _ROUGH):
            self.method.use_surrogate()
        return super().ask(rng, workers)


class FirstCMAESRun(CMAESRun):
    """With many idle workers it is the main search, and the slow regimes wait for it."""

    def ask(self, rng: np.random.Generator, workers: int) -> Floats:
        if workers > _WIDENED * self.method.size:
            self.findings.widened = True
        return super().ask(rng, workers)


class PolishingCMAESRun(CMAESRun):
    def ask(self, rng: np.random.Generator, workers: int) -> Floats:
        return super().ask(rng, 1)  # more samples would hardly speed it up

    def _share_findings(self) -> None:
        self.findings.polished = min(self.findings.polished, self.best)
