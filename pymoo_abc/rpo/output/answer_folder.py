"""The result folder."""

import csv
import json
import math
import os
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from problems.power import Report, write_case
from problems.power.interface import as_json, in_case_units, is_case, is_raw, raw_changes
from pymoo_abc._extras import require
from pymoo_abc._safe_files import DAMAGE, is_same_file, make_writable, read_json

if TYPE_CHECKING:
    from pymoo_abc.rpo._answer import Answer

_FORMAT = "pymoo-abc rpo"
_FIRST_FILES = ("result.json", "net.json", "changes.csv", "limits.csv", "convergence.png", "voltages.png")
_FILES = (*_FIRST_FILES, "report.html", "optimised.m", "case-changes.csv")


def _earlier_files(folder: Path) -> set[str]:
    """The files that an earlier result in the folder says are its own."""
    try:
        earlier = read_json(folder / "result.json")
        return (
            set(earlier.get("files", _FIRST_FILES)) & set(_FILES) if earlier["format"] == _FORMAT else set()
        )
    except (OSError, *DAMAGE):
        return set()


def prepare_folder(out: Path, file: Path | None) -> None:
    """Make the folder and test it. Only an earlier result is ever replaced, and never the input `file`."""
    require("power", "matplotlib", "jinja2")
    earlier = _earlier_files(out)
    for target in (out / name for name in _FILES if os.path.exists(out / name)):
        if is_same_file(target, file):
            raise FileExistsError(f"{target} is the input, and would be overwritten.")
        if target.name not in earlier:
            raise FileExistsError(f"{target} is not from this command, and would be overwritten.")
    make_writable(out)


def write_spreadsheet(table: pd.DataFrame, path: Path) -> None:
    """A CSV file in which no name can run as a formula. The byte-order mark tells Excel that it is UTF-8."""
    guarded = {
        column: [_as_text(text) for text in table[column]]
        for column in table.columns.intersection(["name", "case", "outage", "ID"])
    }
    table.assign(**guarded).to_csv(
        path,
        index=False,
        encoding="utf-8-sig",
        errors="backslashreplace",
        lineterminator="\r\n",
        quoting=csv.QUOTE_NONNUMERIC,
    )


def _as_text(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _plain(value: Any) -> Any:
    """`value` as strict JSON can hold it."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _summary(title: str, answer: "Answer") -> dict[str, Any]:
    problem, report, remedies = answer.problem, answer.report, answer.remedies
    figures = ["loss_mw", "loss_before_mw", "voltage_deviation", "voltage_deviation_before"]
    if "q_exchange" in problem.objectives:
        figures += ["q_exchange_mvar", "q_exchange_before_mvar"]
    return {
        "format": _FORMAT,
        "format_version": 1,
        "format_revision": 2,
        "versions": versions(),
        "grid": title,
        "objective": problem.objectives[0],
        **{
            name: getattr(answer, name)
            for name in ("algorithm", "seed", "evaluations", "interrupted", "timed_out", "solver_failed")
        },
        **{name: getattr(report, name) for name in ("feasible", "feasible_before", *figures)},
        "best_known_mw": problem.best_known,
        "relaxed": answer.relaxed,
        "found_by": answer.found_by,
        "stages": [stage._asdict() for stage in answer.stages],
        "remedies": remedies and vars(remedies),
        "x": answer.x.tolist(),
        "settings": report.settings,
        "savings": None if report.savings is None else report.savings.reindex(range(len(answer.x))).tolist(),
        "violations": report.violations,
        "scenarios": report.scenarios,
        "set_points": report.set_points,
        "unchecked": report.unchecked,
        "history": answer.history,
        "notes": report.notes,
        "advice": answer.advice._asdict(),
    }


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("pymoo-abc", "pymoo", "pandapower")}


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    text = json.dumps(_plain(summary), indent=1, allow_nan=False)
    (folder / "result.json").write_text(text + "\n", encoding="utf-8")


def write_settings(folder: Path, report: Report) -> None:
    """The net, the changes and the limits, also in the terms of the file that the net came from."""
    (folder / "net.json").write_text(as_json(report.net), encoding="utf-8")
    changes = report.changes.drop(columns="whole")
    write_spreadsheet(changes, folder / "changes.csv")
    write_spreadsheet(report.limits.drop(columns="scale"), folder / "limits.csv")
    if is_case(report.net):
        write_case(report.net, folder / "optimised.m")
        write_spreadsheet(in_case_units(report.net, changes), folder / "case-changes.csv")
    if is_raw(report.net):
        write_spreadsheet(raw_changes(report.net, changes), folder / "case-changes.csv")


def write_results(folder: Path, title: str, answer: "Answer", runs: Sequence[dict[str, Any]] = ()) -> None:
    """Write every file aside first, so that a failure leaves an earlier result whole."""
    from pymoo_abc.rpo.output.html import write_answer
    from pymoo_abc.rpo.output.plots import convergence, voltage_profile

    report = answer.report
    with tempfile.TemporaryDirectory(dir=folder) as name:
        draft = Path(name)
        write_settings(draft, report)
        convergence(draft / "convergence.png", title, answer)
        voltage_profile(draft / "voltages.png", title, report)
        write_answer(draft / "report.html", title, answer)
        files = ["result.json", *(file for file in _FILES if (draft / file).exists())]
        write_summary(draft, _summary(title, answer) | {"runs": runs, "files": files})
        for file in _earlier_files(folder).difference(files):
            (folder / file).unlink(missing_ok=True)
        for file in files:
            (draft / file).replace(folder / file)
