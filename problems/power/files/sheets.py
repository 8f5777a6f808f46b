"""The cells of an Excel workbook, in time and memory that follow what it holds and not how far apart."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from problems.power.grid.tables import GridError

Row = tuple[int, list[Any]]  # its number, from 1, and its cells; an empty one is None

MOST_WORKBOOK_BYTES = 250_000_000  # once unpacked
MOST_CELLS = 30_000_000
_ROW_COST = 6  # in cells: openpyxl goes through the empty rows too
_STYLES, _PERCENT_STYLE = "xl/styles.xml", re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')
_QUOTED = re.compile(r'"[^"]*"|\\.')


class Percent(float):
    """A number that its cell shows as a percentage: 0.8 for 80 %."""


def address(row: int, column: int) -> str:
    """A cell as Excel names it. `column` counts from 0."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row}"


def read_sheets(path: Path, most_rows: dict[str, int] | None = None) -> dict[str, list[Row]]:
    """Each sheet's rows that are not empty. `most_rows` limits those of some sheets."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MOST_WORKBOOK_BYTES:
            raise GridError(f"it unpacks to {size:,} bytes; the limit is {MOST_WORKBOOK_BYTES:,}")
        has_percent = _STYLES in archive.namelist() and bool(_PERCENT_STYLE.search(archive.read(_STYLES)))
    sheets: dict[str, list[Row]] = {}
    left = MOST_CELLS
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            rows = sheets[sheet.title] = []
            most = (most_rows or {}).get(sheet.title, MOST_CELLS)
            for number, cells in _rows(sheet, has_percent):
                left -= len(cells) + _ROW_COST
                if left < 0:
                    raise GridError(f"its sheets span more than {MOST_CELLS:,} cells, which is the limit")
                if cells and cells.count(None) < len(cells):
                    rows.append((number, list(cells)))
                    if len(rows) > most:
                        raise GridError(f"the sheet {sheet.title!r} has more than {most:,} rows")
    return sheets


def _rows(sheet: Any, has_percent: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # else each row is padded to the width of the widest
    if not has_percent:  # values alone are read faster
        return enumerate(sheet.iter_rows(values_only=True), start=1)
    return enumerate((tuple(map(_value, row)) for row in sheet.iter_rows()), start=1)


def _value(cell: Any) -> Any:
    is_number = type(cell.value) in (int, float)
    return Percent(cell.value) if is_number and "%" in _QUOTED.sub("", cell.number_format) else cell.value
