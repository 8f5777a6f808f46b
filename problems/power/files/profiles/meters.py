"""The user's list of which element each meter measures."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

from problems.power.files.profiles.terms import Words, phrase, words
from problems.power.grid.tables import Element, GridError, Net, listing

#: A shorter ID could be any number or word of a title.
_LEAST_IN_TITLE = 6
_HYPHEN = re.compile(r"-(?![0-9]{1,3}(?![0-9]))")  # but 00418821-2 may be another meter


class Meter(NamedTuple):
    """A row of the list. Without a channel it takes the readings that no other row of its ID takes."""

    label: str
    id: Words
    channel: str
    element: Element | None  # None leaves it out
    column: str | None  # if the list says whether it is P or Q
    factor: float | None


class MeterList:
    """`ids` gives the ID for the words of an ID, and for those of an ID and one of its channels."""

    def __init__(self) -> None:
        self.ids: dict[Words, Words] = {}
        self.channels: set[str] = set()
        self._by_id: dict[Words, dict[str, Meter]] = defaultdict(dict)

    def __iter__(self) -> Iterator[Meter]:
        return (meter for channels in self._by_id.values() for meter in channels.values())

    def __contains__(self, name: Any) -> bool:
        return words(name) in self._by_id

    def add(
        self, name: Any, channel: Any, element: Element | None, column: str | None, factor: float | None
    ) -> None:
        label, said = (str(name), "") if channel is None else (f"{name} {channel}", phrase(channel))
        if not words(name) or said in self._by_id[words(name)]:
            raise GridError(f"the meter {label!r} is {'listed twice' if words(name) else 'no name'}.")
        self._by_id[words(name)][said] = Meter(label, words(name), said, element, column, factor)
        self.ids[words(name)] = words(name)
        self.ids.setdefault(words(label), words(name))
        self.channels |= {said} - {""}

    def named_by(self, names: list[str], titles: list[str]) -> list[str]:
        """The meters whose IDs are one of a table's `names`, or are whole words of those or its `titles`.

        A sheet that is named by an ID overrules its file. IDs have hyphens too, so those part words last.
        """
        names = names[:1] if names and names[0] in self else names
        found = {words(name) for name in names if name in self}
        found |= self._ids_in([*(name for name in names if name not in self), *titles])
        return sorted(map(" ".join, found or self._ids_in(_HYPHEN.sub(" ", name) for name in names)))

    def _ids_in(self, texts: Iterable[str]) -> set[Words]:
        found = set()
        for text in texts:
            parts = [words(part) for part in re.split(r"[\s_,;:=()]+", text[:300])]
            runs = (sum(parts[start:end], ()) for start, end in combinations(range(len(parts) + 1), 2))
            found |= {id for id in runs if id in self._by_id and len("".join(id)) >= _LEAST_IN_TITLE}
        return found

    def choose(self, id: Words, texts: list[Any], names: Iterable[str] = ()) -> Meter:
        """The row whose channel is one of the `texts` about a reading, or else is some words of one.

        Failing both, it is some words of one of the table's `names`, where a number could mean anything.
        """
        listed, said = self._by_id[id], [phrase(text) for text in texts]
        rows = [meter for meter in listed.values() if meter.channel]
        in_names = [phrase(name) for name in names]
        fitting = (
            [row for row in rows if row.channel in said]
            or [row for row in rows if _is_among(row.channel, said)]
            or [row for row in rows if _is_among(row.channel, in_names) and not row.channel.isdigit()]
        )
        if len(fitting) == 1 or (not fitting and "" in listed):
            return fitting[0] if fitting else listed[""]
        labels = ", ".join(repr(meter.label) for meter in fitting or listed.values())
        raise GridError(
            f"{'several' if fitting else 'none'} of the listed channels {labels} fit "
            f"{', '.join(map(repr, texts))}."
        )

    def check_all_were_read(self, read: Iterable[tuple[Meter, str]], net: Net) -> Iterator[str]:
        """Refuse a sum that lacks a meter, and warn of anything else that is missing.

        `read` has each meter that the source has, with the column that it gives.
        """
        columns, on_element = defaultdict(set), defaultdict(list)
        for meter, column in read:
            columns[meter].add(column)
        for meter in self:
            on_element[meter.element].append(meter)
        unused = []
        for element, meters in on_element.items():
            absent = [meter.label for meter in meters if not columns[meter]]
            if element is None or len(absent) == len(meters):
                unused += absent if element else []
                continue
            whose = listing(net, element[0], [element[1]])
            if absent:
                raise GridError(
                    f"The meter {absent[0]!r} is listed for {whose}, but has no readings, so the sum would "
                    "be wrong. Add them, or remove it from the list."
                )
            for column in sorted({column for meter in meters for column in columns[meter]}):
                giving = [meter for meter in meters if column in columns[meter]]
                yield from _check_added_channels(giving, f"the {column} of {whose}")
                ids = {meter.id for meter in giving}
                if lacking := [meter.label for meter in meters if meter.id not in ids]:
                    yield f"The {column} of {whose} leaves out the meter {lacking[0]!r}, which has none."
        if unused:
            yield f"Listed meters that have no readings: {len(unused):,}, such as {unused[0]!r}."


def _check_added_channels(meters: list[Meter], what: str) -> Iterator[str]:
    """Two channels of one meter often flow in opposite directions, or are its P and its Q."""
    by_id = defaultdict(list)
    for meter in meters:
        by_id[meter.id].append(meter)
    for first, second, *more in (channels for channels in by_id.values() if len(channels) > 1):
        factors = [meter.factor for meter in (first, second, *more) if meter.factor is not None]
        added = f"The channels {first.label!r} and {second.label!r} are added up in {what}."
        if not factors:
            raise GridError(
                f"{added} If that is meant, give them the factor 1, and -1 to one that flows the other way. "
                "If one is reactive power, write Q after its element."
            )
        if min(factors) > 0 and max(factors) != 1:  # a transformer's ratio says nothing of the direction
            yield f"{added} If one flows the other way, make its factor negative."


def _is_among(part: str, texts: list[str]) -> bool:
    return any(has_words(text, part) for text in texts)


def has_words(text: str, part: str) -> bool:
    return f" {part} " in f" {text} "
