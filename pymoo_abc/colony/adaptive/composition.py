"""Which regimes make up AdaptiveABC's portfolios, and their usual shares of the evaluations."""

import numpy as np

from pymoo_abc.colony.adaptive import regimes
from pymoo_abc.colony.adaptive.findings import DEFAULT_STEP, Findings
from pymoo_abc.colony.adaptive.scheduler import Portfolio
from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Point, Results, Score
from pymoo_abc.methods.subspace import Subspace


def main_portfolio(findings: Findings) -> Portfolio:
    """For a whole problem."""
    return Portfolio(
        findings,
        [
            regimes.MultistartSQP(2),
            regimes.Grouping(32, GroupPortfolio),
            regimes.Polishing(4),
            regimes.SmallCMAES(1.5),
            regimes.CoordinateSearch(1),
            regimes.LargeCMAES(10),
            regimes.RestartedLSHADE(1),
        ],
    )


class GroupPortfolio(Method):
    """The search of one group of variables. With few variables, differential evolution does best."""

    def __init__(self, subspace: Subspace, start: Point) -> None:
        self.subspace, self._start = subspace, start
        self._portfolio = Portfolio(
            Findings(subspace, start, DEFAULT_STEP),
            [
                regimes.MultistartSQP(1),
                regimes.Polishing(2),
                regimes.SmallCMAES(1),
                regimes.LargeCMAES(3),
                regimes.RestartedLSHADE(6),
            ],
        )

    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        self._turn = self._portfolio.ask(rng, workers)
        return self._turn.X

    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        self._portfolio.tell(self._turn, results)

    def improvement(self) -> tuple[Floats, float]:
        best = self._portfolio.findings.best
        return best.x[self.subspace.columns], self._start.score[1] - best.score[1]
