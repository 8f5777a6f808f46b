"""What `optimise` returns."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from problems.power import ReactivePowerProblem, Report
from problems.power.interface import aligned
from pymoo_abc.rpo._advice import on_settings
from pymoo_abc.rpo._results import Advice, Remedies, Stage


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """The recommended settings and how they were found; `print` it for a summary.

    Attributes
    ----------
    x
        The settings, as a candidate of `problem`. NaN marks a control that is left to its controller or
        profile.
    report
        What pandapower's `runpp` says of them. `report.net` is the optimised net.
    relaxed
        The objective at the optimum with every setting continuous, or None if no feasible one was found or
        sought. That optimum is local: it shows what the integer positions cost, but is no proved bound.
    remedies
        If the answer is not feasible, what would make it so. Otherwise, or after an early end, None.
    problem, algorithm, seed
        What was solved, and by which method.
    stages
        Each stage's `name`, the `objective` and `violation` that it ended with, and its `evaluations`.
    found_by
        The name of the stage that found `x`; empty if the net's own settings are kept.
    evaluations
        The power flows and interior-point steps in all.
    history
        (evaluations, objective, violation) at each improvement.
    interrupted, timed_out
        Whether Ctrl-C ended the search, and whether the time limit did.
    solver_failed
        Whether every method failed. An answer that is not feasible then says nothing about the grid.
    """

    x: np.ndarray
    report: Report
    relaxed: float | None
    remedies: Remedies | None
    problem: ReactivePowerProblem
    algorithm: str
    seed: int
    stages: tuple[Stage, ...]
    found_by: str
    evaluations: int
    history: tuple[tuple[int, float, float], ...]
    interrupted: bool
    timed_out: bool = False
    solver_failed: bool = False

    @property
    def advice(self) -> Advice:
        """Whether to apply the answer: `apply`, a `headline` and the `reason`."""
        return on_settings(self.report, self.solver_failed)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result files, with report.html among them.

        Parameters
        ----------
        folder
            It is made if it is missing. Only the files of an earlier result are ever replaced.

        Raises
        ------
        FileExistsError
            If any other file would be overwritten. Nothing is then written.
        """
        from pymoo_abc.rpo.output.answer_folder import prepare_folder, write_results

        prepare_folder(Path(folder), None)
        write_results(Path(folder), str(self.report.net.name or "grid"), self)

    def __repr__(self) -> str:
        return f"{details(self)}\n\n{self.advice}"


def details(answer: Answer) -> str:
    """The report, the stages and the remedies."""
    rows: list[tuple[str, ...]] = [("Stage", "objective", "violation, pu", "evaluations")]
    for name, objective, violation, evaluations in answer.stages:
        figures = (
            (f"{objective:.7g}", f"{violation:.3g}") if np.isfinite(objective) else ("no power flow", "")
        )
        rows.append((name, *figures, f"{evaluations:,}"))
    parts = [answer.report, aligned(rows, 1) if len(answer.stages) > 1 else "", answer.remedies]
    return "\n\n".join(str(part) for part in parts if part)
