"""A workbook from pandapower's `to_excel`, after people have edited it.

These are the steps of pandapower's `from_excel`, which fails on version 2's coordinates and on edits.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.convert_format import convert_format
from pandapower.io_utils import df_to_coords, from_dict_of_dfs

from problems.power.files.sheets import MOST_CELLS, Percent, Row, address, read_sheets
from problems.power.files.text import decimal_mark, is_blank, to_number
from problems.power.grid.checks import MOST_BUSES
from problems.power.grid.tables import GridError, Net

_MOST_TITLE_ROWS = 50
# A message names so many cells, and quotes so many characters of one.
_MOST_NAMED, _MOST_QUOTED = 8, 40
_OLD_COORDINATES = {"bus_geodata": ["x", "y", "coords"], "line_geodata": ["coords"]}
_OTHER_TYPES = {
    "dtypes": dict.fromkeys(["element", "column", "dtype"], "object"),
    "parameters": dict.fromkeys(["name", "version", "format_version", "parameter"], "object")
    | {"sn_mva": "float", "f_hz": "float", "converged": "bool", "OPF_converged": "bool"},
}
_TRUTH = dict.fromkeys(["true", "yes", "y", "1", "wahr", "ja", "vrai", "oui", "verdadero"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"], False)


def read_workbook(path: Path, warnings: list[str]) -> Net:
    sheets = read_sheets(path, {"bus": MOST_BUSES + _MOST_TITLE_ROWS})
    if missing := {"bus", "parameters"}.difference(sheets):
        raise GridError(f"it lacks the sheet {min(missing)!r}, which pandapower's to_excel writes")
    net = pp.create_empty_network()
    types = {name: dict(net[name].dtypes.astype(str)) for name in net if isinstance(net[name], pd.DataFrame)}
    elements = set(types)
    types |= _OTHER_TYPES
    decimal = decimal_mark(
        cell for name, rows in sheets.items() for cell in _Sheet(name, rows, types.get(name, {})).numbers()
    )
    tables = {}
    for name in sorted(sheets, key=lambda name: name != "dtypes"):
        if name not in types and not re.fullmatch(r"\w+_(std_types|profiles|geodata)|user_pf_options", name):
            warnings.append(f"The sheet {name!r} is left out: pandapower did not write it.")
            continue
        sheet = _Sheet(name, sheets[name], types.get(name, {}))
        tables[name] = sheet.table(decimal, name in elements, warnings)
        if name == "dtypes":
            for element, column, dtype in tables[name][list(types[name])].itertuples(index=False):
                types.setdefault(element, {})[column] = dtype
    if "parameter" in tables["parameters"]:  # the layout of version 1
        return pp.from_excel(str(path))
    for name in tables.keys() & _OLD_COORDINATES:
        net[name] = pd.DataFrame(columns=_OLD_COORDINATES[name])
        df_to_coords(net, name, tables[name])
    return convert_format(from_dict_of_dfs(tables, net), drop_invalid_geodata=True)


def _plain(header: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(header).strip().lower())


def _is_percentage(header: Any) -> bool:
    return "percent" in str(header)


class _Sheet:
    """One table, wherever it lies on its sheet. `types` has the data types of the columns expected."""

    def __init__(self, name: str, rows: list[Row], types: dict[str, str]) -> None:
        self.name, self.types = name, types
        known = {_plain(column): column for column in types}

        def likeness(row: Row) -> tuple[int, bool]:
            cells = [cell for cell in row[1] if cell is not None]
            is_all_text = len(cells) > 1 and all(type(cell) is str for cell in cells)
            return len(known.keys() & map(_plain, cells)), is_all_text

        top = rows[:_MOST_TITLE_ROWS]
        at = top.index(max(top, key=likeness)) if top else 0
        self.rows = rows[at + 1 :]
        header = enumerate(rows[at][1] if rows else ())
        self.headers = {j: known.get(_plain(cell), cell) for j, cell in header if str(cell or "").strip()}
        first = min(self.headers, default=1)
        beside = first > 0 and any(cells[first - 1 : first] not in ([], [None]) for _, cells in self.rows)
        self.index = first - 1 if beside or not self.rows else first
        self.index_name = self.headers.pop(self.index, None)

    def _kind(self, header: Any) -> str:
        """One of "number", "flag" and "text", or "" where the cells must tell."""
        dtype = str(self.types.get(header, "")).lower()
        if dtype.startswith("bool") or (header == "controllable" and not dtype):
            return "flag"
        if dtype.startswith(("float", "int", "uint")) or str(header).startswith(("min_", "max_")):
            return "number"
        return "text" if dtype or header == "name" else ""

    def numbers(self) -> list[Any]:
        """The text in the cells that should hold numbers."""
        columns = [j for j, header in self.headers.items() if self._kind(header) == "number"]
        return [c[j] for _, c in self.rows for j in columns if j < len(c) and isinstance(c[j], str)]

    def _fault(self, row: int, column: int, cause: str) -> GridError:
        return GridError(f"cell {address(row, column)} of the sheet {self.name!r} {cause}")

    def table(self, decimal: str | None, numbered: bool, warnings: list[str]) -> pd.DataFrame:
        """The table. If it is `numbered`, each row must have an integer index."""
        if numbered and self.rows and self.index_name in self.types:
            raise GridError(f"the sheet {self.name!r} has no column of indices before {self.index_name}")
        if len(set(self.headers.values())) < len(self.headers):
            raise GridError(f"the sheet {self.name!r} repeats a column's name")
        if len(self.rows) * len(self.headers) > MOST_CELLS:
            raise GridError(f"the sheet {self.name!r} spans more than {MOST_CELLS:,} cells")
        width = max([self.index, *self.headers]) + 1
        rows, index, remarks = [], [], []
        for number, cells in self.rows:
            cells = cells + [None] * (width - len(cells))
            filled = {j for j, cell in enumerate(cells) if cell is not None and str(cell).strip()}
            label = cells[self.index] if self.index in filled else None
            if isinstance(label, str) and (value := to_number(label, ".")) is not None and value.is_integer():
                label = int(value)
            if not (filled & self.headers.keys() or isinstance(label, int)):
                remarks += [address(number, j) for j in sorted(filled)]
                continue
            if label is None or (numbered and (isinstance(label, str) or label % 1)):
                raise GridError(
                    f"a row of the sheet {self.name!r} has no index in cell {address(number, self.index)}"
                )
            remarks += [address(number, j) for j in sorted(filled - {self.index, *self.headers})]
            rows.append((number, cells))
            index.append(label)
        if remarks:
            warnings.append(
                f"Left out, beside the table of the sheet {self.name!r}: {', '.join(remarks[:_MOST_NAMED])}."
            )
        columns = {header: self._column(rows, j, decimal) for j, header in self.headers.items()}
        return pd.DataFrame(columns, index, dtype=None if rows else object)

    def _column(self, rows: list[Row], column: int, decimal: str | None) -> Any:
        header = self.headers[column]
        kind = self._kind(header)
        for _, own in rows:
            if isinstance(own[column], Percent):
                own[column] = round(100 * own[column], 12) if _is_percentage(header) else float(own[column])
        if kind == "number":
            return [self._number(cells[column], number, column, decimal) for number, cells in rows]
        if kind == "flag":
            return [self._flag(cells[column], number, column) for number, cells in rows]
        cells = [np.nan if c[column] in (None, "", "#N/A", "nan", "NaN") else c[column] for _, c in rows]
        return np.array(cells, object) if kind else cells

    def _number(self, cell: Any, row: int, column: int, decimal: str | None) -> float:
        if is_blank(cell):
            return np.nan
        if isinstance(cell, int | float):
            return cell
        if isinstance(cell, str) and _is_percentage(self.headers[column]):
            cell = cell.strip().removesuffix("%")
        if isinstance(cell, str):
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if None not in (point, comma) and point != comma and not decimal and "," in cell:
                raise self._fault(row, column, f"holds the text {cell!r}: {comma:g} or {point:g}? Retype it")
            for value in (comma, point) if decimal == "," else (point, comma):
                if value is not None:
                    return value
        raise self._fault(
            row, column, f"holds {str(cell)[:_MOST_QUOTED]!r}, and {self.headers[column]} needs a number"
        )

    def _flag(self, cell: Any, row: int, column: int) -> bool | None:
        header = self.headers[column]
        if is_blank(cell):  # as pandapower creates an element
            on = header in ("in_service", "closed") or (self.name, header) == ("gen", "controllable")
            return on if self.types.get(header) == "bool" else None
        if isinstance(cell, int | float):
            return bool(cell)
        if _plain(cell) not in _TRUTH:
            raise self._fault(
                row, column, f"holds {str(cell)[:_MOST_QUOTED]!r}, and {header} needs TRUE or FALSE"
            )
        return _TRUTH[_plain(cell)]
