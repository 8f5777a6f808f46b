"""Exports with rows for each listed meter, which are rewritten as columns of times, meter, unit and value.

The list tells which column holds the meters, so the other columns may have any headers.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from problems.power.files.profiles.captions import is_label_header
from problems.power.files.profiles.headers import (
    EXPORT,
    IMPORT,
    NOUNS,
    REACTIVE,
    Headers,
    Meter,
    Words,
    words,
)
from problems.power.files.profiles.layout import (
    MEANINGS,
    MOST_TOP_ROWS,
    Table,
    cell_at,
    is_channel,
    is_number,
    is_time,
    unit_in,
)
from problems.power.files.profiles.options import Options
from problems.power.files.profiles.units import UNITS
from problems.power.files.sheets import Row
from problems.power.grid.tables import GridError

_STATUS = re.compile(r"(?i)status|qualit|flag")
_FACTOR = re.compile(r"(?i)multiplier|faktor|(?<!power )factor")
_APPARENT = re.compile(r"(?i)\b[km]?vah?\b")
_OF_READINGS = {*UNITS, *NOUNS, *IMPORT, *EXPORT, "plus"}
#: Two channels of a meter show among its first so many rows of either.
_COMPARED = 200


def in_plain_columns(table: Table, headers: Headers, options: Options) -> Table | None:
    """The table itself, unless its name or a column has listed meters. None if all of them are left out."""
    top = list(islice(table.rows(), MOST_TOP_ROWS)) if headers.meters else []
    for at in range(len(top) - 1):
        names, first = top[at][1], top[at + 1][1]
        if any(map(is_time, first)) and any(map(is_number, first)) and not any(map(is_time, names)):
            if any(is_number(name) or headers.names_element(name, {}) for name in filter(None, names)):
                break  # each meter has a column
            export = _Export(table, at, [cells for _, cells in top[at:]], headers)
            if export.is_of_meters:
                export.choose_readings(options)
                has_rows = any(islice(export.rows(), at + 1, None))
                return table._replace(rows=export.rows, has_columns=False) if has_rows else None
    return table


class _Export:
    """`top` has the row of headers, which is the table's row `at`, and some rows below it."""

    def __init__(self, table: Table, at: int, top: list[list[Any]], headers: Headers) -> None:
        self._table, self._at, self._headers, self._first = table, at, headers, top[1]
        self._listed: dict[Words, list[Meter]] = defaultdict(list)
        for meter in headers.meters.values():
            self._listed[meter.id].append(meter)
        self._names = names = {
            j: str(cell_at(top[0], j) or "")
            for j in range(max(map(len, top[:2])))
            if cell_at(top[0], j) is not None or is_time(cell_at(top[1], j))
        }
        self._times = [j for j in names if self._is_time(j)]
        others = [j for j in names if j not in self._times]
        hits = {
            j: sum(words(cell_at(cells, j)) in self._listed for cells in top[1:])
            for j in others
            if not (is_channel(names[j]) or self._is_reading(j))
        }
        self._owner = max(hits, key=hits.__getitem__) if any(hits.values()) else None
        self.is_of_meters = self._owner is not None or any(words(t) in self._listed for t in table.titles[:1])
        self._statuses = [j for j in others if j != self._owner and _STATUS.search(names[j])]
        others = [j for j in others if j != self._owner and j not in self._statuses]
        self._numbers = [j for j in others if is_number(cell_at(top[1], j)) and not is_channel(names[j])]
        self._texts = [j for j in others if j not in self._numbers and not self._is_reading(j)]
        self._readings = [j for j in others if j not in self._texts and self._is_reading(j)]

    def _is_time(self, j: int) -> bool:
        name, cell = self._names[j], cell_at(self._first, j)
        is_label = is_label_header(name) and not {"name", "index"} & {*words(name)}
        return (is_label or is_time(cell)) and not is_channel(name)

    def _is_reading(self, j: int) -> bool:
        name, cell = self._names[j], cell_at(self._first, j)
        is_listed = any(_channels_in([name], meters) for meters in self._listed.values())
        says_so = is_listed or self._headers.is_quantity(name) or not _OF_READINGS.isdisjoint(words(name))
        return says_so and (cell is None or is_number(cell))

    def choose_readings(self, options: Options) -> None:
        factors = [j for j in self._numbers if _FACTOR.search(self._names[j])]
        if factors and any(meter.element and meter.factor is None for meter in self._headers.meters.values()):
            raise GridError(
                f"{self._table.name} has a column {self._names[factors[0]]!r}. Give each listed meter a "
                "factor, which is 1 if its readings include that already."
            )
        unread = [j for j in self._numbers if j not in self._readings + factors]
        shown = ", ".join(repr(self._names[j]) for j in unread)
        if not self._readings and len(unread) != 1:
            raise GridError(
                f"{self._table.name}: head the column of readings value. These have numbers: {shown}."
            )
        if not self._readings:
            self._readings = unread
        elif unread:
            options.warnings.append(f"{self._table.name}: these columns of numbers are not read: {shown}.")

    def rows(self) -> Iterator[Row]:
        rows, names = self._table.rows(), self._names
        for line, cells in islice(rows, self._at):  # as titles, which cannot be taken for a table
            yield line, [" ".join(str(cell) for cell in cells if cell is not None)]
        line, _ = next(rows)
        yield (
            line,
            [*(names[j] for j in self._times), "meter", "unit", "value", *["status"] * len(self._statuses)],
        )
        known: dict[tuple[Any, ...], tuple[Any, Any] | None] = {}
        seen: dict[tuple[Any, Any], dict[tuple[Any, ...], list[str]]] = defaultdict(dict)
        for line, cells in rows:
            if stray := [cell for j, cell in enumerate(cells) if j not in names and is_number(cell)]:
                raise GridError(f"{self._table.place(line)}: the number {stray[0]} has no header.")
            owner = self._table.titles[0] if self._owner is None else cell_at(cells, self._owner)
            times, statuses = ([cell_at(cells, j) for j in each] for each in (self._times, self._statuses))
            texts = {j: str(cell) for j in self._texts if (cell := cell_at(cells, j)) is not None}
            for j in self._readings:
                if (key := (owner, j, *texts.items())) not in known:
                    known[key] = self._series(line, owner, names[j], texts)
                if series := known[key]:
                    meter, unit = series
                    earlier = seen[meter, UNITS[unit].column if unit in UNITS else unit]
                    if len(earlier) < _COMPARED or tuple(times) in earlier:
                        said = [names[j], *texts.values()]
                        self._check_one_channel(line, owner, earlier.setdefault(tuple(times), said), said)
                    yield line, [*times, *series, cell_at(cells, j), *statuses]

    def _series(self, line: int, owner: Any, header: str, texts: dict[int, str]) -> tuple[Any, Any] | None:
        """The cells for the meter and the unit, or None if the list leaves these readings out."""
        said, meters = [header, *texts.values()], self._listed.get(words(owner), [])
        chosen = _channels_in(said, meters) or [meter for meter in meters if words(meter.label) == meter.id]
        if meters and len(chosen) != 1:
            raise GridError(
                f"{self._table.place(line)}: {'several' if chosen else 'none'} of the listed channels of "
                f"the meter {owner!r} fit {', '.join(map(repr, said))}."
            )
        if chosen and chosen[0].element is None:
            return None
        if chosen and chosen[0].factor is None and chosen[0].element:
            self._headers.check_direction(self._table.place(line), chosen[0].element, said)
        return chosen[0].label if chosen else owner, self._unit(line, header, texts)

    def _unit(self, line: int, header: str, texts: dict[int, str]) -> str | None:
        """Whatever says what the numbers are."""
        found = [word for word in words(header) if word in UNITS or _APPARENT.match(word)]
        for j, text in texts.items():
            is_its_column = {*words(self._names[j])} <= MEANINGS
            if is_its_column or _APPARENT.search(text) or (len(text) > 1 and unit_in(text)):
                found.append(unit_in(text) or text)
        if unknown := [text for text in found if not self._headers.is_quantity(text)]:
            raise GridError(
                f"{self._table.place(line)}: {unknown[0]!r} is no unit that can be read. To leave it out, "
                "list it as a channel of that meter, with a dash."
            )
        if len(units := UNITS.keys() & found) > 1:
            raise GridError(f"{self._table.place(line)} has two units, {' and '.join(sorted(units))}.")
        if not found and self._headers.is_quantity(header) and not {*words(header)} <= {*NOUNS}:
            found = [header]
        elif not found and any(map(REACTIVE.search, [header, *texts.values()])):
            found = ["q"]
        return " ".join(dict.fromkeys(found)) or None

    def _check_one_channel(self, line: int, owner: Any, earlier: list[str], said: list[str]) -> None:
        if differing := next(
            ((a, b) for a, b in zip(earlier, said, strict=False) if words(a) != words(b)), None
        ):
            raise GridError(
                f"{self._table.place(line)}: the meter {owner!r} has both {differing[0]!r} and "
                f"{differing[1]!r} at one time. Give each a row in the list of meters, with those words in a "
                "column channel, and with its element or a dash."
            )


def _channels_in(texts: list[str], meters: list[Meter]) -> list[Meter]:
    """Those whose channel is one of the texts, or else is some words of one."""
    padded = [f" {' '.join(words(text))} " for text in texts]
    channels = [(f" {' '.join(words(meter.label)[len(meter.id) :])} ", meter) for meter in meters]
    named = [(channel, meter) for channel, meter in channels if channel.strip()]
    return [meter for channel, meter in named if channel in padded] or [
        meter for channel, meter in named if any(channel in text for text in padded)
    ]
