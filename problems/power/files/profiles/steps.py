"""The index of a table of profiles: its cases, or its time steps across the changes of the clocks."""

import datetime as dt
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from problems.power.files.profiles.dates import Place, has_clock, has_date, read_dates
from problems.power.grid.tables import GridError

# One zone for each common way in which clocks change: all of the United States' change at 2:00, for one.
_COMMON_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


@dataclass(frozen=True)
class Options:
    """The keywords of `read_profiles`, and the warnings that reading gives."""

    consecutive: bool
    timezone: str | None
    dayfirst: bool | None
    decimal: str | None
    warnings: list[str] = field(default_factory=list)


def read_steps(labels: pd.Index, place: Place, options: Options) -> tuple[pd.Index, np.ndarray | slice]:
    """The index for rows with these labels, and the order in which the rows belong."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    offsets = np.full(len(labels), np.nan)
    if not isinstance(labels, pd.DatetimeIndex):
        if labels.dtype.kind in "iuf" or not (has_date(labels[0]) or has_clock(labels[0])):
            if options.consecutive and labels.dtype.kind in "iu":
                _check_numbers(labels.to_numpy(np.int64), place)
            return labels, slice(None)
        labels, offsets = read_dates(labels, place, options.dayfirst)
    if labels.hasnans:
        raise GridError(f"{place(int(labels.isna().argmax()))}: the time is missing.")
    times = labels.rename(None)
    if not np.isnan(offsets).all():
        times = _with_offsets(times, offsets, place)
    if times.tz and options.timezone:
        times = times.tz_convert(options.timezone)

    order: np.ndarray | slice = slice(None)
    if options.consecutive and times.is_unique and not times.is_monotonic_increasing:
        order = times.argsort()
    elif options.consecutive and times[0] > times[-1]:
        order = slice(None, None, -1)
    rows = np.arange(len(times))[order]
    return _in_real_time(times[order], lambda at: place(int(rows[at])), options), order


def _check_numbers(steps: np.ndarray, place: Place) -> None:
    if len(uneven := _uneven(steps)):
        at = uneven[0]
        raise GridError(
            f"{place(at)}: step {steps[at]} follows step {steps[at - 1]}. "
            "Add the missing rows, or number them evenly."
        )


def _usual_step(ticks: np.ndarray) -> int:
    steps = np.diff(ticks)
    values, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else 1


def _uneven(ticks: np.ndarray) -> list[int]:
    """The positions that are not one usual step after the one before."""
    return (np.flatnonzero(np.diff(ticks) != _usual_step(ticks)) + 1).tolist()


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("s").asi8


def _with_offsets(local: pd.DatetimeIndex, offsets: np.ndarray, place: Place) -> pd.DatetimeIndex:
    """The times in a zone that has these offsets at these times, so that the local days stay."""
    if np.isnan(offsets).any():
        raise GridError(
            f"{place(int(np.isnan(offsets).argmax()))}: this time has no UTC offset, and others have."
        )
    times = (local - pd.to_timedelta(offsets, "s")).tz_localize("UTC")
    if not np.ptp(offsets):
        return times.tz_convert(dt.timezone(dt.timedelta(seconds=offsets[0])))
    for zone in (*_COMMON_ZONES, *sorted(zoneinfo.available_timezones())):
        fits = times[0].to_pydatetime().astimezone(zoneinfo.ZoneInfo(zone)).replace(tzinfo=None) == local[0]
        if fits and "/" in zone and (times.tz_convert(zone).tz_localize(None) == local).all():
            return times.tz_convert(zone)
    at = int((offsets != offsets[0]).argmax())
    raise GridError(
        f"{place(at)}: no time zone changes its UTC offset in this way. Give all times in one zone."
    )


def _readings(times: pd.DatetimeIndex, options: Options) -> Iterator[pd.DatetimeIndex]:
    """The ways to place the times in real time. An hour that comes twice is summer time first."""
    if times.tz or not options.timezone:
        yield times
    if not times.tz:
        for zone in [options.timezone] if options.timezone else _COMMON_ZONES:
            yield times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")


def _in_real_time(times: pd.DatetimeIndex, place: Place, options: Options) -> pd.DatetimeIndex:
    local = _seconds(times.tz_localize(None))
    in_days = _usual_step(local) % 86400 == 0  # local days are even, though one has 23 hours
    failures = []
    for reading in _readings(times, options):
        if reading.hasnans and options.timezone:
            at = int(reading.isna().argmax())
            raise GridError(
                f"{place(at)}: the clocks of {options.timezone} skip {times[at]:%Y-%m-%d %H:%M}. "
                "If the times ignore summer time, leave out timezone."
            )
        if reading.hasnans:
            continue
        ticks = local if in_days else _seconds(reading)
        if options.consecutive and (faults := _uneven(ticks)):
            failures.append((len(faults), faults[0], _usual_step(ticks)))
            continue
        if reading.tz and not (times.tz or options.timezone):
            options.warnings.append(
                f"The times skip or repeat an hour where the clocks of {reading.tz} change, and are "
                "read in that zone. To choose another, pass timezone to read_profiles."
            )
        return reading
    _, at, step = min(failures)
    remedy = "Add the missing rows" if local[at] - local[at - 1] > step else "Correct or remove this row"
    raise GridError(
        f"{place(at)}: {times[at]:%Y-%m-%d %H:%M} follows {times[at - 1]:%Y-%m-%d %H:%M}, and the step is "
        f"{step / 60:g} minutes. {remedy}; if the clocks changed here, pass timezone to read_profiles."
    )
