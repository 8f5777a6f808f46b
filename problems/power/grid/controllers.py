"""Which of a net's controllers act in a power flow, and what each of them writes."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from pandapower import control, to_json

from problems.power.grid.tables import MOST_LISTED, Net, flags

Setting = tuple[str, int, str]  # a table, an element and a column


def acting(net: Net) -> dict[int, Any]:
    """The controllers in service, by index, except those that only play a time series."""
    if not len(net.get("controller", ())):
        return {}
    objects = net.controller.object[flags(net.controller, "in_service")]
    return {index: each for index, each in objects.items() if type(each) is not control.ConstControl}


def written_by(controller: Any) -> list[Setting]:
    """The settings that a controller of a known kind changes; empty for any other."""
    if isinstance(controller, control.TrafoController):
        return _settings(controller.element, controller.element_index, "tap_pos")
    if isinstance(controller, control.DiscreteShuntController):
        return _settings("shunt", controller.shunt_index, "step")
    if isinstance(controller, control.DERController):
        return _settings(controller.element, controller.element_index, "q_mvar")
    if isinstance(controller, control.CharacteristicControl | control.BinarySearchControl):
        return _settings(
            controller.output_element, controller.output_element_index, controller.output_variable
        )
    if isinstance(controller, control.DroopControl | control.VDroopControl_local):
        return [("controller", controller.controller_idx, "set_point")]
    return []


def regulated_bus(controller: Any) -> int | None:
    """The bus whose voltage a station controller holds; None if it holds a reactive power or its ratio."""
    mode = getattr(controller.control_modus, "value", controller.control_modus)
    if not (mode is True or str(mode).lower().startswith("v_")):
        return None
    if controller.input_element == "res_bus":
        return int(np.ravel(controller.input_element_index)[0])
    return vars(controller).get("bus_idx")


def lost_in_json(net: Net) -> list[int]:
    """The controllers with a part that `to_json` turns into mere text, so that they could not run again."""
    return [
        index
        for index, each in acting(net).items()
        if isinstance(each, control.DERController) and (each.q_model is not None or each.pqv_area is not None)
    ]


def as_json(net: Net) -> str:
    """The text of `to_json`, in which every controller in service can run."""
    if lost := lost_in_json(net):
        net = copy.copy(net)
        net["controller"] = net.controller.copy()
        net.controller.loc[lost, "in_service"] = False
    return to_json(net)


def named(net: Net, indices: Iterable[int]) -> str:
    """The first few controllers, as in "controller 0 (DiscreteTapControl)", and how many more there are."""
    indices = list(indices)
    first = (f"controller {i} ({type(net.controller.object.at[i]).__name__})" for i in indices[:MOST_LISTED])
    text = ", ".join(first)
    return f"{text} and {len(indices) - MOST_LISTED} more" if len(indices) > MOST_LISTED else text


def _settings(table: str, elements: Any, column: str) -> list[Setting]:
    return [(table, int(element), str(column)) for element in np.ravel(elements)]
