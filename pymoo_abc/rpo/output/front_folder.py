"""The folder of a front."""

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from problems.power.interface import objectives_of
from pymoo_abc._extras import require
from pymoo_abc._safe_files import DAMAGE, is_same_file, make_writable, read_json
from pymoo_abc.rpo.output.answer_folder import versions, write_settings, write_spreadsheet, write_summary

if TYPE_CHECKING:
    from pymoo_abc.rpo._front import Front

_FORMAT = "pymoo-abc front"
_OWN = re.compile(
    r"result\.json|report\.html|front\.csv|point-\d+/(net\.json|optimised\.m|(changes|limits|case-changes)\.csv)"
)


def _earlier_files(folder: Path) -> set[str]:
    """The files that an earlier front in the folder says are its own."""
    try:
        earlier = read_json(folder / "result.json")
        return set(filter(_OWN.fullmatch, earlier["files"])) if earlier["format"] == _FORMAT else set()
    except (OSError, *DAMAGE):
        return set()


def prepare_folder(out: Path, file: Path | None) -> None:
    """Make the folder and test it. Only an earlier front is ever replaced, and never the input `file`."""
    require("power", "matplotlib", "jinja2")
    earlier = _earlier_files(out)
    for target in (*out.glob("*"), *out.glob("point-*/*")):
        name = target.relative_to(out).as_posix()
        if _OWN.fullmatch(name) and is_same_file(target, file):
            raise FileExistsError(f"{target} is the input, and would be overwritten.")
        if (_OWN.fullmatch(name) and name not in earlier) or (
            re.fullmatch(r"point-\d+", name) and target.is_file()
        ):
            raise FileExistsError(f"{target} is not from this command, and would be overwritten.")
    make_writable(out)


def write_front(folder: Path, title: str, front: "Front") -> None:
    """Write every file aside first, so that a failure leaves an earlier front whole."""
    from pymoo_abc.rpo.output.html import write_front_page

    with tempfile.TemporaryDirectory(dir=folder) as name:
        draft = Path(name)
        for point, report in enumerate(front.reports):
            (own := draft / f"point-{point}").mkdir()
            write_settings(own, report)
        write_spreadsheet(front.table.reset_index(), draft / "front.csv")
        write_front_page(draft / "report.html", title, front)
        files = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*.*"))
        summary = {
            "format": _FORMAT,
            "format_version": 1,
            "versions": versions(),
            "grid": title,
            "objectives": front.problem.objectives,
            "before": objectives_of(front.problem, front.reports[0])[0],
            "F": front.F.tolist(),
            "X": front.X.tolist(),
            "advice": front.advice._asdict(),
            "files": ["result.json", *files],
        }
        others = ("knee", "feasible", "algorithm", "seed", "evaluations", "interrupted", "timed_out")
        write_summary(
            draft, summary | {key: getattr(front, key) for key in (*others, "solver_failed", "notes")}
        )
        for file in _earlier_files(folder).difference(files, ["result.json"]):
            (folder / file).unlink(missing_ok=True)
            if (parent := (folder / file).parent).is_dir() and not any(parent.iterdir()):
                parent.rmdir()
        for file in ["result.json", *files]:
            (folder / file).parent.mkdir(exist_ok=True)
            (draft / file).replace(folder / file)
