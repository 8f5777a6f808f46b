"""Reads the rows below a table's headers."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from problems.power.files.profiles.blocks import MOST_STEPS, Block, as_power
from problems.power.files.profiles.days import with_a_row_for_each_time
from problems.power.files.profiles.descriptions import may_tell
from problems.power.files.profiles.exports import CHANNEL, Export, find_export
from problems.power.files.profiles.headers import CONVENTION, LEFT_OUT, Headers
from problems.power.files.profiles.labels import Column, read_labels
from problems.power.files.profiles.layout import (
    MOST_TOP_ROWS,
    TOTALS,
    Layout,
    Table,
    cell_at,
    find_layout,
    is_number,
    is_remark,
)
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.series import Series
from problems.power.files.profiles.steps import Steps, read_steps
from problems.power.files.profiles.terms import OBIS, as_prose, direction_in, is_reactive, words
from problems.power.files.profiles.units import doubtful_unit
from problems.power.files.sheets import Row
from problems.power.files.text import decimal_mark, is_blank, to_number
from problems.power.grid.tables import GridError

_MOST_SHOWN = 5
_FILLERS = {"active", "energy", "power", "grid", "total", "in", "a"}
#: A title that gives a factor other than 1, or is the heading for one in the row below.
_FACTOR = re.compile(
    r"(?i)(?:multiplier|wandlerfaktor|(?<!power )factor)\W*(?!1(?:[.,]0*)?$)[0-9]"
    r"|(?:multiplier|wandlerfaktor)(?!\W*[0-9])"
)


def read_table(table: Table, headers: Headers, options: Options) -> Iterator[Block]:
    table, layout = _laid_out(table, headers, options)
    for title in filter(_FACTOR.search, layout.titles):
        options.warnings.append(
            f"{table.name}: the numbers are read as they are, whatever {title[:80]!r} means."
        )
    for unit in filter(None, map(doubtful_unit, [*layout.titles, *layout.values.values()])):
        options.warnings.append(
            f"{table.name}: {unit[0]!r} is not read as an energy. If one is meant, write {unit[1]}h."
        )
    steps, labels = None, None
    all_series = _collect(table, layout, headers, options)
    targets = [target for series in all_series for target in series.targets]
    if len({(target.table, target.element) for target in targets}) == 1:  # so the titles speak of that one
        for target in targets:
            headers.check(target, [], [*table.own_names, *layout.titles])
    for series in all_series:
        if steps is None or series.empty or not labels or series.labels != labels:
            with series.advice_on_tariffs(headers.meters):
                steps, labels = _steps(table, layout, series, options), series.labels
        values = np.reshape(series.values, (len(series.lines), -1))
        yield as_power(series.name, values, steps, series.targets, options)


def _laid_out(table: Table, headers: Headers, options: Options) -> tuple[Table, Layout]:
    """A metering system's layouts come first if there is a list of meters, and otherwise last.

    They also do where the numbers of a day's hours could pass for the indices of elements.
    """
    melted = with_a_row_for_each_time(table)
    comes_first = headers.meters.ids or (melted is not table and _has_named_rows(table, headers))
    if comes_first and (export := find_export(melted, headers, options.warnings)):
        return melted, export
    try:
        return table, find_layout(table, headers)
    except GridError:
        if not comes_first and (export := find_export(melted, headers, options.warnings)):
            return melted, export
        if melted is table:
            raise
    return melted, find_layout(melted, headers)


def _has_named_rows(table: Table, headers: Headers) -> bool:
    *_, (_, cells) = islice(table.rows(), MOST_TOP_ROWS)
    return any(not is_number(cell) and headers.names_element(cell, {}) for cell in cells if cell)


def _collect(table: Table, layout: Layout, headers: Headers, options: Options) -> list[Series]:
    cells_below = (cell_at(c, j) for _, c in islice(table.rows(), layout.start, None) for j in layout.values)
    decimal = options.decimal or decimal_mark(cells_below)
    found: dict[tuple[Any, ...], Series] = {}
    seen: dict[int, set[str]] = {j: set() for j, header in layout.aside.items() if not is_remark(header)}
    shared: dict[Any, Any] = {}  # each meter's rows repeat the same labels, which are kept once
    merged: dict[tuple[Any, ...], Series] = {}
    channels = {j for j in seen if CHANNEL.search(layout.aside[j])}
    asides = [*seen] if layout.keys else channels
    for line, cells in _data_rows(table, layout, options):
        key = tuple([cell_at(cells, j) for j in layout.keys])
        if (series := found.get(key)) is None:
            series = _new_series(table, layout, headers, (line, cells))
            if isinstance(layout, Export):  # whose keys may differ within a series, as a tariff does
                earlier = merged.setdefault((*series.columns, *series.targets), series)
                earlier.check_one_channel(series, table, layout, (line, cells))
                series = earlier
            found[key] = series
        if not (columns := series.columns):
            continue
        for j in asides:
            is_channel, cell = j in channels, cell_at(cells, j)
            if may_tell(cell) and (not is_blank(cell) or (is_channel and layout.keys)):  # - may be a sign
                series.check_description(cell, is_channel or _names_channel(cell), table, line, headers)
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
def _names_channel(cell: str) -> bool:
    """Whether the cell says only a direction or a kind of power. "Imported" may be the data's status."""
    said = {*as_prose(cell).split()} - _FILLERS - {"imported", "exported"}
    is_short = said and len(said - {"reactive"}) <= 1
    return bool(OBIS.match(cell) or (is_short and (direction_in(cell) or is_reactive(cell))))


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


def _new_series(table: Table, layout: Layout, headers: Headers, row: Row) -> Series:
    targets = {}
    for j, each in zip(layout.values, layout.targets(table, headers, row), strict=True):
        if isinstance(each, GridError):
            raise each
        if each != LEFT_OUT:
            targets[j] = each
    key = tuple(cell_at(row[1], j) for j in layout.keys)
    keys = " ".join(str(cell) for cell in key if cell is not None)
    name = f"{table.name} ({keys})" if keys else table.name
    return Series(name, key, [*targets], [*targets.values()], [[] for _ in layout.labels])


def _steps(table: Table, layout: Layout, series: Series, options: Options) -> Steps:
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
