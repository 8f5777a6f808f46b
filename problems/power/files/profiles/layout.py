"""Finds the headers in the rows of a CSV file or a sheet, and what each column is for."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from problems.power.files.profiles.captions import is_label_header
from problems.power.files.profiles.dates import looks_like_time
from problems.power.files.profiles.headers import CONVENTION, LEFT_OUT, Headers, Meaning, Target, UnknownName
from problems.power.files.profiles.terms import OBIS, words
from problems.power.files.profiles.units import UNITS, stated_units
from problems.power.files.sheets import Row, address
from problems.power.files.text import is_blank, to_number
from problems.power.grid.tables import GridError

MOST_TOP_ROWS = 60
_MOST_HEADER_ROWS = 4
_MOST_STARTS = 12
_MOST_FAULTS = 3
TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_IF_LONG = " Delete a column that is no profile. With a row for each meter, use the headers meter and value."
_REMARKS = {word + s for word in ("remark", "comment", "note") for s in ("", "s")}
_ASIDE = {"status", "quality", "qualität", "flag", "flags", "area", "region", *_REMARKS}
#: The headers of codes such as 1-1:2.8.0, which look like times.
_CODES = {"channel", "kanal", "register", "obis"}
#: A column with such a header says in each row what the numbers are, or whose.
MEANINGS = {"unit", "units", "uom", "einheit", "unité", "unidad", "quantity", "variable", "table"}
OWNERS = {"meter", "element", "id", "name", "index", "zähler", "zählpunkt"}


class Table(NamedTuple):
    """A CSV file or a sheet. `titles` are its names, and `rows` starts at its top each time."""

    name: str
    titles: list[str]
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None  # None for a sheet
    has_columns: bool = True  # whether the columns of `rows` are those of the file

    @property
    def own_names(self) -> list[str]:
        """Those of the sheet and the file, without the folder's."""
        return self.titles[:-1]

    def place(self, row: int, column: int | None = None) -> str:
        column = column if self.has_columns else None
        if self.separator is None:
            return f"{self.name}, " + (f"row {row}" if column is None else f"cell {address(row, column)}")
        return f"{self.name}, line {row}" + ("" if column is None else f", column {column + 1}")


class Layout(NamedTuple):
    """The header of each column, by its purpose.

    The cells of the `keys` complete the headers of the `values`, as where each meter has rows of its own.
    The columns `aside` are not read.
    """

    start: int  # the rows above the numbers
    line: int  # of the last header
    titles: list[str]
    context: Meaning
    labels: dict[int, str]
    keys: dict[int, str]
    values: dict[int, str]
    aside: dict[int, str]

    def targets(self, table: Table, headers: Headers, row: Row) -> Iterator[Target | GridError]:
        """For each column of values in this row, its target or its fault."""
        line, cells = row
        said = [
            _joined([prefix or None, unit_in(cell_at(cells, j)) or cell_at(cells, j)])
            for j, prefix in self.keys.items()
        ]
        for j, header in self.values.items():
            try:
                target = headers.resolve(headers.completed(header, said), self.context)
                if said and target != LEFT_OUT:  # the completed header may have lost some words
                    texts = [header, *(cell_at(cells, key) for key in self.keys)]
                    headers.check(target, texts)
                yield target
            except GridError as error:
                place = table.place(line) if said else table.place(self.line, j)
                yield type(error)(
                    f"{place}: {error}{_IF_LONG * (isinstance(error, UnknownName) and not said)}"
                )


def cell_at(cells: list[Any], column: int) -> Any:
    cell = cells[column] if 0 <= column < len(cells) else None
    return cell.strip() or None if isinstance(cell, str) else cell


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(to_number(cell, mark) is not None for mark in ".,")
    return isinstance(cell, int | float)


def is_remark(header: str) -> bool:
    return not _REMARKS.isdisjoint(words(header))


def has_numbers(table: Table) -> bool:
    return any(is_number(cell) for _, cells in islice(table.rows(), 1, MOST_TOP_ROWS) for cell in cells)


def find_layout(table: Table, headers: Headers) -> Layout:
    """The first row of numbers above which some rows read as headers. Indices are numbers too."""
    top = list(islice(table.rows(), MOST_TOP_ROWS))
    starts = [at for at in range(1, len(top)) if any(map(is_number, top[at][1])) or _opens_times(top, at)]
    tried: list[tuple[tuple[int, ...], GridError]] = []
    for start in starts[:_MOST_STARTS]:
        leading = next(j for j, cell in enumerate(top[start][1]) if cell is not None)
        above = str(cell_at(top[start - 1][1], leading))
        is_data = is_time(top[start][1][leading]) or is_label_header(above)
        for layout in _layouts(table, top[: start + 1], headers):
            understood, faults = _tried(layout.targets(table, headers, top[start]))
            if understood and not faults:
                return layout
            if faults:
                # The likeliest reading comes first: a preamble is narrower than the headers.
                is_ragged = len(top[len(layout.titles)][1]) < len(top[layout.start - 1][1])
                has_time = any(map(is_time, top[layout.start - 1][1]))  # so it is no row of headers
                is_unknown = isinstance(faults[0], UnknownName)
                tried.append(((-is_data, has_time, -understood, is_unknown, start, is_ragged), faults[0]))
        if is_data and tried:
            break
    if tried:
        raise min(tried, key=lambda each: each[0])[1]
    raise GridError(f"{table.name} has no row of headers with numbers below it. {CONVENTION}")


def _tried(targets: Iterator[Target | GridError]) -> tuple[int, list[GridError]]:
    """The number of columns that are understood before the first few faults, and those."""
    understood, faults = 0, []
    for each in targets:
        if not isinstance(each, GridError):
            understood += 1
            continue
        faults.append(each)
        if len(faults) == _MOST_FAULTS:
            break
    return understood, faults


def _opens_times(top: list[Row], at: int) -> bool:
    """Whether the row begins with a time, right below a header such as "Date". It may lack its values."""
    column, cell = next(((j, cell) for j, cell in enumerate(top[at][1]) if cell is not None), (0, None))
    return is_time(cell) and is_label_header(str(cell_at(top[at - 1][1], column)))


def is_time(cell: Any) -> bool:
    return not is_number(cell) and looks_like_time(cell)


def unit_in(cell: Any) -> str | None:
    """The unit that a cell such as "kWh" or "Active Import (kWh)" states."""
    units = {cell.lower()} & UNITS.keys() or stated_units(cell) if isinstance(cell, str) else set()
    return units.pop() if len(units) == 1 else None


def _is_text(cell: Any) -> bool:
    return not (is_blank(cell) or is_number(cell) or str(cell).startswith("#"))  # as is Excel's #VALUE!


def _layouts(table: Table, top: list[Row], headers: Headers) -> Iterator[Layout]:
    """The readings of the rows above the last one as titles and then headers, the most headers first."""
    *above, (_, first) = top
    width = max(len(cells) for _, cells in top[-_MOST_HEADER_ROWS - 1 :])
    lowest = above[-1][1]
    filled = [j for j in range(width) if cell_at(first, j) is not None or cell_at(lowest, j) is not None]
    labels = []
    for j in filled:
        cell, header = cell_at(first, j), cell_at(lowest, j)
        leads = j == filled[0] and (header is None or _is_text(cell))
        upper = cell_at(above[-2][1], j) if len(above) > 1 else None  # the lowest row may be one of units
        if header is None or not (is_number(header) or headers.names_element(header, {})):
            leads |= is_label_header(str(upper or "")) and len(above[-2][1]) == len(lowest)
        is_named = is_label_header(str(header or "")) and not (
            j > filled[0] and headers.names_element(header, {})
        )
        if leads or is_named or is_time(cell):
            labels.append(j)
    others = sorted({*filled} - {*labels})
    heads = [
        at for at, (_, cells) in enumerate(above) if not all(is_blank(cell_at(cells, j)) for j in others)
    ]
    for count in range(min(len(heads), _MOST_HEADER_ROWS), 0, -1):
        rows = [above[at][1] for at in heads[-count:]]
        titles = [" ".join(str(c) for c in cells if c) for _, cells in above[: heads[-count]]]
        context = headers.context(table.titles, titles[::-1])
        # pandas writes the name of the index below several rows of headers. Any other row there lacks its
        # values.
        start = heads[-1] + 1
        start += count > 1 and start < len(above) and not any(map(is_time, above[start][1]))
        named = {j: _joined(cell_at(cells, j) for _, cells in above[heads[-count] : start]) for j in labels}
        layout = Layout(start, above[heads[-1]][0], titles, context, named, {}, _spanning(rows, others), {})
        _sort_columns(layout, first, headers)
        if not all(is_blank(cell_at(rows[-1], j)) for j in layout.values):  # else that row is one of data
            yield layout


def _joined(parts: Any) -> str:
    return " ".join(str(part) for part in parts if part is not None)


def _spanning(rows: list[list[Any]], columns: list[int]) -> dict[int, str]:
    """Each column's header. A heading over several columns has its text in the first only."""
    found, upper = {}, [None] * (len(rows) - 1)
    for j in columns:
        *own, last = (cell_at(cells, j) for cells in rows)
        if last is not None or any(part is not None for part in own):
            upper = [old if new is None else new for old, new in zip(upper, own, strict=True)]
            found[j] = _joined([*upper, last])
    return found


def _sort_columns(layout: Layout, first: list[Any], headers: Headers) -> None:
    """Move the columns that hold no profile from `values` and `labels` to `keys` or `aside`."""
    is_long = any(
        headers.is_quantity(header)
        or (headers.has_unit(header) and not headers.names_element(header, layout.context))
        for j, header in layout.values.items()
        if is_number(cell_at(first, j))
    )
    for columns in layout.labels, layout.values:
        for j, header in list(columns.items()):
            cell, named = cell_at(first, j), {*words(header)}
            is_value = columns is layout.values
            is_code = OBIS.match(str(cell)) or (named & _CODES and named <= {*_CODES, "code"})
            if is_code and not is_value:
                layout.aside[j] = columns.pop(j)
                continue
            if is_time(cell) or (is_value and headers.names_element(header, layout.context)):
                continue
            is_table, is_text = headers.is_table(header), _is_text(cell)
            owns = (
                is_table or bool(named and named <= OWNERS) or (is_text and headers.names_element(cell, {}))
            )
            # A lone W is a common status.
            has_unit = is_value and is_text and unit_in(cell) and (len(cell) > 1 or named & MEANINGS)
            if (named and named <= MEANINGS) or has_unit or (is_long and owns):
                layout.keys[j] = header if is_table else ""
                del columns[j]
            elif is_value and not headers.has_unit(header):
                if is_text or (named & _ASIDE and not any(map(str.isdigit, named))):
                    layout.aside[j] = columns.pop(j)
            elif not is_value and named & _ASIDE:
                layout.aside[j] = columns.pop(j)
