"""`optimise` with a limit on moves and with outages, and `trade_off`. Times are CPU seconds."""

import resource
import time
from contextlib import suppress
from typing import Any

import numpy as np
import pandapower as pp
from _matpower import VOLTAGES, case_net
from _tables import print_head, print_row, run_command
from pandapower import networks
from pymoo.algorithms.moo.nsga2 import NSGA2
from threadpoolctl import threadpool_limits

from problems import ReactivePowerProblem
from pymoo_abc import ParetoABC
from pymoo_abc.rpo import optimise, trade_off

BEST_KNOWN_KW = {"q_mvar": 132.173, "p_mw": 71.457}
SEEDS = range(1, 11)
OBJECTIVES = ["loss", "voltage_deviation"]


def placement() -> None:
    """The best places for three capacitors, or three generators, on case33bw."""
    print_head(["Three units", "Best known, kW", "Worst of ten seeds, kW", "Buses", "Seconds a run"])
    for column, name in (("q_mvar", "capacitors"), ("p_mw", "generators")):
        net = networks.case33bw()
        limits = {f"min_{column}": 0, f"max_{column}": 3}
        pp.create_sgens(net, net.bus.index[1:], 0, controllable=True, **limits)
        problem = ReactivePowerProblem(net, controls=f"sgen.{column}", max_moves=3)
        started = time.process_time()
        reports = [optimise(problem, seed=seed, progress=False).report for seed in SEEDS]
        seconds = (time.process_time() - started) / len(SEEDS)
        worst = max(reports, key=lambda report: report.loss_mw)
        buses = ", ".join(map(str, sorted(net.sgen.bus[worst.moves.element] + 1)))
        print_row([name, BEST_KNOWN_KW[column], 1000 * worst.loss_mw, buses, f"{seconds:.1f}"])


def one_pass(net: Any, outages: list[tuple[str, int]]) -> float:
    options = {"enforce_q_lims": True, "lightsim2grid": False}
    pp.runpp(net, **options)  # compiles pandapower's own kernels, which is not counted
    started = time.process_time()
    for table, element in outages:
        net[table].at[element, "in_service"] = False
        with suppress(pp.LoadflowNotConverged):
            pp.runpp(net, **options)
        net[table].at[element, "in_service"] = True
    return time.process_time() - started


def secured(name: str) -> list[Any]:
    net = case_net(name)
    started = time.process_time()
    problem = ReactivePowerProblem(
        net, controls=VOLTAGES, max_loading=np.inf, outages="all", enforce_q_lims=True
    )
    report = optimise(problem, workers=1, progress=False).report
    seconds = time.process_time() - started
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    assert not report.harmful
    outages, peer = (
        report.scenarios[report.scenarios.outage != ""],
        one_pass(problem.apply(), problem.outages),
    )
    held = len(outages), int(outages.feasible_before.sum()), int(outages.feasible.sum())
    losses = f"{report.loss_before_mw:.2f}", f"{report.loss_mw:.2f}"
    return [f"`{name}`", *held, *losses, f"{seconds:.0f}", f"{seconds / peer:.1f}", f"{peak_gb:.1f}"]


def outages(names: str = "case118 case_ACTIVSg500 case1354pegase") -> None:
    """Every outage of MATPOWER's cases, with the voltages as the controls and with `enforce_q_lims`.

    The peer is one pass: a `runpp` for each outage, which only simulates them. Our time includes building the
    problem and `runpp`'s check of every outage, before and after. Both run in one process.
    """
    losses = "Loss before, MW", "Loss after, MW"
    print_head(["Case", "Outages", "Hold before", "Hold after", *losses, "Seconds", "Passes", "Peak, GB"])
    for name in names.split():
        print_row(secured(name))


def timed(search: Any, net: Any, objective: Any, **settings: Any) -> tuple[Any, float]:
    problem, start = ReactivePowerProblem(net, objective), time.process_time()
    return search(problem, progress=False, **settings), time.process_time() - start


def front(case: str = "case118", seeds: int = 5, evaluations: int = 2500) -> None:
    """A front beside the two single optima, as medians of SEEDS. ParetoABC and NSGA-II get EVALUATIONS."""
    threadpool_limits(1)
    net, found = getattr(networks, case)(), {}
    optimise(ReactivePowerProblem(networks.case14()), progress=False)  # so that no import is timed
    for seed in range(1, seeds + 1):
        (loss, unit), (deviation, _) = (timed(optimise, net, each, seed=seed) for each in OBJECTIVES)
        ends = loss.report.loss_mw, deviation.report.voltage_deviation
        found.setdefault("optimise, for each objective", []).append([2, *ends, 1])
        for kind in None, ParetoABC, NSGA2:
            points, seconds = timed(
                trade_off, net, OBJECTIVES, seed=seed, algorithm=kind, evaluations=kind and evaluations
            )
            row = [len(points.F) * points.feasible, *points.F.min(axis=0), seconds / unit]
            found.setdefault(kind.__name__ if kind else "trade_off", []).append(row)
    print_head(["Method", "Feasible points", "Least loss, MW", "Least deviation", "Time over one optimise"])
    for method, rows in found.items():
        count, loss, deviation, seconds = np.median(rows, axis=0)
        print_row([method, f"{count:.0f}", f"{loss:.3f}", f"{deviation:.4f}", f"{seconds:.1f}"])


if __name__ == "__main__":
    run_command(placement, outages, front)
