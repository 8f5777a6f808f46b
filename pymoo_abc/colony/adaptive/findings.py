"""What the runs of one portfolio have found out, and tell each other."""

from pymoo_abc.methods.points import UNDEFINED, Floats, Point
from pymoo_abc.methods.subspace import Subspace

#: First steps, as a share of the range, unless the user gives another.
DEFAULT_STEP = 0.2
#: Evaluations per variable before the regimes open that pay only in a long run.
_EARLY = 500


class Findings:
    """`step` and `guess` are the user's first step and starting point."""

    def __init__(self, subspace: Subspace, best: Point, step: float, guess: Point | None = None) -> None:
        self.subspace, self.step, self.guess = subspace, step, guess
        self.continuous = subspace.columns[~subspace.whole & (subspace.lower < subspace.upper)]
        self.evaluations = 0
        self.constrained = False
        #: Whether idle workers have given the first run of CMA-ES a large population, and it still runs.
        self.widened = False
        #: The runs of SQP that have ended, and those of them that were stuck.
        self.sqp_runs = self.sqp_runs_stuck = 0
        self.forget_values(best)
        #: While the opening lasts, the first run of SQP has every evaluation.
        self.opening = bool(self.continuous.size)

    def forget_values(self, best: Point) -> None:
        """Forget all values but that of `best`."""
        self.best, self.opening = best, False
        #: The best score of the runs that have ended.
        self.record = UNDEFINED
        #: The best score that SQP or polishing has started from or reached.
        self.polished = UNDEFINED
        #: If SQP got stuck at the best point: a factor of its inverse Hessian.
        self.inverse_hessian: Floats | None = None

    @property
    def early(self) -> bool:
        return self.widened or self.evaluations < _EARLY * self.subspace.n

    @property
    def smoothness(self) -> float:
        """About the share of SQP's runs that were not stuck."""
        return (self.sqp_runs - self.sqp_runs_stuck + 0.5) / (self.sqp_runs + 0.5)
