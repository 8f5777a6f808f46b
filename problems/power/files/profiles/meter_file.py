"""Reads the list of meters from a dict or a file."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from problems.power.files.profiles.headers import Headers
from problems.power.files.profiles.layout import Table, cell_at, is_remark
from problems.power.files.profiles.terms import phrase
from problems.power.files.text import to_number
from problems.power.grid.tables import GridError

#: A place for messages, and then the meter, its channel, its element and its factor.
_Entry = tuple[str, Any, Any, Any, Any]
_FORM = "Each row gives a meter and then its element, or a dash to leave the meter out."
_OF_ELEMENTS = {"element", "elements", "name", "load", "loads", "generator", "last", "target"}


def assign_meters(source: Mapping[Any, Any] | list[Table], headers: Headers) -> None:
    """`source` is a dict, or the tables of a file."""
    entries = _of_dict(source) if isinstance(source, Mapping) else (e for t in source for e in _of_table(t))
    for place, meter, channel, element, factor in entries:
        try:
            if not (factor is None or (isinstance(factor, Real) and math.isfinite(factor))):
                raise GridError(f"the factor {factor!r} is not a number, or could be two.")
            is_left_out = element is None or str(element) == "-"
            found, column = (None, None) if is_left_out else headers.element(element, ("p_mw", "q_mvar"))
            headers.meters.add(meter, channel, found, column, None if factor is None else float(factor))
        except GridError as error:
            raise GridError(f"{place}: {error}") from None


def _of_dict(source: Mapping[Any, Any]) -> Iterator[_Entry]:
    for key, value in source.items():
        meter, channel = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        element, factor = value if isinstance(value, tuple) and len(value) == 2 else (value, None)
        yield f"meters[{key!r}]", meter, channel, element, factor


def _of_table(table: Table) -> Iterator[_Entry]:
    names: list[str] = []
    for at, (line, cells) in enumerate(table.rows()):
        meter, element = cell_at(cells, 0), cell_at(cells, 1)
        if meter is None or element is None:
            raise GridError(f"{table.place(line)}: a cell is empty. {_FORM}")
        if not at and {*phrase(element).split()} <= _OF_ELEMENTS and element != "-":
            names = [phrase(cell).replace("multiplier", "factor") for cell in cells]
            continue
        further = {}
        for j in (j for j in range(2, len(cells)) if cell_at(cells, j) is not None):
            if (name := cell_at(names, j) or "") not in ("channel", "factor") and not is_remark(name):
                raise GridError(
                    f"{table.place(line, j)}: this cell needs the header channel, factor or note."
                )
            further[name] = cell_at(cells, j)
        yield table.place(line), meter, further.get("channel"), element, _number(further.get("factor"), table)


def _number(cell: Any, table: Table) -> Any:
    """Text stays text if it is no number, or if 1.025 could be 1025."""
    marks = "." if table.separator == "," else ".,"
    readings = {to_number(cell, mark) for mark in marks} - {None} if isinstance(cell, str) else set()
    return readings.pop() if len(readings) == 1 else cell
