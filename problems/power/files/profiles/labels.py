"""From the columns that label a table's rows to one label a row: a time, a number or a name."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles import zones
from problems.power.files.profiles.dates import DAY, Place, has_clock, has_date, looks_like_time
from problems.power.files.profiles.headers import words
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.times import Labels, read_times
from problems.power.grid.tables import GridError

_TIME = {"time", "date", "datetime", "timestamp", "day", "utc", "zeit", "datum", "uhrzeit", "zeitstempel"}
_TIME |= {"ts", "epoch", "unix", "mtu", "fecha"}
_HOUR = {"hour", "hr", "he", "stunde", "hora", "heure"}
_PERIOD = {"period", "interval", "periodo"}
_START = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "ab"}
_END = {"end", "ending", "to", "until", "bis", "ende", "he"}
_ZONE = {"timezone", "tz", "zeitzone", "offset"}
_PARTS = "year", "month", "day", "hour", "minute"
_LABEL = {"t", "step", "timestep", "case", "scenario", "name", "index", "local", *_PARTS}
_LABEL |= _TIME | _HOUR | _PERIOD | _START | _END | _ZONE
_FILLERS = {"of", "in", "s", "ms", "stamp", "zone", "settlement", "trading", "delivery", "gmt", "cet", "cest"}

_EXCEL_DAYS = 20_000, 80_000  # the years 1954 to 2119
_EXCEL_ORIGIN = "1899-12-30"
_UNIX_SECONDS = 5e8, 4e9
_PERIODS_A_DAY = 24, 48, 96, 288


class Column(NamedTuple):
    header: str
    cells: list[Any]

    def says(self, vocabulary: set[str]) -> bool:
        return not vocabulary.isdisjoint(words(self.header))


def is_label_header(header: str) -> bool:
    return bool(named := {*words(header)} - _FILLERS) and named <= _LABEL


def read_labels(columns: list[Column], n_rows: int, place: Place, options: Options) -> Labels:
    if not columns:
        return Labels(pd.RangeIndex(n_rows))
    zone = next(
        (each for each in columns if each.says(_ZONE) or words(each.header) == ("time", "zone")), None
    )
    columns = _with_parts_joined([each for each in columns if each is not zone] or columns)
    if len(columns) > 1:
        columns = list(map(_with_excel_days_as_dates, columns))
    dates = [each for each in columns if has_date(each.cells[0])]
    clocks = [each for each in columns if has_clock(each.cells[0]) and not has_date(each.cells[0])]
    if not (dates or clocks):
        return _without_dates(columns, place, options)

    used = [_earliest(each) for each in (dates, clocks) if each]
    cells, stamps, zoned = used[0].cells, _stamps(used[-1]), None
    if dates and (days := _days_alone(used[0].cells)):
        counters = (each for each in columns if each.says(_HOUR | _PERIOD | _TIME) and each not in dates)
        if clocks:
            cells = [f"{day} {_clock_text(clock)}" for day, clock in zip(days, used[1].cells, strict=True)]
        elif counter := next(counters, None):
            return _by_periods(days, counter, place, options)
    if zone is not None:
        cells = [f"{time} {name or ''}" for time, name in zip(cells, zone.cells, strict=True)]
    for each in used:
        zoned = zoned or _zone_in(each.header)
    labels = read_times(cells, place, options, zoned)
    if stamps == "start" and any(each.says(_END) for each in dates + clocks):
        return labels._replace(stamps="start")
    return labels._replace(
        stamps=labels.stamps if labels.is_range else options.stamps or stamps or labels.stamps
    )


def _earliest(columns: list[Column]) -> Column:
    return next((each for each in columns if _stamps(each) != "end"), columns[0])


def _stamps(column: Column) -> str | None:
    return "start" if column.says(_START) else "end" if column.says(_END) else None


def _zone_in(header: str) -> str | None:
    """A header's bare "CET" does not count: it is as often written for local time."""
    text = header.lower()
    if found := re.search(r"(?:utc|gmt) ?([-+]) ?([0-9]{1,2})(?::?([0-9]{2}))?", text):
        return f"{found[1]}{int(found[2]):02}:{found[3] or '00'}"
    regions = filter(None, map(zones.region, re.findall("[a-z]+/[a-z_/]+", text)))
    return next(regions, "UTC" if {"utc", "gmt"} & {*words(header)} else None)


def _days_alone(cells: list[Any]) -> list[str]:
    """The dates as text, if none has a time of day."""
    days = {cell: re.sub("[ T]00:00(:00)?$", "", str(cell)) for cell in set(cells)}
    return [] if any(map(has_clock, days.values())) else [days[cell] for cell in cells]


def _clock_text(cell: Any) -> str:
    """Excel holds 24:00 as a whole day, or as the midnight of its first date."""
    if hasattr(cell, "total_seconds"):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "24:00" if str(cell) == "1900-01-01 00:00:00" else str(cell)


def _with_parts_joined(columns: list[Column]) -> list[Column]:
    """Year, month and day become one column, and so do hour and minute."""
    parts = {" ".join(words(each.header)): each for each in columns}
    for names, header, form in (_PARTS[:3], "date", "{}-{}-{}"), (_PARTS[3:], "time", "{}:{:0>2}"):
        if all(name in parts for name in names):
            rows = zip(*(parts.pop(name).cells for name in names), strict=True)
            joined = Column(header, [form.format(*map(_whole, row)) for row in rows])
            columns = [joined, *(each for each in columns if " ".join(words(each.header)) not in names)]
    return columns


def _with_excel_days_as_dates(column: Column) -> Column:
    numbers = _numbers(column.cells) if column.says(_TIME) else None
    if (
        numbers is None
        or (numbers % 1).any()
        or not _EXCEL_DAYS[0] < numbers.min() <= numbers.max() < _EXCEL_DAYS[1]
    ):
        return column
    return Column(column.header, (np.datetime64(_EXCEL_ORIGIN) + numbers.astype(int)).astype(str).tolist())


def _whole(cell: Any) -> str:
    return str(cell).removesuffix(".0")


def _by_periods(days: list[str], counter: Column, place: Place, options: Options) -> Labels:
    """A date, and the number of an hour or of a shorter period within it."""
    numbers = _numbers(counter.cells)
    if numbers is None or (numbers % 1).any() or numbers.min() < 0:
        raise GridError(f"{place(0)}: the column {counter.header!r} holds neither times nor whole numbers.")
    a_day = 24 if counter.says(_HOUR) else _periods_a_day(numbers, counter, place)
    stated = "start" if numbers.min() == 0 else "end" if numbers.max() >= a_day else None
    stamps = stated or options.stamps or _stamps(counter) or (None if counter.says(_HOUR) else "end")
    if stamps is None:
        raise GridError(
            f"{place(0)}: hour {numbers[0]:g} could begin or end at {numbers[0]:g}:00. "
            f"Say which with start or end: {ask('stamps')}."
        )
    midnights = read_times(days, place, options).index
    step = DAY / a_day
    elapsed = pd.to_timedelta((numbers - (stamps == "end")) * step, "s")
    zone = _zone_in(counter.header) or options.timezone
    counts_on = np.isin(np.diff(numbers)[midnights[1:] == midnights[:-1]], (1, -1)).all()
    is_clock = stamps == "start" and numbers.max() < a_day
    if zone and counts_on and not is_clock:  # so a day on which the clocks change has 23 or 25 hours
        midnights = midnights.tz_localize(zone, nonexistent="shift_forward", ambiguous=True)
    elif elapsed.max().total_seconds() >= DAY:
        raise GridError(
            f"{place(int(numbers.argmax()))}: a day has no {counter.header} {numbers.max():g}. "
            f"If the clocks changed on it, {ask('timezone')}."
        )
    return Labels(midnights + elapsed, "start", step, _zone_in(counter.header))


def _periods_a_day(numbers: np.ndarray, counter: Column, place: Place) -> int:
    count = numbers.max() + (numbers.min() == 0)
    for a_day in _PERIODS_A_DAY:
        if count in (a_day, a_day * 25 // 24):
            return a_day
    raise GridError(
        f"{place(0)}: the column {counter.header!r} does not show how long a period is. Give times of day."
    )


def _without_dates(columns: list[Column], place: Place, options: Options) -> Labels:
    for column in columns:
        if (numbers := _numbers(column.cells)) is not None and (found := _from_numbers(numbers, column)):
            return found._replace(stamps=options.stamps or _stamps(column))
    column = columns[0]
    if (numbers := _numbers(column.cells)) is not None:
        name = "hour" if column.says(_HOUR) else None
        return Labels(pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64), name=name))
    for each in columns:
        check_no_times(each.cells, place, options)
    return Labels(pd.Index(["" if cell is None else str(cell) for cell in column.cells]))


def check_no_times(cells: Any, place: Place, options: Options) -> None:
    """Rows that are labelled by something like a time must not pass for evenly spaced steps."""
    for at, cell in enumerate(cells):
        if looks_like_time(cell) and (options.consecutive or str(cell)[0].isdigit()):
            at = 0 if has_date(cell) or has_clock(cell) else at
            raise GridError(
                f"{place(at)}: {str(cells[at])[:60]!r} is not a date. Write it as 2024-03-31 14:00."
            )


def _from_numbers(numbers: np.ndarray, column: Column) -> Labels | None:
    """The times that these numbers stand for, if they are Excel's days or count from 1970."""
    low, high = numbers.min(), numbers.max()
    if _EXCEL_DAYS[0] < low and high < _EXCEL_DAYS[1] and (column.says(_TIME) or (numbers % 1).any()):
        times = pd.to_datetime(numbers, unit="D", origin=_EXCEL_ORIGIN).round("s")
        return Labels(times, zone=_zone_in(column.header))
    if (numbers % 60).any():  # 2024011507 is an hour of 15 January, and no Unix time of a meter
        with suppress(ValueError):
            if 1.9e9 < low <= high < 2.2e9:
                return Labels(pd.to_datetime(numbers.astype(np.int64).astype(str), format="%Y%m%d%H"))
    for per_second in 1, 1e3, 1e6, 1e9:
        if _UNIX_SECONDS[0] < low / per_second and high / per_second < _UNIX_SECONDS[1]:
            return Labels(pd.to_datetime((numbers / per_second).round(), unit="s", utc=True), zone="UTC")
    return None


def _numbers(cells: list[Any]) -> np.ndarray | None:
    with suppress(ValueError):
        numbers = np.array([float(str(cell).replace(",", ".")) for cell in cells])
        return numbers if (np.abs(numbers) < 2.0**63).all() else None
    return None
