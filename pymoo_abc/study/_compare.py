"""Running a study, and opening a saved one."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import partial
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from pymoo_abc._workers import Died, Finished, runner
from pymoo_abc.colony.checks import check_count
from pymoo_abc.study._algorithms import contender
from pymoo_abc.study._entries import labelled
from pymoo_abc.study._plan import Budget, Key, Plan, Run
from pymoo_abc.study._problems import task
from pymoo_abc.study._resume import resume
from pymoo_abc.study._run import Job, run
from pymoo_abc.study._store import Store
from pymoo_abc.study._study import Study

_DEFAULT_EVALUATIONS = 50_000
_DIED = "WorkerDied: the process ended during this run, by a crash or for lack of memory"


def compare(
    algorithms: Any,
    problems: Any,
    *,
    seeds: int | Iterable[int] | Mapping[str, int | Iterable[int]] = 10,
    evaluations: int | None = None,
    generations: int | None = None,
    n_var: int = 30,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    dask: Any = None,
    progress: bool = True,
) -> Study:
    """Run every algorithm on every problem, once for each seed.

    Parameters
    ----------
    algorithms
        One, a list, or a dict by label. Each is a name with optional settings (`"JAABC5"`,
        `"DE:pop_size=50"`, `"pygmo.sade"`), a pymoo or pygmo algorithm, or a class or function that builds
        one. A pygmo algorithm may come as the pair `(algorithm, population size)`.
    problems
        One, a list, or a dict by label. Each is a name (`"f4"`, `"IEEE30RPO:fixed_dispatch"`, `"pymoo.g1"`),
        a pymoo or pygmo problem with finite bounds, or a class or function that builds one. With several
        objectives a run's value is the share of the hypervolume that it misses, of the front of all runs.
    seeds
        A number n for the seeds 1 to n, a list of seeds, or a dict of either by algorithm label.
    evaluations, generations : int, optional
        The budget of each run, in one unit or the other. The default is 50,000 evaluations.
    n_var : int
        The dimension of the benchmark functions given by name.
    folder : path, optional
        Where each run is saved as it ends. A later call with the same budget runs only what is missing or
        failed, and may add seeds, algorithms and problems. It returns what it names; `load` gives all.
    workers : int, optional
        Processes on this machine; one a core by default. With 1, everything runs in this process.
    dask : distributed.Client or str, optional
        A client, or a scheduler's address, to run on a cluster instead.
    progress : bool
        Whether to show a progress bar on a terminal or in a notebook.

    Returns
    -------
    Study
        The runs, with their tables and plots. A run that raised an error is recorded, and gives a warning.
    """
    budget = _budget(evaluations, generations)
    contenders = labelled("algorithm", algorithms, partial(contender, budget=budget))
    each = _seeds_by_algorithm(seeds, list(contenders))
    tasks = labelled("problem", problems, partial(task, n_var=n_var))
    for entry, problem in product(contenders.values(), tasks.values()):
        entry.check_fits(problem.label, problem.n_obj)
    plan = Plan(budget, each, {label: entry.best_known for label, entry in tasks.items()})

    with runner(workers, dask) as run_all:

        def make(keys: Iterable[Key]) -> Finished:
            jobs = [(key, Job(key, contenders[key.algorithm], tasks[key.problem], budget)) for key in keys]
            return run_all(run, jobs)

        store = None
        runs: dict[Key, Run] = {}
        if folder is not None:
            store, runs = resume(Path(folder).expanduser(), plan, contenders, tasks, make)
        keys = [key for key in plan.every_run() if key not in runs]
        with _progress_bar(progress and bool(keys)) as bar, closing(make(keys)) as results:
            row = bar.add_task("Runs", total=len(runs) + len(keys), completed=len(runs))
            for key, result in results:
                runs[key] = Run(key, error=_DIED) if isinstance(result, Died) else result
                if store:
                    store.save(runs[key])
                bar.advance(row)

    if failed := [runs[key] for key in keys if runs[key].error is not None]:
        first = failed[0]
        message = f"{len(failed)} of {len(runs)} runs failed. The first was {first.key}: {first.error}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Study(plan, runs)


def load(folder: str | os.PathLike[str]) -> Study:
    """Open a saved study, finished or not. This runs nothing and needs none of the problems.

    Parameters
    ----------
    folder : path
        The `folder` of one or more calls of `compare`.

    Returns
    -------
    Study
        Every run that the folder holds. A damaged run file is left out, with a warning.
    """
    store = Store(Path(folder).expanduser())
    return Study(store.manifest.plan, store.runs())


def _budget(evaluations: int | None, generations: int | None) -> Budget:
    if evaluations is not None and generations is not None:
        raise ValueError("give evaluations or generations, not both")
    if generations is not None:
        amount, unit = generations, "generations"
    else:
        amount, unit = _DEFAULT_EVALUATIONS if evaluations is None else evaluations, "evaluations"
    check_count(unit, amount, 1)
    return Budget(int(amount), unit)


def _seeds_by_algorithm(seeds: Any, labels: list[str]) -> dict[str, list[int]]:
    if not isinstance(seeds, Mapping):
        return dict.fromkeys(labels, _seed_list(seeds))
    if set(seeds) != set(labels):
        raise ValueError(f"a dict of seeds needs exactly the algorithms' labels as keys: {labels}")
    return {label: _seed_list(seeds[label]) for label in labels}


def _seed_list(seeds: Any) -> list[int]:
    if isinstance(seeds, Integral | str) or not isinstance(seeds, Iterable):
        check_count("seeds", seeds, 1)
        return list(range(1, int(seeds) + 1))
    seeds = list(seeds)
    for seed in seeds:
        check_count("a seed", seed, 0)
        if seed >= 2**32:
            raise ValueError(f"a seed must be below 2**32, not {seed}")
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must hold at least one seed and none twice, not {seeds}")
    return [int(seed) for seed in seeds]


def _progress_bar(wanted: bool) -> Progress:
    console = Console(stderr=True)
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
        refresh_per_second=2,
        redirect_stdout=False,
    )
