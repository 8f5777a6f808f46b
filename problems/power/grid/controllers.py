"""Which of a net's controllers act in a power flow, and what each of them writes."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pandapower import control

from problems.power.grid.tables import MOST_LISTED, Net, flags, live, supplied

Setting = tuple[str, int, str]  # a table, an element and a column

#: The columns that a regulator moves in steps, behind a dead band.
STEPPED = "tap_pos", "step"
#: These treat each of their elements on its own.
_SEPARABLE = control.DERController, control.CharacteristicControl, control.TrafoController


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


def is_droop(controller: Any, settings: list[Setting]) -> bool:
    """Whether it has no set point, and acts on the `settings` at once, as an inverter's curve does."""
    slow = isinstance(controller, control.BinarySearchControl)
    return not slow and all(column not in (*STEPPED, "set_point") for _, _, column in settings)


def part_of(controller: Any, kept: np.ndarray) -> Any:
    """A controller for only the `kept` ones of its elements; None if they depend on each other."""
    if not isinstance(controller, _SEPARABLE):
        return None
    part = copy.copy(controller)
    for name, value in vars(controller).items():
        if isinstance(value, list | tuple) and len(value) == len(kept):
            vars(part)[name] = [each for each, stays in zip(value, kept, strict=True) if stays]
        elif isinstance(value, np.ndarray | pd.Series | pd.Index) and value.shape == kept.shape:
            vars(part)[name] = value[kept]
    return part


def mute_lost_units(solved: Net) -> None:
    """pandapower raises an error as it words its warning that a station controller has one unit left."""
    for controller in acting(solved).values():
        if isinstance(controller, control.BinarySearchControl) and not _working(solved, controller).all():
            controller.counter_warning = True


@contextmanager
def without_cut_off(solved: Net) -> Iterator[None]:
    """During the block, no controller acts where there is no voltage. It would wait for one for ever."""
    own = solved.controller[["object", "in_service"]].copy()
    if solved.res_bus.vm_pu.isna().any():
        for index, controller in acting(solved).items():
            if (working := _working(solved, controller)).all():
                continue
            if not working.any():
                solved.controller.at[index, "in_service"] = False
            elif (part := part_of(controller, working)) is not None:
                solved.controller.at[index, "object"] = part
    try:
        yield
    finally:
        solved.controller[own.columns] = own


def _working(solved: Net, controller: Any) -> np.ndarray:
    """Which of a controller's elements have a supply, as has the bus that it reads for them."""
    outputs, read = written_by(controller), []
    if isinstance(controller, control.TrafoController):
        read = tap_buses(controller, solved)
    elif isinstance(controller, control.DiscreteShuntController):
        read = [controller.controlled_bus]
    elif vars(controller).get("input_element") == "res_bus":
        read = np.ravel(controller.input_element_index).tolist()
    working = np.array(
        ["bus" not in solved[table] or element in live(solved, table).index for table, element, _ in outputs],
        dtype=bool,
    )
    return working & supplied(solved, read) if outputs and len(read) in (1, len(outputs)) else working


def tap_buses(regulator: Any, net: Net) -> list[int]:
    """The bus that a tap regulator measures, for each of its transformers."""
    return net[regulator.element][f"{regulator.side}_bus"].loc[np.ravel(regulator.element_index)].tolist()


def lost_in_json(net: Net) -> list[int]:
    """The controllers that `to_json` turns into mere text or data, so that they could not run again."""
    return [
        index
        for index, each in acting(net).items()
        if isinstance(each, dict)
        or (isinstance(each, control.DERController) and (each.q_model, each.pqv_area) != (None, None))
    ]


def named(net: Net, indices: Iterable[int]) -> str:
    """The first few controllers, as in "controller 0 (DiscreteTapControl)", and how many more there are."""
    indices = list(indices)
    kinds = {index: type(net.controller.object.at[index]) for index in indices[:MOST_LISTED]}
    # One whose class is not installed is read as a dict.
    text = ", ".join(
        f"controller {i} ({'unknown' if kind is dict else kind.__name__})" for i, kind in kinds.items()
    )
    return f"{text} and {len(indices) - MOST_LISTED} more" if len(indices) > MOST_LISTED else text


def _settings(table: str, elements: Any, column: str) -> list[Setting]:
    return [(table, int(element), str(column)) for element in np.ravel(elements)]
