"""What the header of a column of times, or a title, says about them."""

import re

from problems.power.files.profiles import zones
from problems.power.files.profiles.terms import words

TIME = {"time", "date", "datetime", "timestamp", "day", "utc", "zeit", "datum", "uhrzeit", "zeitstempel"}
TIME |= {"ts", "epoch", "unix", "mtu", "fecha"}
HOUR = {"hour", "hr", "he", "stunde", "hora", "heure"}
PERIOD = {"period", "interval", "periodo"}
ZONE = {"timezone", "tz", "zeitzone", "offset"}
PARTS = "year", "month", "day", "hour", "minute"

_START = {
    "start",
    "starting",
    "begin",
    "beginning",
    "from",
    "von",
    "beginn",
    "ab",
    "début",
    "inicio",
    "desde",
    "van",
}
_END = {"end", "ending", "to", "until", "bis", "ende", "he", "fin", "hasta"}
_END |= {"endezeitpunkt", "einde", "eindtijd", "til", "slut", "sluttid", "tot"}
_LABEL = {"t", "step", "timestep", "case", "scenario", "name", "index", "local", "half", "quarter", *PARTS}
#: Alone, these may be the names of loads.
_NAMES = {"van", "tot"}
_LABEL |= (TIME | HOUR | PERIOD | ZONE | _START | _END) - _NAMES
_FILLERS = {
    "of",
    "in",
    "de",
    "s",
    "ms",
    "stamp",
    "zone",
    "settlement",
    "trading",
    "delivery",
    "gmt",
    "cet",
    "cest",
    *_NAMES,
}
#: Where the words of "HourUTC", "utctime", "Endzeit" or "Intervallende" meet.
_JOINT = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?i:(?<=utc)|(?=utc)|(?<=\bend)(?=time|zeit|date|datum)|(?<=all|den)(?=ende\b))"
)
_SAYS_END = re.compile(
    r"(?i)\b(?:interval|period|hour|stamp|time|zeit)\w*\b.{0,25}\bend(?:s|e|ing)?\b|\bend of\b"
)


def parts(header: str) -> set[str]:
    return {*words(_JOINT.sub(" ", header[:300]))}


def is_label_header(header: str) -> bool:
    return any(
        0 < len(named - _FILLERS) == len(named & _LABEL) for named in ({*words(header)}, parts(header))
    )


def stamps_in(header: str) -> str | None:
    named = parts(header)
    return "start" if named & _START else "end" if named & _END else None


def speaks_of_ends(title: str) -> bool:
    return bool(_SAYS_END.search(title[:1000]))


def zone_in(text: str) -> str | None:
    """A bare abbreviation such as CET does not count: it is as often written for local time."""
    lower = text[:1000].lower()
    if region := next(filter(None, map(zones.region, re.findall("[a-z]+/[-+a-z_/0-9]+", lower))), None):
        return region
    if found := re.search(r"(?:utc|gmt) ?([-+]) ?([01]?[0-9])(?::?([0-5][0-9]))?", lower):
        return f"{found[1]}{int(found[2]):02}:{found[3] or '00'}"
    return "UTC" if {"utc", "gmt"} & parts(text) else None


def abbreviation_in(text: str) -> str | None:
    return next(filter(zones.is_abbreviation, map(str.lower, re.findall("[A-Z]{3,4}", text[:1000]))), None)
