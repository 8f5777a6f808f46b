"""Time zones, from their names, abbreviations and offsets."""

import datetime as dt
import zoneinfo
from functools import cache

import numpy as np
import pandas as pd

#: One zone for each common way in which clocks change: all of the United States' change at 2:00, for one.
COMMON_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
#: Hours from UTC. CST and IST are missing, because each stands for several zones.
_OFFSETS = {
    0: "z utc gmt wet",
    1: "cet mez west bst",
    2: "cest mesz eet sast",
    3: "eest msk",
    8: "awst hkt sgt",
    9: "jst kst",
    10: "aest",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -4: "edt",
    -5: "est cdt",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst",
}
_HOURS = {name: hours for hours, names in _OFFSETS.items() for name in names.split()}
_WITH_SUMMER_TIME = {
    "cet/cest": "Europe/Berlin",
    "mez/mesz": "Europe/Berlin",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
    "est/edt": "America/New_York",
    "cst/cdt": "America/Chicago",
    "mst/mdt": "America/Denver",
    "pst/pdt": "America/Los_Angeles",
}
#: A pattern for whatever may be a zone's name, in lower case.
NAME = rf"[a-z]+/[a-z_/]+|[a-z]{{2,4}}t|{'|'.join(_HOURS)}"


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() if "/" in name} | _WITH_SUMMER_TIME


def region(name: str) -> str | None:
    """The zone that a name such as "cet/cest" or "europe/madrid" stands for."""
    return _regions().get(name) if "/" in name else None


def is_abbreviation(name: str) -> bool:
    return name in (*_HOURS, "cst", "ist")


def offset_of(abbreviation: str, timezone: str | None, year: int) -> float:
    """Seconds from UTC, or NaN. The user's `timezone` decides if it has that abbreviation."""
    for month in (1, 7) if timezone else ():
        time = pd.Timestamp(year, month, 15).tz_localize(timezone)
        if time.tzname().lower() == abbreviation:
            return time.utcoffset().total_seconds()
    return 3600.0 * _HOURS.get(abbreviation, np.nan)


def with_offsets(local: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex | None:
    """The times in a zone that has these offsets at these times, so that the local days stay."""
    times = (local - pd.to_timedelta(offsets, "s")).tz_localize("UTC")
    if not np.ptp(offsets):
        return times.tz_convert(dt.timezone(dt.timedelta(seconds=float(offsets[0]))))
    for zone in (*COMMON_ZONES, *sorted(set(_regions().values()))):
        fits = times[0].to_pydatetime().astimezone(zoneinfo.ZoneInfo(zone)).replace(tzinfo=None) == local[0]
        if fits and (times.tz_convert(zone).tz_localize(None) == local).all():
            return times.tz_convert(zone)
    return None
