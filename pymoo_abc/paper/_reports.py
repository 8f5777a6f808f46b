"""Our results beside the published ones, as tables and figures."""

from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymoo_abc.study import Study, _plots, _tables

#: The function of each of the paper's figures.
FIGURES = {3: "f6", 4: "f7", 5: "f9", 6: "f25", 7: "f26"}
#: The functions whose definitions are known; the others are stand-ins.
DEFINED = [f"f{number}" for number in (*range(1, 14), 15, 16, 25, 26, 27)]
SETUPS = ["standard", "fixed_dispatch", "open_dispatch"]
#: Errors below this count as equal.
_FLOOR = 1e-12
#: A mean error counts as reproduced up to this factor above the paper's.
_FACTOR = 100


class Report(NamedTuple):
    table: pd.DataFrame
    #: The columns that fit a terminal.
    shown: list[str]
    remark: str


def published(name: str) -> pd.DataFrame:
    with (files(__package__) / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def table2(study: Study) -> Report:
    table = _beside_table2(study)
    best = table["problem"].map(study.best_known)
    ours, theirs = table["mean"] - best, table["published_mean"] - best
    table["ratio"] = ours.clip(lower=_FLOOR) / theirs.clip(lower=_FLOOR)
    defined = table["function"].isin(DEFINED)
    table["verdict"] = np.where(defined, np.where(table["ratio"] <= _FACTOR, "within", "miss"), "stand-in")
    table["ratio"] = table["ratio"].where(defined)
    within, total = (table["verdict"] == "within").sum(), defined.sum()
    strictly = (ours <= (_FACTOR * theirs).clip(lower=_FLOOR))[defined].sum()
    remark = (
        f"{within} of {total} mean errors on the defined functions are at most {_FACTOR} times the published "
        f"one, with errors below {_FLOOR:g} raised to it. Without raising the published ones, {strictly} are."
    )
    shown = ["problem", "algorithm", "mean", "published_mean", "verdict"]
    return Report(table.drop(columns="function"), shown, remark)


def table3(study: Study) -> Report:
    table = study.summary().drop(columns=["failed", "evaluations"])
    table["best_known"] = table["problem"].map(study.best_known)
    table["setup"] = table.pop("problem").str.split(":").str[-1]
    theirs = published("table3").rename(columns={"loss": "published"}).replace("EGA-DQLF", "EGA")
    table = table.merge(theirs, how="left", on=["setup", "algorithm"])
    table = pd.concat([table, theirs[~theirs["algorithm"].isin(table["algorithm"])]], ignore_index=True)
    table = table.sort_values("setup", key=lambda s: s.map(SETUPS.index), kind="stable", ignore_index=True)
    table.insert(0, "setup", table.pop("setup"))
    remark = (
        "Losses in MW, of feasible runs only. The paper names no limits: each published loss stands beside "
        "the set-up that its size suggests. EGA stands for EGA-DQLF; it and SARGA are unverified outlines."
    )
    return Report(
        table, ["setup", "algorithm", "feasible", "min", "median", "best_known", "published"], remark
    )


def claim(study: Study) -> Report:
    tests, ranks = study.tests("JAABC5", tolerance=_FLOOR), study.ranks(_FLOOR)
    rows = []
    for name, rank in zip(ranks["algorithm"], ranks["mean_rank"], strict=True):
        duels = tests[tests["algorithm"] == name]
        lost = duels["problem"][duels["better"] == name].map(_function)
        if name == "JAABC5":
            wins = draws = losses = np.nan
        else:
            wins, draws, losses = ((duels["better"] == winner).sum() for winner in ("JAABC5", "", name))
        rows.append([name, rank, wins, draws, losses, " ".join(lost)])
    columns = ["algorithm", "mean_rank", "JAABC5_wins", "draws", "losses", "lost_on"]
    remark = (
        f"Rank-sum tests with Holm's correction at 0.05; errors below {_FLOOR:g} count as equal. "
        f"Friedman's test of the ranks: p = {ranks['friedman_p'].max():.2g}."
    )
    return Report(pd.DataFrame(rows, columns=columns), columns, remark)


def updating(study: Study) -> Report:
    shown = ["problem", "algorithm", "median", "mean", "published_mean"]
    table = _beside_table2(study).merge(study.summary()[["problem", "algorithm", "median"]])
    return Report(table[shown], shown, "The colonies update in batches unless the name says immediate.")


def write(name: str, study: Study, report: Report, folder: Path) -> None:
    """The study's own tables, this part's, and with Table 2 the paper's figures."""
    study.export(folder, reference="JAABC5", tolerance=_FLOOR, plots=name == "table3")
    _tables.write(report.table, folder / "tables" / name)
    if name == "table2":
        (folder / "plots").mkdir(exist_ok=True)
        for number, function in FIGURES.items():
            _figure(study, number, function).savefig(folder / "plots" / f"figure{number}.png")


def _figure(study: Study, number: int, function: str) -> Any:
    label = next(label for label in study.best_known if _function(label) == function)
    best, curves, marks = study.best_known[label], study.curves(label), {}
    if best == 0:  # elsewhere the paper's three digits say little of the error
        marks = published("table2").set_index(["function", "algorithm"])["mean"][function].to_dict()
    title = f"Figure {number}: {label}" + (". Crosses: the published means" if marks else "")
    return _plots.convergence(curves, title, best, None, mean=True, marks=marks)


def _beside_table2(study: Study) -> pd.DataFrame:
    table = study.summary()[["problem", "algorithm", "runs", "min", "mean", "std"]]
    table = table.assign(function=table["problem"].map(_function), name=table["algorithm"].map(_name))
    theirs = published("table2").set_index(["function", "algorithm"]).add_prefix("published_")
    return table.join(theirs, on=["function", "name"]).drop(columns="name")


def _name(label: str) -> str:
    return label.partition(":")[0]


def _function(label: str) -> str:
    return label.split()[0]
