"""A benchmark's command line, and its Markdown tables, which are printed a row at a time."""

import logging
import warnings
from collections.abc import Callable, Iterable, Sequence

import typer


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def print_head(titles: Sequence[str]) -> None:
    print()
    print_row(titles)
    print("|---" * len(titles) + "|")


def run_command(*commands: Callable[..., None]) -> None:
    """Several functions become subcommands. The libraries' warnings would break up the tables."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=len(commands) > 1)
    for command in commands:
        app.command()(command)
    app()
