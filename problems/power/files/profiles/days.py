"""Tables with a row for each day, and a column for each time of day."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from problems.power.files.profiles.captions import parts
from problems.power.files.profiles.dates import has_clock, has_date
from problems.power.files.profiles.layout import MOST_TOP_ROWS, TOTALS, Table, cell_at
from problems.power.files.profiles.terms import words
from problems.power.files.profiles.units import UNITS
from problems.power.files.sheets import Row

_LEAST_TIMES = 6  # a row of data has up to two times, and one of readings a few more
_UNIT = re.compile(rf"(?i)[ (\[]+({'|'.join(UNITS)})[)\]]?$")
_NUMBERED = re.compile(r"(?i)([a-z]*)[ _]?([0-9]{1,2})(?:\.0)?")
#: By their number in a day: the header for them, and what their own headers may begin with.
_PERIODS = {24: ("hour", {"h", "hour"}), 48: ("half hour", {"hh"}), 96: ("quarter hour", {"qh"})}


def with_a_row_for_each_time(table: Table) -> Table:
    """The table itself, unless its headers are times of day, or the numbered periods of a meter's day."""
    for at, (_, cells) in enumerate(islice(table.rows(), MOST_TOP_ROWS)):
        if found := _clocks(cells) or _periods(cells):
            return table._replace(rows=partial(_melted, table, at, *found), has_columns=False)
    return table


def _clocks(cells: list[Any]) -> tuple[dict[int, Any], list[str]] | None:
    """The time of each such column, and the headers of the two columns that replace them."""
    marked = {j: str(cell) for j, cell in enumerate(cells) if ":" in str(cell)}
    times = {j: _UNIT.sub("", text) if _UNIT.search(text) else cells[j] for j, text in marked.items()}
    units = {found[1] if (found := _UNIT.search(text)) else "value" for text in marked.values()}
    are_clocks = len(times) >= _LEAST_TIMES and all(has_clock(t) and not has_date(t) for t in times.values())
    return (times, ["time", *units]) if are_clocks and len(units) == 1 else None


def _periods(cells: list[Any]) -> tuple[dict[int, Any], list[str]] | None:
    """Numbers from 1 that fill a day, beside a column of dates."""
    if not min(_PERIODS) < len(cells) < 2 * max(_PERIODS):
        return None
    found = {j: match for j, cell in enumerate(cells) if (match := _NUMBERED.fullmatch(str(cell)))}
    header, prefixes = _PERIODS.get(len(found), ("", set()))
    fits = all(
        int(match[2]) == number and match[1].lower() in {*prefixes, "", "period", "interval"}
        for number, match in enumerate(found.values(), 1)
    )
    has_days = any(parts(str(cell)) & {"date", "day", "datum"} for cell in cells)
    return (
        ({j: int(match[2]) for j, match in found.items()}, [header, "value"])
        if header and fits and has_days
        else None
    )


def _melted(table: Table, at: int, times: dict[int, Any], new: list[str]) -> Iterator[Row]:
    rows = table.rows()
    yield from islice(rows, at)
    line, headers = next(rows)
    others = [j for j, header in enumerate(headers) if j not in times and TOTALS.isdisjoint(words(header))]
    yield line, [*(headers[j] for j in others), *new]
    for line, cells in rows:
        shared, beyond = [cell_at(cells, j) for j in others], cells[len(headers) :]
        yield from ((line, [*shared, time, cell_at(cells, j), *beyond]) for j, time in times.items())
