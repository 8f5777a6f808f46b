"""Checks the words that describe some readings against the element and quantity that they are read as."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from problems.power.files.profiles.meters import Meter
from problems.power.files.profiles.terms import direction_in, pattern_for, phrase, words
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
_NOT_ACTIVE = re.compile(r"\b(?:reactive|blind(?:arbeit|energie|leistung)|[km]vah?)\b")


def telling(net: Net, element: Element, meter: Meter | None, texts: Iterable[Any]) -> list[str]:
    """The `texts` that may speak of a direction or a quantity, without the element's name and the meter's ID.

    A load may be named "Export Terminal". Numbers stay, since they may be part of a register's code.
    """
    found = [text for text in texts if isinstance(text, str) and _may_tell(text)]
    if not found:
        return []
    for name in words(names(net, element[0], [element[1]])[0]), meter.id if meter else ():
        if not all(map(str.isdigit, name)):
            own = re.compile(rf"(?<![^\W\d_]){pattern_for(name)}(?![^\W\d_])")
            found = [own.sub("…", text, count=1) for text in found]
    return found


def _may_tell(text: str) -> bool:
    said = phrase(text)
    return bool(direction_in(text)) or any(each.search(said) for each in (_NOT_ACTIVE, *_DOUBTFUL.values()))


def check_active(texts: list[str]) -> None:
    """For readings that are read as P."""
    if other := next((text for text in texts if _NOT_ACTIVE.search(phrase(text))), None):
        raise GridError(
            f"{other!r} is not active power, but would be read as that. Give it a unit such as kvar. Or give "
            "that channel a row in the list of meters (--meters), with Q after its element or with a dash."
        )


def check_direction(
    net: Net, element: Element, meter: Meter | None, texts: list[str], remarks: list[str]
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
    if not has_own_row and (text := next((each for each in texts if direction_in(each) == contrary), None)):
        raise GridError(
            f"{text!r} may flow against the direction of {listing(net, table, [index])}. In the list of "
            "meters (--meters), give that channel a row, with the factor -1 if it does, and else 1."
        )
    doubtful = [word for text in texts for word in _DOUBTFUL[contrary].findall(phrase(text))]
    for said in *doubtful, *(text for text in (*texts, *remarks) if direction_in(text) == contrary):
        yield (
            f"Readings with the words {said[:80]!r} are read as what a {table} "
            f"{'draws' if contrary == 'export' else 'feeds in'}. If they flow the other way, give them a "
            "negative factor in the list of meters (--meters)."
        )
