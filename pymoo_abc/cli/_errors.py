"""How a command stops on bad input."""

from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

import typer

#: Exit codes. The last is what a shell reports for Ctrl-C.
FAILED, BAD_INPUT, CRASHED, INTERRUPTED = 1, 2, 3, 130


def fail(message: str, code: int = BAD_INPUT) -> NoReturn:
    """Print `message` as plain text on standard error and exit."""
    typer.echo(f"error: {message}", err=True)
    raise typer.Exit(code)


def require_our_problems() -> None:
    """Stop if `import problems` would find a module that is not this project's."""
    spec = find_spec("problems")
    if spec is None:
        fail("pymoo-abc's `problems` package is missing. Reinstall pymoo-abc.")
    ours = Path(__file__).resolve().parents[2] / "problems" / "__init__.py"
    if spec.origin is None or Path(spec.origin).resolve() != ours:
        found = spec.origin or next(iter(spec.submodule_search_locations or ()), "another module")
        fail(
            f"{found} shadows pymoo-abc's `problems` package. Rename it, or run the command where it is not "
            "on the Python path."
        )
