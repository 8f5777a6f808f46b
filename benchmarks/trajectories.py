"""AdaptiveABC and its peers on ESA's GTOP trajectories, as the `fcmaes` package has them."""

import numpy as np
import typer
from _peers import PLANNERS, bipop_cmaes, biteopt, de1220
from _scores import Judged, Solver, judge, share_won, with_pymoo
from _simulators import TRAJECTORIES, trajectory
from _tables import print_head, print_row
from joblib import Parallel, delayed

from pymoo_abc import AdaptiveABC

PEERS = {"ARRDE": PLANNERS["ARRDE"], "BiteOpt": biteopt, "de1220": de1220, "BIPOP-CMA-ES": bipop_cmaes}


def value(solver: Solver, name: str, budget: int, seed: int) -> float:
    return judge(solver, Judged(trajectory(name), 0.0, budget, goal=-np.inf), seed).error


def main(runs: int = 40, budget: int = 20_000, workers: int = 1) -> None:
    """A cell has the median of RUNS runs and, for a peer, the share of pairs that AdaptiveABC wins."""
    print_head(["Trajectory", "Variables", "AdaptiveABC", *PEERS])
    shares = []
    for name in TRAJECTORIES:
        values = Parallel(workers)(
            delayed(value)(solver, name, budget, seed)
            for solver in (with_pymoo(AdaptiveABC), *PEERS.values())
            for seed in range(1, runs + 1)
        )
        ours, *peers = np.reshape(values, (-1, runs))
        shares.append([share_won(ours, peer) for peer in peers])
        cells = (f"{np.median(peer):.4g} ({won:.0%})" for peer, won in zip(peers, shares[-1], strict=True))
        print_row([name, trajectory(name).n_var, f"{np.median(ours):.4g}", *cells])
    print_row(["All", "", "", *(f"{share:.0%}" for share in np.mean(shares, axis=0))])


if __name__ == "__main__":
    typer.run(main)
