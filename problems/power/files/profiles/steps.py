"""The index of a table of profiles: its cases, or the starts of its evenly spaced time steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles.dates import DAY, Place, has_clock, has_date
from problems.power.files.profiles.labels import check_no_times
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.times import Labels, read_times
from problems.power.files.profiles.zones import COMMON_ZONES
from problems.power.grid.tables import GridError

#: Cases pass for a meter's readings only if they are evenly spaced, and by so many seconds at most.
_LONGEST_READING = 3600


class MissingRows(GridError):
    """The times have a gap."""


class Steps(NamedTuple):
    index: pd.Index
    order: np.ndarray | slice  # in which the rows belong
    seconds: np.ndarray | float = np.nan  # that each row lasts
    from_ends: bool = False


def of_index(index: pd.Index, place: Place, options: Options) -> Steps:
    """The steps of a DataFrame."""
    if isinstance(index, pd.PeriodIndex):
        return read_steps(Labels(index.to_timestamp(), "start"), place, options)
    if not isinstance(index, pd.DatetimeIndex) and index.dtype.kind not in "iuf":
        if has_date(index[0]) or has_clock(index[0]):
            labels = read_times(index, place, options)
            stamps = (options.stamps if labels.lengths is None else None) or labels.stamps
            return read_steps(labels._replace(stamps=stamps or "start"), place, options)
        if options.consecutive:
            check_no_times(index, place)
    return read_steps(Labels(index, options.stamps or "start"), place, options)


def read_steps(labels: Labels, place: Place, options: Options) -> Steps:
    if not isinstance(times := labels.index, pd.DatetimeIndex):
        return _numbered(times, place, options)
    if times.hasnans:
        raise GridError(f"{place(int(times.isna().argmax()))}: the time is missing.")
    order: np.ndarray | slice = slice(None)
    if options.consecutive and times.is_unique and not times.is_monotonic_increasing:
        order = times.argsort()
    elif options.consecutive and _mostly_falls(times):
        order = slice(None, None, -1)
    rows, times = np.arange(len(times))[order], times[order].rename(None)

    def sorted_place(at: int) -> str:
        return place(int(rows[at]))

    lengths = None if labels.lengths is None else labels.lengths[order]
    step = _step(times, lengths, options.consecutive)
    from_ends = labels.stamps == "end" and step is not None
    if options.consecutive and labels.stamps == "end" and step is None:
        raise GridError(f"{place(0)}: one time does not show when its interval starts. Give that start.")
    lag = pd.Timedelta(seconds=step if step and from_ends else 0)
    starts = _in_real_time(times, lag, step, labels.zone, sorted_place, options)
    if not options.consecutive:
        return Steps(starts, order, (step or np.nan) if lengths is None else lengths, from_ends)
    for local in (times, starts) if labels.stamps is None and step else ():
        _check_stamps(local, step or 0, sorted_place)
    if labels.stamps is None and step and _could_be_ends(times, step):
        options.warnings.append(
            f"{sorted_place(0)}: the times run from {times[0]:%H:%M} to {times[-1]:%H:%M}, and each is "
            f"read as the start of its interval. If it is the end, {ask('stamps')}."
        )
    return Steps(starts, order, _lengths(starts, step, lengths, sorted_place) if step else np.nan, from_ends)


def _numbered(index: pd.Index, place: Place, options: Options) -> Steps:
    for keyword in "stamps", "timezone":
        if getattr(options, keyword):
            options.warnings.append(f"{keyword} has no effect on rows that have no times, as at {place(0)}.")
    if index.dtype.kind not in "iuf" or len(index) < 2:
        return Steps(index, slice(None))
    numbers = index.to_numpy(np.int64 if index.dtype.kind in "iu" else float)
    step = _usual_step(numbers)
    uneven = _uneven(numbers, step, 0.05 * step * (index.dtype.kind == "f"))
    if options.consecutive and uneven:
        raise GridError(
            f"{place(uneven[0])}: step {numbers[uneven[0]]} follows step {numbers[uneven[0] - 1]}. "
            "Add the missing rows, or number them evenly."
        )
    are_hours = index.name == "hour" and not uneven and (options.consecutive or step <= 1)
    return Steps(index, slice(None), 3600 * step if are_hours else np.nan)


def _mostly_falls(times: pd.DatetimeIndex) -> bool:
    return bool(np.sign(np.diff(times.asi8)).sum() < 0)


def _usual_step(ticks: np.ndarray) -> float:
    steps = np.diff(ticks)
    values, counts = np.unique(steps[steps > 0], return_counts=True)
    return float(values[counts.argmax()]) if len(values) else 1.0


def _uneven(ticks: np.ndarray, step: float, tolerance: float = 0.0) -> list[int]:
    """The positions that are not one step after the one before."""
    return (np.flatnonzero(~(np.abs(np.diff(ticks) - step) <= tolerance)) + 1).tolist()


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("s").asi8


def _step(times: pd.DatetimeIndex, lengths: np.ndarray | None, consecutive: bool) -> float | None:
    """In seconds. Local days are even, though one has 23 hours."""
    if consecutive and lengths is not None and (lengths > 0).any():
        values, counts = np.unique(lengths[lengths > 0], return_counts=True)
        if len(values) == 1 or 2 * counts.max() > len(lengths):
            return float(values[counts.argmax()])
    if len(times) < 2:
        return None
    local = _usual_step(_seconds(times.tz_localize(None)))
    step = local if local % DAY == 0 else _usual_step(_seconds(times))
    return step if consecutive or (step <= _LONGEST_READING and not _uneven(_seconds(times), step)) else None


def _lengths(starts: pd.DatetimeIndex, step: float, stated: np.ndarray | None, place: Place) -> np.ndarray:
    """The seconds that each step really lasts. A range must last as long, but for a change of the clocks."""
    in_days, local = step % DAY == 0, starts.tz_localize(None)
    ends = starts + (pd.DateOffset(days=step // DAY) if in_days else pd.Timedelta(seconds=step))
    if stated is not None:
        by_the_clock = _seconds(ends.tz_localize(None)) - _seconds(local)
        odd = ~np.isnan(stated) & (stated != step) & (stated != by_the_clock) & (stated != by_the_clock + DAY)
        if odd.any():
            at = int(odd.argmax())
            raise GridError(
                f"{place(at)}: this range lasts {stated[at] / 60:g} minutes, and the step is {step / 60:g}."
            )
    return (_seconds(ends) - _seconds(starts)).astype(float)


def _first_and_last(times: pd.DatetimeIndex) -> np.ndarray:
    """In seconds after midnight."""
    return _seconds(times[[0, -1]].tz_localize(None)) % DAY


def _check_stamps(times: pd.DatetimeIndex, step: float, place: Place) -> None:
    """Whole days that run from one step after midnight to midnight are how meters stamp the ends."""
    first, last = _first_and_last(times)
    if step < DAY and first == step and last == 0:
        raise GridError(
            f"{place(0)}: the times run from {times[0]:%H:%M} to midnight, so each may mark the end of its "
            f"interval. Say whether it is the start or the end: {ask('stamps')}."
        )


def _could_be_ends(times: pd.DatetimeIndex, step: float) -> bool:
    """Whether they are most of a day or more, and begin or end as a meter's stamps of the ends do."""
    first, last = _first_and_last(times)
    return step < DAY < 2 * step * len(times) and (first == step or last == 0 != first)


def _readings(
    times: pd.DatetimeIndex, lag: pd.Timedelta, zone: str | None, in_days: bool
) -> Iterator[pd.DatetimeIndex]:
    """The ways to place the starts in real time. An hour that comes twice is summer time first."""

    def placed(local: pd.DatetimeIndex, name: str) -> Iterator[pd.DatetimeIndex]:
        is_new = np.r_[True, local.asi8[1:] > np.maximum.accumulate(local.asi8)[:-1]]
        yield local.tz_localize(name, ambiguous=is_new, nonexistent="NaT")
        if zone:  # the times may begin in the second of the two hours
            is_later = (local - local[0]).total_seconds() >= 3600
            yield local.tz_localize(name, ambiguous=is_new & is_later, nonexistent="NaT")

    if times.tz or not zone:
        yield times - (pd.DateOffset(days=lag.days) if in_days and lag else lag)
    for name in () if times.tz else [zone] if zone else COMMON_ZONES:
        # The interval before a change of the clocks ends at 02:00 for some meters, and at 03:00 for others.
        yield from placed(times - lag, name)
        if lag:
            yield from (each - lag for each in placed(times, name))


def _in_real_time(
    times: pd.DatetimeIndex,
    lag: pd.Timedelta,
    step: float | None,
    stated: str | None,
    place: Place,
    options: Options,
) -> pd.DatetimeIndex:
    """The evenly spaced starts, which are `lag` before the `times`. `stated` is the file's own zone."""
    zone, step = stated or options.timezone, step or 1.0
    in_days, failures, skipped = step % DAY == 0, [], 0
    for reading in _readings(times, lag, zone, in_days):
        if reading.hasnans:
            skipped = int(reading.isna().argmax())
            continue
        ticks = _seconds(reading.tz_localize(None) if in_days else reading)
        if options.consecutive and (faults := _uneven(ticks, step)):
            failures.append((len(faults), faults[0]))
            continue
        if reading.tz and not (times.tz or zone):
            options.warnings.append(
                f"The times skip or repeat an hour where the clocks of {reading.tz} change, and are "
                f"read in that zone. To choose another, {ask('timezone')}."
            )
        return reading.tz_convert(options.timezone) if options.timezone else reading
    if not failures:
        raise GridError(
            f"{place(skipped)}: the clocks of {zone} skip {times[skipped]:%Y-%m-%d %H:%M}. "
            "If the times ignore summer time, name no zone: leave out timezone (--timezone)."
        )
    _, at = min(failures)
    is_gap = (times[at] - times[at - 1]).total_seconds() > step
    remedy = "Add the missing rows" if is_gap else "Correct or remove this row"
    raise (MissingRows if is_gap else GridError)(
        f"{place(at)}: {times[at]:%Y-%m-%d %H:%M} follows {times[at - 1]:%Y-%m-%d %H:%M}, and the step is "
        f"{step / 60:g} minutes. {remedy}"
        + ("." if times.tz or zone else f"; if the clocks changed here, {ask('timezone')}.")
    )
