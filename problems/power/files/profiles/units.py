"""Units of power and of energy, and when a title states one."""

import re
import unicodedata
from typing import NamedTuple

from problems.power.files.profiles.terms import Words, words


class Unit(NamedTuple):
    """`factor` gives pandapower's unit of `column`; for an energy, that times hours."""

    symbol: str
    column: str
    factor: float
    is_energy: bool = False


UNITS = {
    f"{prefix}{base}{hours}".lower(): Unit(f"{prefix}{base}{hours}", column, factor, bool(hours))
    for hours in ("", "h")
    for base, column in (("W", "p_mw"), ("var", "q_mvar"))
    for prefix, factor in (("", 1e-6), ("k", 1e-3), ("M", 1.0), ("G", 1e3))
} | {"pu": Unit("pu", "vm_pu", 1.0)}

_ANY = "|".join(UNITS)
_STATED = re.compile(
    rf"""(?<![^\W_])(?<!max.)(?<!min.)(?:p|q|vm)[_. ]({_ANY})(?![^\W_])  # as in p_mw
    | [(\[]\ ?({_ANY})\ ?[)\]](?!\W*(?!(?:19|20)[0-9]{{2}}$)[0-9][0-9.,]*$)  # but not "Rating (kW): 250"
    | (?<![^\W_])(?:in|en|units?|einheit|unité|unidad)[\W_]+
      (?!(?-i:KW|kw|W)[\W_]*[0-9]{{1,2}}(?![0-9]))({_ANY})(?![^\W_])  # but not the calendar week "in KW 3"
    | (?:^|[^\W\d_][\W_]+)(?<!max...)(?<!min...)(?=[kMG])({_ANY})(?:[\W_]+(?:19|20)[0-9]{{2}})?$  # not "5 MW"
    """,
    re.IGNORECASE | re.VERBOSE,
)

_POWER = r"(?i)(?<![^\W_])([kmg]?(?:w|var))"
_TIMES = r"(?: ?[·⋅\u00d7*-] ?|[ ._])?"
#: The hours of an energy. Those in "kW, hour 18" and "kW hour ending" are a time.
_HOURS = r"(?:h|(?:hrs?|hours|(?<! )hour|hour(?= ?[)\]]))(?![ _-]*(?:[0-9]{1,2}(?![0-9])|end|begin|start)))"
_TIMES_HOURS = re.compile(rf"{_POWER}{_TIMES}{_HOURS}(?![^\W_])")
_HOURS_PER_HOUR = re.compile(rf"{_POWER}h ?/ ?(?:h|hr|hour)(?![^\W_])")
_LOOSE_PREFIX = re.compile(r"(?i)(?<![^\W_])([kmg])[ _](?=(?:w|var)h?(?![^\W_]))")
_DOUBTFUL = re.compile(rf"{_POWER}(?: ?/ ?h|(?: ?/ ?|{_TIMES})(?:hr|hour)s?)(?![^\W_])")


def doubtful_unit(text: str) -> re.Match[str] | None:
    """A power with hours that make no certain energy of it. People write kW/h both for kW and for kWh."""
    return _DOUBTFUL.search(with_whole_units(text))


def with_whole_units(text: str) -> str:
    """The text with kWh for kW·h or kW-hr, and with kW for kWh/h."""
    return _HOURS_PER_HOUR.sub(r"\1", _TIMES_HOURS.sub(r"\1h", text))


def unit_words(header: str) -> Words:
    """The words of a header, with each unit as one. It must name no element, since "K W" may be initials."""
    return words(with_whole_units(_LOOSE_PREFIX.sub(r"\1", header)))


def stated_units(title: str) -> set[str]:
    """The keys in `UNITS` of those that a title, or the name of a file or sheet, gives its numbers."""
    text = with_whole_units(unicodedata.normalize("NFKC", title[:1000]).strip())
    return {"".join(groups).lower() for groups in _STATED.findall(text)}


def for_column(unit: str, column: str) -> str | None:
    """The unit of `column` that goes with `unit`, as kvar does with kW."""
    like = UNITS[unit][2:]
    return next((key for key, each in UNITS.items() if each.column == column and each[2:] == like), None)
