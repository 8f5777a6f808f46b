"""The parts of a page, and writing it. Every text passes through `plain` and the template's escaping."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined, Template

from pymoo_abc.rpo._results import Advice

MOST_ROWS = 100
#: Persian and emoji need these two, which Python calls unprintable.
_JOINERS = "\u200c\u200d"


class Element(NamedTuple):
    """A cell that names an element of the grid: "bus 3", and the user's name for it."""

    kind: str
    name: str


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: list[Sequence[Any]]
    #: What is said of the rows that are left out.
    more: str

    @property
    def numeric(self) -> list[bool]:
        return [
            any(isinstance(cell, int | float) for cell in cells) for cells in zip(*self.rows, strict=True)
        ]


class Section(NamedTuple):
    """A heading over paragraphs, lists, tables and charts. One without parts is not shown."""

    heading: str
    parts: Sequence[Any]


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], count: int, rest_in: str = "") -> Table:
    """The first of `count` rows. `rest_in` names the file that has them all."""
    more = f"{count - MOST_ROWS:,} more are {f'in {rest_in}' if rest_in else 'not shown'}."
    return Table(headings, list(islice(rows, MOST_ROWS)), more if count > MOST_ROWS else "")


def notes(texts: Sequence[str]) -> Section:
    more = [f"{len(texts) - MOST_ROWS:,} more are not shown."] if len(texts) > MOST_ROWS else []
    return Section("Notes", [[*texts[:MOST_ROWS], *more]] if texts else [])


def plain(text: str, most: int = 2000) -> str:
    """At most `most` characters, with no control codes, lone surrogates or changes of direction."""
    text = text if len(text) <= most else text[: most - 1] + "…"
    return "".join(letter if letter.isprintable() or letter in _JOINERS else " " for letter in text)


def number(value: float, digits: int = 6) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else "\N{EN DASH}"


def saving(label: str, before: float, after: float, unit: str) -> Tile:
    """By how much a quantity such as "Loss" fell, or rose."""
    if not (math.isfinite(before) and math.isfinite(after)):
        return Tile(f"{label} saved", "unknown", "there is no power flow to compare")
    share = f"{100 * abs(before - after) / abs(before):.2f} %" if before else ""
    return Tile(
        f"{label} saved" if after <= before else f"{label.replace('Energy', 'Energy loss')} added",
        f"{number(abs(before - after), 4)} {unit}",
        share,
    )


def write(
    path: Path,
    title: str,
    advice: Advice,
    good: bool,
    verdict: tuple[str, str],
    tiles: list[Tile],
    sections: list[Section],
) -> None:
    """`verdict` is a few words and a sentence or two, and `good` tells that all limits hold."""
    made_with = ", ".join(f"{name} {version(name)}" for name in ("pymoo-abc", "pandapower"))
    shown = [section for section in sections if section.parts]
    page = _template().render(
        title=title,
        advice=advice,
        good=good,
        verdict=verdict,
        tiles=tiles,
        sections=shown,
        made_with=made_with,
    )
    path.write_text(page, encoding="utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(plain=plain, number=number, kind=lambda part: type(part).__name__)
    return environment.from_string((files(__package__) / "report.html.jinja").read_text(encoding="utf-8"))
