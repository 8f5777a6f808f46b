"""A RAW file's records, as powerio gives them, with the few fields that it leaves out."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.psse.sections import fields, number, split
from problems.power.grid.tables import MOST_LISTED, GridError

Record = dict[str, Any]

_NO_LIMIT = 9999.0
_KILOVOLTS = 2  # the code CW of winding voltages in kV
#: Sections that hold only labels, or that `Case.unmodelled` names itself.
_NO_REMARK = ("ZONE", "OWNER", "INTER-AREA", "VSC", "MULTI-TERMINAL", "FACTS", "GNE", "INDUCTION")
#: Of powerio's warnings on the options of PSS/E's solver, and on blocks that `switched_blocks` leaves out.
_NO_MATTER = "has no typed representation", "retained as enabled"


class WindingVoltage(NamedTuple):
    value: float  # WINDV
    unit: str


class Device(NamedTuple):
    """Equipment in service that pandapower's net gets no model of."""

    name: str
    buses: list[int]


class Case:
    """
    Attributes
    ----------
    buses
        A table of the bus records, by number.
    emergency_rating
        The letter of the rating that holds after an outage, if one was chosen.
    warnings, notes
        Sentences on what is left out or changed, and on what else a user should know.
    """

    def __init__(self, text: str, emergency_rating: str | None = None) -> None:
        self.emergency_rating = emergency_rating
        try:
            import powerio
        except ImportError:
            raise GridError(
                'RAW files need powerio. Install it with: pip install "powerio>=0.11.6"'
            ) from None

        self.header, self._lines, text = split(text)
        try:
            module = powerio.parse(text.encode(), format="psse")
            self._data = json.loads(powerio.serialize(module).text or "")["value"]["data"]
        except powerio.PowerIOError as error:
            raise GridError(str(error).rpartition("read error: ")[2]) from None
        self.base_mva, self.frequency = self._data["base_mva"], self._data["base_frequency"]
        self.buses = pd.DataFrame(self["buses"]).set_index("id")
        self.warnings = [
            f"Not modelled: {each.message.partition(':')[0].removesuffix(' is not modeled')}."
            if "SECTION" in each.code
            else f"{each.message}."
            for each in module.diagnostics
            if each.severity != "remark" and not any(f"PSS/E {name}" in each.message for name in _NO_REMARK)
        ]
        self.warnings = [text for text in self.warnings if not any(words in text for words in _NO_MATTER)]
        self.notes: list[str] = []
        self._check_counts()

    def __getitem__(self, kind: str) -> list[Record]:
        # A record that has a variant comes wrapped with its type.
        return [each["value"] if "type" in each else each for each in self._data.get(kind) or ()]

    @property
    def looks_solved(self) -> bool:
        return bool(np.ptp(self.buses.va))

    @property
    def lines(self) -> list[Record]:
        """The branches that are no transformers. They come first."""
        return self["branches"][: len(self._lines["BRANCH"])]

    @property
    def transformers(self) -> list[Record]:
        """Those with two windings."""
        return self["branches"][len(self._lines["BRANCH"]) :]

    def machine_fields(self) -> Iterator[Record]:
        """For each of the generators: its ID, WMOD, WPF and limits, which powerio takes for 0 if omitted."""
        for record in map(fields, self._lines["GENERATOR"]):
            # Some writers of revision 34 use the layout of 35.
            last = (
                28 if self.header.revision == 35 or (self.header.revision == 34 and len(record) > 29) else 26
            )
            name = record[1] if len(record) > 1 and record[1] else "1"
            places = {"qmax": 4, "qmin": 5, "pmax": 16 + (last == 28), "pmin": 17 + (last == 28)}
            limits = {
                key: number(record, at, _NO_LIMIT if "max" in key else -_NO_LIMIT)
                for key, at in places.items()
            }
            yield {"id": name, "wmod": number(record, last), "wpf": number(record, last + 1, 1.0), **limits}

    def switched_blocks(self) -> Iterator[list[tuple[int, float]]]:
        """For each switched shunt: the steps, and the Mvar of one, of each block in service."""
        first, width = (12, 3) if self.header.revision == 35 else (10, 2)
        for record in map(fields, self._lines["SWITCHED SHUNT"]):
            blocks = (
                [number(record, at + k) for k in range(width)] for at in range(first, len(record), width)
            )
            yield [(int(block[-2]), block[-1]) for block in blocks if all(block)]

    def winding_voltages(self) -> tuple[list[WindingVoltage], list[list[WindingVoltage]]]:
        """Of each transformer with two windings, the first's; of each with three, all."""
        lines, two, three = iter(self._lines["TRANSFORMER"]), [], []
        for first in map(fields, lines):
            has_three, in_kv = bool(number(first, 2)), number(first, 4, 1) == _KILOVOLTS
            _, *windings = (fields(next(lines, "")) for _ in range(4 if has_three else 3))
            defaults = [
                self.buses.base_kv.get(abs(int(number(first, k))), 0.0) if in_kv else 1.0 for k in range(3)
            ]
            voltages = [
                WindingVoltage(number(winding, 0, default), "kV" if in_kv else "pu")
                for winding, default in zip(windings, defaults, strict=False)
            ]
            if has_three:
                three.append(voltages)
            else:
                two.append(voltages[0])
        return two, three

    def unmodelled(self) -> Iterator[Device]:
        for section, kind in ("TWO-TERMINAL DC", "the DC line"), ("VSC DC LINE", "the VSC DC line"):
            records = [fields(line) for line in self._lines[section]]
            for first, *converters in zip(records[::3], records[1::3], records[2::3], strict=False):
                if number(first, 1):
                    yield Device(f"{kind} {first[0]!r}", [int(number(each, 0)) for each in converters])
        lines = map(fields, self._lines["MULTI-TERMINAL DC"])
        for first in lines:
            n_converters, dc_buses, links = (int(number(first, k)) for k in (1, 2, 3))
            records = [
                record for _, record in zip(range(n_converters + dc_buses + links), lines, strict=False)
            ]
            if number(first, 4):
                yield Device(
                    f"the DC grid {first[0]!r}", [int(number(each, 0)) for each in records[:n_converters]]
                )
        for record in map(fields, self._lines["FACTS DEVICE"]):
            if number(record, 3, default=1):
                buses = [int(number(record, k)) for k in (1, 2) if number(record, k)]
                yield Device(f"the FACTS device {record[0]!r}", buses)
        for record in map(fields, self._lines["INDUCTION MACHINE"]):
            if record[0].isdigit() and number(record, 2, default=1) == 1:
                yield Device(f"the induction machine at bus {record[0]}", [int(record[0])])
        for line in self._lines["GNE DEVICE"]:
            if line.lstrip()[0] in "'\"" and len(record := fields(line)) > 3:
                buses = [
                    int(number(record, 3 + k)) for k in range(min(int(number(record, 2, 1)), len(record)))
                ]
                yield Device(f"the GNE device {record[0]!r}", buses)

    def _check_counts(self) -> None:
        """Every record must have come through."""
        two, three = self.winding_voltages()
        count = {name: len(lines) for name, lines in self._lines.items()}
        for kind, expected in (
            ("buses", count["BUS"]),
            ("loads", count["LOAD"]),
            ("generators", count["GENERATOR"]),
            ("shunts", count["FIXED SHUNT"] + count["SWITCHED SHUNT"]),
            ("branches", count["BRANCH"] + len(two)),
            ("transformers_3w", len(three)),
        ):
            if len(self[kind]) != expected:
                hint = " Save it from PSS/E without the substation data." if count.get("SUBSTATION") else ""
                raise GridError(
                    f"it lists {expected:,} {kind}, of which powerio reads {len(self[kind]):,}.{hint}"
                )


def some(names: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    names = list(dict.fromkeys(names))
    text = ", ".join(map(str, names[:MOST_LISTED]))
    return f"{text} and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else text


def columns(rows: list[Record]) -> dict[str, np.ndarray]:
    """The rows as keywords for one of pandapower's functions that create many elements."""
    return {name: column.to_numpy() for name, column in pd.DataFrame(rows).items()}
