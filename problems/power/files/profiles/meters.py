"""The user's list of which element each meter measures."""

from collections.abc import Iterator, Mapping
from typing import Any

from problems.power.files.profiles.headers import Headers
from problems.power.files.profiles.layout import Table, cell_at
from problems.power.grid.tables import GridError

_FORM = "Each row gives a meter and then its element, or a dash to leave the meter out."


def assign_meters(source: Mapping[Any, Any] | list[Table], headers: Headers) -> None:
    """`source` is a dict, or the tables of a file whose first row may hold headers."""
    if isinstance(source, Mapping):
        pairs = [(f"meters[{meter!r}]", meter, element) for meter, element in source.items()]
    else:
        pairs = [pair for table in source for pair in _pairs(table, headers)]
    for place, meter, element in pairs:
        try:
            headers.add_meter(meter, None if element in (None, "-") else element)
        except GridError as error:
            raise GridError(f"{place}: {error}") from None


def _pairs(table: Table, headers: Headers) -> Iterator[tuple[str, Any, Any]]:
    for at, (line, cells) in enumerate(table.rows()):
        meter, element = cell_at(cells, 0), cell_at(cells, 1)
        if meter is None or element is None:
            raise GridError(f"{table.place(line)}: a cell is empty. {_FORM}")
        is_header = not at and element != "-" and not headers.names_element(element, {})
        if not is_header or any(map(str.isdigit, f"{meter}{element}")):
            yield table.place(line), meter, element
