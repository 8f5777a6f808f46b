"""AdaptiveABC and its peers on the standard suites, by the share of targets that a run reaches."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from _peers import PLANNERS, cmaes_with_margin, cobyqa, scipy_de, slsqp, with_pycma
from _scores import (
    CEC_GROUPS,
    GROUPS,
    TARGETS,
    Judged,
    Solver,
    bbob_run,
    cec_run,
    g_run,
    mixint_run,
    standard_error,
    with_pymoo,
)
from _tables import print_head, print_row, run_command
from joblib import Parallel, delayed
from pymoo.algorithms.soo.nonconvex.sres import SRES

from pymoo_abc import JAABC5, AdaptiveABC

OURS = "AdaptiveABC"
SOLVERS = PLANNERS | {
    OURS: with_pymoo(AdaptiveABC),
    "JA-ABC5": with_pymoo(JAABC5),
    "SLSQP with restarts": slsqp,
    "COBYQA": cobyqa,
    "lq-CMA-ES": with_pycma(surrogate=True),
    "differential_evolution": scipy_de,
    "SRES": with_pymoo(SRES),
    "CMA-ES with margin": cmaes_with_margin,
}
#: Evaluations per variable at which BBOB's runs are plotted, and those of them that the table shows.
PLOTTED, SHOWN = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000), (20, 100, 500, 5000)
#: The numbers of rounds after which runs on many workers are scored.
ROUNDS = (30, 100, 300)
ALL_24 = range(1, 25)
Groups = dict[str, Sequence[int]]


class Entrant(NamedTuple):
    """Peers that take milliseconds an evaluation get fewer runs, and shorter ones."""

    name: str
    runs: int
    longest: float = np.inf


def curve(
    run: Callable[..., Judged], name: str, problem: int, number: int, budgets: list[int]
) -> list[float]:
    """One run's score after each budget, and whether it found a feasible point."""
    separate = budgets if name in PLANNERS else budgets[-1:]
    runs = {budget: run(SOLVERS[name], problem, number, budget=budget) for budget in separate}
    last = runs[budgets[-1]]
    return [*(runs.get(budget, last).score(budget) for budget in budgets), last.error < np.inf]


def problems_named(problems: Sequence[int], chosen: np.ndarray) -> str:
    numbers = np.compress(chosen, problems)
    return ", ".join(map(str, numbers)) if len(numbers) < 10 else f"{len(numbers)} problems"


def race(
    run: Callable[..., Judged],
    groups: Groups,
    entrants: list[Entrant],
    budgets: list[int],
    workers: int,
    shown: list[int] | None = None,
) -> dict[str, np.ndarray]:
    """Print a row for each entrant, and return its scores by problem, run and budget.

    The columns after the standard error are of the entrant's longest budget.
    """
    problems, shown, tables = np.concatenate(list(groups.values())).tolist(), shown or budgets, {}
    titles = "Largest standard error", *groups, "Feasible", "Unsolved", f"Ahead of {OURS} by 0.1 on"
    print_head(["Optimiser", "Runs", *(f"{budget:,}" for budget in shown), *titles])
    for name, runs, longest in entrants:
        own = [budget for budget in budgets if budget <= longest]
        flat = Parallel(workers)(
            delayed(curve)(run, name, *case, own) for case in product(problems, range(runs))
        )
        results = np.reshape(flat, (len(problems), runs, -1))
        table = tables[name] = results[..., :-1]
        overall, last = dict(zip(own, table.mean(axis=(0, 1)), strict=True)), table[..., -1].mean(axis=1)
        ours = tables.get(OURS, table)[..., len(own) - 1].mean(axis=1)
        print_row(
            [
                name,
                runs,
                *(overall.get(budget, "") for budget in shown),
                max(standard_error(table[..., k]) for k in range(len(own))),
                *(f"{last[np.isin(problems, group)].mean():.2f}" for group in groups.values()),
                f"{results[..., -1].mean():.0%}",
                problems_named(problems, last < 1),
                problems_named(problems, last >= ours + 0.1),
            ]
        )
    return tables


def draw(tables: dict[str, np.ndarray], dim: int, path: Path) -> None:
    figure, panels = plt.subplots(2, 3, figsize=(9, 6.2), sharex=True, sharey=True, layout="constrained")
    for k, (name, table) in enumerate(tables.items()):
        style = {"color": f"C{k - 1}", "linewidth": 1.3, "linestyle": "--" if name in PLANNERS else "-"}
        if name == OURS:
            style = {"color": "black", "linewidth": 2.6, "zorder": 3}
        groups = {"All 24 functions": ALL_24} | GROUPS
        for panel, (group, functions) in zip(panels.flat, groups.items(), strict=True):
            scores = table[np.array(functions) - 1].mean(axis=(0, 1))
            panel.semilogx(np.multiply(PLOTTED[: len(scores)], dim), scores, label=name, **style)
            panel.set(title=group, ylim=(0, 1.02))
            panel.spines[["top", "right"]].set_visible(False)
            panel.grid(color="0.92")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    figure.supxlabel(f"Evaluations, with {dim} variables", fontsize="medium")
    figure.supylabel("Share of the BBOB targets reached", fontsize="medium")
    figure.savefig(path, dpi=100)


def bbob(
    dim: int = 10,
    budget: int = 5000,
    runs: int = 10,
    peer_runs: int = 5,
    only: str = "",
    walls: bool = False,
    plot: Path | None = None,
    workers: int = 1,
) -> None:
    """BBOB's 24 functions, with up to BUDGET x DIM evaluations. ONLY: parts of names, between commas.

    WALLS moves the box so that each variable's optimum is 5 % from a bound.
    """
    entrants = [
        Entrant(OURS, runs),
        Entrant("JA-ABC5", peer_runs),
        Entrant("SLSQP with restarts", peer_runs),
        Entrant("COBYQA", 1, 100 * dim),
        Entrant("lq-CMA-ES", 1, 500 * dim),
        *(Entrant(name, peer_runs) for name in ("differential_evolution", "L-SHADE", "RCMAES")),
    ]
    entrants = [each for each in entrants if any(part in each.name for part in only.split(","))]
    plotted, shown = ([mark * dim for mark in marks if mark <= budget] for marks in (PLOTTED, SHOWN))
    run = partial(bbob_run, n_var=dim, walls=walls)
    tables = race(run, GROUPS, entrants, plotted if plot else shown, workers, shown)
    if plot:
        draw(tables, dim, plot)


def cec(dim: int = 10, budget: int = 5000, runs: int = 10, workers: int = 1) -> None:
    """CEC 2017's 29 functions, with BUDGET x DIM evaluations, against the family of its winners."""
    entrants = [Entrant(name, runs) for name in (OURS, *PLANNERS)]
    race(partial(cec_run, n_var=dim), CEC_GROUPS, entrants, [budget * dim], workers)


def constrained(workers: int = 1) -> None:
    """pymoo's constrained problems g1 to g24."""
    entrants = [Entrant(OURS, 10), Entrant("SLSQP with restarts", 10), Entrant("COBYQA", 1, 200)]
    entrants += [Entrant("SRES", 2), Entrant("JA-ABC5", 2)]
    race(g_run, {"All": ALL_24}, entrants, [200, 2000, 20_000], workers)


def mixint(dim: int = 10, budget: int = 1000, runs: int = 3, workers: int = 1) -> None:
    """COCO's bbob-mixint, with BUDGET x DIM evaluations on RUNS instances."""
    entrants = [Entrant(OURS, runs), Entrant("CMA-ES with margin", runs)]
    race(partial(mixint_run, n_var=dim), GROUPS, entrants, [budget * dim], workers)


def in_rounds(solver: Solver, function: int, run: int, dim: int, workers: int) -> list[float]:
    """The rounds to the last target, the score at each mark, and the evaluations and rounds of the run."""
    judged = bbob_run(solver, function, run, dim, ROUNDS[-1] * workers)
    rounds, spent = np.ceil(np.divide(judged.batches, workers)).cumsum(), np.cumsum(judged.batches)
    needed = np.append(rounds, np.inf)[spent.searchsorted(judged.evaluations_to(TARGETS[-1]))]
    scores = [judged.score(spent[rounds <= mark][-1]) for mark in ROUNDS]
    return [needed, *scores, spent[-1], rounds[-1]]


def batches(dim: int = 10, batch_size: int = 64, runs: int = 3) -> None:
    """BBOB on BATCH_SIZE simulated workers. In a round each makes one evaluation."""
    solvers = {
        f"`AdaptiveABC(batch_size={batch_size})`": with_pymoo(lambda: AdaptiveABC(batch_size=batch_size)),
        f"CMA-ES, population {batch_size}": with_pycma(batch_size),
    }
    print_head(["Optimiser", "Busy", *(f"{mark} rounds" for mark in ROUNDS), *GROUPS])
    needed = []
    for name, solver in solvers.items():
        flat = [in_rounds(solver, *case, dim, batch_size) for case in product(ALL_24, range(runs))]
        to_target, *scores, spent, rounds = np.reshape(flat, (24, runs, -1)).transpose(2, 0, 1)
        groups = [f"{scores[-1][np.array(group) - 1].mean():.2f}" for group in GROUPS.values()]
        print_row(
            [name, f"{spent.sum() / (batch_size * rounds.sum()):.1%}", *(s.mean() for s in scores), *groups]
        )
        needed.append(np.median(to_target, axis=1))
    solved = np.flatnonzero(np.isfinite(needed).any(axis=0))
    print_head(["Median rounds to 1e-8", *(f"f{k + 1}" for k in solved)])
    for name, medians in zip(solvers, needed, strict=True):
        print_row([name, *(f"{median:.0f}" if median < np.inf else "-" for median in medians[solved])])


if __name__ == "__main__":
    run_command(bbob, cec, constrained, mixint, batches)
