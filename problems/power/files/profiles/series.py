"""The rows of a table that belong together, and what is checked of a meter's channels."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from problems.power.files.profiles.headers import Headers, Target
from problems.power.files.profiles.layout import Layout, Table, cell_at
from problems.power.files.profiles.meters import MeterList
from problems.power.files.profiles.steps import MissingRows
from problems.power.files.sheets import Row
from problems.power.grid.tables import GridError


@dataclass
class Series:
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
    _descriptions: set[Any] = field(default_factory=set)  # those that have been checked
    _times: set[tuple[Any, ...]] = field(default_factory=set)  # the labels of the first `_n_times` rows
    _n_times: int = 0

    def check_description(self, cell: str, is_firm: bool, table: Table, line: int, headers: Headers) -> None:
        """For a cell of a column that is otherwise not read. Unless it `is_firm`, it can only warn."""
        if (cell, is_firm) not in self._descriptions:
            self._descriptions.add((cell, is_firm))
            try:
                for target in self.targets:
                    headers.check(target, [cell] if is_firm else [], [cell])
            except GridError as error:
                raise GridError(f"{table.place(line)}: {error}") from None

    def check_one_channel(self, new: "Series", table: Table, layout: Layout, row: Row) -> None:
        """Refuse two columns, or two rows of one time, for one quantity of a meter. `row` begins `new`."""
        quantities = [(target.meter, target.element, target.column) for target in new.targets]
        both = [
            layout.values[j]
            for j, each in zip(new.columns, quantities, strict=True)
            if quantities.count(each) > 1
        ]
        self._times.update(zip(*(own[self._n_times :] for own in self.labels), strict=True))
        self._n_times = len(self.lines)
        if tuple(cell_at(row[1], j) for j in layout.labels) in self._times:
            both = next(([a, b] for a, b in zip(self.key, new.key, strict=True) if a != b), both)
        if both:
            raise GridError(
                f"{table.place(row[0])}: a meter has both {both[0]!r} and {both[1]!r} at one time. In the "
                "list of meters (--meters), give each a row with those words as its channel. A dash leaves "
                "one out, and the factor -1 subtracts it."
            )

    @contextmanager
    def advice_on_tariffs(self, meters: MeterList) -> Iterator[None]:
        """Channels that take turns have gaps if each is listed on its own."""
        try:
            yield
        except MissingRows as error:
            own = self.targets[0].meter
            if own and sum(each._replace(label=own.label, channel=own.channel) == own for each in meters) > 1:
                raise GridError(
                    f"{error} If {own.label!r} takes turns with another channel, as tariffs do, list both in "
                    "one row, by a word that they share or with no channel."
                ) from None
            raise
