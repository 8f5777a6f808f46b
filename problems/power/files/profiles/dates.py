"""Dates and times of day in the spellings that people use."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser

from problems.power.files.profiles import zones

Place = Callable[[int], str]  # names the row at a position, for a message

DAY = 86400
_MONTHS = {  # in German, French and Spanish, where dateutil does not know them
    "jan": "januar|janv|janvier|ene|enero",
    "feb": "februar|févr|février|febrero",
    "mar": "mär|märz|mrz|mars|marzo",
    "apr": "avr|avril|abr|abril",
    "may": "mai|mayo",
    "jun": "juni|juin|junio",
    "jul": "juli|juil|juillet|julio",
    "aug": "août|ago|agosto",
    "sep": "septembre|septiembre",
    "oct": "okt|oktober|octobre|octubre",
    "nov": "novembre|noviembre",
    "dec": "dez|dezember|déc|décembre|dic|diciembre",
}
_ENGLISH = {name: english for english, names in _MONTHS.items() for name in names.split("|")} | {"de": ""}
_CLOCK = re.compile(
    r"(?<![0-9:])([0-9]{1,2})(?:[:h]([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?|uhr)?(?: ?(?:utc|gmt)?([-+])([0-9]{1,2}):?([0-9]{2})?)?"
    rf"(?: ?[(\[]?({zones.NAME})[)\]]?)?$"
)
_UNTIL = re.compile(r" (?:-|to|bis|à) | ?[\u2013\u2014~] ?|(?<=[0-9Z])/(?=[0-9]{4}-)")
_TIME_LIKE = re.compile(
    r"[0-9][:h][0-9]{2}|[0-9][-/.][0-9]{1,2}[-/.][0-9]|(?:19|20)[0-9]{2}[-/][wq]?[0-9]|[0-9][-/](?:19|20)[0-9]{2}"
    r"|[0-9] ?(?:[年月]|uhr\b|h$)|^[0-9]{1,2}(?:[-/][0-9]{1,2}|\.[0-9]{1,2}\.)$"
    r"|(?:^|[0-9]\W*)(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\W*(?:[0-9]|(?<=[0-9].{4})$)"
)
_COMPACT = re.compile(r"^((?:19|20)[0-9]{6})[t _]?([0-9]{2})([0-9]{2})([0-9]{2})?(?![0-9])")
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_WORDY = re.compile(r"(?=.*[^\W\d_]{3})(?=.*[0-9]\D+[0-9])|(?:19|20)[0-9]{6}$")


class Stamp(NamedTuple):
    """A date as text, a time of day and an offset from UTC in seconds, and a zone's name in lower case."""

    date: str
    clock: float | None = None
    offset: float = np.nan
    zone: str = ""


def split(cell: Any) -> Stamp:
    if isinstance(cell, dt.timedelta):
        return Stamp("", cell.total_seconds())
    text = " ".join(str(cell)[:120].lower().split())
    text = _COMPACT.sub(lambda found: f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}", text)
    if not (clock := _CLOCK.search(text)):
        return Stamp(text)
    hour, minute, second, half, sign, hours, minutes, zone = clock.groups()
    if half and int(hour) > 12:
        return Stamp(text)
    hour = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = 3600 * hour + 60 * int(minute or 0) + float((second or "0").replace(",", "."))
    if seconds > DAY or int(minute or 0) > 59:
        return Stamp(text)
    offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else np.nan
    return Stamp(text[: clock.start()].rstrip("t_ ,-"), seconds, offset, zone or "")


def split_range(cell: Any) -> tuple[Stamp, Stamp] | None:
    """The two ends of a range such as "15.01.2024 08:00 - 08:15"."""
    text = str(cell)[:200]
    for found in _UNTIL.finditer(text):
        start, end = split(text[: found.start()]), split(text[found.end() :])
        if (start.clock is not None and end.clock is not None) or (
            _is_date(start.date) and _is_date(end.date)
        ):
            return start, end
    return None


def day_of(text: str, dayfirst: bool | None) -> dt.date | None:
    """The date in `text`. `dayfirst` matters only where the year comes last and the month is a number."""
    try:
        if found := _NUMERIC.fullmatch(text):
            a, b, c = int(found[1]), int(found[3]), int(found[4])
            if len(found[1]) == 4:
                return dt.date(a, b, c)
            year = c if len(found[4]) > 2 else 2000 + c - 100 * (c > 68)
            return dt.date(year, b, a) if dayfirst else dt.date(year, a, b)
        if _WORDY.match(text):
            text = re.sub(r"[^\W\d_]+", lambda word: _ENGLISH.get(word[0], word[0]), text)
            defaults = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
            days = {parser.parse(text, dayfirst=not text[:4].isdigit(), default=each) for each in defaults}
            return days.pop().date() if len(days) == 1 else None
    except (ValueError, OverflowError):
        pass
    return None


def is_dotted(date: str) -> bool:
    return bool((found := _NUMERIC.fullmatch(date)) and found[2] == ".")


def _is_date(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text) or day_of(text, True))


def _start(cell: Any) -> Stamp:
    return (split_range(cell) or (split(cell),))[0]


def has_date(cell: Any) -> bool:
    return _is_date(_start(cell).date)


def has_clock(cell: Any) -> bool:
    return _start(cell).clock is not None


def looks_like_time(cell: Any) -> bool:
    """Also where it cannot be read as one."""
    return bool(_TIME_LIKE.search(str(cell)[:200].lower())) or has_date(cell) or has_clock(cell)
