"""Whether a meter's readings may flow against the direction in which their element's power is positive."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from problems.power.files.profiles.meters import Meter, has_words
from problems.power.files.profiles.terms import direction_in, phrase
from problems.power.grid.tables import Element, GridError, Net, listing, names

#: The direction in which an element's power would be negative.
_CONTRARY = {"load": "export", "storage": "export", "gen": "import", "sgen": "import"}
#: These words may mean that direction, or a place or a reading of any kind.
_DOUBTFUL = {
    "export": re.compile(
        r"\b(?:generated|produ(?:[ckz]tion|ced|ccion|cción|zione)|[ck]apa[cz]iti(?:v\w*|e?f))\b"
    ),
    "import": re.compile(r"\b(?:consum\w*|consommation|usage|verbr(?:auch|uik)|indu[ckt]ti(?:v\w*|e?f))\b"),
}


def check_direction(net: Net, element: Element, texts: Iterable[Any], meter: Meter | None) -> Iterator[str]:
    """Refuse a load's export and a generator's import, since markets disagree on what those mean.

    `texts` describe the readings. A word that only hints at that direction gives a warning.
    """
    table, index = element
    if table not in _CONTRARY or (meter and meter.has_sign):
        return
    texts = [*texts, meter.channel] if meter else [*texts]
    contrary = [text for text in texts if direction_in(text) == _CONTRARY[table]]
    doubtful = [word for text in texts for word in _DOUBTFUL[_CONTRARY[table]].findall(phrase(text))]
    if not (contrary or doubtful):
        return
    (name,) = names(net, table, [index])
    own = [name, f"{name}-", " ".join(meter.id) if meter else ""]  # as in "Feeder A- kW"
    if contrary and _CONTRARY[table] not in map(direction_in, own):
        raise GridError(
            f"{contrary[0]!r} may flow against the direction of {listing(net, table, [index])}. In the list "
            "of meters (--meters), give that channel a row, with the factor -1 if it does, and else 1."
        )
    for word in doubtful:
        if not any(has_words(phrase(each), word) for each in own):
            yield (
                f"Readings called {word!r} are read as what a {table} "
                f"{'draws' if _CONTRARY[table] == 'export' else 'feeds in'}. If they flow the other way, "
                "give them the factor -1 in the list of meters (--meters)."
            )
