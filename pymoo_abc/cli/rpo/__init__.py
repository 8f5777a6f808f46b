"""`pymoo-abc rpo`: reactive power optimisation of the IEEE 30-bus system or of a grid file."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pymoo_abc._extras import require
from pymoo_abc.cli._errors import fail, require_our_problems
from pymoo_abc.cli._studies import Dask, Workers
from pymoo_abc.cli.rpo import _flags as flags
from pymoo_abc.cli.rpo._options import algorithm_named

PAPER_ALGORITHM, PAPER_GENERATIONS = "JAABC5", 1000


def rpo(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help=f"{flags.GRID_FILE} Default: IEEE 30-bus."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="Folder for the results. With FILE, the default is a new folder NAME-rpo.")
    ] = None,
    setup: Annotated[
        str | None, Option(help="IEEE 30-bus set-up: standard (default), fixed_dispatch or open_dispatch.")
    ] = None,
    algorithm: Annotated[
        str | None,
        Option(
            help=f"Run this pymoo_abc algorithm alone. Default: {PAPER_ALGORITHM}; with FILE, an "
            "interior-point method and a search of the integer positions."
        ),
    ] = None,
    generations: Annotated[
        int | None, Option(min=1, help="Stop a colony after this many generations.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(min=1, help="Stop after this many power flows or solver steps.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same result.")] = 1,
    runs: Annotated[
        int, Option(min=1, help="Run this many seeds, report the best, median and worst, and keep the best.")
    ] = 1,
    objective: flags.Objectives = None,
    q_target: flags.QTarget = None,
    points: Annotated[
        int | None, Option(min=2, help="With two objectives: the most points. Default: 20.")
    ] = None,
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
    max_moves: flags.MaxMoves = None,
    outages: flags.Outages = None,
    emergency_rating: flags.EmergencyRating = None,
    cases: flags.Cases = None,
    meters: flags.Meters = None,
    unit: flags.Unit = None,
    stamps: flags.Stamps = None,
    timezone: flags.Timezone = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    profiles: Annotated[str | None, Option(hidden=True)] = None,
    enforce_q_lims: flags.EnforceQLims = None,
    distributed_slack: flags.DistributedSlack = None,
    controllers: flags.Controllers = None,
    time_limit: flags.TimeLimit = None,
    workers: Workers = None,
    dask: Dask = None,
) -> None:
    """Minimise a grid's loss within its limits, or find a front, and check the answer with pandapower.

    Exits with 1 if nothing feasible is found, 2 on bad input, 3 on a crash, and 130 after Ctrl-C, which
    keeps the best answer so far.
    """
    require("power", "pandapower", "numba", "qdldl", "matplotlib", "openpyxl")
    require_our_problems()
    objectives = [name.strip() for text in objective or () for name in text.split(",")]
    options = flags.problem_options(
        objective=objectives,
        q_target=q_target,
        control=control,
        bound=bound,
        active_power=active_power,
        continuous=continuous,
        voltage_limits=voltage_limits,
        max_loading=max_loading,
        tap_step=tap_step,
        tap_range=tap_range,
        parallel=parallel,
        enable_taps=enable_taps,
        power_factor=power_factor,
        max_moves=max_moves,
        outages=outages,
        emergency_rating=emergency_rating,
        cases=cases,
        meters=meters,
        unit=unit,
        stamps=stamps,
        timezone=timezone,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        enforce_q_lims=enforce_q_lims,
        distributed_slack=distributed_slack,
        controllers=controllers,
    )
    if profiles is not None:
        fail(f"For settings at each time step, use: pymoo-abc schedule FILE --profiles {profiles}")
    if not cases and (idle := [name for name in flags.READING if name in options and name != "encoding"]):
        fail(f"--{idle[0]} says how to read --cases, which is not given.")
    if emergency_rating and (not outages or max_loading is not None):
        fail("--emergency-rating needs --outages, and cannot go with --max-loading, which replaces it.")
    if file is None and options:
        fail("The IEEE 30-bus problem is fixed by --setup. Options for controls and limits need a FILE.")
    if file is not None and setup is not None:
        fail("--setup chooses an IEEE 30-bus problem, so it cannot go with a FILE.")
    if points and len(objectives) < 2:
        fail(
            "--points is the size of a front, which needs two objectives: --objective loss,voltage_deviation"
        )
    if len(objectives) > 2:
        fail("A front has two objectives. For three, use ParetoABC from Python.")
    if len(objectives) == 2 and (generations or runs > 1):
        fail("--generations and --runs do not apply to a front. Use --evaluations and --seed.")
    if generations and evaluations:
        fail("Give --generations or --evaluations, not both.")
    if time_limit is not None and not time_limit > 0:
        fail("--time-limit must be a positive number of seconds.")
    if file is None:
        algorithm = algorithm or PAPER_ALGORITHM
        generations = None if evaluations else generations or PAPER_GENERATIONS
    kind = algorithm_named(algorithm) if algorithm else None
    if kind and (kind.__name__ == "ParetoABC") != (len(objectives) == 2):
        fail("ParetoABC is the algorithm for two objectives, and all others are for one.")

    from pymoo_abc.cli.rpo._job import SearchOptions, run, run_front

    method = SearchOptions(
        kind, evaluations, generations, range(seed, seed + runs), time_limit, workers, dask
    )
    if file is not None and len(objectives) == 2:
        raise typer.Exit(run_front(file, options, points or 20, method, out))
    raise typer.Exit(run(file, setup or "standard", options, method, out))
