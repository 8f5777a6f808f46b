"""`pymoo-abc schedule`: settings for each time step of a grid file."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from pymoo_abc._extras import require
from pymoo_abc._safe_files import is_same_file
from pymoo_abc.cli._errors import FAILED, INTERRUPTED, fail, require_our_problems
from pymoo_abc.cli._studies import Dask, Workers
from pymoo_abc.cli.rpo import _flags as flags

if TYPE_CHECKING:
    from pymoo_abc.rpo import Plan

_OPERATIONS = 6
_GRID_FLAGS = (
    *("objective", "control", "bound", "active_power", "continuous", "voltage_limits", "max_loading"),
    *("tap_step", "tap_range", "parallel", "enable_taps", "power_factor", "controllers"),
)


def schedule(
    file: Annotated[str, typer.Argument(help=flags.GRID_FILE)],
    profiles: Annotated[
        list[Path] | None,
        Option(
            help="A CSV or Excel file, or a folder. Repeatable. Default: the net's own time series.",
            metavar="PATH",
        ),
    ] = None,
    step_minutes: Annotated[float | None, Option(help="The length of a step, if there are no dates.")] = None,
    meters: flags.Meters = None,
    unit: flags.Unit = None,
    stamps: flags.Stamps = None,
    timezone: flags.Timezone = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    max_operations: Annotated[
        int | None, Option(min=0, help="Steps a day of each tap and shunt.", show_default=str(_OPERATIONS))
    ] = None,
    no_limit: Annotated[bool, Option("--no-limit", help="Allow any number of operations.")] = False,
    out: Annotated[
        Path | None, Option(help="Folder for the progress and the results.", show_default="NAME-schedule")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same result.")] = 1,
    check_all: Annotated[bool, Option("--check-all", help="Check every step with runpp.")] = False,
    workers: Workers = None,
    dask: Dask = None,
    objective: flags.Objective = None,
    control: flags.Control = None,
    bound: flags.Bound = None,
    active_power: flags.ActivePower = False,
    continuous: flags.Continuous = False,
    voltage_limits: flags.VoltageLimits = None,
    max_loading: flags.MaxLoading = None,
    tap_step: flags.TapStep = None,
    tap_range: flags.TapRange = None,
    parallel: flags.Parallel = None,
    enable_taps: flags.EnableTaps = False,
    power_factor: flags.PowerFactor = None,
    controllers: flags.Controllers = None,
    time_limit: flags.TimeLimit = None,
) -> None:
    """Find a grid's settings for each time step, with a daily limit on tap and shunt operations.

    Exits with 1 if some step is outside limits, 2 on bad input, 3 on a crash, and 130 after Ctrl-C.
    After Ctrl-C or a kill, the same command goes on where it was.
    """
    given = dict(locals())
    require("power", "pandapower", "numba", "qdldl", "openpyxl")
    require_our_problems()
    if no_limit and max_operations is not None:
        fail("Give --max-operations or --no-limit, not both.")
    if continuous and not no_limit:
        fail("Fractional positions have no operations to count, so --continuous needs --no-limit.")
    options = flags.problem_options(**{name: given[name] for name in _GRID_FLAGS})
    arguments = {
        name: given[name] for name in ("seed", "step_minutes", "check_all", "time_limit", "workers", "dask")
    }
    arguments["max_operations"] = (
        None if no_limit else _OPERATIONS if max_operations is None else max_operations
    )
    reading = {name: given[name] for name in flags.READING}
    raise typer.Exit(_run(file, profiles or [], options, reading, arguments, out))


def _run(
    grid: str,
    sources: list[Path],
    options: dict[str, Any],
    reading: dict[str, Any],
    arguments: dict[str, Any],
    out: Path | None,
) -> int:
    from problems.power import GridWarning, read_profiles
    from problems.power.interface import Formulation
    from pymoo_abc.cli.rpo._job import load, say, say_what_was_read
    from pymoo_abc.rpo._schedule.summary import summary

    problem, file = load(grid, options | {"encoding": reading["encoding"]}), Path(grid)
    net = Formulation(problem).net
    net.name = net.name or file.name  # the report's title
    with warnings.catch_warnings(action="ignore"):
        for kind in (GridWarning, RuntimeWarning):
            warnings.filterwarnings("default", category=kind, module="pymoo_abc|problems")
        warnings.showwarning = lambda text, *_, **__: say(f"warning: {text}", error=True)
        try:
            profiles = read_profiles(sources or None, net, **reading)
            say_what_was_read(profiles, net, "step")
            say(f"{file.name}: {problem.n_var} controls, {problem.n_ieq_constr} constraints\n")
            folder, plan = _schedule_into(
                out, [file, *sources, *filter(None, [reading["meters"]])], problem, profiles, arguments
            )
        except (ValueError, OSError, ImportError) as error:
            fail(str(error))
        except KeyboardInterrupt:
            fail("interrupted. The same command goes on from the finished days.", INTERRUPTED)
    say(f"{summary(plan)}\n\nResults are in {folder}; open report.html there.")
    if plan.interrupted:
        say("error: interrupted. The same command goes on with the search.", error=True)
    elif not plan.feasible:
        say("error: Some steps are outside limits; steps.csv names each one's worst limit.", error=True)
    say(f"\n{plan.advice}")
    return INTERRUPTED if plan.interrupted else 0 if plan.feasible else FAILED


def _schedule_into(
    out: Path | None, inputs: list[Path], problem: Any, profiles: Any, arguments: dict[str, Any]
) -> tuple[Path, "Plan"]:
    """Without `out`, the first of NAME-schedule, NAME-schedule-2, ... that is free or holds this schedule."""
    from pymoo_abc import rpo
    from pymoo_abc.cli.rpo._job import numbered
    from pymoo_abc.rpo.output.plan_folder import FILES

    folders = numbered(f"{inputs[0].stem}-schedule")
    while True:
        folder = out or next(folders)
        try:
            for path in (folder / name for name in FILES):
                if any(is_same_file(path, each) for each in inputs):
                    raise FileExistsError(
                        f"{path} is an input, and would be overwritten. Choose another --out."
                    )
            return folder, rpo.schedule(problem, profiles, out=folder, **arguments)
        except FileExistsError:
            if out:
                raise
