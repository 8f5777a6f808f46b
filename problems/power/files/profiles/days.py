"""Tables with a row for each day, and a column for each time of day."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from problems.power.files.profiles.dates import has_clock, has_date
from problems.power.files.profiles.headers import words
from problems.power.files.profiles.layout import MOST_TOP_ROWS, TOTALS, Table, cell_at
from problems.power.files.sheets import Row

_LEAST_TIMES = 6  # a row of data has up to two times, and one of readings a few more


def with_a_row_for_each_time(table: Table) -> Table:
    """The table itself, unless its headers are times of day."""
    for at, (_, cells) in enumerate(islice(table.rows(), MOST_TOP_ROWS)):
        # A row of numbers is passed over quickly, however wide it is.
        marked = [j for j, cell in enumerate(cells) if ":" in str(cell)]
        if len(marked) >= _LEAST_TIMES and all(
            has_clock(cells[j]) and not has_date(cells[j]) for j in marked
        ):
            return table._replace(rows=partial(_melted, table, at, marked), has_columns=False)
    return table


def _melted(table: Table, at: int, times: list[int]) -> Iterator[Row]:
    rows = table.rows()
    yield from islice(rows, at)
    line, headers = next(rows)
    others = [
        j for j, header in enumerate(headers) if j not in times and " ".join(words(header)) not in TOTALS
    ]

    def row(cells: list[Any], time: Any, value: Any) -> list[Any]:
        return [*(cell_at(cells, j) for j in others), time, value]

    yield line, row(headers, "time", "value")
    for line, cells in rows:
        yield from ((line, row(cells, headers[j], cell_at(cells, j))) for j in times)
