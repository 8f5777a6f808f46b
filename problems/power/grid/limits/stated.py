"""The grid's operating limits, one function for each kind, by pandapower's column conventions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.grid.capability import curves, ratings
from problems.power.grid.controllers import acting, written_by
from problems.power.grid.controls.control import Control
from problems.power.grid.controls.sources import Range, stated_voltages
from problems.power.grid.internals import option
from problems.power.grid.limits.measures import BRANCH_SIDES, quantity
from problems.power.grid.machines import EQUALITY, Machines
from problems.power.grid.runpp import Grid
from problems.power.grid.tables import GridError, Net, flags, listing, live, names, numbers

DEFAULT_VOLTAGE = (0.9, 1.1)
DEFAULT_LOADING = 100.0
TEMPERATURE_SCALE = 100.0  # degrees that count as one per unit


class _Limit(NamedTuple):
    """`column` of each element of `table` stays from `low` to `high`. A constraint is in units of `scale`."""

    table: str
    column: str
    low: pd.Series
    high: pd.Series
    scale: float | pd.Series


def find_limits(
    grid: Grid, solved: Net, controls: Sequence[Control], voltages: Range, max_loading: float | None
) -> pd.DataFrame:
    """One row per limit: the quantity `column` of `element` has `limit` as its minimum or maximum."""
    limits = [
        _Limit("bus", "vm_pu", *voltages, 1.0),
        *_machine_powers(grid, solved),
        *_branch_loadings(grid, solved, max_loading),
        *_branch_ratings(solved, max_loading),
        *_angle_differences(solved),
        *_switch_currents(solved, max_loading),
        *_inverter_capabilities(solved, controls),
        *_controlled_inverters(solved, controls),
        *_line_temperatures(solved),
        *_direct_current_grid(solved, max_loading),
        *_firing_angles(solved),
    ]
    parts = []
    for table, column, low, high, scale in limits:
        if (low > high).any():
            where = listing(solved, table, low.index[low > high])
            raise GridError(f"The lower limit of {column} is above the upper limit at {where}.")
        for side, values in (("min", low[np.isfinite(low)]), ("max", high[np.isfinite(high)])):
            if len(values):
                rows = {"table": table, "element": values.index, "name": names(solved, table, values.index)}
                rows |= {"column": column, "side": side, "limit": values.to_numpy(float)}
                rows["scale"] = pd.Series(scale, high.index, dtype=float).loc[values.index].to_numpy()
                parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def bus_voltages(grid: Grid, solved: Net, override: tuple[float, float] | None) -> Range:
    """The voltage limits of each supplied bus."""
    buses = solved.bus[solved.res_bus.vm_pu.notna()]
    if override is not None:
        return pd.Series(override[0], buses.index), pd.Series(override[1], buses.index)
    low, high = stated_voltages(buses)
    if missing := int((low.isna() | high.isna()).sum()):
        grid.notes.append(
            f"Buses with a voltage limit missing ({missing}) get "
            f"{DEFAULT_VOLTAGE[0]} to {DEFAULT_VOLTAGE[1]} pu."
        )
    low, high = low.fillna(DEFAULT_VOLTAGE[0]), high.fillna(DEFAULT_VOLTAGE[1])
    if (low > high).any():
        where = listing(solved, "bus", low.index[low > high])
        raise GridError(f"The lower limit of vm_pu is above the upper limit at {where}.")
    return low, high


def _machine_powers(grid: Grid, solved: Net) -> Iterator[_Limit]:
    """The Q of each machine that holds a voltage, and the P of each that takes the slack."""
    machines, scale = Machines(solved), float(solved.sn_mva)

    def warn_if_equal(table: str, column: str, elements: np.ndarray, advice: str = "") -> None:
        if len(elements):
            grid.warn(
                f"The limits of {column} are equal at {listing(solved, table, elements)}, and may be "
                f"missed by {EQUALITY * scale:g}. This slows the search.{advice}"
            )

    for (table, column), (elements, rows, sign) in machines.groups.items():
        warn_if_equal(table, column, elements[machines.fixed[rows]], " Model a unit of fixed Q as an sgen.")
        ends = [pd.Series(sign * end[rows], elements) for end in (machines.low, machines.high)][::sign]
        yield _Limit(table, column, ends[0], ends[1], scale)
        if table != "dcline":
            own = live(solved, table)
            slack = flags(own, "slack", default=table == "ext_grid")
            if option(solved, "distributed_slack"):
                slack |= flags(own, "slack_weight")
            low, high = numbers(own, "min_p_mw")[slack], numbers(own, "max_p_mw")[slack]
            warn_if_equal(table, "p_mw", low.index[low == high])
            band = (low == high) * EQUALITY * scale
            yield _Limit(table, "p_mw", low - band, high + band, scale)


def _at_most(solved: Net, table: str, column: str, high: pd.Series, scale: float | pd.Series) -> _Limit:
    return _between(solved, table, column, high * np.nan, high, scale)


def _between(
    solved: Net, table: str, column: str, low: pd.Series, high: pd.Series, scale: float | pd.Series
) -> _Limit:
    """The limit, on those elements that have a value for `column`."""
    if (np.isfinite(low) | np.isfinite(high)).any():
        measured = np.isfinite(quantity(solved, table, column)).loc[high.index]
        low, high = low[measured], high[measured]
    return _Limit(table, column, low, high, scale)


def _branch_loadings(grid: Grid, solved: Net, override: float | None) -> Iterator[_Limit]:
    """pandapower's own loading of the lines and transformers, unless they have a `max_s_mva`."""
    for table in ("line", "trafo", "trafo3w"):
        rated = np.isfinite(quantity(solved, table, "loading_percent"))
        if table in BRANCH_SIDES:
            rated &= numbers(solved[table], "max_s_mva").isna()
        high = numbers(solved[table], "max_loading_percent")[rated]
        if override is not None:
            high[:] = override
        elif missing := int(high.isna().sum()):
            grid.notes.append(
                f"Elements of {table} with no max_loading_percent ({missing}) get {DEFAULT_LOADING:g} %."
            )
        high = high.fillna(DEFAULT_LOADING)[high != 0]  # zero means unlimited, as in pandapower's OPF
        yield _Limit(table, "loading_percent", high * np.nan, high, 100.0)


def _branch_ratings(solved: Net, override: float | None) -> Iterator[_Limit]:
    """The apparent power at both ends of a branch, as MATPOWER limits it."""
    for table in BRANCH_SIDES:
        rating = numbers(solved[table], "max_s_mva")
        rating = rating[rating > 0]
        yield _at_most(solved, table, "s_mva", rating * ((override or DEFAULT_LOADING) / 100), rating)


def _angle_differences(solved: Net) -> Iterator[_Limit]:
    """The angle of a branch's from bus less that of its to bus."""
    for table in BRANCH_SIDES:
        low, high = (numbers(solved[table], f"{side}_angle_degree") for side in ("min", "max"))
        yield _between(
            solved, table, "angle_degree", low.where(low > -180), high.where(high < 180), np.degrees(1)
        )


def _switch_currents(solved: Net, override: float | None) -> Iterator[_Limit]:
    """The current through each closed switch with an `in_ka`, where pandapower computes one."""
    rated = solved.switch.index[numbers(solved.switch, "in_ka") > 0]
    yield _at_most(
        solved, "switch", "loading_percent", pd.Series(override or DEFAULT_LOADING, rated, float), 100.0
    )


def _inverter_capabilities(solved: Net, controls: Sequence[Control]) -> Iterator[_Limit]:
    """The rating and curve of each static generator whose P moves. At a fixed P, they bound its Q instead."""
    moved = [c.element for c in controls if (c.table, c.column) == ("sgen", "p_mw")]
    if not moved:
        return
    yield _at_most(solved, "sgen", "s_mva", ratings(solved.sgen.loc[moved]), float(solved.sn_mva))
    own = curves(solved, "sgen")
    ends = {element: own[element].at(solved.res_sgen.p_mw.at[element]) for element in moved if element in own}
    low, high = (pd.Series({e: pair[side] for e, pair in ends.items()}, dtype=float) for side in (0, 1))
    yield _Limit("sgen", "q_mvar", low, high, float(solved.sn_mva))


def _controlled_inverters(solved: Net, controls: Sequence[Control]) -> Iterator[_Limit]:
    """The stated Q range of each static generator that a controller drives, which itself ignores it."""
    moved = {(*target, control.column) for control in controls for target in control.targets}
    written = {setting for controller in acting(solved).values() for setting in written_by(controller)}
    own = live(solved, "sgen")
    driven = {element for table, element, column in written - moved if (table, column) == ("sgen", "q_mvar")}
    if not driven:
        return
    own = own[own.index.isin(driven - curves(solved, "sgen").keys())]
    yield _Limit(
        "sgen", "q_mvar", numbers(own, "min_q_mvar"), numbers(own, "max_q_mvar"), float(solved.sn_mva)
    )


def _line_temperatures(solved: Net) -> Iterator[_Limit]:
    """Only the temperature-dependent power flow gives these."""
    high = numbers(solved.line, "max_temperature_degree_celsius")
    yield _at_most(solved, "line", "temperature_degree_celsius", high, TEMPERATURE_SCALE)


def _direct_current_grid(solved: Net, override: float | None) -> Iterator[_Limit]:
    """The voltages and loadings that a DC grid states."""
    yield _between(solved, "bus_dc", "vm_pu", *stated_voltages(solved.bus_dc), 1.0)
    high = numbers(solved.line_dc, "max_loading_percent")
    high = high[high > 0]
    yield _at_most(
        solved, "line_dc", "loading_percent", high if override is None else high * 0 + override, 100.0
    )


def _firing_angles(solved: Net) -> Iterator[_Limit]:
    """The range of each SVC and TCSC that regulates."""
    for table in ("svc", "tcsc"):
        own = solved[table][flags(solved[table], "controllable")]
        low, high = numbers(own, "min_angle_degree"), numbers(own, "max_angle_degree")
        yield _between(solved, table, "thyristor_firing_angle_degree", low, high, np.degrees(1))
