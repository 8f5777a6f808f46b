"""The stages of the default method, in their order."""

from collections.abc import Callable

import numpy as np

from problems.power.interface import Formulation
from pymoo_abc.rpo.solve.contingencies import Contingencies
from pymoo_abc.rpo.solve.moves import choose_moves
from pymoo_abc.rpo.solve.nlp.program import Program, Solution
from pymoo_abc.rpo.solve.relaxation import Solved, relax_and_round
from pymoo_abc.rpo.solve.tracker import Candidate, Tracker
from pymoo_abc.rpo.solve.undo import without_useless_moves


def solve(problem: Formulation, tracker: Tracker) -> None:
    """Search a problem whose every scenario has a model."""
    present = problem.present
    contingencies = Contingencies(problem, tracker)
    if len(problem.scenarios) > problem.n_cases:
        _with_outages(problem, contingencies, tracker)
    else:
        with tracker.stage("present settings"):
            tracker.offer(contingencies.program.solve(present, present, present, quick=True))
        _settings(problem, contingencies.program, present, tracker)
    if tracker.best is not None:
        tracker.show("undoing moves that gain nothing")
        x = without_useless_moves(problem, tracker.best.x)
        tracker.best = tracker.best._replace(x=x)
        tracker.notes += contingencies.notes(x)


def _settings(
    problem: Formulation,
    program: Program,
    start: np.ndarray | Solution,
    tracker: Tracker,
    offer: Callable[[Solution], None] | None = None,
    effort: float = 1.0,
) -> Solved:
    """The best settings for the models of `program`, with integer positions and within any limit on moves."""
    if problem.moves is not None:
        return choose_moves(program, problem, start, tracker, offer, effort)
    return relax_and_round(program, problem.low, problem.high, problem.whole, start, tracker, offer, effort)


def _with_outages(problem: Formulation, contingencies: Contingencies, tracker: Tracker) -> None:
    """Solve, add the outages that the solution does not survive, and solve again until there are none."""
    with tracker.stage("outages that bind"):
        relaxed = contingencies.settle(problem.present)
        tracker.result(relaxed.objective, relaxed.violation + contingencies.violation)
    tracker.relaxed = None if contingencies.given_up else relaxed

    for name, whole_effort in (("rounding", 0), ("search with the outages", 1)):
        with tracker.stage(name):
            while True:
                # A step costs more with each model, so the budget of steps shrinks as much.
                effort = whole_effort / len(contingencies.program.models)
                best = _settings(
                    problem, contingencies.program, relaxed, tracker, lambda _: None, effort
                ).best
                if not (best.feasible and contingencies.add_broken(best.x)):
                    break
            if best.balanced:
                violation = best.violation + contingencies.violation
                tracker.offer(Candidate(best.x, best.objective, violation, best.voltages[0]))
        if contingencies.given_up or not problem.whole.any():
            return
