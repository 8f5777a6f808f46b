"""The words of a header or a cell, and the direction of flow and the kind of power that they state."""

import re
import unicodedata
from typing import Any

Words = tuple[str, ...]

#: A register's sign, as in A- or -A for the energy that is fed in, or a sign alone.
_SIGNED = re.compile(r"(?i)(?<![\w+-])(?:([apqr])([-+])|([-+])([apqr]))(?![\w+-]|(?<!a-)\()|^([-+])$")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
#: An OBIS code of an energy, such as 2.8.0 or 1-1:2.29.0. Its group says which.
OBIS = re.compile(r"(?<![0-9.])(?:1-[0-9]:)?([1-8])\.(?:8|29)\.[0-9](?!\.?[0-9])")
#: A word for reactive power or energy.
REACTIVE = r"r[eé]a[ck]ti(?:v[aeo]?|e?f|ve[nrs])|reattiv[ao]|blind(?:arbeit|energie|leistung|strom)"
_REACTIVE = re.compile(rf"\b(?:{REACTIVE})\b")
_BOTH = re.compile(rf"\b(?:active|wirk\w*)(?:(?: \w+)? (?:and|or|und|et))? (?:{REACTIVE})\b")
_APPARENT = re.compile(r"\b(?:[km]vah|(?<![0-9]{2} )kva|(?<![0-9] )mva)\b")  # but 630 kVA is a rating
_NO_DATE = r"(?! on\b| at\b|(?: [0-9]+){3})"  # as in "exported on 19 July"
_DIRECTIONS = {
    "export": re.compile(
        rf"\b(?:export(?:s|ed{_NO_DATE}|ada)?|generation|inject(?:ion|ed|ie)|feed ?in|fed in|minus"
        r"|teruglevering|einspeisung|erzeugung|r(?:ü|ue)cklieferung|(?:energ[ií]a)?vertida|excedentes?"
        r"|inje[çc][ãa]o|immessa|oddanie)\b"
        r"|(?:^|\b1 [01] )2 (?:8|29) [0-9]\b"
    ),
    "import": re.compile(
        rf"\b(?:import(?:s|ed{_NO_DATE}|ada)?|afname|bezug|soutirage|prelevata|pobranie)\b"
        r"|(?:^|\b1 [01] )1 (?:8|29) [0-9]\b"
    ),
}


def words(text: Any) -> Words:
    text = int(text) if isinstance(text, float) and text.is_integer() else text
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", unicodedata.normalize("NFKC", str(text)[:300]).casefold()))


def pattern_for(name: Words) -> str:
    """A regular expression for these words in any case, with any punctuation between them."""
    return "(?i:" + r"[\W_]*".join(map(re.escape, name)).replace("ss", "(?:ss|ß)") + ")"


def phrase(text: Any) -> str:
    """The words between spaces, with a register's sign spelt out."""

    def spelt(found: re.Match[str]) -> str:
        return f" {found[1] or found[4] or ''} {'plus' if '+' in found[0] else 'minus'} "

    return " ".join(words(_SIGNED.sub(spelt, text[:300]) if isinstance(text, str) else text))


def as_prose(text: Any) -> str:
    """As `phrase`, with a name such as activeExport taken apart."""
    return phrase(_CAMEL_CASE.sub(" ", text[:300]) if isinstance(text, str) else text)


def direction_in(text: Any) -> str | None:
    """Whether the text says "export" or "import", or neither. OBIS codes such as 2.8.0 say so too."""
    said = as_prose(text)
    in_words = next((name for name, pattern in _DIRECTIONS.items() if pattern.search(said)), None)
    return in_words or {1: "import", 2: "export"}.get(_obis_group(text))


def is_reactive(text: Any) -> bool:
    """Whether the text speaks of reactive power, other than as in "active and reactive"."""
    said = as_prose(text)
    return bool(_REACTIVE.search(said) and not _BOTH.search(said)) or _obis_group(text) > 2


def is_apparent(text: Any) -> bool:
    return bool(_APPARENT.search(phrase(text)))


def _obis_group(text: Any) -> int:
    return int(found[1]) if (found := OBIS.search(str(text)[:300])) else 0
