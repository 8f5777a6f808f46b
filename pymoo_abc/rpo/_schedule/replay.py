"""A schedule as controllers for pandapower's time series."""

from typing import Any

import pandas as pd

from problems.power.interface import Net, Profiles


def add_controllers(net: Net, settings: pd.DataFrame, profiles: Profiles, outputs: Profiles) -> None:
    """Give `net` a `ConstControl` for each profile, each kind of setting, and the `outputs` of inverters."""
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    steps = settings.index
    if isinstance(steps, pd.DatetimeIndex):
        steps = pd.RangeIndex(len(steps))
    frames: dict[Any, pd.DataFrame] = {
        kind: frame.set_axis(steps) for kind, frame in profiles.items() if not frame.empty
    }
    planned = [(kind, settings[kind]) for kind in settings.columns.droplevel("element").unique()]
    for kind, values in (*outputs.items(), *planned):
        own = values.set_axis(steps)
        given = frames.get(kind, own).drop(columns=own.columns, errors="ignore")
        frames[kind] = pd.concat([given, own], axis=1) if len(given.columns) else own
    for (table, column), frame in frames.items():
        elements = frame.columns.tolist()
        net[table][column] = net[table][column].astype(float)
        source = DFData(frame.rename_axis(index=None, columns=None))
        # A recycled power flow cannot log every result: losses, for one.
        ConstControl(net, table, column, elements, elements, source, recycle=False)
