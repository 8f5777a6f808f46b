"""Spreading jobs over this machine's cores or a Dask cluster. Results come back as they finish."""

import time
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain, islice
from pickle import PicklingError
from queue import Empty, SimpleQueue
from typing import Any, Protocol

import cloudpickle
from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from pymoo_abc._extras import require
from pymoo_abc.colony.checks import check_count

Jobs = Iterable[tuple[Hashable, Any]]
Finished = Generator[tuple[Any, Any], None, None]
#: Seconds without a Dask worker before a warning, and before giving up on a cluster that has lost them all.
_WARN_AFTER, _GIVE_UP_AFTER = 10.0, 60.0
#: How long Dask waits for a scheduler by default, and how long we do.
_DASK_PATIENCE, _OUR_PATIENCE = "30s", "10s"
#: The jobs on a Dask scheduler at a time: so many, and so many more for each thread of its workers.
_QUEUED, _QUEUED_PER_THREAD = 16, 4


class Died:
    """Stands for the result of a job whose process ended, also when the job ran alone."""


class Runner(Protocol):
    def __call__(self, function: Callable[[Any], Any], jobs: Jobs) -> Finished:
        """Yield `(key, function(job))` or `(key, Died())` for each `(key, job)`, in the order of finishing.

        `jobs` is read only a little ahead of the workers. What `function` raises is raised here.
        Close the generator to stop the jobs under way.
        """


@contextmanager
def runner(workers: int | None, dask: Any) -> Iterator[Runner]:
    """Check a user's `workers` and `dask` arguments, and connect if there is anything to connect to."""
    if dask is None:
        count = cpu_count() if workers is None or workers == -1 else workers
        check_count("workers", count, 1)
        yield partial(_with_joblib, workers=count) if count > 1 else _in_this_process
        return
    if workers is not None:
        raise ValueError("give workers or dask, not both: a Dask cluster has its own workers")
    require("dask", "distributed")
    from distributed import Client

    if isinstance(dask, Client):
        yield partial(_with_dask, client=dask)
    elif isinstance(dask, str) and dask.strip():
        try:
            client = Client(dask.strip(), set_as_default=False, timeout=_patience())
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {dask}") from error
        with client:
            yield partial(_with_dask, client=client)
    else:
        raise TypeError(f"dask must be a distributed.Client or a scheduler's address, not {dask!r}")


def _patience() -> Any:
    """How long to wait for a scheduler: less than Dask's half minute, unless the user has set a time."""
    import dask

    configured = dask.config.get("distributed.comm.timeouts.connect")
    return _OUR_PATIENCE if configured == _DASK_PATIENCE else configured


def _in_this_process(function: Callable[[Any], Any], jobs: Jobs) -> Finished:
    for key, job in jobs:
        yield key, function(job)


def _sealed(function: Callable[[Any], Any], key: Hashable, job: Any) -> Callable[[], tuple[Any, Any]]:
    """The job as a call that any Python can unpickle, since a failure to do so would kill the worker."""
    try:
        payload = cloudpickle.dumps((function, key, job))
    except (TypeError, PicklingError) as error:
        raise TypeError(
            f"an algorithm or problem cannot be pickled, so it cannot go to other processes ({error}). "
            "Pass a function that builds it anew, or use one worker."
        ) from error

    def sealed_job() -> tuple[Any, Any]:
        import pickle

        try:
            function, key, job = pickle.loads(payload)
        except (Exception, SystemExit) as error:
            message = (
                f"a worker cannot load its job ({type(error).__name__}: {error}). "
                "Workers need the same packages and modules as this process."
            )
            kind = ModuleNotFoundError if type(error) is ModuleNotFoundError else ImportError
            raise kind(message) from None
        return key, function(job)

    return sealed_job


def _with_joblib(function: Callable[[Any], Any], jobs: Jobs, workers: int) -> Finished:
    rest = iter(jobs)
    first = list(islice(rest, workers))
    workers = max(2, len(first))  # with one, joblib would stay in this process
    while first:
        sent: dict[Hashable, Any] = {}
        waiting = chain(first, rest)
        try:
            yield from _pool(function, waiting, workers, sent)
            return
        except TerminatedWorkerError:
            # One death stops the whole pool. The jobs under way go again alone, to find the one at fault.
            for key in list(sent)[:workers]:
                try:
                    yield from _pool(function, [(key, sent.pop(key))], workers, {})
                except TerminatedWorkerError:
                    yield key, Died()
        first, rest = [*sent.items(), *islice(waiting, 1)], waiting


def _pool(function: Callable[[Any], Any], jobs: Jobs, workers: int, sent: dict[Hashable, Any]) -> Finished:
    """Run `jobs`, keeping in `sent` those that have been taken but have not finished."""

    def calls() -> Iterator[Any]:
        for key, job in jobs:
            sent[key] = job
            yield delayed(_sealed(function, key, job))()

    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(workers, batch_size=1, max_nbytes=None, return_as="generator_unordered")
    with closing(parallel(calls())) as results:
        for key, result in results:
            del sent[key]
            yield key, result


def _with_dask(function: Callable[[Any], Any], jobs: Jobs, client: Any) -> Finished:
    """Dask repeats the jobs of a worker that dies, and gives up on one that saw several die."""
    suspects: list[tuple[Hashable, Any]] = []
    yield from _submit(function, jobs, client, suspects, had_workers=False)
    for key, job in suspects:  # alone, since it may only have shared its workers with the job at fault
        again: list[tuple[Hashable, Any]] = []
        yield from _submit(function, [(key, job)], client, again, had_workers=True)
        if again:
            yield key, Died()


def _submit(
    function: Callable[[Any], Any],
    jobs: Jobs,
    client: Any,
    given_up: list[tuple[Hashable, Any]],
    had_workers: bool,
) -> Finished:
    from distributed import KilledWorker

    waiting = iter(jobs)
    finished: SimpleQueue[Any] = SimpleQueue()
    sent: dict[Any, tuple[Hashable, Any]] = {}
    try:
        while True:
            threads = sum(client.nthreads().values())
            had_workers |= threads > 0
            # Keep the workers fed, without a copy of every job on the scheduler.
            room = _QUEUED + _QUEUED_PER_THREAD * threads - len(sent)
            for key, job in islice(waiting, max(0, room)):
                future = client.submit(_sealed(function, key, job), pure=False)
                sent[future] = key, job
                future.add_done_callback(finished.put)
            if not sent:
                return
            future = _next_finished(finished, client, had_workers)
            try:
                yield future.result()
            except KilledWorker:
                given_up.append(sent[future])
            except CancelledError as error:
                raise ConnectionError(f"the Dask scheduler was lost, or dropped a job: {error}") from error
            del sent[future]
            future.release()
    finally:
        for future in sent:
            future.release()


def _next_finished(finished: SimpleQueue[Any], client: Any, had_workers: bool) -> Any:
    """Wait for a job, but not in silence for a first worker, nor for ever for workers that are gone."""
    import dask

    dask_decides = dask.config.get("distributed.scheduler.no-workers-timeout", None) is not None
    last_seen, warned = time.monotonic(), False
    while True:
        try:
            return finished.get(timeout=1)
        except Empty:
            pass
        try:
            if client.nthreads():
                last_seen, had_workers = time.monotonic(), True
        except OSError as error:
            raise ConnectionError(f"the Dask scheduler was lost: {error}") from error
        idle = time.monotonic() - last_seen
        if had_workers and idle > _GIVE_UP_AFTER and not dask_decides:
            raise ConnectionError(f"the Dask cluster has lost all its workers, and none came in {idle:.0f} s")
        if idle > _WARN_AFTER and not warned:
            warnings.warn("the Dask cluster has no workers; waiting for one", RuntimeWarning, stacklevel=2)
            warned = True
