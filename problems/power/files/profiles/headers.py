"""Which element and quantity a column of profiles stands for.

A header is compared word by word, so case, spaces and punctuation do not matter. The table, the quantity and
the unit are taken off either end, and what remains is the element's index or name.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from problems.power.files.profiles.descriptions import check_active, check_direction, telling
from problems.power.files.profiles.meters import Meter, MeterList
from problems.power.files.profiles.options import ask
from problems.power.files.profiles.terms import REACTIVE, Words, pattern_for, words
from problems.power.files.profiles.units import UNITS, for_column, stated_units, unit_words, with_whole_units
from problems.power.grid.tables import Element, GridError, Net, listing, names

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
NOUNS = "value", "wert", "power", "leistung", "energy", "energie", "consumption", "verbrauch"
_OTHER_WORDS = {"generator": "gen", "static generator": "sgen", "external grid": "ext_grid"}
_LONGEST_PHRASE = 5
_REACTIVE = re.compile(rf"(?i){REACTIVE}|(?<![^\W_])q(?![\W_]*[0-9]|[^\W_])")  # not Q1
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
    meter: Meter | None = None  # if the user's list has it; an element's meters are added up


#: The target of a meter that the user's list leaves out.
LEFT_OUT = Target("", "", -1)


class Headers:
    """Reads headers against one net. `unit` is for those that state none, as `needs_unit` then tells."""

    def __init__(self, net: Net, unit: str | None = None) -> None:
        self._net, self._unit, self.needs_unit = net, unit and unit.lower(), False
        self._named: dict[Words, list[tuple[str, int, str]]] = defaultdict(list)
        self.meters = MeterList()
        self.warnings: dict[str, None] = {}  # each once, however many columns bring it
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
        self._phrases |= {(noun,): {"noun": noun} for noun in NOUNS}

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
            elif _REACTIVE.search(title) and "p_mw" not in found["column"]:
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
            self._elements(rest, defaults | meaning) or self._is_listed(rest, meaning)
            for rest, meaning in self._readings(words(header), {})
            for defaults in (table, {})
        )

    def completed(self, header: str, keys: list[str]) -> str:
        """One header from a column's own and from the cells that say whose numbers a row has, or what."""
        if keys and not self.names_element(header, {}) and not self.is_quantity(header):
            known = [word for word in unit_words(header) if word in UNITS]  # as of "Consumo_kWh"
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
        if (target := self._resolved(header, context)) != LEFT_OUT:
            remarks = [each for each in _REMARK.findall(str(header)) if len(words(each)) > 1]
            self.check(target, [_REMARK.sub("", header) if remarks else header], remarks)
        return target

    def of_quantity(
        self, header: str, element: Element, quantity: str, context: Meaning, meter: Meter | None
    ) -> Target:
        """The target of a known element's column. `quantity` has the words that say what its numbers are."""
        meaning: Meaning = {"table": element[0]}
        for slot, value in (each for phrase in self._phrases_in(words(quantity)) for each in phrase.items()):
            if meaning.setdefault(slot, value) != value and slot != "noun":
                raise GridError(f"{quantity!r} does not fit {listing(self._net, element[0], [element[1]])}.")
        if meter:
            return self._of_meter(header, element, meaning, context, meter)
        return self._target(header, element, meaning, context)

    def _of_meter(
        self, header: Any, element: Element, meaning: Meaning, context: Meaning, meter: Meter
    ) -> Target:
        if meter.column and meaning.get("column", meter.column) != meter.column:
            raise GridError(
                f"{meter.label!r} is listed as {meter.column}, but has readings of {meaning['column']}."
            )
        listed = {"column": meter.column} if meter.column else {}
        target = self._target(header, element, meaning | listed, context)
        factor = meter.factor if meter.factor is not None and target.column in ("p_mw", "q_mvar") else 1
        return target._replace(meter=meter, factor=target.factor * factor)

    def element(self, text: Any, columns: Sequence[str] = ()) -> tuple[Element, str | None]:
        """The one that a name, or a table and an index, stands for, and which of `columns` is beside it."""
        readings = sorted(self._readings(words(text), {}), key=lambda reading: -len(reading[0]))
        for rest, meaning in readings:
            fits = meaning.get("column") in (None, *columns) and "unit" not in meaning
            if fits and (found := self._elements(rest, meaning)):
                return self._one(text, found), meaning.get("column")
        raise UnknownName(f"{text!r} names no element of the net. {self._offer(words(text))}")

    def measured_by(self, meter: Any) -> Element:
        """The element of a meter that is not in the list, and must therefore be named after it."""
        try:
            return self.element(meter)[0]
        except UnknownName as error:
            to_list = "Add it to the list of meters, with its element or a dash."
            raise UnknownName(f"the meter {error} {to_list if self.meters.ids else _IF_A_METER}") from None

    def check(self, target: Target, texts: Iterable[Any], remarks: Iterable[Any] = ()) -> None:
        """Refuse a target that the `texts` about its readings contradict. `remarks` bring only warnings."""
        element, meter = (target.table, target.element), target.meter
        said = telling(self._net, element, meter, [*texts, meter.channel] if meter else texts)
        beside = telling(self._net, element, meter, remarks)
        if target.column == "p_mw":
            self.warnings.update(dict.fromkeys(check_active(meter, said, beside)))
        self.warnings.update(dict.fromkeys(check_direction(self._net, element, meter, said, beside)))

    def _is_listed(self, rest: Words, meaning: Meaning) -> bool:
        return rest in self.meters.ids and not {"table", "by"} & meaning.keys()

    def _resolved(self, header: Any, context: Meaning) -> Target:
        readings = sorted(self._readings(words(header), {}), key=lambda reading: -len(reading[0]))
        for rest, meaning in (reading for reading in readings if self._is_listed(*reading)):
            id = self.meters.ids[rest]
            beside = re.sub(pattern_for(id), " ", str(header), count=1)
            if not (meter := self.meters.choose(id, [beside.strip()])).element:
                return LEFT_OUT
            return self._of_meter(header, meter.element, meaning, context, meter)
        for defaults in ({"table": context["table"]} if "table" in context else {}, {}):
            for rest, meaning in readings:
                if found := self._elements(rest, defaults | meaning):
                    return self._target(header, self._one(header, found), meaning, context)
        if (whole := with_whole_units(str(header))) != str(header):
            return self._resolved(whole, context)
        if (shorter := _REMARK.sub("", str(header))) != str(header) and self.has_unit(shorter):
            return self._resolved(shorter, context)
        said = words(header)
        if any(said[:size] in self.meters.ids for size in range(1, len(said))):
            raise UnknownName(f"{header!r} begins with a listed meter. List its other words as a channel.")
        rest, meaning = readings[-1]
        table = (context | meaning).get("table")
        if not table and "".join(rest).isdigit():
            raise GridError(f"{header!r} does not say which table it indexes. {CONVENTION} {_IF_A_METER}")
        advice = f"{self._offer(rest)} {CONVENTION} {_IF_A_METER}"
        raise UnknownName(f"{header!r} names no {table or 'element'} of the net. {advice}")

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
