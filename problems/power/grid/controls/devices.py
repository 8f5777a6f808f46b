"""Which tap changers and shunts work, and over what range."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from problems.power.grid.controls.control import Control, Unusable
from problems.power.grid.internals import branch_rows, energised
from problems.power.grid.tables import Net, flags, live, numbers, without_tap_changer

_DEFAULT_TAP_PERCENT = 10
_TAP_NUMBERS = ("tap_pos", "tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_step_degree")


def tap_controls(solved: Net, table: str, wanted: set[int], continuous: bool) -> Iterator[Control | Unusable]:
    """The tap changers of the energised transformers among `wanted`."""
    trafos = solved[table]
    is_live = energised(solved)[branch_rows(solved, table)].any(axis=1)
    taps = trafos.reindex(columns=["tap_side", "tap_changer_type"]).astype(str)
    for column in (*_TAP_NUMBERS, "id_characteristic_table"):
        taps[column] = numbers(trafos, column)
    for column in ("tap_dependency_table", "tap_at_star_point", "tap_dependent_impedance"):
        taps[column] = flags(trafos, column)
    if "tap_changer_type" not in trafos and "tap_phase_shifter" in trafos:  # the columns of pandapower 2
        taps["tap_changer_type"] = np.where(flags(trafos, "tap_phase_shifter"), "Ideal", "Ratio")
    turned = taps.tap_min > taps.tap_max  # some programs count positions downwards
    taps.loc[turned, ["tap_min", "tap_max"]] = taps.loc[turned, ["tap_max", "tap_min"]].to_numpy()
    taps["plain"] = without_tap_changer(trafos)
    taps["second"] = numbers(trafos, "tap2_pos").notna()

    for tap in taps[is_live & trafos.index.isin(wanted)].itertuples():
        if tap.second:
            yield Unusable(table, tap.Index, "It keeps its tap2_pos.", "the second tap changer of ")
        if tap.plain:
            continue
        if remedy := _why_dead(tap, table):
            yield Unusable(table, tap.Index, f"Its tap does nothing in pandapower: {remedy}.")
        elif tap.tap_dependency_table:
            steps = table_rows(solved.trafo_characteristic_table, tap.id_characteristic_table).index
            yield from _tabled((table, tap.Index), "tap_pos", tap.tap_min, tap.tap_max, tap.tap_pos, steps)
        else:
            yield _stepped(tap, table, continuous)


def _why_dead(tap: Any, table: str) -> str:
    sides = ("hv", "lv") if table == "trafo" else ("hv", "mv", "lv")
    if tap.tap_side not in sides:
        return f"set tap_side to {' or '.join(map(repr, sides))}"
    if tap.tap_dependency_table:
        return ""
    if tap.tap_changer_type == "Tabular":
        return "set tap_dependency_table to True"
    remedies = []
    if tap.tap_changer_type not in ("Ratio", "Symmetrical", "Ideal"):
        remedies.append("set tap_changer_type to 'Ratio', as enable_taps does")
    if math.isnan(tap.tap_neutral):
        remedies.append("set tap_neutral")
    if not (
        abs(tap.tap_step_percent) > 0 or (tap.tap_changer_type == "Ideal" and abs(tap.tap_step_degree) > 0)
    ):
        remedies.append("set tap_step_percent")
    if table == "trafo3w" and tap.tap_at_star_point and math.isnan(tap.tap_step_degree):
        remedies.append("set tap_step_degree to 0, which a tap at the star point needs")
    return " and ".join(remedies)


def _stepped(tap: Any, table: str, continuous: bool) -> Control:
    present = tap.tap_neutral if math.isnan(tap.tap_pos) else tap.tap_pos
    low, high, assumed = tap.tap_min, tap.tap_max, ""
    if math.isnan(low + high) and tap.tap_changer_type != "Ideal":
        reach = _DEFAULT_TAP_PERCENT / abs(tap.tap_step_percent)
        low = min(tap.tap_neutral - reach, present) if math.isnan(low) else low
        high = max(tap.tap_neutral + reach, present) if math.isnan(high) else high
        assumed = f"with no tap_min or tap_max, the tap moves up to {_DEFAULT_TAP_PERCENT} % from neutral"
        assumed += "." if continuous else ", in whole steps of tap_step_percent unless continuous is chosen."
    splined = tap.tap_dependent_impedance
    whole = splined or not continuous
    return Control(((table, tap.Index),), "tap_pos", low, high, present, whole, splined, assumed)


def table_rows(characteristics: pd.DataFrame, identifier: float) -> pd.DataFrame:
    """One element's rows of a characteristic table, by step."""
    return characteristics[numbers(characteristics, "id_characteristic") == identifier].set_index("step")


def _tabled(
    target: tuple[str, int], column: str, low: float, high: float, present: float, listed: pd.Index
) -> Iterator[Control | Unusable]:
    """A control over the unbroken run of listed steps around the present one."""
    steps = set(listed)
    if present not in steps:
        yield Unusable(
            *target, f"Its present {column} is missing from its characteristic table: add the row."
        )
        return
    first = last = present
    while first - 1 in steps:
        first -= 1
    while last + 1 in steps:
        last += 1
    if first > low + (column == "step") or last < high:  # a shunt's table seldom lists step 0
        yield Unusable(*target, "Its characteristic table lacks their rows.", "some positions of ")
    yield Control((target,), column, np.fmax(low, first), np.fmin(high, last), present, True, True)


def shunt_controls(solved: Net, wanted: set[int], continuous: bool) -> Iterator[Control | Unusable]:
    """The steps of the live shunts among `wanted`, from 0 to `max_step`."""
    shunts = live(solved, "shunt")
    tabled, highest = flags(shunts, "step_dependency_table"), numbers(shunts, "max_step")
    for element in shunts.index[shunts.index.isin(wanted)]:
        present, high = float(shunts.step.at[element]), highest.at[element]
        if tabled.at[element]:
            rows = table_rows(solved.shunt_characteristic_table, shunts.id_characteristic_table.at[element])
            yield from _tabled(("shunt", element), "step", 0, high, present, rows.index)
        elif shunts.q_mvar.at[element] != 0:  # one with no Q is a load, not a compensator
            high = max(present, 1) if math.isnan(high) else high
            yield Control((("shunt", element),), "step", 0, high, present, not continuous)
