"""Which regimes make up AdaptiveABC's portfolios, and their shares of the evaluations.

The local searches begin at once, with small weights. The populations pay only after thousands of evaluations,
so they begin later, and then with weights that let them finish a run.
"""

from math import sqrt

import numpy as np

from pymoo_abc.colony.adaptive import regimes
from pymoo_abc.colony.adaptive.findings import DEFAULT_STEP, Findings
from pymoo_abc.colony.adaptive.scheduler import Portfolio
from pymoo_abc.colony.adaptive.shares import Share
from pymoo_abc.methods.method import Method
from pymoo_abc.methods.points import UNDEFINED, Floats, Point, Results, Score
from pymoo_abc.methods.subspace import Subspace

P = dict(pol=4, grp=60, ms=4, msd=3, msp=300, bee=1, beep=12, sm=2.2, smp=40, de=20, ded=13, la=50, lad=22, b0=5000, co=0, gde=12, gla=6, gb=400, gs=.8)


def main_portfolio(findings: Findings) -> Portfolio:
    """For a whole problem."""
    n, tick = _units(findings.subspace.n)
    budget = P['b0'] + 50 * findings.subspace.n
    return Portfolio(
        findings,
        [
            regimes.Polishing(Share(P["pol"] * n / tick, patience=15 * n)),
            regimes.Grouping(Share(P["grp"], patience=2000 * n), GroupPortfolio),
            regimes.Employed(Share(P["bee"], patience=P["beep"] * n)),
            regimes.SmallCMAES(Share(P["sm"], patience=P["smp"] * n)),
            regimes.MultistartSQP(Share(P["ms"], patience=P["msp"] * n, delay=P["msd"] * tick)),
            regimes.LSHADEThenCMAES(Share(P["de"], patience=budget + 300 * n, delay=P["ded"] * tick), budget),
            regimes.LargeCMAES(Share(P["la"], patience=3000 * n, delay=P["lad"] * tick)),
        ] + ([regimes.CoordinateSearch(Share(P["co"], patience=10 * n, delay=17*tick))] if P["co"] else []),
    )


class GroupPortfolio(Method):
    """The search of one group of variables. With few variables, differential evolution does best."""

    def __init__(self, subspace: Subspace, start: Point) -> None:
        self.subspace, self._start = subspace, start
        n, tick = _units(subspace.n)
        self._portfolio = Portfolio(
            Findings(subspace, start, DEFAULT_STEP),
            [
                regimes.Polishing(Share(4 * n / tick, patience=15 * n)),
                regimes.SmallCMAES(Share(1.5, patience=40 * n)),
                regimes.MultistartSQP(Share(2.5, patience=100 * n, delay=5 * tick)),
                regimes.RestartedLSHADE(Share(P["gde"], patience=np.inf, delay=12 * tick), P["gb"] * subspace.n, P["gs"]),
                regimes.LargeCMAES(Share(P["gla"], patience=np.inf, delay=12 * tick)),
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


def _units(n_variables: int) -> tuple[float, float]:
    """The units of patience and of delay. Both are 10 for ten variables, and grow less than in proportion."""
    root = sqrt(10 * n_variables)
    return max(root, n_variables), max(root, n_variables / 2)
