"""`optimise` on every net of pandapower up to 3,000 buses, and on one SimBench grid of each kind.

It looks for a crash, for harm, for a fallback to `runpp` that no note names, and for an answer that is
worse than the one with only one kind of the controls. Worse means more broken limits, or the same ones and
more loss. It exits with 1 if it finds any.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
import simbench
import typer
from _tables import print_head, print_row, run_command

from problems.power import GridError, ReactivePowerProblem, Report
from problems.power.files.shipped import shipped_net, shipped_networks
from pymoo_abc.rpo import optimise

MOST_BUSES = 3000
SIMBENCH = "1-EHV-mixed--0-no_sw 1-HV-mixed--0-sw 1-HV-urban--0-sw 1-MV-rural--2-sw 1-MV-semiurb--0-sw"
SIMBENCH += " 1-MV-urban--0-sw 1-MV-comm--0-sw 1-LV-rural1--0-sw 1-LV-semiurb4--0-sw 1-LV-urban6--0-sw"
MORE_LOSS = 1e-4  # as a share: less is the solver's tolerance
HOLDS, BROKEN = 5e-7, 1e-5  # per unit

Build = Callable[..., ReactivePowerProblem]


def shipped(wanted: list[str]) -> Iterator[tuple[str, Build]]:
    for name in shipped_networks():
        if (name in wanted or not wanted) and len((net := shipped_net(name)).bus) <= MOST_BUSES:
            yield name, partial(ReactivePowerProblem, net, parallel="together")


def with_study_cases(wanted: list[str]) -> Iterator[tuple[str, Build]]:
    for code in SIMBENCH.split():
        if code in wanted or not wanted:
            net = simbench.get_simbench_net(code)
            cases = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
            yield code, partial(ReactivePowerProblem, net, parallel="together", enable_taps=True, cases=cases)


def n_broken(report: Report) -> int:
    return int(report.limits.broken.sum())


def is_harm(report: Report) -> bool:
    """By the report's own flag, and by its table of limits."""
    limits = report.limits
    before = np.where(limits.side == "max", 1, -1) * (limits.before - limits.limit) / limits.scale
    return report.harmful or bool(((before < HOLDS) & (limits.margin / limits.scale < -BROKEN)).any())


def is_worse(report: Report, other: Report) -> bool:
    if not other.converged or other.harmful or n_broken(other) > n_broken(report):
        return False
    if n_broken(other) < n_broken(report):
        return True
    same = report.limits[report.limits.broken][["table", "element", "column", "side"]].to_numpy().tolist()
    others = other.limits[other.limits.broken][["table", "element", "column", "side"]].to_numpy().tolist()
    return same == others and not report.loss_mw <= other.loss_mw * (1 + MORE_LOSS)


def examine(build: Build) -> tuple[list[Any], list[str]]:
    """The cells of a net's row, and its faults."""
    started = time.process_time()
    problem = build()
    answer = optimise(problem, progress=False)
    seconds, report = time.process_time() - started, answer.report
    faults = ["harm"] * is_harm(report) + ["solver failed"] * answer.solver_failed
    if answer.algorithm != "interior point" and not any(
        "runpp instead" in n or "colony" in n for n in report.notes
    ):
        faults.append("unnamed fallback")
    kinds = problem.controls.query("min < max").groupby(["table", "column"]).size().index
    for kind in (f"{table}.{column}" for table, column in kinds if len(kinds) > 1):
        fewer = optimise(build(controls=[kind]), progress=False).report
        if is_worse(report, fewer):
            faults.append(f"{kind} alone gives {fewer.loss_mw:.6g} with {n_broken(fewer)} broken")
    before = f"{report.loss_before_mw:.6g}", n_broken(problem.report())
    cells = [
        problem.n_var,
        *before,
        f"{report.loss_mw:.6g}",
        n_broken(report),
        answer.algorithm,
        f"{seconds:.1f}",
    ]
    return cells, faults


def main(nets: Annotated[str, typer.Option(help="Only these, between spaces.")] = "") -> None:
    print_head(
        ["Net", "Controls", "Before, MW", "Broken", "After, MW", "Broken", "Method", "Seconds", "Faults"]
    )
    solved = refused = faulty = 0
    for source in shipped, with_study_cases:
        for name, build in source(nets.split()):
            try:
                cells, faults = examine(build)
                solved += 1
            except GridError as error:
                cells, faults = [""] * 5 + [f"refused: {str(error)[:60]}", ""], []
                refused += 1
            except Exception as error:
                cells, faults = [""] * 7, [f"crash: {error!r}"]
            faulty += bool(faults)
            print_row([f"`{name}`", *cells, "; ".join(faults)])
    print(f"\n{solved} nets optimised, {refused} refused with a cause, {faulty} with a fault.")
    raise typer.Exit(1 if faulty else 0)


if __name__ == "__main__":
    run_command(main)
