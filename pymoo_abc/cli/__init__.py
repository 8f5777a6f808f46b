"""The `pymoo-abc` command. Each subcommand imports its heavy dependencies only when it runs."""

import traceback
from importlib.metadata import version
from typing import Annotated

import typer

from pymoo_abc._extras import MissingExtraError
from pymoo_abc.cli._errors import BAD_INPUT, CRASHED
from pymoo_abc.cli.compare import compare
from pymoo_abc.cli.reproduce import reproduce
from pymoo_abc.cli.rpo import rpo
from pymoo_abc.cli.schedule import schedule

# Rich's help cuts long flags short on a narrow terminal.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in (rpo, schedule, compare, reproduce):
    app.command()(_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"pymoo-abc {version('pymoo-abc')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Artificial Bee Colony optimisers, their benchmarks, and reactive power optimisation."""


def main() -> None:
    """Run the command line."""
    try:
        app(prog_name="pymoo-abc")
    except MissingExtraError as error:
        typer.echo(f"error: {error}", err=True)
        raise SystemExit(BAD_INPUT) from None
    except Exception:  # Python's own exit code would be that of a result outside limits
        traceback.print_exc()
        typer.echo(
            "error: pymoo-abc has crashed. This says nothing about your problem; please report it.", err=True
        )
        raise SystemExit(CRASHED) from None
