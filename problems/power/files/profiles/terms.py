"""The words of a header or a cell, and the direction of flow that they state."""

import re
import unicodedata
from typing import Any

Words = tuple[str, ...]

#: A register's sign, as in A- or -A for the energy that is fed in, or a sign alone.
_SIGNED = re.compile(r"(?i)(?<![\w+-])(?:([apqr])([-+])|([-+])([apqr]))(?![\w+-]|(?<!a-)\()|^([-+])$")
_DIRECTIONS = {
    "export": re.compile(
        r"\b(?:export(?:ed|ada)?|generation|inject(?:ion|ed|ie)|feed ?in|fed in|minus|teruglevering"
        r"|einspeisung|erzeugung|r(?:ü|ue)cklieferung|(?:energ[ií]a)?vertida|excedentes?|inje[çc][ãa]o|immessa"
        r"|oddanie)\b"
        r"|(?:^|\b1 [01] )2 (?:8|29) [0-9]\b"
    ),
    "import": re.compile(
        r"\b(?:import(?:ed|ada)?|afname|bezug|soutirage|prelevata|pobranie)\b"
        r"|(?:^|\b1 [01] )1 (?:8|29) [0-9]\b"
    ),
}


def words(text: Any) -> Words:
    text = int(text) if isinstance(text, float) and text.is_integer() else text
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", unicodedata.normalize("NFKC", str(text)[:300]).casefold()))


def pattern_for(name: Words) -> str:
    """A regular expression for these words in any case, with any punctuation between them."""
    return "(?i:" + r"[\W_]*".join(map(re.escape, name)) + ")"


def phrase(text: Any) -> str:
    """The words between spaces, with a register's sign spelt out."""

    def spelt(found: re.Match[str]) -> str:
        return f" {found[1] or found[4] or ''} {'plus' if '+' in found[0] else 'minus'} "

    return " ".join(words(_SIGNED.sub(spelt, text[:300]) if isinstance(text, str) else text))


def direction_in(text: Any) -> str | None:
    """Whether the text says "export" or "import", or neither. OBIS codes such as 2.8.0 say so too."""
    said = phrase(text)
    return next((name for name, pattern in _DIRECTIONS.items() if pattern.search(said)), None)
