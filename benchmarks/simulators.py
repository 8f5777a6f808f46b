"""AdaptiveABC and its peers on simulations that fail or round, on decision trees, and on trajectories."""

from collections.abc import Callable
from typing import Any

import numpy as np
from _peers import PLANNERS, bipop_cmaes, biteopt, de1220, slsqp, with_pycma
from _scores import Judged, Solver, judge, shares_won, with_pymoo
from _simulators import EDGES, ROUNDED, SCATTERED, TRAJECTORIES, TREES, trajectory
from _tables import print_head, print_row, run_command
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
TRAJECTORY_PEERS = {
    "ARRDE": PLANNERS["ARRDE"],
    "BiteOpt": biteopt,
    "de1220": de1220,
    "BIPOP-CMA-ES": bipop_cmaes,
}
TRAJECTORY_BUDGET = 20_000


def attempt(solver: Solver, budget: int, seed: int, make: Callable[..., Any], *arguments: Any) -> Judged:
    """A run that spends its whole budget."""
    problem = make(*arguments)
    return judge(solver, Judged(problem, problem.optimum, budget, goal=-np.inf), seed)


def error(*arguments: Any) -> float:
    return attempt(*arguments).error


def failures(runs: int = 15, workers: int = 1) -> None:
    """Simulations that fail beyond an edge, that fail at random, and that round their values."""
    for kind, (problems, budget, columns) in KINDS.items():
        print_head([f"{kind}: median error after {budget:,}", *columns])
        for name, recipe in problems.items():
            errors = Parallel(workers)(
                delayed(error)(solver, budget, run, *recipe, FIRST + run, *failure)
                for solver, *failure in columns.values()
                for run in range(runs)
            )
            medians = np.median(np.reshape(errors, (-1, runs)), axis=1)
            print_row([name, *(f"{median:.0e}" if median > 0 else "0" for median in medians)])


def trees(runs: int = 15, workers: int = 1) -> None:
    """The predictions of decision trees, with RUNS runs on each instance of a model."""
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
        rows.append([shares_won(ours, peer).mean() for peer in peers])
        print_row([name, *(f"{share:.0%}" for share in rows[-1])])
    print_row(["All", *(f"{share:.0%}" for share in np.mean(rows, axis=0))])


def trajectories(runs: int = 30, workers: int = 1) -> None:
    """ESA's GTOP problems. A cell has the median and, for a peer, the share of pairs of runs that we win."""
    print_head(["Trajectory", "Variables", "AdaptiveABC", *TRAJECTORY_PEERS])
    shares = []
    for name in TRAJECTORIES:
        values = Parallel(workers)(
            delayed(error)(solver, TRAJECTORY_BUDGET, seed, trajectory, name)
            for solver in (OURS, *TRAJECTORY_PEERS.values())
            for seed in range(1, runs + 1)
        )
        ours, *peers = np.reshape(values, (-1, runs))
        shares.append([shares_won(ours, peer).mean() for peer in peers])
        cells = (f"{np.median(peer):.4g} ({won:.0%})" for peer, won in zip(peers, shares[-1], strict=True))
        print_row([name, trajectory(name).n_var, f"{np.median(ours):.4g}", *cells])
    print_row(["All", "", "", *(f"{share:.0%}" for share in np.mean(shares, axis=0))])


if __name__ == "__main__":
    run_command(failures, trees, trajectories)
