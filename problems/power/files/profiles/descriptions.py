"""Checks the words that describe some readings against the element and quantity that they are read as."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from problems.power.files.profiles.meters import Meter
from problems.power.files.profiles.terms import (
    as_prose,
    direction_in,
    is_apparent,
    is_reactive,
    pattern_for,
    words,
)
from problems.power.grid.tables import Element, GridError, Net, listing, names

#: The direction in which an element's power would be negative.
_CONTRARY = {"load": "export", "storage": "export", "gen": "import", "sgen": "import"}
#: These words may mean that direction, or a place or a reading of any kind.
_DOUBTFUL = {
    "export": re.compile(
        r"\b(?:generated|produ(?:[ckz]tion|ced|cci[oó]n|zione)|[ck]apa[cz]iti(?:v\w*|e?f))\b"
    ),
    "import": re.compile(r"\b(?:consum\w*|consommation|usage|verbr(?:auch|uik)|indu[ck]ti(?:v\w*|e?f))\b"),
}
#: A number has too few parts to be a register's code. A column of costs has a new one in each row.
_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
#: Texts about some readings, each with what is left of it to be checked.
Texts = dict[str, str]


def telling(net: Net, element: Element, meter: Meter | None, texts: Iterable[Any]) -> Texts:
    """The `texts` that may speak of a direction or a quantity, without the element's name and the meter's ID.

    A load may be named "Export Terminal". Numbers stay, since they may be part of a register's code.
    """
    found = {text: unicodedata.normalize("NFKC", text) for text in texts if may_tell(text)}
    if not found:
        return {}
    for name in words(names(net, element[0], [element[1]])[0]), meter.id if meter else ():
        if not all(map(str.isdigit, name)):
            own = re.compile(rf"(?<![^\W\d_]){pattern_for(name)}(?![^\W\d_])")
            found = {text: own.sub("…", left, count=1) for text, left in found.items()}
    return found


@lru_cache(maxsize=1024)
def may_tell(text: Any) -> bool:
    if not isinstance(text, str) or _NUMBER.fullmatch(text):
        return False
    said = as_prose(text)
    is_doubtful = any(pattern.search(said) for pattern in _DOUBTFUL.values())
    return bool(is_doubtful or direction_in(text) or is_reactive(text) or is_apparent(text))


def check_active(meter: Meter | None, texts: Texts, remarks: Texts) -> Iterator[str]:
    """For readings that are read as P. There is only a warning for a word in the `remarks`."""
    if meter and meter.channel and meter.column:
        return
    if other := next((text for text, left in texts.items() if is_reactive(left) or is_apparent(left)), None):
        raise GridError(
            f"{other!r} is not active power, but would be read as that. Give it a unit such as kvar. Or give "
            "that channel a row in the list of meters (--meters), with Q or P after its element or with a "
            "dash."
        )
    if other := next((text for text, left in remarks.items() if is_reactive(left)), None):
        yield f"Readings with the words {other[:80]!r} are read as active power."


def check_direction(
    net: Net, element: Element, meter: Meter | None, texts: Texts, remarks: Texts
) -> Iterator[str]:
    """Refuse a load's export and a generator's import, since markets disagree on what those mean.

    There is only a warning for a word that may mean something else, for one in the `remarks`, and for a
    channel whose factor may be just a transformer's ratio.
    """
    table, index = element
    factor = meter.factor if meter else None
    has_own_row = bool(meter and meter.channel and factor is not None)
    if table not in _CONTRARY or (factor is not None and factor < 0) or (has_own_row and factor == 1):
        return
    contrary = _CONTRARY[table]
    against = [text for text, left in (texts | remarks).items() if direction_in(left) == contrary]
    if not has_own_row and (text := next((each for each in against if each in texts), None)):
        raise GridError(
            f"{text!r} may flow against the direction of {listing(net, table, [index])}. In the list of "
            "meters (--meters), give that channel a row, with the factor -1 if it does, and else 1."
        )
    doubtful = [word for left in texts.values() for word in _DOUBTFUL[contrary].findall(as_prose(left))]
    if said := next(iter(doubtful or against), None):
        yield (
            f"Readings with the words {said[:80]!r} are read as what a {table} "
            f"{'draws' if contrary == 'export' else 'feeds in'}. If they flow the other way, give them a "
            "negative factor in the list of meters (--meters)."
        )
