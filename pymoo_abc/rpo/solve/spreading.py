"""Sends the checks of the outages to several processes, or to Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from problems.power.interface import Formulation, Spread

#: Starting processes pays from so many scenarios times buses, with a run's overhead counted as buses too.
_WORTH_WORKERS, _OVERHEAD_BUSES = 400_000, 500


@contextmanager
def spreading(problem: Formulation, workers: int | None, dask: Any) -> Iterator[Spread]:
    work = len(problem.scenarios) * (len(problem.net.bus) + _OVERHEAD_BUSES)
    if workers is None and dask is None and not (problem.has_outages and work >= _WORTH_WORKERS):
        yield map
        return
    from pymoo_abc._workers import Died, runner

    with runner(workers, dask) as run_all:

        def spread(function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
            with closing(run_all(function, enumerate(jobs))) as finished:
                results = dict(finished)
            if any(isinstance(result, Died) for result in results.values()):
                raise ChildProcessError("A worker died while it checked outages, perhaps out of memory.")
            return [results[number] for number in range(len(jobs))]

        yield spread
