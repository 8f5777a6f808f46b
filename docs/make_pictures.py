"""Draws the guide's pictures from its own examples. `make pictures` runs it, and it needs chromium."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

PICTURES = Path(__file__).resolve().with_name("img")
EXAMPLES = PICTURES.parents[1] / "examples"
_CHROMIUM = (
    "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --user-data-dir=profile"
)


def command(words: str) -> None:
    subprocess.run([sys.executable, "-m", "pymoo_abc", *words.split()], check=True)


def photograph(page: Path, name: str, height: int) -> None:
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags = f"--window-size=920,{height}", f"--screenshot={PICTURES / name}"
    subprocess.run([*_CHROMIUM.split(), *as_root, *flags, page.resolve().as_uri()], check=True)


def report() -> None:
    command("rpo case118")
    photograph(Path("case118-rpo/report.html"), "report.png", 1000)


def schedule() -> None:
    runpy.run_path(str(EXAMPLES / "schedule_a_day.py"))
    page = Path("valley-day/report.html")
    only_the_day = re.sub(r"(?s)<h1.*(?=<section>\s*<h2>The day)", "", page.read_text("utf-8"))
    page.write_text(only_the_day, "utf-8")
    photograph(page, "schedule.png", 830)


def front() -> None:
    study = runpy.run_path(str(EXAMPLES / "from_nsga2.py"))
    # The example's operators are NSGA-II's defaults.
    theirs = minimize(study["problem"], NSGA2(pop_size=100), ("n_gen", 25), seed=1)
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(*study["problem"].pareto_front().T, ".", color="0.82", markersize=14, label="The true front")
    axes.plot(*study["res"].F.T, ".", color="C0", markersize=4, label="ParetoABC")
    axes.plot(*theirs.F.T, "x", color="C1", markersize=5, label="NSGA-II")
    axes.set(xlabel="First objective", ylabel="Second objective", title="ZDT3 after 2,500 evaluations")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(PICTURES / "front.png", dpi=100)


def study() -> None:
    command("compare -a AdaptiveABC,JAABC5,DE -p f2,f3 --seeds 5 --evaluations 3000 --out results")
    shutil.copy(next(Path("results/plots").glob("*f3*convergence*")), PICTURES / "study.png")


def paper() -> None:
    command("rpo --runs 3 --out ieee30")
    shutil.copy("ieee30/voltages.png", PICTURES / "rpo-voltages.png")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        for draw in report, schedule, front, study, paper:
            draw()
