"""The `pymoo-abc` command. Each subcommand imports its heavy dependencies only when it runs."""

import typer

from pymoo_abc._extras import MissingExtraError
from pymoo_abc.cli._errors import BAD_INPUT
from pymoo_abc.cli.compare import compare
from pymoo_abc.cli.reproduce import reproduce
from pymoo_abc.cli.rpo import rpo
from pymoo_abc.cli.schedule import schedule

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (rpo, schedule, compare, reproduce):
    app.command()(_command)


@app.callback()
def _help() -> None:
    """Artificial Bee Colony optimisers, their benchmarks, and reactive power optimisation."""


def main() -> None:
    """Run the command line."""
    try:
        app(prog_name="pymoo-abc")
    except MissingExtraError as error:
        typer.echo(f"error: {error}", err=True)
        raise SystemExit(BAD_INPUT) from None
