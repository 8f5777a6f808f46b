"""Reads the rows below a table's headers."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from problems.power.files.profiles.blocks import MOST_STEPS, Block, as_power
from problems.power.files.profiles.days import with_a_row_for_each_time
from problems.power.files.profiles.exports import Export, find_export
from problems.power.files.profiles.headers import CONVENTION, LEFT_OUT, Headers, Target
from problems.power.files.profiles.labels import Column, read_labels
from problems.power.files.profiles.layout import (
    TOTALS,
    Layout,
    Table,
    cell_at,
    find_layout,
    is_number,
    is_remark,
)
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.steps import Steps, read_steps
from problems.power.files.profiles.terms import direction_in, words
from problems.power.files.sheets import Row
from problems.power.files.text import decimal_mark, is_blank, to_number
from problems.power.grid.tables import GridError

_MOST_SHOWN = 5
_FACTOR = re.compile(r"(?i)(?:multiplier|wandlerfaktor|(?<!power )factor)\W*(?!1(?:[.,]0*)?$)[0-9]")


@dataclass
class _Series:
    """The rows that have the same keys: all of them, unless each meter has rows of its own."""

    name: str
    key: tuple[Any, ...]
    columns: list[int]
    targets: list[Target]
    labels: list[list[Any]]
    values: array = field(default_factory=lambda: array("d"))
    lines: array = field(default_factory=lambda: array("q"))
    #: The rows without any value: how many others come before each, and its line.
    empty: list[tuple[int, int]] = field(default_factory=list)
    #: The directions of flow that its rows have stated, each of which is checked once.
    directions: set[Any] = field(default_factory=set)


def read_table(table: Table, headers: Headers, options: Options) -> Iterator[Block]:
    table, layout = _laid_out(table, headers, options)
    for title in filter(_FACTOR.search, layout.titles):
        options.warnings.append(
            f"{table.name}: the numbers are read as they are, whatever {title[:80]!r} means."
        )
    steps, labels = None, None
    for series in _collect(table, layout, headers, options):
        if steps is None or series.empty or not labels or series.labels != labels:
            with _advice_on_tariffs(series, headers):
                steps, labels = _steps(table, layout, series, options), series.labels
        values = np.reshape(series.values, (len(series.lines), -1))
        yield as_power(series.name, values, steps, series.targets, options)


@contextmanager
def _advice_on_tariffs(series: _Series, headers: Headers) -> Iterator[None]:
    """Channels that take turns have gaps if each is listed on its own."""
    try:
        yield
    except GridError as error:
        own = series.targets[0].meter
        if own and any(
            m != own and (m.id, m.element, m.factor) == (own.id, own.element, own.factor)
            for m in headers.meters
        ):
            raise GridError(
                f"{error} If {own.label!r} takes turns with another channel, as tariffs do, list both in "
                "one row, by a word that they share or with no channel."
            ) from None
        raise


def _laid_out(table: Table, headers: Headers, options: Options) -> tuple[Table, Layout]:
    """A metering system's layouts come first if there is a list of meters, and otherwise last."""
    melted, has_list = with_a_row_for_each_time(table), bool(headers.meters.ids)
    if has_list and (export := find_export(melted, headers, options.warnings)):
        return melted, export
    try:
        return table, find_layout(table, headers)
    except GridError:
        if not has_list and (export := find_export(melted, headers, options.warnings)):
            return melted, export
        if melted is table:
            raise
    return melted, find_layout(melted, headers)


def _collect(table: Table, layout: Layout, headers: Headers, options: Options) -> list[_Series]:
    cells_below = (cell_at(c, j) for _, c in islice(table.rows(), layout.start, None) for j in layout.values)
    decimal = options.decimal or decimal_mark(cells_below)
    found: dict[tuple[Any, ...], _Series] = {}
    seen: dict[int, set[str]] = {j: set() for j, header in layout.aside.items() if not is_remark(header)}
    shared: dict[Any, Any] = {}  # each meter's rows repeat the same labels, which are kept once
    merged: dict[tuple[Any, ...], _Series] = {}
    asides = list(seen) if layout.keys else []
    for line, cells in _data_rows(table, layout, options):
        key = tuple([cell_at(cells, j) for j in layout.keys])
        if (series := found.get(key)) is None:
            series = _new_series(table, layout, headers, (line, cells))
            if isinstance(layout, Export):  # whose keys may differ within a series, as a tariff does
                earlier = merged.setdefault((*series.columns, *series.targets), series)
                _check_one_channel(table, layout, earlier, series, (line, cells))
                series = earlier
            found[key] = series
        if not (columns := series.columns):
            continue
        for j in asides:
            if _is_direction(cell := cell_at(cells, j)) and cell not in series.directions:
                _check_direction(table, headers, series, line, cell)
                series.directions.add(cell)
        if not (numbers := _quickly(cells, columns, decimal)):
            if all(is_blank(cell_at(cells, j)) for j in columns):
                series.empty.append((len(series.lines), line))
                continue
            numbers = [_number(table, line, cells, j, decimal) for j in columns]
        series.values.extend(numbers)
        series.lines.append(line)
        if len(series.lines) > MOST_STEPS:
            raise GridError(f"{series.name} has more than {MOST_STEPS:,} rows, which is the limit.")
        for own, j in zip(series.labels, layout.labels, strict=True):
            label = cell_at(cells, j)
            own.append(shared.setdefault(label, label) if key else label)
        for j, texts in seen.items():
            if len(texts) < _MOST_SHOWN:
                texts.add(str(cell_at(cells, j) or "")[:20])
    for j, texts in seen.items():
        if all(map(is_number, texts)):
            options.warnings.append(
                f"{table.name}: the column {layout.aside[j]!r} is no profile, and is not read."
            )
        elif len(texts) > 1:
            options.warnings.append(
                f"{table.name}: every row is used, whatever its {layout.aside[j]!r}, which has values such "
                f"as {', '.join(map(repr, sorted(texts)))}."
            )
    if not found:
        raise GridError(f"{table.name} has no rows of numbers.")
    return [series for series in (merged or found).values() if series.columns]


@lru_cache(maxsize=1024)
def _is_direction(cell: Any) -> bool:
    """Whether the cell says nothing else."""
    return len({*words(cell)} - {"active", "reactive", "energy", "power"}) == 1 and bool(direction_in(cell))


def _check_direction(table: Table, headers: Headers, series: _Series, line: int, cell: Any) -> None:
    try:
        for target in series.targets:
            headers.check_direction((target.table, target.element), [cell], target.meter)
    except GridError as error:
        raise GridError(f"{table.place(line)}: {error}") from None


def _check_one_channel(table: Table, layout: Layout, earlier: _Series, new: _Series, row: Row) -> None:
    """Refuse two columns, or two rows of one time, for one quantity of a meter."""
    quantities = [(target.meter, target.element, target.column) for target in new.targets]
    both = [
        layout.values[j]
        for j, each in zip(new.columns, quantities, strict=True)
        if quantities.count(each) > 1
    ]
    if tuple(cell_at(row[1], j) for j in layout.labels) in zip(*earlier.labels, strict=True):
        both = next(([a, b] for a, b in zip(earlier.key, new.key, strict=True) if a != b), both)
    if both:
        raise GridError(
            f"{table.place(row[0])}: a meter has both {both[0]!r} and {both[1]!r} at one time. In the list "
            "of meters (--meters), give each a row with those words as its channel. A dash leaves one out, "
            "and the factor -1 subtracts it."
        )


def _data_rows(table: Table, layout: Layout, options: Options) -> Iterator[Row]:
    used = {*layout.values, *layout.labels, *layout.keys}
    last, is_named = 0, None
    for line, cells in islice(table.rows(), layout.start, None):
        if len(cells) > len(used):
            for j, cell in enumerate(cells):
                if j not in used and j not in layout.aside and is_number(cell):
                    raise GridError(f"{table.place(line, j)}: the number {cell} has no header. {CONVENTION}")
            if all(cell_at(cells, j) is None for j in used):
                continue  # a remark beside the table
        if options.consecutive and last and line > last + 1 and not layout.labels:
            raise GridError(f"{table.place(last + 1)} is empty. Fill in its step, or remove it.")
        last = line
        if layout.labels and is_named is not False:
            label = cell_at(cells, min(layout.labels))
            is_named = is_named or (isinstance(label, str) and not label[0].isdigit())
            if is_named and " ".join(words(label)) in TOTALS:
                options.warnings.append(f"{table.place(line)}: the row {label!r} is left out, as a sum.")
                continue
        yield line, cells


def _new_series(table: Table, layout: Layout, headers: Headers, row: Row) -> _Series:
    targets = {}
    for j, each in zip(layout.values, layout.targets(table, headers, row), strict=True):
        if isinstance(each, GridError):
            raise each
        if each != LEFT_OUT:
            targets[j] = each
    key = tuple(cell_at(row[1], j) for j in layout.keys)
    keys = " ".join(str(cell) for cell in key if cell is not None)
    name = f"{table.name} ({keys})" if keys else table.name
    return _Series(name, key, [*targets], [*targets.values()], [[] for _ in layout.labels])


def _steps(table: Table, layout: Layout, series: _Series, options: Options) -> Steps:
    """A row may be without values only for an hour that the clocks skip, which leaves no gap in real time."""

    def place(at: int) -> str:
        return table.place(series.lines[at])

    def read() -> Steps:
        columns = [Column(*each) for each in zip(layout.labels.values(), series.labels, strict=True)]
        return read_steps(
            read_labels(columns, len(series.lines), layout.titles, place, options), place, options
        )

    if not series.empty:
        return read()
    with suppress(GridError):
        if options.consecutive and all(0 < before < len(series.lines) for before, _ in series.empty):
            index = (steps := read()).index
            skips = getattr(index, "tz", None) and np.diff(index.tz_localize(None).asi8) > np.diff(index.asi8)
            if skips is not None and len({before for before, _ in series.empty}) <= np.sum(skips):
                return steps
    raise _missing(table.place(series.empty[0][1], min(series.columns)))


def _missing(place: str) -> GridError:
    return GridError(f"{place}: the value is missing. Fill it in, with 0 if that is meant.")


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
    cell = value = cell_at(cells, column)
    if is_blank(cell):
        raise _missing(table.place(line, column))
    if isinstance(cell, str):
        value = to_number(cell, decimal or ".")
        other = to_number(cell, "." if decimal == "," else ",")
        ambiguous = not decimal and value != other and ("," in cell or table.separator != ",")
        if other is not None and (value is None or ambiguous):
            cause = f"could be {value:g} or {other:g}" if ambiguous else f"lacks the decimal mark {decimal!r}"
            raise GridError(
                f"{table.place(line, column)}: {cell!r} {cause}. Write all numbers with one decimal mark and "
                f"no separator of thousands, or {ask('decimal')}."
            )
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise GridError(f"{table.place(line, column)}: {str(cell)[:40]!r} is not a number.")
    return value
