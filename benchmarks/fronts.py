"""ParetoABC and its peers on problems with several objectives."""

from pathlib import Path
from typing import Any

import numpy as np
from _fronts import OURS, SUITES, Gauge, front_of, run
from _tables import print_head, print_row, run_command
from joblib import Memory, Parallel, delayed

SHORT, USUAL, LONG = 500, 2500, 25_000
_GENETIC = ("NSGA-II", "NSGA-II, 30", "SMS-EMOA")
_ALL = (*_GENETIC, "GDE3", "COMO-CMA-ES", "TPE")
#: Each suite's peers. COMO-CMA-ES and GDE3 need real variables, and exact hypervolumes are too slow for five
#: objectives.
RIVALS = dict.fromkeys(SUITES, _ALL) | {
    "knapsacks": (*_GENETIC, "TPE"),
    "three": (*_GENETIC, "GDE3"),
    "five": ("NSGA-II", "NSGA-II, 30", "GDE3", "NSGA-III"),
}
#: Long runs are made on these suites, by these peers. Elsewhere one long run each only adds to the best
#: front.
LONG_SUITES, LONG_RIVALS = ("pymoo", "designs", "knapsacks"), ("NSGA-II", "GDE3")
#: Gaps below this count as this, since the best known front is no more exact.
LEAST_GAP = 1e-5


def budgets_of(solver: str, suite: str, seed: int) -> tuple[int, ...]:
    if solver == "TPE":  # it takes seconds for each hundred
        return (SHORT,)
    is_long = solver in ("ParetoABC", *LONG_RIVALS) and (suite in LONG_SUITES or seed == 1)
    return (SHORT, USUAL, LONG) if is_long else (SHORT, USUAL)


def gaps(suite: str, problem: str, seeds: int, cached: Any, workers: int) -> dict[tuple[str, int], float]:
    """Each solver's gap after each budget, as the geometric mean over the seeds."""
    jobs = [(solver, seed) for solver in (*OURS, *RIVALS[suite]) for seed in range(1, seeds + 1)]
    results = Parallel(workers)(
        delayed(run if solver in OURS else cached)(
            solver, suite, problem, seed, budgets_of(solver, suite, seed)
        )
        for solver, seed in jobs
    )
    gauge, found = Gauge(front_of(np.vstack([each[max(each)] for each in results]))), {}
    for (solver, _), each in zip(jobs, results, strict=True):
        for budget, front in each.items():
            found.setdefault((solver, budget), []).append(max(gauge.gap(front), LEAST_GAP))
    return {key: geometric_mean(values) for key, values in found.items() if len(values) == seeds}


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def main(only: str = "", seeds: int = 5, workers: int = 1, cache: Path | None = None) -> None:
    """A cell is our gap over that of the best peer on that problem. CACHE is a folder for the peers' runs."""
    cached = Memory(cache, verbose=0).cache(run)
    for suite in [name for name in SUITES if not only or name in only.split(",")]:
        columns = [("ParetoABC", SHORT), ("ParetoABC", USUAL), ("Batches of 100", USUAL)]
        columns += [("ParetoABC", LONG)] * (suite in LONG_SUITES)
        print_head([suite, *(f"{solver}, {budget:,}" for solver, budget in columns)])
        ratios = []
        for problem in SUITES[suite]:
            found, cells = gaps(suite, problem, seeds, cached, workers), []
            ratios.append([])
            for solver, budget in columns:
                gap, peer = min(
                    (gap, key[0]) for key, gap in found.items() if key[0] not in OURS and key[1] == budget
                )
                ratios[-1].append(found[solver, budget] / gap)
                cells.append(f"{ratios[-1][-1]:.2f} of {gap:.2g} ({peer})")
            print_row([problem, *cells])
        print_row(["Geometric mean", *(f"{geometric_mean(column):.2f}" for column in np.transpose(ratios))])


if __name__ == "__main__":
    run_command(main)
