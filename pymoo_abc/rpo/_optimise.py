"""The search for a grid's best settings: its stages in order, and pandapower's verdict on the result."""

import math
import warnings
from dataclasses import replace
from numbers import Integral

from pymoo.core.algorithm import Algorithm

from problems.power import GridError, GridWarning, ReactivePowerProblem, Report
from problems.power.interface import Formulation, objective_of
from pymoo_abc import AdaptiveABC
from pymoo_abc.rpo._answer import Answer
from pymoo_abc.rpo.solve.colony import search_all
from pymoo_abc.rpo.solve.recipe import solve
from pymoo_abc.rpo.solve.remedies import find_remedies
from pymoo_abc.rpo.solve.tracker import Tracker

INTERIOR_POINT = "interior point"
_AGREEMENT = 1e-6  # of the search's objective with runpp's


def optimise(
    problem: ReactivePowerProblem,
    *,
    seed: int = 1,
    algorithm: type[Algorithm] | Algorithm | None = None,
    evaluations: int | None = None,
    generations: int | None = None,
    progress: bool = True,
) -> Answer:
    """Find the best settings of a grid, and check them with pandapower's `runpp`.

    An interior-point method solves the continuous relaxation. The taps and shunt steps are then rounded
    and searched, with the other settings solved again around each choice. Outages join the
    program only once they break a limit, and a move that gains nothing is undone. A net that the fast
    power flow cannot represent is searched by `AdaptiveABC`. Ctrl-C ends the search and keeps its best
    answer.

    Parameters
    ----------
    problem
        A problem with one objective. A subclass with its own `_evaluate` is searched by `AdaptiveABC`.
    seed
        For the colonies. The other stages draw no random numbers.
    algorithm
        A pymoo algorithm to run alone instead. A class starts from the present settings.
    evaluations
        The budget, in which an interior-point step counts as one power flow. The relaxation and its
        rounding always finish. By default it follows from the grid.
    generations
        The budget in generations instead, which runs `algorithm`, or else `AdaptiveABC`, alone.
    progress
        Show each stage's progress and result on standard error.

    Returns
    -------
    Answer
        It is never worse than a feasible present state. If `answer.report.feasible` is False, it has the
        least violation that was found, and `answer.remedies` says what would help.

    Raises
    ------
    GridError
        If no control has a range to move in.
    """
    _check(problem, algorithm, seed, evaluations, generations)
    formulation = Formulation(problem)
    if formulation.immovable:
        raise GridError(formulation.immovable)
    if algorithm is None and (generations or formulation.has_own_terms or not problem.fast):
        algorithm = AdaptiveABC
    tracker, relaxed, remedies = Tracker(seed, evaluations, progress), None, None
    with tracker.shown():
        with tracker.interruptible():
            if algorithm is None:
                solve(formulation, tracker)
            else:
                search_all(problem, algorithm, tracker, generations)
        with tracker.sheltered("checking with runpp"):
            report, found_by = _judge(problem, formulation, tracker)
        x = report.settings.after.groupby(level=0).first().to_numpy(float)
        if not report.feasible and not tracker.interrupted:
            with tracker.interruptible():
                remedies = find_remedies(formulation, report, x, tracker)
    if tracker.relaxed is not None and tracker.relaxed.feasible:
        relaxed = tracker.relaxed.objective
        tracker.notes.append(_on_relaxation(problem, report, relaxed, found_by))
    report = replace(report, notes=(*report.notes, *tracker.notes))
    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    return Answer(
        x=x,
        report=report,
        relaxed=relaxed,
        remedies=remedies,
        problem=problem,
        algorithm=INTERIOR_POINT if algorithm is None else kind.__name__,
        seed=int(seed),
        stages=tuple(tracker.stages),
        found_by=found_by,
        evaluations=tracker.evaluations,
        history=tuple(tracker.history),
        interrupted=tracker.interrupted,
    )


def _check(
    problem: object, algorithm: object, seed: int, evaluations: int | None, generations: int | None
) -> None:
    if not isinstance(problem, ReactivePowerProblem):
        raise TypeError(f"optimise takes a ReactivePowerProblem(net), not a {type(problem).__name__}")
    if len(problem.objectives) > 1:
        raise ValueError("optimise takes one objective. For a trade-off between both, use pymoo's NSGA2.")
    if algorithm is not None and not issubclass(
        algorithm if isinstance(algorithm, type) else type(algorithm), Algorithm
    ):
        raise TypeError(f"algorithm must be a pymoo algorithm, such as JAABC5, not {algorithm!r}")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise ValueError(f"seed must be an integer from 0 up, not {seed!r}")
    for name, value in (("evaluations", evaluations), ("generations", generations)):
        if value is not None and not (isinstance(value, Integral) and int(value) > 0):
            raise ValueError(f"{name} must be a positive integer, not {value!r}")
    if evaluations and generations:
        raise ValueError("Give evaluations or generations, not both.")


def _judge(problem: ReactivePowerProblem, formulation: Formulation, tracker: Tracker) -> tuple[Report, str]:
    """The report on the settings to recommend, and the stage that found them."""
    if tracker.best is None:
        return problem.report(), ""
    x, expected, _, voltages = tracker.best
    report = formulation.report(x, voltages)

    def as_expected() -> bool:
        return math.isclose(
            expected, objective_of(problem, report)[1], rel_tol=_AGREEMENT, abs_tol=_AGREEMENT
        )

    if voltages is not None and not as_expected():  # a start can lead runpp to another solution
        report = problem.report(x)
    before, after = objective_of(problem, report)
    if report.converged and problem.penalty is None and not as_expected():
        message = f"The search saw {expected:.9g} where runpp gives {after:.9g}; runpp counts."
        warnings.warn(message, GridWarning, stacklevel=3)
    if not report.converged or (report.feasible_before and not (report.feasible and after < before)):
        return problem.report(), ""
    return report, tracker.found_by


def _on_relaxation(problem: ReactivePowerProblem, report: Report, relaxed: float, found_by: str) -> str:
    unit = "MW" if problem.objectives == ("loss",) else "pu"
    free = "" if problem.max_moves is None else " and no limit on moves"
    text = f"With every setting continuous{free}, the optimum is {relaxed:.7g} {unit}. It is a local optimum."
    if found_by and report.feasible and problem.controls.whole.any():
        above = max(objective_of(problem, report)[1] - relaxed, 0)
        text += f" The answer, found by {found_by}, is {above:.3g} {unit} above it."
    elif free and not report.feasible:
        text += " That optimum is within all limits, so more moves may help."
    return text
