"""What the power flow costs in a new process: on its first use, and as the grid grows."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np
from _matpower import case_path
from _tables import print_head, print_row, run_command
from pandapower import networks

from problems import ReactivePowerProblem

NETS = ("case300", "case1354pegase", "case1888rte", "case2869pegase")
BATCH, LARGE_BATCH, TURNS = 25, 400, 9
CASE = str(case_path("case14"))
ANSWER = (
    "from problems.power import ReactivePowerProblem, read_net; from pymoo_abc.rpo import optimise; "
    f"optimise(ReactivePowerProblem(read_net({CASE!r}, tap_step=0.0125)))"
)
STARTS = {
    "`import pandapower`": ["-c", "import pandapower"],
    "The same, with one `runpp`": [
        "-c",
        "import pandapower.networks as n, pandapower as pp; pp.runpp(n.case14(), numba=False)",
    ],
    "Importing, reading and `optimise`": ["-c", ANSWER],
    "The command, with its files and plots": ["-m", "pymoo_abc", "rpo", CASE, "--tap-step", "0.0125"],
}
EVALUATION = ["-c", "from problems import IEEE30RPO; p = IEEE30RPO(); p.evaluate(p.present)"]


def seconds(arguments: list[str], cache: str | None = None) -> float:
    """The CPU time of a new process. Without `cache`, numba's is empty, as after installing."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or folder}
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
        )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def start() -> None:
    """Whole processes, against merely importing pandapower. The grid is MATPOWER's case14."""
    times = {name: min(seconds(arguments) for _ in range(3)) for name, arguments in STARTS.items()}
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            times[f"One evaluation of `IEEE30RPO`, with numba's cache {state}"] = seconds(EVALUATION, cache)
    print_head(["A new process", "Seconds", "Ratio"])
    for name, spent in times.items():
        print_row([name, f"{spent:.1f}", f"{spent / times['`import pandapower`']:.1f}"])


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def row(name: str) -> None:
    """One net of `growth`. Candidates lie within a tenth of each range from the present settings."""
    small_problem = ReactivePowerProblem(networks.case9())
    small_problem.evaluate(small_problem.present)
    idle = peak_mb()
    net = getattr(networks, name)()
    started = time.perf_counter()
    problem = ReactivePowerProblem(net)
    building = time.perf_counter() - started
    far = np.random.default_rng(1).uniform(problem.xl, problem.xu, (LARGE_BATCH, problem.n_var))
    X = problem.present + 0.1 * (far - problem.present)
    if not (problem.fast and np.isfinite(problem.evaluate(X[:BATCH])[0]).all()):
        raise SystemExit(f"{name} is not solved by the compiled power flow")
    memory = peak_mb()

    best = dict.fromkeys([(BATCH, 1), (LARGE_BATCH, 1), (LARGE_BATCH, 2)], np.inf)
    for _ in range(TURNS):
        for size, threads in best:
            os.environ["OMP_NUM_THREADS"] = str(threads)
            seconds = timeit.timeit(lambda size=size: problem.evaluate(X[:size]), number=LARGE_BATCH // size)
            best[size, threads] = min(best[size, threads], 1e6 * seconds / LARGE_BATCH)
    small, one, two = best.values()
    times = f"{building:.1f}", f"{small:.0f}", f"{small / len(net.bus):.2f}", f"{one / two:.2f}"
    print_row([f"`{name}`", problem.n_var, *times, f"{memory - idle:.0f}", f"{peak_mb():.0f}"])


def growth() -> None:
    """Time and memory from 300 to 2869 buses, and the gain from a second core, which must be idle."""
    times = "Build, s", "µs a candidate", "µs a bus", f"Gain from two cores, batch of {LARGE_BATCH}"
    print_head(["Net", "Controls", *times, "Added memory, MB", "Peak, MB"])
    sys.stdout.flush()
    subprocess.run([sys.executable, *EVALUATION], check=True)  # fills numba's cache, so no row compiles
    for name in NETS:
        subprocess.run([sys.executable, __file__, "row", name], check=True)


if __name__ == "__main__":
    run_command(start, growth, row)
