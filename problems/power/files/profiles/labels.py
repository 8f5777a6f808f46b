"""From the columns that label a table's rows to one label a row: a time, a number or a name."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles import captions, zones
from problems.power.files.profiles.captions import HOUR, PARTS, PERIOD, TIME, ZONE
from problems.power.files.profiles.dates import DAY, Place, has_clock, has_date, looks_like_time, split
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.terms import words
from problems.power.files.profiles.times import Labels, not_a_date, read_times
from problems.power.grid.tables import GridError

_EXCEL_DAYS = 20_000, 80_000  # the years 1954 to 2119
_EXCEL_ORIGIN = "1899-12-30"
_UNIX_SECONDS = 5e8, 4e9
_PERIODS_A_DAY = 24, 48, 96, 288


class Column(NamedTuple):
    header: str
    cells: list[Any]

    def says(self, vocabulary: set[str]) -> bool:
        return not vocabulary.isdisjoint({*words(self.header), *captions.parts(self.header)})

    @property
    def stamps(self) -> str | None:
        return captions.stamps_in(self.header)


def read_labels(
    columns: list[Column], n_rows: int, titles: list[str], place: Place, options: Options
) -> Labels:
    """`titles` are the rows above the headers."""
    if not columns:
        return Labels(pd.RangeIndex(n_rows))
    zone = next(filter(_holds_zones, columns), None)
    columns = _with_parts_joined([each for each in columns if each is not zone] or columns)
    if len(columns) > 1:
        columns = list(map(_with_excel_days_as_dates, columns))
    duration = next((each for each in columns[1:] if each.says({"duration", "dauer"})), None)
    labels, used = _from_columns([each for each in columns if each is not duration], zone, place, options)
    if duration is not None and labels.lengths is None:
        labels = labels._replace(lengths=np.array([split(cell).clock for cell in duration.cells], float))
    if not isinstance(labels.index, pd.DatetimeIndex):
        return labels
    if labels.stamps is None and any(map(captions.speaks_of_ends, titles)):
        raise GridError(
            f"{place(0)}: a title speaks of the ends of intervals. Say whether each time is the start or the "
            f"end: {ask('stamps')}."
        )
    if labels.index.tz or labels.zone:
        return labels
    on_zones = [title for title in titles if {"zone", "timezone", "zeitzone", "times"} & {*words(title)}]
    for text in (*(each.header for each in used), *on_zones):
        if stated := captions.zone_in(text):
            return labels._replace(zone=stated)
        if options.timezone and (abbreviation := captions.abbreviation_in(text)):
            _check_abbreviation(labels.index, abbreviation, options.timezone, place)
    return labels


def _holds_zones(column: Column) -> bool:
    is_named = column.says(ZONE) or words(column.header) == ("time", "zone")
    return is_named and not has_date(column.cells[0]) and not column.says({"timestamp", "datetime"})


def _check_abbreviation(local: pd.DatetimeIndex, abbreviation: str, timezone: str, place: Place) -> None:
    """It may stand for a fixed offset or for local time. That is all one only if the zone has that offset."""
    zoned = local.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    offsets = (local - zoned.tz_convert(None)).total_seconds()
    differs = offsets.notna() & (offsets != zones.offset_of(abbreviation, timezone, local[0].year))
    if differs.any():
        raise GridError(
            f"{place(int(differs.argmax()))}: the file says {abbreviation.upper()}, which {timezone} is not "
            "in at that time. Give the header the file's own zone, as in Time (UTC+1) or Time "
            "(Europe/Berlin), or leave out timezone (--timezone)."
        )


def _from_columns(
    columns: list[Column], zone: Column | None, place: Place, options: Options
) -> tuple[Labels, list[Column]]:
    """The labels, and the columns that give them."""
    dates = [each for each in columns if has_date(each.cells[0])]
    clocks = [each for each in columns if has_clock(each.cells[0]) and not has_date(each.cells[0])]
    if not (dates or clocks):
        return _without_dates(columns, place, options)
    used = [
        next((each for each in kind if each.stamps != "end"), kind[0]) for kind in (dates, clocks) if kind
    ]
    cells, stamps, timed = used[0].cells, used[0].stamps, dates or clocks
    if dates and (days := _days_alone(cells)):
        counters = (each for each in columns if each.says(HOUR | PERIOD | TIME) and each not in dates)
        if clocks:
            cells = [f"{day} {_clock_text(clock)}" for day, clock in zip(days, used[1].cells, strict=True)]
            stamps, timed = used[1].stamps or stamps, clocks
        elif counter := next(counters, None):
            return _by_periods(days, counter, place, options), [counter, *used]
        else:  # a day ends on its own date
            stamps, timed = options.stamps or "start", []
    ends = next((each for each in timed if each.stamps == "end" and each not in used), None)
    if ends is not None and has_clock(ends.cells[0]):
        cells = [f"{start} - {_clock_text(end)}" for start, end in zip(cells, ends.cells, strict=True)]
    if zone is not None:
        cells = [f"{time} {name or ''}" for time, name in zip(cells, zone.cells, strict=True)]
    labels = read_times(
        cells, place, options, next(filter(None, (captions.zone_in(e.header) for e in used)), None)
    )
    if labels.lengths is None:
        labels = labels._replace(stamps=_stamps(stamps, place, options) or labels.stamps)
    return labels, used


def _stamps(in_header: str | None, place: Place, options: Options) -> str | None:
    if in_header and options.stamps not in (None, in_header):
        options.warnings.append(
            f"{place(0)}: each time is read as the {options.stamps} of its interval, as stamps "
            f"(--stamps) says, although the header says that it is the {in_header}."
        )
    return options.stamps or in_header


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
    for names, header, form in (PARTS[:3], "date", "{}-{}-{}"), (PARTS[3:], "time", "{}:{:0>2}"):
        if all(name in parts for name in names):
            rows = zip(*(parts.pop(name).cells for name in names), strict=True)
            joined = Column(header, [form.format(*map(_whole, row)) for row in rows])
            columns = [joined, *(each for each in columns if " ".join(words(each.header)) not in names)]
    return columns


def _with_excel_days_as_dates(column: Column) -> Column:
    numbers = _numbers(column.cells) if column.says(TIME) else None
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
    a_day = _periods_a_day(numbers, days, counter, place)
    stated = "start" if numbers.min() == 0 else "end" if numbers.max() >= a_day else None
    usual = None if a_day == 24 and counter.says(HOUR) else "end"
    stamps = stated or _stamps(counter.stamps, place, options) or usual
    if options.stamps not in (None, stamps):
        options.warnings.append(
            f"{place(0)}: stamps has no effect, since these numbers can only be {stamps}s."
        )
    if stamps is None:
        raise GridError(
            f"{place(0)}: hour {numbers[0]:g} could begin or end at {numbers[0]:g}:00. "
            f"Say which with start or end: {ask('stamps')}."
        )
    midnights = read_times(days, place, options).index
    step = DAY / a_day
    elapsed = pd.to_timedelta((numbers - (stamps == "end")) * step, "s")
    zone = captions.zone_in(counter.header) or options.timezone
    counts_on = np.isin(np.diff(numbers)[midnights[1:] == midnights[:-1]], (1, -1)).all()
    is_clock = stamps == "start" and numbers.max() < a_day
    if zone and counts_on and not is_clock:  # so a day on which the clocks change has 23 or 25 hours
        midnights = midnights.tz_localize(zone, nonexistent="shift_forward", ambiguous=True)
    elif elapsed.max().total_seconds() >= DAY:
        raise GridError(
            f"{place(int(numbers.argmax()))}: a day has no {counter.header} {numbers.max():g}. "
            f"If the clocks changed on it, {ask('timezone')}."
        )
    return Labels(midnights + elapsed, "start", np.full(len(numbers), step), captions.zone_in(counter.header))


def _periods_a_day(numbers: np.ndarray, days: list[str], counter: Column, place: Place) -> int:
    """By the header, or by the number at which a day ends and the next begins."""
    if counter.says(HOUR):
        return 48 if counter.says({"half"}) else 96 if counter.says({"quarter"}) else 24
    count = numbers.max() + (numbers.min() == 0)
    for a_day in _PERIODS_A_DAY if len(set(days)) > 1 and numbers.min() <= 1 else ():
        if count in (a_day, a_day * 25 // 24):
            return a_day
    raise GridError(
        f"{place(0)}: the column {counter.header!r} does not show how long a period is. Head it Hour, "
        "Half hour or Quarter hour, or give times of day."
    )


def _without_dates(columns: list[Column], place: Place, options: Options) -> tuple[Labels, list[Column]]:
    for column in columns:
        if (numbers := _numbers(column.cells)) is not None and (
            found := _from_numbers(numbers, column, place)
        ):
            return found._replace(stamps=_stamps(column.stamps, place, options) or found.stamps), [column]
    column = columns[0]
    if (numbers := _numbers(column.cells)) is not None:
        name = "hour" if column.says(HOUR) and not column.says({"half", "quarter"}) else None
        return Labels(pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64), name=name)), []
    for each in columns:
        if options.consecutive or each.says(TIME):
            check_no_times(each.cells, place)
    return Labels(pd.Index(["" if cell is None else str(cell) for cell in column.cells])), []


def check_no_times(cells: Any, place: Place) -> None:
    """Rows that are labelled by something like a time must not pass for evenly spaced steps."""
    for at, cell in enumerate(cells):
        if looks_like_time(cell):
            at = 0 if has_date(cell) or has_clock(cell) else at
            raise not_a_date(place(at), cells[at])


def _from_numbers(numbers: np.ndarray, column: Column, place: Place) -> Labels | None:
    """The times that these numbers stand for: Excel's days, hours by their digits, or Unix times."""
    low, high, is_time = numbers.min(), numbers.max(), column.says(TIME)
    if _EXCEL_DAYS[0] < low and high < _EXCEL_DAYS[1] and (is_time or (numbers % 1).any()):
        return Labels(pd.to_datetime(numbers, unit="D", origin=_EXCEL_ORIGIN).round("s"))
    if 1e9 <= low <= high < 1e10 and (numbers % 60).any():  # a meter's Unix times are whole minutes
        days, hours = np.divmod(numbers.astype(np.int64), 100)
        dates = pd.to_datetime(days.astype(str), format="%Y%m%d", errors="coerce")
        if dates.notna().all() and hours.max() <= 24 and dates.year.min() >= 1970:
            return Labels(dates + pd.to_timedelta(hours, "h"), "end" if hours.max() == 24 else None)
        if (
            pd.to_datetime(numbers.astype(np.int64).astype(str), format="%y%m%d%H%M", errors="coerce")
            .notna()
            .all()
        ):
            raise GridError(
                f"{place(0)}: {numbers[0]:.0f} could be a Unix time or a date. Write it as 2024-03-31 14:00."
            )
    for per_second in 1, 1e3, 1e6, 1e9:
        seconds = (numbers / per_second).round()
        if (
            _UNIX_SECONDS[0] < seconds.min()
            and seconds.max() < _UNIX_SECONDS[1]
            and (is_time or not (seconds % 60).any())
        ):
            return Labels(pd.to_datetime(seconds, unit="s", utc=True))
    return None


def _numbers(cells: list[Any]) -> np.ndarray | None:
    with suppress(ValueError):
        numbers = np.array([float(str(cell).replace(",", ".")) for cell in cells])
        return numbers if (np.abs(numbers) < 2.0**63).all() else None
    return None
