"""What reading a grid or its profiles costs as it grows, and how soon an oversized one is refused. For Linux.

Each file is read in a fork of this process, with its address space capped at 3 GB. Times are CPU seconds, and
memory is the growth of the resident set.
"""

import logging
import multiprocessing
import resource
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
from _tables import print_head, print_row
from scipy.io import savemat

from problems.power import GridError, read_net, read_profiles
from problems.power.files.matpower.script import read_script

CAP = 3 * 2**30
METERS = 50
#: Each file and its usual size: buses for a grid, and else time steps.
USUAL = {"grid.m": 20_000, "grid.mat": 20_000, "grid.json": 10_000, "grid.xlsx": 2_000, "grid.raw": 10_000}
USUAL |= {"wide.csv": 35_040, "long.csv": 35_040, "wide.xlsx": 2_976}
BUS = "1 10.5 2.25 0 1.5 1 1.0123 -3.456 110 1 1.1 0.9;\n"


def write_chain(path: Path, buses: int) -> None:
    """A chain with a generator at every fifth bus and a transformer as every fourth branch."""
    with path.open("w") as file:
        file.write("function mpc = chain\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n")
        file.writelines(f"{i} {3 if i == 1 else 1 + (i % 5 == 1)}{BUS[1:]}" for i in range(1, buses + 1))
        file.write("];\nmpc.gen = [\n")
        file.writelines(f"{i} 50 0 40 -40 1.02 100 1 90 0;\n" for i in range(1, buses + 1, 5))
        file.write("];\nmpc.branch = [\n")
        taps = (0.98, 0, 0, 0)
        file.writelines(f"{i} {i + 1} 0.01 0.1 0 90 0 0 {taps[i % 4]} 0 1;\n" for i in range(1, buses))
        file.write("];\n")


def write_raw(path: Path, buses: int) -> None:
    """The same chain."""
    numbers, ends = range(1, buses + 1), range(1, buses)
    sections = [
        (f"{i},'B{i}',110,{3 if i == 1 else 1 + (i % 5 == 1)},1,1,1,1.0,0.0" for i in numbers),
        (f"{i},'1',1,1,1,10.5,2.25,0,0,0,0,1,1" for i in numbers),
        (f"{i},'1',1,0,1.5" for i in numbers),
        (f"{i},'1',50,0,40,-40,1.02,0,100,0,1,0,0,1,1,100,90,0,1,1" for i in numbers[::5]),
        (f"{i},{i + 1},'1',0.01,0.1,0,90,0,0,0,0,0,0,1" for i in ends if i % 4),
        (
            f"{i},{i + 1},0,'1',1,1,1,0,0,2,'',1\n0.01,0.1,100\n0.98,0,0,90,0,0,1,0,1.1,0.9,1.1,0.9,21\n1,0"
            for i in ends[3::4]
        ),
    ]
    path.write_text("0,100,33,0,0,50\n\n\n" + "".join("\n".join(each) + "\n0\n" for each in sections) + "Q\n")


def write_profiles(path: Path, steps: int) -> None:
    """Quarter hours of `METERS` loads: a column for each, or in long.csv a row for each meter and time."""
    times = pd.date_range("2024-01-01", periods=steps, freq="15min", name="time")
    frame = pd.DataFrame(np.random.default_rng(1).uniform(100, 900, (steps, METERS)).round(2), times)
    if path.stem == "long":
        frame.rename_axis(columns="load").stack().rename("p_kw").to_csv(path)
    else:
        getattr(frame.add_prefix("load.p_kw."), "to_csv" if path.suffix == ".csv" else "to_excel")(path)


def read(path: Path) -> object:
    if path.stem not in ("wide", "long"):
        return read_net(path)
    net = pp.create_empty_network()
    pp.create_loads(net, [pp.create_bus(net, 20)] * METERS, 0.5)
    return read_profiles(path, net)


def write_grid(path: Path, buses: int) -> None:
    if path.suffix == ".raw":
        return write_raw(path, buses)
    write_chain(script := path.with_suffix(".m"), buses)
    if path.suffix == ".mat":
        savemat(path, read_script(script.read_text())[0])
    elif path.suffix != ".m":
        (pp.to_json if path.suffix == ".json" else pp.to_excel)(read_net(script), str(path))


def write_far_note(path: Path) -> None:
    write_grid(path, 5)
    book = openpyxl.load_workbook(path)
    book["bus"].cell(1_048_576, 400, "checked")
    book.save(path)


def write_packed_workbook(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", b"<si><t>a</t></si>" * 20_000_000)


def write_many_buses(path: Path) -> None:
    net = pp.create_empty_network()
    pp.create_buses(net, 3_000_000, 110.0)
    pp.to_json(net, str(path))


def write_large_file(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(4 * 2**30)


def text(make: Callable[[], str]) -> Callable[[Path], object]:
    return lambda path: path.write_text(make())


OVERSIZED: list[tuple[str, str, Callable[[Path], object]]] = [
    ("3 million buses", ".m", text(lambda: "mpc.bus = [\n" + f"1 {BUS}" * 3_000_000 + "];")),
    ("20,000 lines of `%{`", ".m", text(lambda: "%{\n" * 20_000)),
    ("one row of 50 million numbers", ".m", text(lambda: "mpc.bus = [" + "1 " * 50_000_000 + "];")),
    ("10 million statements", ".m", text(lambda: "a = 1;\n" * 10_000_000)),
    ("a matrix doubled 100 times", ".m", text(lambda: "a = 1;\n" + "a = [a a];\n" * 100)),
    ("5,000 nested brackets", ".m", text(lambda: "a = " + "[" * 5000)),
    (
        "3 million buses",
        ".mat",
        lambda p: savemat(p, {"bus": np.zeros((3_000_000, 13))}, do_compression=True),
    ),
    ("a note in cell (1048576, 400)", ".xlsx", write_far_note),
    ("340 MB once unpacked", ".xlsx", write_packed_workbook),
    ("5,000 nested brackets", ".json", text(lambda: "[" * 5000)),
    ("3 million buses", ".json", write_many_buses),
    ("4 GB", ".json", write_large_file),
    ("1 million buses", ".raw", lambda path: write_raw(path, 1_000_000)),
    ("100,000 unknown names", ".csv", text(lambda: "t" + ",Farm MW" * 100_000 + "\n0" + ",1" * 100_000)),
    ("30 million lines", ".csv", text(lambda: "load.p_mw.0\n" + "1\n" * 30_000_000)),
]


def measure(path: Path) -> tuple[str, float, float]:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    try:
        read(path)
        outcome = "read"
    except GridError as error:
        outcome = "out of memory" if isinstance(error.__cause__, MemoryError) else "refused"
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return outcome, time.process_time() - started, grown / 1024


def forked(function: Callable[..., object], *arguments: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def write_oversized(row: int, path: Path) -> None:
    OVERSIZED[row][2](path)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    logging.disable()
    print_head(["File", "Buses or steps", "Seconds", "MB", "Ten times as many: time", "Memory"])
    for name, usual in USUAL.items():
        costs = []
        for size in (usual, 10 * usual):
            forked(write_grid if name.startswith("grid") else write_profiles, path := folder / name, size)
            outcome, *cost = forked(measure, path)
            if outcome != "read":
                raise SystemExit(f"{name} of size {size}: {outcome}")
            costs.append(cost)
        (seconds, memory), growth = costs[0], np.divide(costs[1], costs[0])
        print_row([name, f"{usual:,}", f"{seconds:.2f}", f"{memory:.0f}", *(f"x {g:.1f}" for g in growth)])
    print_head(["File", "Holds", "Outcome", "Seconds", "MB"])
    for row, (title, suffix, _) in enumerate(OVERSIZED):
        forked(
            write_oversized, row, path := folder / (f"oversized{suffix}" if suffix != ".csv" else "wide.csv")
        )
        outcome, seconds, memory = forked(measure, path)
        print_row([suffix, title, outcome, f"{seconds:.1f}", f"{memory:.0f}"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
