"""A column of times: its ranges, its midnights, its order of day and month, and its zone."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles import zones
from problems.power.files.profiles.dates import DAY, Place, Stamp, day_of, is_dotted, split, split_range
from problems.power.files.profiles.options import Options, ask
from problems.power.grid.tables import GridError

_FIRST_DAY = "2000-01-01"  # for times of day that come with no date
_YEARS = range(1700, 2200)  # pandas counts nanoseconds
_EVENING = 18 * 3600
_DASHED = re.compile(r"(?<=[0-9]:[0-9]{2})-(?=[0-9]{1,2}:[0-9]{2})")
_MOST_WEST = 12 * 3600


class Labels(NamedTuple):
    """The labels of a table's rows, and what its file says about them."""

    index: pd.Index
    stamps: str | None = None  # "start" or "end" of an interval
    lengths: np.ndarray | None = None  # of each row's interval, in seconds, or NaN
    zone: str | None = None  # of times that have none yet


def read_times(cells: Sequence[Any], place: Place, options: Options, zone: str | None = None) -> Labels:
    """`zone` is the one that a header states."""
    found, lengths = _starts(cells)
    texts = [each.date for each in found]
    clocks = np.array([each.clock for each in found], float).round()
    stamps = None if lengths is None else "start"
    if not any(texts) and not np.isnan(clocks).any():
        stamps = stamps or _stamps_by_midnight(clocks)
        clocks += DAY * np.r_[0, np.cumsum(np.diff(clocks) < -DAY / 2)]
        texts = [_FIRST_DAY] * len(texts)
    elif lengths is None:
        clocks = _with_closing_midnights(texts, clocks) if options.consecutive else clocks
        stamps = _stamps_by_midnight(clocks)
    local = _local(texts, np.nan_to_num(clocks), cells, place, options.dayfirst)
    times, zone = _zoned(local, found, zone, place, options)
    return Labels(times, stamps, lengths, zone)


def _starts(cells: Sequence[Any]) -> tuple[list[Stamp], np.ndarray | None]:
    """Each cell's time or the start of its range, and the ranges' lengths."""
    if split_range(cells[0]) is None:
        found = list(map(split, cells))
        if not (_DASHED.search(str(cells[0])) and _dash_means_range(found)):
            return found, None
        cells = [_DASHED.sub(" - ", str(cell)) for cell in cells]
    pairs = [split_range(cell) or (split(cell),) * 2 for cell in cells]
    starts = [start._replace(zone=start.zone or end.zone) for start, end in pairs]
    return starts, np.array([_length(*pair) for pair in pairs])


def _length(start: Stamp, end: Stamp) -> float:
    """By the clock. It is NaN for a range of dates, which may or may not include the last."""
    if start.clock is None or end.clock is None:
        return np.nan
    seconds = end.clock - start.clock
    if end.date in ("", start.date):
        seconds %= DAY
    else:
        days = ((day_of(start.date, order), day_of(end.date, order)) for order in (True, False))
        apart = {(last - first).days for first, last in days if first and last}
        seconds += DAY * (1 if 1 in apart else apart.pop() if len(apart) == 1 else np.nan)
    short = -seconds % 300  # a quarter of an hour may be written as 08:00 - 08:14, or 08:14:59
    return seconds + short if short in (1, 60) else seconds


def _dash_means_range(found: list[Stamp]) -> bool:
    """Whether 08:00-08:15 is a range. An offset from UTC has the same form, but hardly changes."""
    ends = np.array([-each.offset for each in found])
    if np.isnan(ends).any() or (ends % 1800).any() or ends.max() > _MOST_WEST or len(set(ends)) > 2:
        return True
    lengths = (ends - np.array([each.clock for each in found], float)) % DAY
    return len(set(ends)) == 2 and not np.ptp(lengths)


def _with_closing_midnights(dates: list[str], clocks: np.ndarray) -> np.ndarray:
    """00:00 means 24:00 where it always follows the evening of its own date."""
    steps = np.diff(clocks)
    if not len(steps) or 2 * (steps == np.median(steps)).sum() < len(steps):  # the rows are in no order
        return clocks
    midnights = np.flatnonzero(clocks == 0)
    beside = midnights - (1 if np.median(steps) > 0 else -1)
    for at, other in zip(midnights, beside, strict=True):
        if not (0 <= other < len(dates) and dates[other] == dates[at] and clocks[other] >= _EVENING):
            return clocks
    return np.where(clocks == 0, DAY, clocks)


def _stamps_by_midnight(clocks: np.ndarray) -> str | None:
    """No interval starts at 24:00."""
    return "end" if (clocks == DAY).any() and not (clocks == 0).any() else None


def _local(
    texts: list[str], clocks: np.ndarray, cells: Sequence[Any], place: Place, dayfirst: bool | None
) -> pd.DatetimeIndex:
    if dayfirst is None and is_dotted(texts[0]):
        dayfirst = True
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        dates = {text: day_of(text, order) for text in set(texts)}
        days = {
            text: np.datetime64(day if day and day.year in _YEARS else None, "s")
            for text, day in dates.items()
        }
        readings.append(np.array([days[text] for text in texts]) + clocks.astype("timedelta64[s]"))
    valid = [times for times in readings if not np.isnat(times).any()]
    if not valid:
        at = max(int(np.isnat(times).argmax()) for times in readings)
        raise not_a_date(place(at), cells[at])
    if len(valid) == 2 and (valid[0] != valid[1]).any():
        valid = _by_continuity(valid, cells, place)
    return pd.DatetimeIndex(valid[0]).as_unit("ns")


def not_a_date(place: str, cell: Any) -> GridError:
    return GridError(f"{place}: {str(cell)[:60]!r} is not a date. Write it as 2024-03-31 14:00.")


def _by_continuity(readings: list[np.ndarray], cells: Sequence[Any], place: Place) -> list[np.ndarray]:
    """The reading in which hours run on over midnight, if just one does. Days cannot be told from months."""
    steps = [abs(np.diff(times).astype(float)) for times in readings]
    fitting = [times for times, step in zip(readings, steps, strict=True) if len(step) and step.max() < DAY]
    if len(fitting) != 1:
        at = int((readings[0] != readings[1]).argmax())
        one, other = (f"{pd.Timestamp(times[at]):%d %B %Y}".lstrip("0") for times in readings)
        raise GridError(
            f"{place(at)}: {str(cells[at])!r} could be {one} or {other}. Write dates as 2024-03-31, or "
            f"{ask('dayfirst')}."
        )
    return fitting


def _zoned(
    local: pd.DatetimeIndex, found: list[Stamp], zone: str | None, place: Place, options: Options
) -> tuple[pd.DatetimeIndex, str | None]:
    """The times with their offsets if all have one; and else the zone that they are said to be in."""
    offsets = np.array([each.offset for each in found])
    names = np.array([each.zone for each in found], object)
    for name in sorted(set(names[np.isnan(offsets)]) - {"", "dst"}):
        rows = (names == name) & np.isnan(offsets)
        if region := zones.region(name):
            zone = region
        elif np.isnan(offset := zones.offset_of(name, options.timezone, local[rows][0].year)):
            raise GridError(
                f"{place(int(rows.argmax()))}: {name.upper()} does not name one time zone. "
                + (
                    f"{options.timezone} does not have it."
                    if options.timezone
                    else f"To say which, {ask('timezone')}."
                )
            )
        else:
            offsets[rows] = offset
    lacking = np.isnan(offsets)
    if lacking.all() or (lacking.any() and zone):
        return local, zone
    if lacking.any():
        raise GridError(f"{place(int(lacking.argmax()))}: this time has no UTC offset, and others have.")
    if (np.abs(offsets) >= DAY).any() or (times := zones.with_offsets(local, offsets)) is None:
        raise GridError(
            f"{place(int((offsets != offsets[0]).argmax()))}: no time zone has UTC offsets like these. "
            "Give all times in one zone."
        )
    return times, None
