"""AdaptiveABC and its peers on objectives that fail, are rounded, or are predictions of decision trees."""

from collections.abc import Callable
from typing import Any

import numpy as np
import typer
from _peers import PLANNERS, biteopt, slsqp, with_pycma
from _scores import Judged, Solver, judge, share_won, with_pymoo
from _simulators import EDGES, ROUNDED, SCATTERED, TREES
from _tables import print_head, print_row
from joblib import Parallel, delayed
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.ga import GA

from pymoo_abc import JAABC5, AdaptiveABC

#: The first instance. AdaptiveABC was tuned on those below it.
FIRST = 100
OURS = with_pymoo(AdaptiveABC)
#: For each kind: its problems, its budget, and its columns. A column is a solver and what a failure returns.
KINDS: dict[str, tuple[dict[str, Any], int, dict[str, tuple[Any, ...]]]] = {
    "Edges": (
        EDGES,
        2000,
        {
            "AdaptiveABC, NaN": (OURS, np.nan),
            "AdaptiveABC, 1e10": (OURS, 1e10),
            "pymoo's CMA-ES, 1e10": (with_pymoo(CMAES), 1e10),
            "pycma, 1e10": (with_pycma(), 1e10),
        },
    ),
    "Scattered failures": (
        SCATTERED,
        1000,
        {
            "AdaptiveABC, NaN": (OURS, np.nan),
            "AdaptiveABC, 1e6": (OURS, 1e6),
            "AdaptiveABC, 1e10": (OURS, 1e10),
            "pycma, 1e10": (with_pycma(), 1e10),
        },
    ),
    "Rounded values": (
        ROUNDED,
        300,
        {"AdaptiveABC": (OURS,), "SLSQP": (slsqp,), "lq-CMA-ES": (with_pycma(surrogate=True),)},
    ),
}
TREE_PEERS = {
    "GA": with_pymoo(GA),
    "GA of 30": with_pymoo(lambda: GA(30)),
    "JA-ABC5": with_pymoo(JAABC5),
    "BiteOpt": biteopt,
    "ARRDE": PLANNERS["ARRDE"],
}
TREE_BUDGET, TREE_INSTANCES = 1500, 3


def error(solver: Solver, budget: int, seed: int, make: Callable[..., Any], *arguments: Any) -> float:
    problem = make(*arguments)
    return judge(solver, Judged(problem, problem.optimum, budget, goal=-np.inf), seed).error


def main(runs: int = 15, only: str = "", workers: int = 1) -> None:
    """RUNS runs on each problem, and on each instance of a tree model. ONLY: a part of a kind's name."""
    for kind, (problems, budget, columns) in KINDS.items():
        if only in kind:
            print_head([f"{kind}: median error after {budget:,}", *columns])
            for name, recipe in problems.items():
                errors = Parallel(workers)(
                    delayed(error)(solver, budget, run, *recipe, FIRST + run, *failure)
                    for solver, *failure in columns.values()
                    for run in range(runs)
                )
                medians = np.median(np.reshape(errors, (-1, runs)), axis=1)
                print_row([name, *(f"{median:.0e}" if median > 0 else "0" for median in medians)])
    if only in "Trees":
        print_head([f"Trees: pairs of runs won after {TREE_BUDGET:,}, against", *TREE_PEERS])
        rows = []
        for name, recipe in TREES.items():
            values = Parallel(workers)(
                delayed(error)(solver, TREE_BUDGET, run, *recipe, FIRST + instance)
                for solver in (OURS, *TREE_PEERS.values())
                for instance in range(TREE_INSTANCES)
                for run in range(runs)
            )
            ours, *peers = np.reshape(values, (-1, TREE_INSTANCES, runs)).round(9)
            rows.append([np.mean(list(map(share_won, ours, peer))) for peer in peers])
            print_row([name, *(f"{share:.0%}" for share in rows[-1])])
        print_row(["All", *(f"{share:.0%}" for share in np.mean(rows, axis=0))])


if __name__ == "__main__":
    typer.run(main)
