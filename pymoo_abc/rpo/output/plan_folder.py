"""A schedule's result folder. docs/reference/result-files.md specifies the format."""

import os
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from problems.power.interface import as_json
from pymoo_abc._extras import require
from pymoo_abc._safe_files import DAMAGE, make_writable, read_json, write_json

if TYPE_CHECKING:
    from pymoo_abc.rpo._schedule.plan import Plan

FILES = ("schedule.json", "settings.csv", "steps.csv", "operations.csv", "net.json", "report.html")

_FORMAT, _VERSION = "pymoo-abc schedule", 1
_MOST_PROFILE_VALUES = 1_000_000  # some 20 MB of JSON


def prepare_folder(folder: Path) -> None:
    """Make the folder, unless saving there would replace a file that is not from a schedule."""
    require("power", "jinja2")
    try:
        ours = read_json(folder / FILES[0])["format"] == _FORMAT
    except (*DAMAGE, OSError):
        ours = False
    for name in FILES:
        if not ours and os.path.lexists(folder / name):
            raise FileExistsError(f"{folder / name} is not from a schedule. Choose another folder.")
    make_writable(folder)


def write_files(folder: Path, title: str, plan: "Plan", profile_values: int) -> None:
    """Write every file aside first, so that a failure leaves an earlier result whole."""
    prepare_folder(folder)
    from pymoo_abc.rpo.output.html import write_plan

    with_profiles = profile_values <= _MOST_PROFILE_VALUES
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as name:
        draft = Path(name)
        write_json(draft / "schedule.json", _summary(plan) | {"net_has_profiles": with_profiles}, indent=1)
        _spreadsheet(plan.settings, "step", draft / "settings.csv")
        _spreadsheet(plan.steps, "step", draft / "steps.csv")
        _spreadsheet(plan.operations, "day", draft / "operations.csv")
        (draft / "net.json").write_text(as_json(plan.replay_net(with_profiles)), encoding="utf-8")
        write_plan(draft / "report.html", title, plan)
        for file in FILES:
            (draft / file).replace(folder / file)


def _spreadsheet(table: pd.DataFrame, index: str, path: Path) -> None:
    """No cell begins with a user's text, so none can run as a formula."""
    if table.columns.nlevels > 1:
        table = table.set_axis(
            [f"{kind}.{column}.{element}" for kind, column, element in table.columns], axis=1
        )
    table.to_csv(
        path, index_label=index, encoding="utf-8-sig", errors="backslashreplace", lineterminator="\r\n"
    )


def _summary(plan: "Plan") -> dict[str, Any]:
    steps = plan.steps
    options = ("objective", "max_operations", "step_minutes", "seed")
    results = (
        "feasible",
        "exact",
        "interrupted",
        "timed_out",
        "energy_mwh",
        "energy_before_mwh",
        "energy_saved_mwh",
    )
    chosen = {"infeasible": ~steps.feasible, "diverged": ~steps.converged, "checked": steps.checked}
    labels = steps.index.astype(str) if isinstance(steps.index, pd.DatetimeIndex) else steps.index
    return {
        "format": _FORMAT,
        "format_version": _VERSION,
        "versions": {name: version(name) for name in ("pymoo-abc", "pandapower")},
        **{name: getattr(plan, name) for name in (*options, *results)},
        "steps": len(steps),
        **{f"{name}_steps": labels[which].tolist() for name, which in chosen.items()},
        "controls": plan.controls.to_dict("records"),
        "notes": plan.notes,
        "advice": plan.advice._asdict(),
    }
