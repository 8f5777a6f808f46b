"""The command from input to exit code."""

import itertools
import os
import signal
import statistics
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from problems.power import IEEE30RPO, GridWarning, ReactivePowerProblem, read_net, read_profiles
from problems.power.interface import OBJECTIVES, Formulation, objective_of, what_was_read
from pymoo_abc.cli._errors import FAILED, INTERRUPTED, fail
from pymoo_abc.cli.rpo._flags import READING
from pymoo_abc.rpo import Answer, optimise, trade_off
from pymoo_abc.rpo._answer import details
from pymoo_abc.rpo.output import front_folder
from pymoo_abc.rpo.output.answer_folder import prepare_folder, write_results
from pymoo_abc.rpo.solve.tracker import on_ctrl_c


class SearchOptions(NamedTuple):
    algorithm: type | None
    evaluations: int | None
    generations: int | None
    seeds: range
    time_limit: float | None = None  # for each seed
    workers: int | None = None
    dask: str | None = None


def say(text: str, error: bool = False) -> None:
    """Print plain text, even a name that the terminal's encoding lacks."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def saying_warnings() -> Iterator[None]:
    """Print each of the block's `GridWarning`s as a line at its end, and no other warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GridWarning)
        yield
    for message in dict.fromkeys(str(each.message) for each in caught if each.category is GridWarning):
        say(f"warning: {message}", error=True)


def load(file: str | None, options: dict[str, Any], setup: str = "standard") -> ReactivePowerProblem:
    """The problem of a file, with `problem_options`; or else the IEEE 30-bus one. Bad input exits."""
    options = {"parallel": "together"} | options
    reading = {name: options.pop(name) for name in READING if name in options}
    of_grid: dict[str, Any] = {
        name: options.pop(name) for name in ("tap_step", "tap_range", "emergency_rating") if name in options
    }
    of_grid |= {"encoding": reading["encoding"]} if reading.get("encoding") else {}
    with saying_warnings():
        try:
            if file is None:
                return IEEE30RPO(setup)
            net = read_net(file, **of_grid)
            if "cases" in options:
                options["cases"] = read_profiles(options["cases"], net, consecutive=False, **reading)
                say_what_was_read(options["cases"], net, "case")
            problem = ReactivePowerProblem(net, **options)
        except (ValueError, OSError) as error:
            fail(str(error))
        if immovable := Formulation(problem).immovable:
            fail(immovable)
    return problem


def say_what_was_read(profiles: Any, net: Any, noun: str) -> None:
    say("\n  ".join(["What was read:", *what_was_read(profiles, net, noun)]))


def numbered(name: str) -> Iterator[Path]:
    """NAME, NAME-2, NAME-3 and so on."""
    yield Path(name)
    yield from (Path(f"{name}-{n}") for n in itertools.count(2))


def choose_folder(
    out: Path | None, file: str | None, prepare: Callable[[Path, Path | None], None] = prepare_folder
) -> Path | None:
    """The folder, made and tested before the search."""
    if out is None:
        if file is None:
            return None
        out = next(folder for folder in numbered(f"{Path(file).stem}-rpo") if not os.path.lexists(folder))
    try:
        prepare(out, Path(file) if file else None)
    except OSError as error:
        fail(f"{error} Choose another --out.")
    return out


def _rank(answer: Answer) -> tuple[float, float]:
    report = answer.report
    if not report.converged:
        return float("inf"), 0.0
    return (not report.feasible) + len(report.violations), objective_of(answer.problem, report)[1]


def _search(
    problem: ReactivePowerProblem, method: SearchOptions, is_file: bool
) -> tuple[Answer, list[dict[str, Any]], bool]:
    """The best run's answer, a summary of each finished run, and whether Ctrl-C was pressed."""
    answers: list[Answer] = []
    runs: list[dict[str, Any]] = []
    keywords = {name: value for name, value in method._asdict().items() if name not in ("algorithm", "seeds")}
    try:
        for seed in method.seeds:
            # The paper starts at random; a user's grid, at its present settings.
            algorithm = method.algorithm if is_file or method.algorithm is None else method.algorithm()
            answer = optimise(problem, seed=seed, algorithm=algorithm, progress=True, **keywords)
            answers = [min([*answers, answer], key=_rank)]
            if answer.interrupted:
                return answers[0], runs, True
            value = objective_of(problem, answer.report)[1]
            runs.append({"seed": seed, "objective": value, "feasible": answer.report.feasible})
    except KeyboardInterrupt:  # between two runs
        if not answers:
            raise
    return answers[0], runs, len(runs) < len(method.seeds)


def _spread(runs: list[dict[str, Any]], answer: Answer) -> str:
    values = [run["objective"] for run in runs if run["feasible"]]
    lines = [
        f"{len(runs)} runs, with seeds {runs[0]['seed']} to {runs[-1]['seed']}. Feasible: {len(values)}."
    ]
    if values:
        what = OBJECTIVES[answer.problem.objectives[0]].heading
        best, median, worst = min(values), statistics.median(values), max(values)
        lines.append(f"{what}: best {best:.7g}, median {median:.7g}, worst {worst:.7g}.")
    return "\n".join([*lines, f"The report above is of the best run, with seed {answer.seed}."])


def _show(answer: Answer, runs: list[dict[str, Any]], interrupted: bool) -> None:
    report, best_known = answer.report, answer.problem.best_known
    ending = "Interrupted after" if interrupted else "Done after"
    say(f"{ending} {answer.evaluations:,} evaluations. The figures below are from pandapower's runpp.\n")
    if report.changes.empty:
        say("The search found nothing better than the present settings.\n")
    say(details(answer))
    if len(runs) > 1:
        say(f"\n{_spread(runs, answer)}")
    if best_known and report.feasible:
        gap = 100 * (report.loss_mw / best_known - 1)
        say(f"\nBest known loss: {best_known} MW. This result: {gap:+.3f} %.")
        if gap > 0.1 and answer.algorithm != "AdaptiveABC":
            say("--algorithm AdaptiveABC usually comes closer.")


def run(
    file: str | None, setup: str, options: dict[str, Any], method: SearchOptions, out: Path | None
) -> int:
    """Optimise, write and report; returns the exit code."""
    problem = load(file, options, setup)
    folder = choose_folder(out, file)
    title = Path(file).name if file else f"IEEE 30-bus, {setup}"
    say(f"{title}: {problem.n_var} controls, {problem.n_ieq_constr} constraints")
    with saying_warnings():
        try:
            answer, runs, interrupted = _search(problem, method, file is not None)
        except (OSError, ImportError) as error:  # from the workers
            fail(str(error))

    with on_ctrl_c(signal.SIG_IGN), saying_warnings():  # a second press must not lose the answer
        try:
            if folder:
                write_results(folder, title, answer, runs)
        except OSError as error:
            fail(f"Cannot write the results to {folder}: {error}")
        finally:  # after the files, which a closed pipe must not prevent, and even without them
            _show(answer, runs, interrupted)
    if folder:
        say(f"\nResults are in {folder}; open report.html there.")
        if (folder / "case-changes.csv").exists():
            say("case-changes.csv lists the changes in the terms of your own file.")
    if not answer.report.feasible:
        cause = "The solver failed" if answer.solver_failed else "No feasible settings were found"
        say(f"error: {cause}; the report lists the limits that stay broken.", error=True)
    say(f"\n{answer.advice}")
    return INTERRUPTED if interrupted else 0 if answer.report.feasible else FAILED


def run_front(
    file: str, options: dict[str, Any], points: int, method: SearchOptions, out: Path | None
) -> int:
    """As `run`, for two objectives."""
    problem = load(file, options)
    folder = choose_folder(out, file, front_folder.prepare_folder)
    assert folder is not None
    title = Path(file).name
    say(f"{title}: {problem.n_var} controls, {problem.n_ieq_constr} constraints")
    keywords = {
        name: value for name, value in method._asdict().items() if name not in ("generations", "seeds")
    }
    with saying_warnings():
        try:
            front = trade_off(problem, points, seed=method.seeds[0], **keywords)
        except (OSError, ImportError) as error:  # from the workers
            fail(str(error))
    with on_ctrl_c(signal.SIG_IGN), saying_warnings():
        try:
            front_folder.write_front(folder, title, front)
        except OSError as error:
            fail(f"Cannot write the results to {folder}: {error}")
        finally:
            say(f"The figures below are from pandapower's runpp.\n\n{front}")
    say(f"\nResults are in {folder}; open report.html there.")
    if not front.feasible:
        say(
            "error: No feasible settings were found; the report lists the limits that stay broken.",
            error=True,
        )
    return INTERRUPTED if front.interrupted else 0 if front.feasible else FAILED
