"""The best places for three capacitors, or three generators, on case33bw, in CPU time."""

import logging
import time
import warnings

import pandapower as pp
from _tables import print_head, print_row
from pandapower import networks

from problems import ReactivePowerProblem
from pymoo_abc.rpo import optimise

BEST_KNOWN_KW = {"q_mvar": 132.173, "p_mw": 71.457}
SEEDS = range(1, 11)


def placement() -> None:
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    placement()
