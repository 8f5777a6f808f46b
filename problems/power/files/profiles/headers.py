"""Which element and quantity a column of profiles stands for.

A header is compared word by word, so case, spaces and punctuation do not matter. The table, the quantity and
the unit are taken off either end, and what remains is the element's index or name.
"""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap
from typing import Any, NamedTuple

from problems.power.files.profiles.options import ask
from problems.power.files.profiles.units import UNITS, for_column, stated_units
from problems.power.grid.tables import Element, GridError, Net, listing, names

Words = tuple[str, ...]
Meaning = dict[str, str]  # of "table", "column", "unit", "by", "result" and "noun", those that are known

_TABLES = (
    "load",
    "sgen",
    "gen",
    "storage",
    "ext_grid",
    "motor",
    "ward",
    "xward",
    "shunt",
    "dcline",
    "line",
    "trafo",
    "trafo3w",
    "impedance",
)
_SHORT = {"p": "p_mw", "active power": "p_mw", "q": "q_mvar", "reactive power": "q_mvar", "vm": "vm_pu"}
_SHORT |= {"active energy": "p_mw", "reactive energy": "q_mvar"}
#: These may stand beside a unit, and add nothing to it.
NOUNS = (
    "value",
    "wert",
    "power",
    "leistung",
    "energy",
    "energie",
    "consumption",
    "verbrauch",
    "usage",
    "reading",
    "demand",
    "quantity",
)
_OTHER_WORDS = {"generator": "gen", "static generator": "sgen", "external grid": "ext_grid"}
EXPORT = {
    "export",
    "exported",
    "injection",
    "injectie",
    "einspeisung",
    "generation",
    "teruglevering",
    "minus",
}
IMPORT = {"import", "imported", "afname", "bezug"}
#: The sign of a meter's register, as in A+ and A- for the energy that it draws and feeds in.
_SIGNED = re.compile(r"(?<=\b[apqr])[-+](?!\w)")
_LONGEST_PHRASE = 5
REACTIVE = re.compile(r"(?i)reactive|blind(?:leistung|arbeit)|(?<![^\W_])q(?![\W_]*[0-9]|[^\W_])")  # not Q1
#: A header's unit in brackets, and a remark after it.
_REMARK = re.compile(r"(?<=[)\]])[^0-9()\[\]]+$")
CONVENTION = "A header gives the table, the quantity and the element's index or name, as in load.p_mw.3."


_IF_A_METER = f"To say which element a meter measures, or to leave it out, {ask('meters')}."


class UnknownName(GridError):
    """A header names no element of the net."""


class Target(NamedTuple):
    """What a column holds. `factor` turns its numbers, which are in `unit`, into pandapower's unit."""

    table: str
    column: str
    element: int
    factor: float = 1.0
    unit: str = ""
    is_energy: bool = False
    is_result: bool = False
    meter: str = ""  # if the user's list names it; an element's meters are added up


class Meter(NamedTuple):
    """A row of the user's list. Its `label` is its ID and any channel, and None stands for what it lacks."""

    label: str
    id: Words
    element: Element | None
    factor: float | None


#: The target of a meter that the user's list leaves out.
LEFT_OUT = Target("", "", -1)


def words(text: Any) -> Words:
    text = int(text) if isinstance(text, float) and text.is_integer() else text
    text = unicodedata.normalize("NFKC", str(text)[:300]).casefold()
    text = _SIGNED.sub(lambda found: " plus" if found[0] == "+" else " minus", text)
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", text))


def _of_meter(target: Target, meter: Meter) -> Target:
    return target._replace(
        meter=meter.label, factor=target.factor * (1 if meter.factor is None else meter.factor)
    )


class Headers:
    """Reads headers against one net. `unit` is for those that state none, as `needs_unit` then tells."""

    def __init__(self, net: Net, unit: str | None = None) -> None:
        self._net, self._unit, self.needs_unit = net, unit and unit.lower(), False
        self._named: dict[Words, list[tuple[str, int, str]]] = defaultdict(list)
        #: The user's list, by the words of each label.
        self.meters: dict[Words, Meter] = {}
        self._phrases: dict[Words, Meaning] = {}
        for table in _TABLES:
            for column in net[table].select_dtypes(["number", "bool"]).columns.difference(["bus"]):
                self._phrases[words(column)] = {"column": column}
            for element, name in zip(net[table].index, names(net, table, net[table].index), strict=True):
                self._named[words(name)].append((table, element, name))
        for spelt, table in ({table: table for table in _TABLES} | _OTHER_WORDS).items():
            self._phrases[words(spelt)] = self._phrases[words(f"{spelt}s")] = {"table": table}
            self._phrases[words(f"res_{spelt}")] = {"table": table, "result": "yes"}
        self._phrases |= {words(short): {"column": column} for short, column in _SHORT.items()}
        for unit, (_, column, *_) in UNITS.items():
            for phrase in ((unit,), ("in", unit), (column.partition("_")[0], unit)):
                self._phrases[phrase] = {"column": column, "unit": unit}
        self._phrases |= {(by,): {"by": by} for by in ("index", "name")}
        self._phrases |= {(noun,): {"noun": noun} for noun in NOUNS} | {("plus",): {"sign": "+"}}

    def element(self, text: Any) -> Element:
        """The one that a name, or a table and an index, stands for."""
        readings = (each for each in self._readings(words(text), {}) if "column" not in each[1])
        longest_first = sorted(readings, key=lambda reading: -len(reading[0]))
        if not (found := next(filter(None, starmap(self._in_the_net, longest_first)), None)):
            raise GridError(f"{text!r} is no element of the net. {self._offer(words(text))}")
        return self._one(text, found)

    def check_direction(self, place: str, element: Element, texts: Iterable[Any]) -> None:
        """Refuse a load's export and a generator's import, since markets disagree on what those mean."""
        table, index = element
        contrary = IMPORT if table in ("gen", "sgen") else EXPORT if table in ("load", "storage") else set()
        contrary = contrary - {*words(*names(self._net, table, [index]))}
        if text := next((text for text in texts if contrary & {*words(text)}), None):
            raise GridError(
                f"{place}: {text!r} may flow against the direction of {listing(self._net, table, [index])}. "
                "In the list of meters (--meters), give that channel the factor -1 if it does, and else 1."
            )

    def context(self, names: Iterable[str], titles: Sequence[str] = ()) -> Meaning:
        """What the titles, or else the names of the sheet, file and folder, say of all columns."""
        in_titles = {unit for title in titles for unit in stated_units(title)}
        meaning: Meaning = {}
        is_settled = len(in_titles) > 1  # by nobody: the user is asked
        for title in (*titles, *names):
            found: dict[str, set[str]] = defaultdict(set)
            for phrase in self._phrases_in(words(title)):
                for slot, value in phrase.items():
                    found[slot].add(value)
            meaning = {
                slot: min(found[slot]) for slot in ("table", "result") if len(found[slot]) == 1
            } | meaning
            if is_settled:
                continue
            column = min(found["column"]) if len(found["column"]) == 1 else ""
            if units := stated_units(title):
                unit, is_settled = min(units), True
                if len(units) == 1 and meaning.setdefault("column", UNITS[unit].column) == UNITS[unit].column:
                    meaning["unit"] = unit
            elif column in ("scaling", "va_degree") or column.startswith(("min_", "max_")):
                is_settled = bool(meaning.setdefault("column", column))
            elif REACTIVE.search(title) and "p_mw" not in found["column"]:
                meaning.setdefault("column", "q_mvar")
        return meaning

    def _phrases_in(self, text: Words) -> Iterator[Meaning]:
        """The meaning of each phrase, which is empty for a word that has none."""
        at = 0
        while at < len(text):
            size = next((n for n in range(_LONGEST_PHRASE, 0, -1) if text[at : at + n] in self._phrases), 1)
            yield self._phrases.get(text[at : at + size], {})
            at += size

    def is_table(self, header: str) -> bool:
        slots = [set(phrase) for phrase in self._phrases_in(words(header))]
        return slots in ([{"table"}], [{"table"}, {"by"}])

    def is_quantity(self, header: str) -> bool:
        """Whether it says what the numbers are, but not whose."""
        phrases = list(self._phrases_in(words(header)))
        return bool(phrases) and all(phrases) and words(header) not in self._named

    def has_unit(self, header: str) -> bool:
        return any("unit" in phrase for phrase in self._phrases_in(words(header)))

    def names_element(self, header: Any, context: Meaning) -> bool:
        table = {"table": context["table"]} if "table" in context else {}
        return any(
            self._elements(rest, defaults | meaning)
            for rest, meaning in self._readings(words(header), {})
            for defaults in (table, {})
        )

    def completed(self, header: str, keys: list[str]) -> str:
        """One header from a column's own and from the cells that say whose numbers a row has, or what."""
        keys = [
            key for key in keys if key not in UNITS or key not in words(header)
        ]  # both may state the unit
        if keys and not self.names_element(header, {}) and not self.is_quantity(header):
            known = [word for word in words(header) if word in UNITS]  # as of "Consumo_kWh"
            header = known[0] if len(known) == 1 and not all(map(self.is_quantity, keys)) else header
        if self.is_quantity(header) and keys:
            return " ".join(sorted([*keys, header], key=self.is_quantity))
        return " ".join([header, *keys])

    def _readings(self, rest: Words, meaning: Meaning) -> Iterator[tuple[Words, Meaning]]:
        yield rest, meaning
        for size in range(1, min(len(rest), _LONGEST_PHRASE + 1)):
            for phrase, left in ((rest[:size], rest[size:]), (rest[-size:], rest[:-size])):
                more = self._phrases.get(phrase, {})
                agrees = all(meaning.get(slot, value) == value for slot, value in more.items())
                if agrees and not more.keys() <= meaning.keys():
                    yield from self._readings(left, meaning | more)

    def _elements(self, rest: Words, meaning: Meaning) -> list[tuple[str, int, str]]:
        if (meter := self.meters.get(rest)) and "by" not in meaning:
            return [(*(meter.element or ("", -1)), meter.label)]
        return self._in_the_net(rest, meaning)

    def _in_the_net(self, rest: Words, meaning: Meaning) -> list[tuple[str, int, str]]:
        table, by = meaning.get("table"), meaning.get("by")
        found = [
            each for each in self._named.get(rest, ()) if rest and table in (None, each[0]) and by != "index"
        ]
        numeral = table and by != "name" and re.fullmatch("0|[1-9][0-9]{0,15}", " ".join(rest))
        if table and numeral and int(rest[0]) in self._net[table].index:
            found.append((table, int(rest[0]), rest[0]))
        return found

    def resolve(self, header: Any, context: Meaning) -> Target:
        """The target of a header. GridError says why it has none, or several."""
        readings = sorted(self._readings(words(header), {}), key=lambda reading: -len(reading[0]))
        for defaults in ({"table": context["table"]} if "table" in context else {}, {}):
            for rest, meaning in readings:
                if found := self._elements(rest, defaults | meaning):
                    meter = None if "by" in meaning else self.meters.get(rest)
                    if meter and not meter.element:
                        return LEFT_OUT
                    target = self._target(header, self._one(header, found), meaning, context)
                    return _of_meter(target, meter) if meter else target
        if (shorter := _REMARK.sub("", str(header))) != str(header) and self.has_unit(shorter):
            return self.resolve(shorter, context)
        rest, meaning = readings[-1]
        table = (context | meaning).get("table")
        if not table and "".join(rest).isdigit():
            raise GridError(f"{header!r} does not say which table it indexes. {CONVENTION} {_IF_A_METER}")
        if len(UNITS.keys() & words(header)) > 1:
            raise GridError(f"{header!r} has two units. Where each row states its unit, the header must not.")
        advice = f"{self._offer(rest)} {CONVENTION} {_IF_A_METER}"
        raise UnknownName(f"{header!r} names no {table or 'element'} of the net. {advice}")

    def unknown_meter(self, meter: Any) -> UnknownName:
        remedy = "Add it to the list of meters, with its element or a dash." if self.meters else _IF_A_METER
        return UnknownName(
            f"the meter {meter!r} names no element of the net. {self._offer(words(meter))} {remedy}"
        )

    def _offer(self, text: Words) -> str:
        """The names that are as near to `text` as any, or else some of the loads."""
        known = {" ".join(key): each[2] for key, all_ in self._named.items() for each in all_ if key}
        if not (close := difflib.get_close_matches(" ".join(text), known, 3, 0.75)):
            return f"It has {listing(self._net, 'load', self._net.load.index) or 'no load'}."
        ratios = [difflib.SequenceMatcher(None, each, " ".join(text)).ratio() for each in close]
        nearest = (known[each] for each, ratio in zip(close, ratios, strict=True) if ratio == ratios[0])
        return f"Did you mean {' or '.join(map(repr, nearest))}?"

    def _one(self, header: Any, found: list[tuple[str, int, str]]) -> tuple[str, int]:
        """The one element. Names that differ only in case or punctuation must be spelt exactly."""
        distinct = {each[:2] for each in [each for each in found if each[2] in str(header)] or found}
        if len(distinct) > 1:
            table, element = min(distinct)
            which = " or ".join(
                listing(self._net, table, [element]) for table, element in sorted(distinct)[:3]
            )
            raise GridError(
                f"{header!r} could be {which}. Give the index, as in {table}.p_mw.index={element}."
            )
        return distinct.pop()

    def _target(self, header: Any, found: tuple[str, int], meaning: Meaning, context: Meaning) -> Target:
        table, element = found
        column, unit = (context | meaning).get("column"), meaning.get("unit")
        if unit is None and self._unit and column in (None, "p_mw", "q_mvar"):
            column = column or UNITS[self._unit].column
            unit, self.needs_unit = for_column(self._unit, column), True
        elif unit is None and context.get("column") == column:
            unit = context.get("unit")
        if column is None or (unit is None and column in ("p_mw", "q_mvar")):
            raise GridError(
                f"{header!r} does not give its quantity and unit. Add one such as kW, kvar or kWh to it, "
                f"or {ask('unit')}."
            )
        if column not in self._net[table]:
            raise GridError(f"{header!r} stands for {column}, which the {table} table does not have.")
        if unit is None:
            return Target(table, column, int(element))
        symbol, _, factor, is_energy = UNITS[unit]
        is_result = "result" in context | meaning and column != "vm_pu" and "scaling" in self._net[table]
        if is_result:  # pandapower's results are already multiplied by the scaling
            if not (scaling := self._net[table].scaling.at[element]):
                raise GridError(f"{header!r} is a result, but its element has the scaling 0 in the net.")
            factor /= scaling
        return Target(table, column, int(element), factor, symbol, is_energy, is_result)
