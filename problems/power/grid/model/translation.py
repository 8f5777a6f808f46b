"""Turns a net that pandapower has solved into the arrays of the compiled power flow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from problems.power.flow.model import P_GEN, P_LOAD, Q_LOAD, VOLTAGE, Model, Nodes
from problems.power.grid.controls.control import Control
from problems.power.grid.internals import admittances, nodes, option
from problems.power.grid.model.constraints import Constraints
from problems.power.grid.model.layout import Layout
from problems.power.grid.model.responses import responses
from problems.power.grid.objectives import load_buses
from problems.power.grid.tables import CONVERTER_TABLES, Net, flags, listing

_OTHER_EQUATIONS = ("svc", "tcsc", "ssc", *CONVERTER_TABLES, "line_dc")
_OTHER_OPTIONS = ("distributed_slack", "tdpf")


def build_model(solved: Net, settings: Sequence[Control], limits: pd.DataFrame) -> tuple[Model, Layout]:
    """The model, and where things are in it. NotImplementedError names whatever it cannot represent."""
    beyond = [
        listing(solved, table, solved[table].index[flags(solved[table], "in_service")])
        for table in _OTHER_EQUATIONS
        if table in solved
    ]
    beyond += [f"the option {name}" for name in _OTHER_OPTIONS if option(solved, name)]
    if any(beyond):
        raise NotImplementedError(", ".join(filter(None, beyond)))
    layout = Layout(solved)
    ends, outputs, curves, circles = Constraints(solved, layout, settings, limits).arrays()
    parameters, changes = _parameters(solved, layout), responses(solved, layout, settings)
    model = Model(
        parameters, layout.elimination, _nodes(solved, layout), ends, changes, outputs, curves, circles
    )
    return model, layout


def _parameters(solved: Net, layout: Layout) -> np.ndarray:
    data, every = layout.data, np.arange(layout.n)
    values = np.zeros(layout.spare + 1)
    np.add.at(values, layout.branch_slots(layout.branches), admittances(solved, layout.branches)[..., None])
    values[layout.entry(every, every)] += data.shunt.real
    values[layout.entry(every, every) + 1] += data.shunt.imag
    values[layout.node(every) + P_GEN] = data.generation
    values[layout.node(every) + P_LOAD] = data.load.real
    values[layout.node(every) + Q_LOAD] = data.load.imag
    values[layout.node(every) + VOLTAGE] = 1.0
    return values


def _nodes(solved: Net, layout: Layout) -> Nodes:
    data, order = layout.data, np.argsort(layout.number)
    return Nodes(
        data.voltage[order].view(float).reshape(-1, 2),
        data.is_free[order].astype(float),
        np.ascontiguousarray(data.load_shape[order]),
        np.bincount(nodes(solved, load_buses(solved)), minlength=layout.n)[order].astype(float),
    )
