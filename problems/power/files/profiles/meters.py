"""The user's list of which element each meter measures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from problems.power.files.profiles.blocks import Block
from problems.power.files.profiles.headers import Headers, Meter, words
from problems.power.files.profiles.layout import Table, cell_at, is_number
from problems.power.files.text import to_number
from problems.power.grid.tables import GridError, Net, listing

#: A place for messages, and then the meter, its channel, its element and its factor.
_Entry = tuple[str, Any, Any, Any, Any]
_FORM = "Each row gives a meter and then its element, or a dash to leave the meter out."


def assign_meters(source: Mapping[Any, Any] | list[Table], headers: Headers) -> None:
    """`source` is a dict, or the tables of a file."""
    entries = (
        _of_dict(source)
        if isinstance(source, Mapping)
        else (e for t in source for e in _of_table(t, headers))
    )
    for place, meter, channel, element, factor in entries:
        label = " ".join(str(each) for each in (meter, channel) if each is not None)
        if words(label) in headers.meters or not words(meter):
            raise GridError(
                f"{place}: the meter {label!r} is {'listed twice' if words(meter) else 'no name'}."
            )
        if not (factor is None or (isinstance(factor, int | float) and math.isfinite(factor))):
            raise GridError(f"{place}: the factor {factor!r} is not a number.")
        try:
            found = None if element in (None, "-") else headers.element(element)
        except GridError as error:
            raise GridError(f"{place}: {error}") from None
        headers.meters[words(label)] = Meter(label, words(meter), found, factor)


def _of_dict(source: Mapping[Any, Any]) -> Iterator[_Entry]:
    for key, value in source.items():
        meter, channel = key if isinstance(key, tuple) else (key, None)
        element, factor = value if isinstance(value, tuple) else (value, None)
        yield f"meters[{key!r}]", meter, channel, element, factor


def _of_table(table: Table, headers: Headers) -> Iterator[_Entry]:
    named: dict[str, int] = {}
    for at, (line, cells) in enumerate(table.rows()):
        meter, element = cell_at(cells, 0), cell_at(cells, 1)
        if meter is None or element is None:
            raise GridError(f"{table.place(line)}: a cell is empty. {_FORM}")
        has_digits = any(map(str.isdigit, f"{meter}{element}"))
        if not (at or has_digits or element == "-" or headers.names_element(element, {})):
            named = {" ".join(words(cell)).replace("multiplier", "factor"): j for j, cell in enumerate(cells)}
            continue
        for j in range(2, len(cells)):
            if is_number(cell_at(cells, j)) and j not in (named.get("channel"), named.get("factor")):
                raise GridError(f"{table.place(line, j)}: this number needs the header channel or factor.")
        channel, factor = (cell_at(cells, named.get(name, len(cells))) for name in ("channel", "factor"))
        if isinstance(factor, str):
            readings = {to_number(factor, mark) for mark in ".,"} - {None}
            if len(readings) > 1:
                raise GridError(
                    f"{table.place(line)}: the factor {factor!r} could be {' or '.join(map(str, readings))}."
                )
            factor = readings.pop() if readings else factor
        yield table.place(line), meter, channel, element, factor


def check_all_were_read(blocks: list[Block], headers: Headers, net: Net) -> Iterator[str]:
    """Refuse a sum of meters that lacks one, and yield a warning for anything else that is missing."""
    targets = [target for block in blocks for target in block.targets if target.meter]
    read, listed = defaultdict(set), defaultdict(set)
    for target in targets:
        read[target.table, target.element, target.column].add(headers.meters[words(target.meter)].id)
    for meter in headers.meters.values():
        listed[meter.element].add(meter.id)
    for (table, element, column), ids in read.items():
        if lacking := listed[table, element] - ids:
            label = next(meter.label for meter in headers.meters.values() if meter.id in lacking)
            text = f"The meter {label!r} is listed for {listing(net, table, [element])}, but has no {column}"
            if column == "p_mw":
                raise GridError(
                    f"{text}, so the sum would be too small. Add its readings, or remove it from the list."
                )
            yield f"{text}, so that is the sum of the other meters alone."
    used = {target.meter for target in targets}
    if unused := [
        meter.label for meter in headers.meters.values() if meter.element and meter.label not in used
    ]:
        some = ", ".join(map(repr, unused[:5]))
        yield f"Listed meters that have no readings: {len(unused):,}, such as {some}."
