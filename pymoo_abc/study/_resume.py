"""Going on with a saved study: which of its runs still stand, and what it gains."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pymoo_abc._workers import Finished
from pymoo_abc.study._algorithms import Contender
from pymoo_abc.study._identity import contradicts, problem_identity, same_result
from pymoo_abc.study._manifest import EntryName, Manifest
from pymoo_abc.study._plan import Key, Plan, Run
from pymoo_abc.study._problems import Task
from pymoo_abc.study._store import Store

#: Makes these runs, and yields each one's key and result.
MakeRuns = Callable[[Iterable[Key]], Finished]


class _Repeats(NamedTuple):
    runs: int
    #: Whether they cover every partner that the entry has saved runs with.
    is_complete: bool


def resume(
    folder: Path, plan: Plan, contenders: dict[str, Contender], tasks: dict[str, Task], make: MakeRuns
) -> tuple[Store, dict[Key, Run]]:
    """The folder, extended to hold `plan`, and the runs of `plan` that need not be made again."""
    algorithms = {label: entry.identity for label, entry in contenders.items()}
    wanted = Manifest.of(plan, algorithms, {k: problem_identity(entry.make) for k, entry in tasks.items()})
    store, keys = Store.claim(folder, wanted), plan.every_run()
    saved = store.manifest
    runs = {key: run for key, run in store.runs(keys).items() if run.error is None}
    older = saved.superseded(wanted)

    runs = {key: run for key, run in runs.items() if ("problems", key.problem) not in older}
    for label in tasks:
        if label in saved.probes and ("problems", label) not in older:
            sample = _sample(store, label, runs)
            if sample and contradicts(tasks[label].make, saved.probes[label], sample):
                store.refuse(f"its {label!r} gave other values")

    doubted = saved.doubted(wanted)
    repeated = {name: _confirm(store, name, plan, older, make) for name in doubted}

    # An older algorithm's runs stand for as long as no new one would join them.
    unfinished = {key.algorithm for key in keys if key not in runs}
    outdated = [
        (kind, label)
        for kind, label in older
        if kind == "problems" or label in unfinished or not saved.knows(kind, label, wanted)
    ]
    runs = {key: run for key, run in runs.items() if ("algorithms", key.algorithm) not in outdated}
    store.extend(
        wanted, outdated, trusted=doubted, proved=[name for name in doubted if repeated[name].is_complete]
    )

    for (_, label), (count, _) in repeated.items():
        if count:
            _warn(
                f"the hash of {label!r} in {folder} differs, as it does after an upgrade of Python. It is "
                f"taken to be the same, because it repeated {count} of its saved runs. If you did change it, "
                "this label no longer stands for one thing: give the new version another."
            )
    for kind, label in older:
        change = "searches differently" if kind == "algorithms" else "is judged differently"
        former = saved.former_label(kind, label, wanted)
        outcome = f"They are kept as {former!r}, and made anew." if (kind, label) in outdated else ""
        _warn(
            f"the runs of {label!r} in {folder} are from pymoo-abc {saved.release(kind, label)}, and "
            f"it {change} now. {outcome}".strip()
        )
    then, now = saved.made_with, wanted.made_with
    changed = [f"{name} {then[name]}" for name in now if then.get(name, now[name]) != now[name]]
    if changed and len(runs) < len(keys):
        _warn(f"{folder} was begun with {', '.join(changed)}; new runs may give other numbers")
    return store, runs


def _confirm(store: Store, name: EntryName, plan: Plan, older: list[EntryName], make: MakeRuns) -> _Repeats:
    """Refuse a doubted entry unless it repeats its first saved run with each partner."""
    label = name[1]
    own = [key for key in store.manifest.plan.every_run() if name in _names(key)]
    finished = [run for run in store.runs(own, warn=False).values() if run.error is None]
    firsts: dict[tuple[str, str], Run] = {}
    for run in finished:
        algorithm, problem, _ = run.key
        is_named = algorithm in plan.seeds and problem in plan.best_known
        if is_named and _names(run.key).isdisjoint(older):
            firsts.setdefault((algorithm, problem), run)

    doubt = f"its {label!r} has other settings or code, or was saved under another Python"
    if finished and not firsts:
        partner = "a problem" if name[0] == "algorithms" else "an algorithm"
        store.refuse(f"{doubt} (to find out, name {partner} that it has saved runs with)")
    expected = {run.key: run for run in firsts.values()}
    with closing(make(expected)) as results:
        for key, result in results:
            if not (isinstance(result, Run) and same_result(result, expected[key])):
                store.refuse(
                    f"{doubt}, and the run of {key} came out differently (a new label would add this one; if "
                    "nothing has changed, make this call once under the Python that began the study)"
                )
    return _Repeats(len(expected), firsts.keys() == {run.key[:2] for run in finished})


def _names(key: Key) -> set[EntryName]:
    return {("algorithms", key.algorithm), ("problems", key.problem)}


def _sample(store: Store, problem: str, runs: dict[Key, Run]) -> Run | None:
    """A saved run on `problem` that holds a point, if need be by an algorithm that this call leaves out."""
    found = [run for key, run in runs.items() if key.problem == problem and run.x is not None]
    if not found:
        firsts = [
            Key(name, problem, seed)
            for name, seeds in store.manifest.plan.seeds.items()
            for seed in seeds[:1]
        ]
        # A damaged file is reported where its run is wanted.
        found = [run for run in store.runs(firsts, warn=False).values() if run.x is not None]
    return found[-1] if found else None


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)
