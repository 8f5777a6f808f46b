"""Exports with rows for each meter, and with whatever other columns a metering system adds.

The cells show which column holds the meters, so the headers are free.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import Any

from problems.power.files.profiles.captions import is_label_header
from problems.power.files.profiles.headers import LEFT_OUT, NOUNS, Headers, Target
from problems.power.files.profiles.layout import (
    MEANINGS,
    MOST_TOP_ROWS,
    OWNERS,
    Layout,
    Table,
    cell_at,
    is_number,
    is_remark,
    is_time,
    unit_in,
)
from problems.power.files.profiles.meters import has_words
from problems.power.files.profiles.terms import OBIS, direction_in, is_apparent, is_reactive, phrase, words
from problems.power.files.profiles.units import UNITS, stated_units, unit_words
from problems.power.files.sheets import Row
from problems.power.files.text import is_blank
from problems.power.grid.tables import GridError

CHANNEL = re.compile(r"(?i)channel|register(?!ed)|kanal|obis|direction")
_STATUS = re.compile(r"(?i)status|qualit|valid|estima|obtenci")
_MULTIPLIER = re.compile(r"(?i)multiplier|faktor|(?<!power )factor")
_SHORT_FOR_REACTIVE = re.compile(r"\bblind|^[qr](?: plus| minus)?$")
_APPARENT_UNITS = {f"{prefix}va{hours}" for prefix in ("", "k", "m") for hours in ("", "h")}
_NO_POWER = re.compile(
    r"(?i)price|preis|cost|\bper\b(?! half| quarter| interval)|/ ?[km]?wh|factor|voltage|current|temperature"
)
_READING = {*NOUNS, "read", "reading", "usage", "demand", "quantity", "interval"}
_READING |= {"active", "reactive", "plus", *"apqr"}
_LONG_NUMBER = re.compile("[0-9]{6}")  # which may be a meter's ID
_IN_TITLE = -1  # the key of a table's only meter, where its name or a title gives that
_MOST_COLUMNS = 200  # a wider table has a column for each meter
_MOST_KINDS = 30  # different texts among the top rows; a column with more describes no channel


class Export(Layout):
    """Its first key holds the meters, unless a name or title does. The others describe the readings."""

    def targets(self, table: Table, headers: Headers, row: Row) -> Iterator[Target | GridError]:
        line, cells = row
        (owner, only_meter), *others = self.keys.items()
        name = only_meter or cell_at(cells, owner)
        described = {header: cell for j, header in others if (cell := cell_at(cells, j)) is not None}
        titles = list(filter(CHANNEL.search, self.titles))
        is_one_channel = only_meter and len(self.values) == 1 and not described
        for header in self.values.values():
            try:
                said = [header, *described.values(), *titles]
                hints = table.own_names if is_one_channel and not direction_in(header) else []
                meter = headers.meters.choose(words(name), said, hints) if name in headers.meters else None
                if meter and not meter.element:
                    yield LEFT_OUT
                    continue
                element = (meter and meter.element) or headers.measured_by(name)
                quantity = _quantity(header, described, headers)
                target = headers.of_quantity(header, element, quantity, self.context, meter)
                headers.check(target, said)
                yield target
            except GridError as error:
                yield type(error)(f"{table.place(line)}: {error}")


def _quantity(header: str, described: dict[str, Any], headers: Headers) -> str:
    """The words that say what the numbers are, such as a unit."""
    found = [word for word in unit_words(header) if word in UNITS or word in _APPARENT_UNITS]
    for name, text in ((name, str(cell)) for name, cell in described.items()):
        has_unit = is_apparent(text) or text.lower() in _APPARENT_UNITS or (len(text) > 1 and unit_in(text))
        if has_unit or {*words(name)} <= MEANINGS:
            found.append(unit_in(text) or text)
    if unknown := [text for text in found if not headers.is_quantity(text)]:
        raise GridError(
            f"{unknown[0]!r} is no unit that can be read. To leave it out, list it as a channel of that "
            "meter, with a dash."
        )
    if len(units := UNITS.keys() & found) > 1:
        raise GridError(f"it has two units, {' and '.join(sorted(units))}.")
    texts = header, *described.values()
    is_q = not units and any(is_reactive(text) or _SHORT_FOR_REACTIVE.search(phrase(text)) for text in texts)
    return " ".join([*found, *["q"] * is_q, *[header] * headers.is_quantity(header)])


def find_export(table: Table, headers: Headers, warnings: list[str]) -> Export | None:
    """None unless a row of headers has times below it, and a column, name or title gives meters."""
    top = list(islice(table.rows(), MOST_TOP_ROWS))
    for at, (line, cells) in enumerate(top[:-1]):
        names = {j: str(name) for j in range(len(cells)) if (name := cell_at(cells, j)) is not None}
        if len(names) > _MOST_COLUMNS:
            return None
        first = top[at + 1][1]
        labels = _labels(names, first)
        if not labels or not _begins_readings(top[at + 1 :]) or any(map(_is_no_header, cells)):
            continue
        if at + 2 < len(top) and _are_headers(top[at + 2][1]):
            continue  # two rows that describe the meter, above the table
        others = [j for j in names if j not in labels]
        if any(headers.names_element(names[j], {}) for j in others):
            return None  # each element has a column
        sample = {
            j: [cell for _, row in top[at + 1 :] if not is_blank(cell := cell_at(row, j))] for j in others
        }
        readings = [j for j in others if _is_reading(names[j], sample[j], headers)]
        rest = [j for j in others if j not in readings]
        titles = [" ".join(str(cell) for cell in row if cell) for _, row in top[:at]]
        meter = ""
        if (owner := _owner({j: names[j] for j in rest}, sample, headers)) is None:
            has_other_id = any(_LONG_NUMBER.search(names[j]) for j in readings)
            if has_other_id or not (meter := _own_meter(table, titles, headers)):
                continue
            own = next((n for n in table.own_names if n in headers.meters or _LONG_NUMBER.search(n)), "")
            if own not in headers.meters:
                warnings.append(
                    f"{table.name} is read as the meter {meter!r}, which its name or a title has."
                )
            owner = _IN_TITLE
        rest = [j for j in rest if j != owner]
        numbers = [j for j in rest if any(map(is_number, sample[j])) and not CHANNEL.search(names[j])]
        _check_multipliers(table, [names[j] for j in rest], headers)
        readings = readings or [_only_reading(table, {j: names[j] for j in numbers}, warnings)]
        keys = [j for j in rest if j not in numbers and _describes(names[j], sample[j])]
        return Export(
            start=at + 1,
            line=line,
            titles=titles,
            context=headers.context(table.titles, titles[::-1]),
            labels=labels,
            keys={owner: meter, **{j: names[j] for j in keys}},
            values={j: names[j] for j in readings},
            aside={j: names[j] for j in rest if j not in keys + readings},
        )
    return None


def _begins_readings(rows: list[Row]) -> bool:
    """Whether the first row has a number, or else one of the rows of times that it begins."""
    first, *others = (cells for _, cells in rows)
    timed = takewhile(lambda cells: any(map(is_time, cells)), others if any(map(is_time, first)) else [])
    return any(any(map(is_number, cells)) for cells in chain([first], timed))


def _is_no_header(cell: Any) -> bool:
    return is_number(cell) or (cell is not None and is_time(cell) and not UNITS.keys() & words(cell))


def _are_headers(cells: list[Any]) -> bool:
    return sum(not is_blank(cell) for cell in cells) > 1 and not any(map(_is_no_header, cells))


def _own_meter(table: Table, titles: list[str], headers: Headers) -> str:
    """The listed meter, if any, that the name of the sheet or file gives, or a title."""
    found = headers.meters.named_by(table.own_names, titles) if headers.meters.ids else []
    if len(found) > 1:
        raise GridError(
            f"{table.name} has no column of meters, and its name and titles give both {found[0]!r} and "
            f"{found[1]!r}. Remove the one whose readings these are not."
        )
    return found[0] if found else ""


def _labels(names: dict[int, str], first: list[Any]) -> dict[int, str]:
    """The columns of times. pandas gives its index no header."""
    headers = {j: names.get(j, "") for j in range(len(first))}
    return {
        j: name
        for j, name in headers.items()
        if (is_time(cell_at(first, j)) or is_label_header(name))
        and not (CHANNEL.search(name) or OWNERS & {*words(name)} or OBIS.match(str(cell_at(first, j))))
    }


def _is_reading(header: str, cells: list[Any], headers: Headers) -> bool:
    if _NO_POWER.search(header) or headers.is_table(header) or OWNERS & {*words(header)}:
        return False
    if cells and not any(map(is_number, cells)):
        return False
    said, named = phrase(header), {*unit_words(header)}
    is_listed = any(has_words(said, channel) for channel in headers.meters.channels if not channel.isdigit())
    is_known = headers.is_quantity(header) or direction_in(header) or UNITS.keys() & named
    return bool(is_listed or is_known or (named and named <= _READING))


def _owner(names: dict[int, str], sample: dict[int, list[Any]], headers: Headers) -> int | None:
    """The column of the meters."""
    columns = [j for j, name in names.items() if not (CHANNEL.search(name) or stated_units(name))]
    listed = {j: sum(cell in headers.meters for cell in sample[j]) for j in columns}
    if any(listed.values()):
        return max(listed, key=listed.__getitem__)
    named = [
        j for j in columns if any(not is_number(c) and headers.names_element(c, {}) for c in sample[j][:1])
    ]
    found = named or [j for j in columns if OWNERS & {*words(names[j])}][:1]
    return found[0] if len(found) == 1 else None


def _describes(header: str, cells: list[Any]) -> bool:
    is_status = _STATUS.search(header) and not any(map(direction_in, cells))
    return not (is_status or is_remark(header)) and len({*map(str, cells)}) <= _MOST_KINDS


def _check_multipliers(table: Table, names: list[str], headers: Headers) -> None:
    if not (name := next(filter(_MULTIPLIER.search, names), None)):
        return
    factors = [meter.factor for meter in headers.meters if meter.element]
    if not factors or None in factors:
        raise GridError(
            f"{table.name} has a column {name!r}. In the list of meters (--meters), give each a factor, "
            "which is 1 if its readings include that already."
        )


def _only_reading(table: Table, numbers: dict[int, str], warnings: list[str]) -> int:
    """The column of numbers whose header is not known, if no other could be meant."""
    possible = [j for j, name in numbers.items() if not (_NO_POWER.search(name) or _MULTIPLIER.search(name))]
    if len(possible) != 1 or re.search(r"[(\[]", numbers[possible[0]]):
        shown = ", ".join(map(repr, numbers.values())) or "none"
        raise GridError(
            f"{table.name}: no header says that its column holds the readings. These have numbers: {shown}. "
            "Give the right one as the channel in the list of meters (--meters), or rename it to 'value'."
        )
    warnings.append(f"{table.name}: the column {numbers[possible[0]]!r} is taken for the readings.")
    return possible[0]
