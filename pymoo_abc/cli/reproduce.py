"""`pymoo-abc reproduce`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pymoo_abc._extras import require
from pymoo_abc.cli._errors import FAILED, require_our_problems
from pymoo_abc.cli._studies import Dask, Workers, plain_errors, show

_PARTS = (
    "table2 includes Figures 3 to 7. Beyond the paper, claim compares at equal evaluations with pymoo's DE, "
    "PSO and GA, and updating shows what immediate updating changes."
)


class PartName(StrEnum):
    table2 = "table2"
    table3 = "table3"
    claim = "claim"
    updating = "updating"


def reproduce(
    parts: Annotated[list[PartName] | None, typer.Argument(help=_PARTS, show_default="table2 table3")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few functions and runs: seconds, not minutes.")
    ] = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For runs, tables and figures. A second call resumes.")
    ] = Path("reproduction"),
    workers: Workers = None,
    dask: Dask = None,
) -> None:
    """Rerun the JA-ABC5 paper, and show the results beside the published ones."""
    names = [part.value for part in dict.fromkeys(parts or [PartName.table2, PartName.table3])]
    require_our_problems()
    if "table3" in names:
        require("power,study", "pandapower", "numba")
    from pymoo_abc.paper._parts import PARTS
    from pymoo_abc.paper._reports import write
    from pymoo_abc.study import compare

    failed = False
    for name in names:
        part = PARTS[name]
        arguments, title, folder = part.full, part.title, out.expanduser() / name
        if quick:
            arguments = arguments | part.quick
            title += " (quick: not the full protocol)"
            folder = folder.with_name(f"{name}-quick")
        with plain_errors(folder):
            study = compare(**arguments, folder=folder, workers=workers, dask=dask)
            report = part.report(study)
            show(title, report.table[report.shown])
            write(name, study, report, folder)
        seconds = study.runs["seconds"].sum()
        typer.echo(f"{report.remark}\n{len(study.runs)} runs took {seconds:.0f} s in all. See {folder}\n")
        failed |= study.runs["error"].notna().any()
    if failed:
        raise typer.Exit(FAILED)
