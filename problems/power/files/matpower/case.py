"""A case's fields, checked, with a name on every column."""

from typing import Any

import numpy as np
import pandas as pd

from problems.power.files.matpower.columns import INPUTS, NONE, PQ, PV, REF, REQUIRED
from problems.power.files.matpower.values import Unknown
from problems.power.grid.checks import check_size
from problems.power.grid.tables import GridError

_MAY_BE_INFINITE = {"VMAX", "VMIN", "QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX"}
_UNCHECKED = {"BUS_AREA", "ZONE", "BASE_KV", "VM", "VA", "MBASE", "RATE_B", "RATE_C"}
_UNCHECKED |= {"RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF"}
_HIGHEST_BUS_NUMBER = 2**32 - 1
_MOST_NAMED_ROWS, _MOST_NAMED_FIELDS = 8, 20
# What MATPOWER adds to a case that it has solved.
RESULTS = {"success", "et", "iterations", "f", "order", "om", "x", "mu", "var", "nle", "nli", "lin", "qdc"}
RESULTS |= {"nlc", "cost", "raw"}
# Costs and labels say nothing about the grid or its limits.
_DESCRIPTIVE = {"gencost", "dclinecost", "N", "H", "Cw", "fparm", "areas", "gentype", "genfuel"}
_DESCRIPTIVE |= {f"{table}_name" for table in INPUTS}
_FEATURES = {
    "dcline": "mpc.dcline is left out, as it is by MATPOWER unless toggle_dcline is on.",
    "A": "The extra linear constraints of mpc.A, mpc.l and mpc.u are not held.",
    "if": "The interface flow limits of mpc.if are not held.",
    "reserves": "The reserve requirements of mpc.reserves are not held.",
    "softlims": "mpc.softlims is left out: every limit is hard.",
}


def find_case(variables: dict[str, Any], name: str = "") -> dict[str, Any]:
    """The struct of that name; with none, the one case among the variables, or the variables themselves."""
    if name:
        if not isinstance(variables.get(name), dict):
            raise GridError(f"its function returns {name}, which is not a struct with a case")
        return variables[name]
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise GridError(f"it holds several cases ({', '.join(cases)}), and none is named mpc")
    return cases.get("mpc") or next(iter(cases.values()), variables)


def named_rows(table: str, chosen: Any) -> str:
    """The first few of the rows that a mask picks, counted from 1."""
    rows = np.flatnonzero(chosen) + 1
    listed = ", ".join(map(str, rows[:_MOST_NAMED_ROWS]))
    if len(rows) > _MOST_NAMED_ROWS:
        listed += f" and {len(rows) - _MOST_NAMED_ROWS} more"
    return f"{'rows' if len(rows) > 1 else 'row'} {listed} of mpc.{table}"


class Case:
    """A case in the form of version 2.

    `bus`, `gen` and `branch` are tables of the input columns. `gen.on` and `branch.on` say what is in
    service, and `gen.at`, `branch.start` and `branch.end` are rows of `bus`. `warnings` names what is
    left out.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.warnings: list[str] = []
        base = self._matrix("baseMVA")
        if not (base.size == 1 and 0 < base.item() < np.inf):
            raise GridError("mpc.baseMVA must be one positive number")
        self.base_mva = float(base.item())
        check_size(len(self._matrix("bus")))
        self._drop_version_1_results()
        self.bus, self.gen, self.branch = map(self._table, INPUTS)
        self._connect()
        self._name_other_fields()

    def _matrix(self, field: str) -> np.ndarray:
        if field not in self.fields:
            raise GridError(f"it has no mpc.{field}")
        value = self.fields[field]
        if not isinstance(value, np.ndarray) or value.dtype == object:
            raise GridError(f"mpc.{field} holds something other than plain numbers")
        return value.astype(float, copy=False)

    def _drop_version_1_results(self) -> None:
        """Version 1 has results where version 2 has curves and angle limits. The guess is `loadcase`'s."""
        gen, branch = self._matrix("gen"), self._matrix("branch")
        version = self.fields.get("version", "1" if gen.shape[1] < len(INPUTS["gen"]) else "2")
        if not (isinstance(version, str) and version == "1"):
            return
        if branch.shape[1] == len(INPUTS["branch"]) and (abs(branch[:, -2:]) % 360).any():
            self.warnings.append(
                "Columns 12 and 13 of mpc.branch are not held as angle limits, because MATPOWER takes this "
                "case for version 1. To hold them, set mpc.version = '2'."
            )
        self.fields = self.fields | {
            "gen": gen[:, : REQUIRED["gen"]],
            "branch": branch[:, : REQUIRED["branch"]],
        }

    def _table(self, field: str) -> pd.DataFrame:
        matrix, columns = self._matrix(field), INPUTS[field]
        if not matrix.size and field != "branch":
            raise GridError(f"mpc.{field} is empty")
        if matrix.size and matrix.shape[1] < REQUIRED[field]:
            raise GridError(f"mpc.{field} has {matrix.shape[1]} columns, and needs {REQUIRED[field]}")
        table = pd.DataFrame(matrix[:, : len(columns)], columns=columns[: matrix.shape[1]])
        table = table.reindex(columns=columns, fill_value=0.0)
        for column in columns:
            bad = table[column].isna() if column in _MAY_BE_INFINITE else ~np.isfinite(table[column])
            if column not in _UNCHECKED and bad.any():
                raise GridError(f"{column} is {table[column][bad].iloc[0]} in {named_rows(field, bad)}")
        return table

    def _connect(self) -> None:
        bus, gen, branch = self.bus, self.gen, self.branch
        if (odd := (bus.BUS_I % 1 != 0) | ~bus.BUS_I.between(0, _HIGHEST_BUS_NUMBER)).any():
            raise GridError(f"BUS_I is not a bus number in {named_rows('bus', odd)}")
        if (repeated := bus.BUS_I.duplicated()).any():
            raise GridError(f"mpc.bus repeats a bus number, in {named_rows('bus', repeated)}")
        if (odd := ~bus.BUS_TYPE.isin([PQ, PV, REF, NONE])).any():
            raise GridError(f"BUS_TYPE is not 1, 2, 3 or 4 in {named_rows('bus', odd)}")
        gen["at"] = self._bus_rows("gen", gen.GEN_BUS)
        branch["start"], branch["end"] = (self._bus_rows("branch", branch[end]) for end in ("F_BUS", "T_BUS"))
        connected = bus.BUS_TYPE.to_numpy() != NONE
        gen["on"] = (gen.GEN_STATUS > 0) & connected[gen["at"]]
        branch["on"] = (branch.BR_STATUS != 0) & connected[branch.start] & connected[branch.end]
        if (short := branch.on & (branch.BR_R == 0) & (branch.BR_X == 0)).any():
            raise GridError(f"BR_R and BR_X are both 0 in {named_rows('branch', short)}")
        if (branch.TAP < 0).any():
            raise GridError(f"TAP is negative in {named_rows('branch', branch.TAP < 0)}")

    def _bus_rows(self, field: str, numbers: pd.Series) -> np.ndarray:
        rows = pd.Index(self.bus.BUS_I).get_indexer(numbers)
        if (rows < 0).any():
            row = np.flatnonzero(rows < 0)[0]
            raise GridError(
                f"row {row + 1} of mpc.{field} is at bus {numbers[row]:.12g}, which is not in mpc.bus"
            )
        return rows

    def _name_other_fields(self) -> None:
        known = {"version", "baseMVA", *INPUTS, *RESULTS, *_DESCRIPTIVE}
        if "A" in self.fields:  # its warning covers its bounds
            known |= {"l", "u"}
        others = [
            field
            for field, value in self.fields.items()
            if field not in known
            and not isinstance(value, str | Unknown)
            and all(getattr(value, "shape", ()))
        ]
        self.warnings += [_FEATURES[field] for field in others if field in _FEATURES]
        if others := [f"mpc.{field}" for field in others if field not in _FEATURES]:
            self.warnings.append(
                f"Left out, with any equipment or limits in them: {', '.join(others[:_MOST_NAMED_FIELDS])}."
            )

    def names(self, table: str, default: list[str]) -> np.ndarray:
        """The text of `mpc.<table>_name`, if it has a name for each row."""
        given = np.ravel(self.fields.get(f"{table}_name", ()))
        if len(given) == len(default):
            default = [_name(name) for name in given]
        elif len(given):
            self.warnings.append(
                f"mpc.{table}_name is left out: it has {len(given)} names for {len(default)} rows."
            )
        return np.array(default, object)


def _name(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return _name(value.flat[0]) if value.size else ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
