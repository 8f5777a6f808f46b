"""What `compare` and `reproduce` share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pymoo_abc.cli._errors import INTERRUPTED, fail

if TYPE_CHECKING:
    from pandas import DataFrame

_WIDER_THAN_ANY_TABLE = 10_000

Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use.", show_default="one a core")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]


@contextmanager
def plain_errors(out: Path | None) -> Iterator[None]:
    """Turn a study's refusals, warnings and Ctrl-C into single lines."""
    from pymoo_abc.study._tables import one_line

    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: typer.echo(f"warning: {one_line(str(text))}", err=True)
        try:
            yield
        except (ValueError, TypeError, OSError, ImportError) as error:
            fail(one_line(str(error)))
        except KeyboardInterrupt:
            kept = f"The finished runs are in {out}; the same command goes on from there."
            fail(f"interrupted. {kept if out else 'Use --out to keep finished runs.'}", INTERRUPTED)


def show(title: str, table: "DataFrame") -> None:
    """Print a table at its full width, so that no digit is cut off."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from pymoo_abc.study._tables import cells, numeric

    header, *rows = cells(table)
    view = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for name, right in zip(header, numeric(table), strict=True):
        view.add_column(Text(name), justify="right" if right else "left")
    above = None
    for first, *rest in rows:
        view.add_row(*map(Text, ["" if first == above else first, *rest]))
        above = first
    console = Console(width=_WIDER_THAN_ANY_TABLE)
    console.print(Text(title, style="bold"), view, "")
