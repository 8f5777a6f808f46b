"""Finds the headers, the times and the numbers in the rows of a CSV file or a sheet."""

import math
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles.blocks import Block
from problems.power.files.profiles.dates import has_clock, has_date
from problems.power.files.profiles.headers import CONVENTION, Headers, Target, words
from problems.power.files.profiles.steps import Options, read_steps
from problems.power.files.sheets import Row, address
from problems.power.files.text import decimal_mark, is_blank, to_number
from problems.power.grid.tables import GridError

_MOST_TOP_ROWS = 60
_MOST_HEADER_ROWS = 4
_TIME_WORDS = {
    "time",
    "date",
    "datetime",
    "timestamp",
    "day",
    "utc",
    "zeit",
    "datum",
    "uhrzeit",
    "zeitstempel",
}
_LABEL_WORDS = _TIME_WORDS | {"t", "step", "timestep", "hour", "case", "scenario", "name", "index", "local"}
_REMARKS = {(word + s,) for word in ("remark", "comment", "note") for s in ("", "s")}
_EXCEL_DAYS = (20_000, 80_000)  # the years 1954 to 2119
_UNIX_SECONDS = (5e8, 4e9)


class Table(NamedTuple):
    """A CSV file or a sheet. `titles` are its names, and `rows` starts at its top each time."""

    name: str
    titles: list[str]
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None  # None for a sheet

    def place(self, row: int, column: int | None = None) -> str:
        if self.separator is None:
            return f"{self.name}, " + (f"row {row}" if column is None else f"cell {address(row, column)}")
        return f"{self.name}, line {row}" + ("" if column is None else f", column {column + 1}")


class _Layout(NamedTuple):
    start: int  # the rows above the numbers
    labels: dict[int, str]  # the header of each column that labels the rows
    targets: dict[int, Target]
    faults: list[str]


def _cell(cells: list[Any], column: int) -> Any:
    cell = cells[column] if column < len(cells) else None
    return cell.strip() or None if isinstance(cell, str) else cell


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(to_number(cell, mark) is not None for mark in ".,")
    return isinstance(cell, int | float)


def has_numbers(table: Table) -> bool:
    return any(_is_number(cell) for _, cells in islice(table.rows(), 1, _MOST_TOP_ROWS) for cell in cells)


def read_table(table: Table, headers: Headers, options: Options) -> Block:
    layout = _find_layout(table, headers)
    columns = list(layout.targets)
    cells_below = (_cell(c, j) for _, c in islice(table.rows(), layout.start, None) for j in columns)
    decimal = options.decimal or decimal_mark(cells_below)
    used = {*columns, *layout.labels}
    values, labels = array("d"), []
    lines: list[int] = []
    for line, cells in islice(table.rows(), layout.start, None):
        if len(cells) > len(used):
            for j, cell in enumerate(cells):
                if j not in used and _is_number(cell):
                    raise GridError(f"{table.place(line, j)}: the number {cell} has no header. {CONVENTION}")
            if all(_cell(cells, j) is None for j in used):
                continue  # a remark beside the table
        if options.consecutive and lines and line > lines[-1] + 1 and not layout.labels:
            raise GridError(f"{table.place(lines[-1] + 1)} is empty. Fill in its step, or remove it.")
        values.extend(
            _quickly(cells, columns, decimal) or [_number(table, line, cells, j, decimal) for j in columns]
        )
        lines.append(line)
        labels.append([_cell(cells, j) for j in layout.labels])
    index = _labels(labels, list(layout.labels.values()))
    index, order = read_steps(index, lambda at: table.place(lines[at]), options)
    return Block(
        table.name, np.reshape(values, (len(lines), -1))[order], index, list(layout.targets.values())
    )


def _find_layout(table: Table, headers: Headers) -> _Layout:
    """The first row of numbers above which some rows read as headers. Indices are numbers too."""
    top = list(islice(table.rows(), _MOST_TOP_ROWS))
    starts = [at for at, (_, cells) in enumerate(top) if at and any(map(_is_number, cells))]
    tried = []
    for start in starts[:4]:
        for layout in _layouts(table, top[: start + 1], headers):
            if layout.targets and not layout.faults:
                return layout
            tried.append(layout)
        first = next(cell for cell in top[start][1] if cell is not None)
        if (has_date(first) or has_clock(first)) and tried:
            break
    for layout in sorted(tried, key=lambda layout: (-len(layout.targets), layout.start)):
        if layout.faults:
            fault, *more = layout.faults
            raise GridError(
                f"{fault} {len(more)} more columns are not understood." if len(more) > 1 else fault
            )
    raise GridError(f"{table.name} has no row of headers with numbers below it. {CONVENTION}")


def _layouts(table: Table, top: list[Row], headers: Headers) -> Iterator[_Layout]:
    """The readings of the rows above the last one as titles and then headers, the most headers first."""
    *above, (_, first) = top
    width = max(len(cells) for _, cells in top[-_MOST_HEADER_ROWS - 1 :])
    filled = [j for j in range(width) if _cell(first, j) is not None or _cell(above[-1][1], j) is not None]
    labels = {}
    for j in filled:
        cell, header = _cell(first, j), str(_cell(above[-1][1], j) or "")
        unheaded = j == filled[0] and _cell(above[-1][1], j) is None
        text = j == filled[0] and not (is_blank(cell) or _is_number(cell))
        named = bool(header) and {*words(header)} <= _LABEL_WORDS and bool(words(header))
        if unheaded or text or named or (not _is_number(cell) and (has_date(cell) or has_clock(cell))):
            labels[j] = header
    columns = [j for j in filled if j not in labels]
    heads = [row for row in above if any(_cell(row[1], j) is not None for j in columns)]
    for count in range(min(len(heads), _MOST_HEADER_ROWS), 0, -1):
        line = heads[-1][0]
        titles = [
            " ".join(str(c) for c in cells if c) for number, cells in above if number < heads[-count][0]
        ]
        context = headers.context([*titles[::-1], *table.titles])
        layout = _Layout(len(above), labels, {}, [])
        parts: list[Any] = [None] * count
        for j in columns:
            own = [_cell(cells, j) for _, cells in heads[-count:]]
            if own == [None] * count or words(own[-1]) in _REMARKS:
                continue
            # A merged cell, or a heading over several columns, has its text in the first of them only.
            parts = [old if new is None else new for old, new in zip(parts[:-1], own, strict=False)] + own[
                -1:
            ]
            header = " ".join(str(part) for part in parts if part is not None)
            try:
                layout.targets[j] = headers.resolve(header, context)
            except GridError as error:
                layout.faults.append(f"{table.place(line, j)}: {error}")
        yield layout


def _quickly(cells: list[Any], columns: list[int], decimal: str | None) -> list[float]:
    """The row's numbers if all are plain, as nearly all rows' are; else nothing."""
    with suppress(TypeError, ValueError, IndexError):
        chosen = [cells[j] for j in columns]
        if any(isinstance(cell, str) for cell in chosen):
            text = "\n".join(chosen)
            if "_" in text or any(mark in text for mark in ".," if mark != decimal):
                return []
            chosen = text.replace(",", ".").split("\n")
        numbers = list(map(float, chosen))
        if len(numbers) == len(columns) and math.isfinite(sum(numbers)):
            return numbers
    return []


def _number(table: Table, line: int, cells: list[Any], column: int, decimal: str | None) -> float:
    cell = value = _cell(cells, column)
    if is_blank(cell):
        raise GridError(
            f"{table.place(line, column)}: the value is missing. Fill it in, with 0 if that is meant."
        )
    if isinstance(cell, str):
        value = to_number(cell, decimal or ".")
        other = to_number(cell, "." if decimal == "," else ",")
        ambiguous = not decimal and value != other and ("," in cell or table.separator != ",")
        if other is not None and (value is None or ambiguous):
            cause = f"could be {value:g} or {other:g}" if ambiguous else f"lacks the decimal mark {decimal!r}"
            raise GridError(
                f"{table.place(line, column)}: {cell!r} {cause}. Write all numbers with one decimal mark and "
                "no separator of thousands, or pass decimal to read_profiles."
            )
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise GridError(f"{table.place(line, column)}: {str(cell)[:40]!r} is not a number.")
    return value


def _labels(rows: list[list[Any]], headers: list[str]) -> pd.Index:
    """One label a row: its time, from one column or two, or else its number or name."""
    if not headers:
        return pd.RangeIndex(len(rows))
    columns = [list(column) for column in zip(*rows, strict=True)]
    dates = [column for column in columns if has_date(column[0])]
    clocks = [column for column in columns if has_clock(column[0]) and not has_date(column[0])]
    if dates and clocks and len({str(cell) for cell in dates[0]}) < len(rows):
        days = (str(day).removesuffix(" 00:00:00") for day in dates[0])
        return pd.Index([f"{day} {clock}" for day, clock in zip(days, clocks[0], strict=True)])
    if dates or clocks:
        return pd.Index((dates or clocks)[0], object)
    for column, header in zip(columns, headers, strict=True):
        if _TIME_WORDS.intersection(words(header)) and (numbers := _numbers(column)) is not None:
            if _EXCEL_DAYS[0] < numbers.min() and numbers.max() < _EXCEL_DAYS[1]:
                return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
            if _UNIX_SECONDS[0] < numbers.min() and numbers.max() < _UNIX_SECONDS[1]:
                return pd.to_datetime(numbers, unit="s", utc=True)
    numbers = _numbers(columns[0])
    if numbers is None:
        return pd.Index(["" if cell is None else str(cell) for cell in columns[0]])
    return pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64))


def _numbers(cells: list[Any]) -> np.ndarray | None:
    with suppress(ValueError):
        return np.array([float(str(cell).replace(",", ".")) for cell in cells])
    return None
