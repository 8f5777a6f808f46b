"""The results of a study."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pymoo_abc.colony.checks import check_between
from pymoo_abc.methods.points import Floats
from pymoo_abc.study._fronts import FRONT_PARTS, Hypervolumes, front_by
from pymoo_abc.study._plan import Key, Plan, Run, curve_steps

if TYPE_CHECKING:  # imported where they are used, since every worker process loads this module
    from matplotlib.figure import Figure
    from pandas import DataFrame

_COLUMNS = {
    "value": float,
    "violation": float,
    "evaluations": int,
    "seconds": float,
    "error": object,
    "x": object,
}
#: The most characters of a plot's file name that come from its problem.
_LONGEST_STEM = 60


class Study:
    """What `compare` and `load` return. Its tables are pandas DataFrames.

    Attributes
    ----------
    runs : DataFrame
        A row a run: `algorithm`, `problem`, `seed`, and the best point's `value`, `violation`, `feasible`
        and `x`; `evaluations`, `seconds`, and the `error` if the run raised one. With several objectives
        there is also the `hypervolume` of the run's front, and `value` is the share that this misses of
        that of all runs together.
    best_known : dict
        Each problem's best known value, or None.
    """

    _hypervolumes: Mapping[str, Hypervolumes] = MappingProxyType({})

    def __init__(self, plan: Plan, runs: Mapping[Key, Run]) -> None:
        import pandas as pd

        self._plan = plan
        keys = [
            Key(algorithm, problem, seed)
            for problem in plan.best_known
            for algorithm, seeds in plan.seeds.items()
            for seed in seeds
        ]
        self._runs = [runs[key] for key in keys if key in runs]
        self.best_known = dict(plan.best_known)
        self.runs = pd.DataFrame([run.key for run in self._runs], columns=Key._fields)
        for name, dtype in _COLUMNS.items():
            self.runs[name] = pd.Series([getattr(run, name) for run in self._runs], dtype=dtype)
        self.runs.insert(self.runs.columns.get_loc("violation") + 1, "feasible", self.runs["violation"] == 0)
        fronts: dict[str, list[Floats]] = {}
        for run in self._runs:
            if run.front is not None:
                fronts.setdefault(run.key.problem, []).append(run.front)
        self._hypervolumes = {problem: Hypervolumes(each) for problem, each in fronts.items()}
        for row, run in enumerate(self._runs):
            if run.front is not None:
                measure = self._hypervolumes[run.key.problem]
                hypervolume = measure.of(front_by(run.front))
                self.runs.loc[row, ["value", "hypervolume"]] = measure.gap(hypervolume), hypervolume

    def __repr__(self) -> str:
        plan = self._plan
        return (
            f"<Study: {len(plan.seeds)} algorithms, {len(plan.best_known)} problems, {len(self._runs)} of "
            f"{len(plan.every_run())} runs at {plan.budget.amount} {plan.budget.unit}>"
        )

    def summary(self) -> "DataFrame":
        """For each problem and algorithm: the `runs` that finished and that `failed`, the `feasible` share
        of the former, the `min`, `mean`, `std` and `median` of the feasible ones, and mean `evaluations`.
        With several objectives, the median `hypervolume` too.
        """
        from pymoo_abc.study import _statistics

        return _statistics.summary(self.runs)

    def tests(self, reference: str | None = None, alpha: float = 0.05, tolerance: float = 0.0) -> "DataFrame":
        """Two-sided rank-sum tests of `reference` (the first algorithm by default) against each other one.

        `p_holm` is `p` with Holm's correction within the problem, and `better` names the winner where it
        is below `alpha`. Infeasible runs rank behind feasible ones, by violation. Values within
        `tolerance` of the best known one count as equal.
        """
        from pymoo_abc.study import _statistics

        check_between("alpha", alpha, 0, 1)
        reference = _chosen("algorithm", reference, list(self._plan.seeds))
        return _statistics.rank_sum_tests(self._levelled(tolerance), reference, alpha)

    def ranks(self, tolerance: float = 0.0) -> "DataFrame":
        """Each algorithm's `mean_rank` over the problems, by its median run, and Friedman's test of them.

        `friedman_p` needs three algorithms and two problems. `tolerance` is as in `tests`.
        """
        from pymoo_abc.study import _statistics

        return _statistics.friedman_ranks(self._levelled(tolerance))

    def curves(self, problem: str | None = None) -> "DataFrame":
        """The best feasible value after each hundredth of the budget, in a column for each run."""
        problem = _chosen("problem", problem, list(self.best_known))
        if problem in self._hypervolumes:
            return self._hypervolumes[problem].gap(self.hypervolumes(problem))
        steps = curve_steps(self._plan.budget)
        return self._by_step(
            problem,
            steps,
            lambda run: np.append(np.nan, run.curve[:, 1])[
                np.searchsorted(run.curve[:, 0], steps, side="right")
            ],
        )

    def hypervolumes(self, problem: str | None = None) -> "DataFrame":
        """As `curves`, the hypervolume of each run's front so far.

        Each objective is scaled so that the front of all runs reaches from 0 to 1. The reference point is
        1.1.
        """
        problem, steps = self._with_fronts(problem), curve_steps(self._plan.budget, FRONT_PARTS)
        measure = self._hypervolumes[problem]
        return self._by_step(
            problem, steps, lambda run: [measure.of(front_by(run.front, step)) for step in steps]
        )

    def fronts(self, problem: str | None = None) -> "DataFrame":
        """A row for each point of each run's front: `algorithm`, `seed`, and objectives `f1`, `f2`, ..."""
        import pandas as pd

        problem, tables = self._with_fronts(problem), {}
        for run in self._runs:
            if run.key.problem == problem and run.front is not None:
                names = [f"f{k}" for k in range(1, run.front.shape[1])]
                tables[run.key.algorithm, run.key.seed] = pd.DataFrame(front_by(run.front), columns=names)
        return pd.concat(tables, names=["algorithm", "seed", None]).droplevel(2).reset_index()

    def plot_fronts(self, problem: str | None = None, ax: Any = None) -> "Figure":
        """The front of each algorithm's median run, in a panel for each pair of objectives."""
        from pymoo_abc.study import _plots

        problem = self._with_fronts(problem)
        runs = self.runs[(self.runs["problem"] == problem) & self.runs["error"].isna()].sort_values("value")
        medians = {name: each["seed"].iloc[(len(each) - 1) // 2] for name, each in runs.groupby("algorithm")}
        fronts = self.fronts(problem)
        return _plots.fronts(fronts[fronts["seed"] == fronts["algorithm"].map(medians)], problem, ax)

    def plot_convergence(self, problem: str | None = None, ax: Any = None) -> "Figure":
        """Each algorithm's median curve and quartiles on one problem (the first by default)."""
        from pymoo_abc.study import _plots

        problem = _chosen("problem", problem, list(self.best_known))
        return _plots.convergence(self.curves(problem), problem, self._best_or_gap(problem), ax)

    def plot_box(self, problem: str | None = None, ax: Any = None) -> "Figure":
        """Box plots of the feasible results on one problem (the first by default)."""
        from pymoo_abc.study import _plots

        problem = _chosen("problem", problem, list(self.best_known))
        return _plots.boxes(
            self.runs[self.runs["problem"] == problem], problem, self._best_or_gap(problem), ax
        )

    def export(
        self,
        folder: str | os.PathLike[str],
        reference: str | None = None,
        tolerance: float = 0.0,
        plots: bool = True,
    ) -> None:
        """Write the tables to `folder/tables` as CSV, Markdown and LaTeX, and the plots to `folder/plots`."""
        from pymoo_abc.study import _tables

        tables = {
            "summary": self.summary(),
            "tests": self.tests(reference, tolerance=tolerance),
            "ranks": self.ranks(tolerance),
        }
        folder = Path(folder).expanduser()
        for name, table in tables.items():
            _tables.write(table, folder / "tables" / name)
        _tables.write_csv(self.runs.drop(columns="x"), folder / "tables" / "runs.csv")
        if plots:
            (folder / "plots").mkdir(exist_ok=True)
            for place, problem in enumerate(self.best_known, 1):
                stem = "-".join([f"{place:02}", *re.findall("[a-z0-9]+", problem.lower())])[:_LONGEST_STEM]
                self.plot_convergence(problem).savefig(folder / "plots" / f"{stem}-convergence.png")
                self.plot_box(problem).savefig(folder / "plots" / f"{stem}-box.png")
                if problem in self._hypervolumes:
                    self.plot_fronts(problem).savefig(folder / "plots" / f"{stem}-fronts.png")

    def _with_fronts(self, problem: str | None) -> str:
        if not self._hypervolumes:
            raise ValueError("the study has no finished run on a problem with several objectives")
        return _chosen("problem with several objectives", problem, list(self._hypervolumes))

    def _best_or_gap(self, problem: str) -> float | Literal["gap"] | None:
        return "gap" if problem in self._hypervolumes else self.best_known[problem]

    def _by_step(self, problem: str, steps: Floats, column: Callable[[Any], Any]) -> "DataFrame":
        import pandas as pd

        runs = [run for run in self._runs if run.key.problem == problem and run.error is None]
        names = [[run.key.algorithm for run in runs], [run.key.seed for run in runs]]
        return pd.DataFrame(
            np.reshape(list(map(column, runs)), (len(runs), len(steps))).T,
            index=pd.Index(steps.astype(int), name=self._plan.budget.unit),
            columns=pd.MultiIndex.from_arrays(names, names=["algorithm", "seed"]),
        )

    def _levelled(self, tolerance: float) -> "DataFrame":
        """The runs, with the best known value in place of any that lies within `tolerance` of it."""
        check_between("tolerance", tolerance, 0, np.inf)
        best, value = self.runs["problem"].map(self.best_known).astype(float), self.runs["value"]
        return self.runs.assign(value=value.mask((value - best).abs() <= tolerance, best))


def _chosen(kind: str, given: str | None, labels: list[str]) -> str:
    """The label that is `given`, or the only one whose first word is: "f4" for "f4 RS Ackley"."""
    if given is None:
        return labels[0]
    if given in labels:
        return given
    found = [label for label in labels if label.split()[0].lower() == str(given).lower()]
    if len(found) != 1:
        raise ValueError(f"the study has no single {kind} {given!r}. It has: {', '.join(map(repr, labels))}")
    return found[0]
