"""Reads profiles from whatever the user has."""

import csv
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from problems.power.files.profiles import frames
from problems.power.files.profiles.blocks import Block, Profiles, combine
from problems.power.files.profiles.headers import Headers, UnknownName
from problems.power.files.profiles.layout import Table, has_numbers
from problems.power.files.profiles.meter_file import assign_meters
from problems.power.files.profiles.options import Options
from problems.power.files.profiles.rows import read_table
from problems.power.files.profiles.summary import NOTES, far_from_the_net, notes_on
from problems.power.files.profiles.units import for_column
from problems.power.files.reader import check_file, reading
from problems.power.files.sheets import Row, read_sheets
from problems.power.files.text import decode
from problems.power.grid.tables import GridError, GridWarning, Net

#: The limits on a text file, whose numbers then fit into 3 GB of memory.
MOST_BYTES, MOST_LINES, MOST_CELLS = 600_000_000, 20_000_000, 80_000_000
_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
_LINE = re.compile(r"[^\n]*+\n|[^\n]++")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[^\n]*\n', re.IGNORECASE)


def read_profiles(
    source: Any,
    net: Net,
    *,
    consecutive: bool = True,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    encoding: str | None = None,
    meters: Mapping[Any, Any] | str | os.PathLike[str] | None = None,
) -> Profiles:
    """Read and check profiles of load and generation for a net.

    Parameters
    ----------
    source
        One of these, or a list of them:

        - a dict `{("load", "p_mw"): DataFrame, ...}`, as SimBench's `get_absolute_values` gives it;
        - a net, for the data of its `ConstControl`s, or else SimBench's `net.profiles` (None means `net`);
        - the path of a CSV or Excel file, or of a folder of them, with headers such as `load.p_mw.3`;
        - a DataFrame with such headers.
    net
        The pandapower net whose elements the profiles are for.
    consecutive
        Whether the rows are time steps, which must be evenly spaced. Pass False for separate cases.
    timezone
        The zone whose local days count, such as "Europe/Madrid". By default times stay as they are written,
        and the zone is found from their UTC offsets, or from an hour that is skipped or repeated.
    dayfirst
        Whether 01/02/2024 is 1 February. It is needed only where the dates do not tell.
    decimal
        The decimal mark, "." or ",". It is needed only where the numbers do not tell.
    unit
        The unit of the columns whose headers state none, such as "kW", or "kWh" for the energy of each
        interval. Columns of Q then have the matching unit, such as kvar.
    stamps
        Whether a time marks the "start" or the "end" of its interval. By default it is the start, unless
        the file says otherwise.
    encoding
        The code page of a text file that is not Unicode, such as "cp1251".
    meters
        Which element each meter measures, where the source has IDs of its own: a dict, or a CSV or Excel
        file with those two columns. An element is a name, or a table and an index such as "load 3", with
        "Q" after it for reactive readings that have no unit. None or a dash leaves a meter out, and the
        powers of several meters on one element are added up. A key may be `(meter, channel)` and a value
        `(element, factor)`; a file has these as columns channel and factor.

    Returns
    -------
    dict
        A DataFrame of floats for each `(table, column)`, in pandapower's units, with a row for each case or
        time step and a column for each element's index. All share one index, which is a DatetimeIndex where
        the source has times, and then holds the start of each interval. Tables of floats share their memory
        with the source.

    Raises
    ------
    GridError
        For a gap, an unknown element, or an ambiguous unit, time or number. The message names the place.

    Warns
    -----
    GridWarning
        For what is left out, and for a profile that is orders of magnitude from the net's own values.
    """
    if not isinstance(net, pp.pandapowerNet):
        raise TypeError(f"net must be a pandapower net, not {type(net).__name__}")
    zone = None if timezone is None else str(timezone)
    options = Options(consecutive, unit, stamps, zone, dayfirst, decimal, encoding)
    headers = Headers(net, unit)
    if isinstance(meters, str | os.PathLike):
        assign_meters([*_tables(Path(meters), options, of_numbers=False)], headers)
    elif isinstance(meters, Mapping | pd.Series):
        assign_meters(dict(meters), headers)
    elif meters is not None:
        raise TypeError(f"meters must be a dict or a path, not {type(meters).__name__}")
    try:
        blocks = list(_blocks(net if source is None else source, net, headers, options))
        profiles = combine(blocks, net)
    except UnknownName as error:  # a warning, as on the encoding, may tell why
        raise GridError(" ".join([str(error), *options.warnings])) from None
    read = ((target.meter, target.column) for block in blocks for target in block.targets if target.meter)
    options.warnings.extend([*headers.warnings, *headers.meters.check_all_were_read(read, net)])
    if unit and not headers.needs_unit:
        _check_stated_units(profiles, unit)
    earlier = notes_on(source) if isinstance(source, Mapping) else []  # where it has been read before
    notes = tuple(dict.fromkeys([*earlier, *options.warnings, *far_from_the_net(profiles, net)]))
    for frame in profiles.values():
        frame.attrs[NOTES] = notes
    for sentence in notes[len(earlier) :]:
        warnings.warn(sentence, GridWarning, stacklevel=2)
    return profiles


def _check_stated_units(profiles: Profiles, unit: str) -> None:
    for (table, column), frame in profiles.items():
        stated = frame.attrs["unit"] or {"p_mw": "MW", "q_mvar": "Mvar"}.get(column, "")
        if column in ("p_mw", "q_mvar") and stated.lower() != for_column(unit.lower(), column):
            raise GridError(
                f"unit is {unit}, but the source itself says that {table}.{column} is in {stated}. "
                "Correct the headers, or leave out unit (--unit)."
            )


def _blocks(source: Any, net: Net, headers: Headers, options: Options) -> Iterator[Block]:
    if isinstance(source, pp.pandapowerNet):
        yield from frames.from_net(source, net, options)
    elif isinstance(source, Mapping) and isinstance(source.get("load"), pd.DataFrame):
        yield from frames.from_relative(source, net, options)
    elif isinstance(source, Mapping):
        yield from frames.from_dict(source, net, headers, options)
    elif isinstance(source, pd.DataFrame):
        yield from frames.from_frame("The DataFrame", source, headers, options)
    elif isinstance(source, list | tuple):
        for each in source:
            yield from _blocks(each, net, headers, options)
    elif isinstance(source, str | os.PathLike):
        for path in _files(Path(source)):
            for table in _tables(path, options):
                yield from read_table(table, headers, options)
    else:
        raise TypeError(f"profiles must be a dict, a DataFrame, a net or a path, not {type(source).__name__}")


def _files(path: Path) -> list[Path]:
    """The file, or the tables in a folder and the folders just below it, where pandapower writes its own."""
    if not path.is_dir():
        return [path]
    found = sorted([*path.glob("*"), *path.glob("*/*")])
    found = [each for each in found if each.suffix.lower() in (".csv", ".tsv", *_WORKBOOKS)]
    if not (found := [each for each in found if not each.name.startswith((".", "~$"))]):
        raise GridError(f"The folder {path} holds no CSV or Excel file.")
    return found


def _tables(path: Path, options: Options, of_numbers: bool = True) -> Iterator[Table]:
    check_file(path)
    titles = [path.stem, path.resolve().parent.name]
    if path.suffix.lower() in _TEXT:
        with reading(path, "text"):
            _check_count(path.stat().st_size, "bytes", MOST_BYTES)
            text = decode(path.read_bytes(), path.name, options.warnings, options.encoding)
            separator = _separator(text)
            _check_count(text.count("\n"), "lines", MOST_LINES)
            _check_count(text.count(separator), "cells", MOST_CELLS)
        yield Table(str(path), titles, lambda: _csv_rows(path, text, separator), separator)
    elif path.suffix.lower() in _WORKBOOKS:
        with reading(path, "a workbook"):
            sheets = read_sheets(path)
        for name, rows in sheets.items():
            table = Table(f"{path}, sheet {name!r}", [name, *titles], rows.__iter__)
            if has_numbers(table) or len(sheets) == 1 or not of_numbers:
                yield table
            elif rows:
                options.warnings.append(f"{table.name} is left out: it holds no table of numbers.")
    else:
        raise GridError(f"{path} has an unknown extension. These are read: {', '.join(_TEXT + _WORKBOOKS)}")


def _check_count(count: int, what: str, most: int) -> None:
    if count > most:
        raise GridError(f"it has {count:,} {what}; the limit is {most:,}. Split it by time")


def _separator(text: str) -> str:
    """The one that Excel's first line names, or else the first that splits most of the last lines."""
    if stated := _SEPARATOR_LINE.match(text):
        return stated[1]
    lines = [line for line in text[-200_000:].split("\n") if line.strip() and line[0] != "#"][-9:]
    lines = [re.sub('"[^"]*"', "", line) for line in lines]
    # A bar is also part of names such as BZN|DE-LU. The line above them then has none, and as many commas.
    top = re.sub('"[^"]*"', "", text[:20_000]).split("\n")
    above, first = next(((a, b) for a, b in pairwise(["", *top]) if "|" in b), ("", ""))
    for separator in "\t;,|" if above.count(",") == first.count(",") > 0 else "\t;|,":
        if 2 * sum(separator in line for line in lines) > len(lines):
            return separator
    return ","


def _csv_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = (found[0] for found in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].lower().startswith(("# ", "sep=")):
                yield reader.line_num, [cell or None for cell in cells]
    except csv.Error as error:
        raise GridError(f"{path}, line {reader.line_num}: {error}") from None
