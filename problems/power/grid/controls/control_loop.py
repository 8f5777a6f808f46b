"""Sorts a grid's controllers into those that act, those that rest and those that cannot run."""

import copy
from collections.abc import Sequence

import numpy as np
from pandapower import control
from pandapower.control.basic_controller import BasicCtrl

from problems.power.grid.controllers import STEPPED, acting, lost_in_json, named, part_of, written_by
from problems.power.grid.controls.control import Control
from problems.power.grid.controls.regulators import overruled
from problems.power.grid.internals import forget_solution
from problems.power.grid.runpp import Grid
from problems.power.grid.tables import Net


def admit(grid: Grid, controllers: bool) -> None:
    """Let the net's controllers act if `controllers` says so, and if they can."""
    if not controllers:
        _ignore(grid, list(acting(grid.net)), "controllers is False")
    missing = [index for index, each in acting(grid.net).items() if not isinstance(each, BasicCtrl)]
    _ignore(grid, missing, "their class is not installed, for which net.json has them switched off")
    inverters = {i: each for i, each in acting(grid.net).items() if isinstance(each, control.DERController)}
    damaged = [i for i, each in inverters.items() if str in (type(each.q_model), type(each.pqv_area))]
    _ignore(grid, damaged, "pandapower's JSON has not kept their Q models, which need to be set again")
    for each in inverters.values():
        vars(each).pop("p_series_mw", None)  # the last P of a time series, which would overrule the net's


def at_rest(grid: Grid, solved: Net) -> Net:
    """Where the controllers come to rest from `solved`. That becomes the grid's present state."""
    if not (grid.converges and grid.runs_controllers):
        return solved
    net = copy.deepcopy(solved)
    try:
        grid.settles = grid.run(net) and grid.run(net, control=False)
    except Exception as error:  # a controller may be the user's own code
        _ignore(grid, list(acting(solved)), f"run_control stops with {type(error).__name__}: {error}")
        solved.controller["in_service"] = grid.net.controller.in_service
        return solved
    if not grid.settles:
        grid.warn(
            f"run_control does not come to rest from the present settings, with "
            f"{named(net, acting(solved))}. The state before has each regulator where it stands, "
            "and each droop at its equilibrium."
        )
        return solved
    written = (each for controller in acting(net).values() for each in written_by(controller))
    grid.given = [((t, e, c), grid.net[t].at[e, c]) for t, e, c in written if c in STEPPED]
    grid.net = copy.deepcopy(net)
    forget_solution(grid.net)
    grid.changed()
    return net


def rest_regulators(grid: Grid, solved: Net, controls: Sequence[Control]) -> None:
    """Switch off the controllers that act on `controls`, in the grid and in `solved`."""
    if not grid.runs_controllers:
        return
    _split_shared(grid, solved, controls)
    grid.regulators = overruled(solved, controls, grid.run)
    for net in grid.net, solved:
        net.controller.loc[list(grid.regulators), "in_service"] = False
    grid.changed()
    if not grid.settles:
        others = acting(solved).items()
        stepping = [i for i, each in others if any(column in STEPPED for _, _, column in written_by(each))]
        if stepping and not grid.run(copy.deepcopy(solved)):
            _ignore(grid, stepping, "they hunt without coming to rest")
            solved.controller.loc[stepping, "in_service"] = False
    if lost := lost_in_json(solved):
        grid.notes.append(
            f"pandapower's JSON cannot hold the Q models of {named(solved, lost)}. They act in every "
            "result, but net.json has them switched off, with the Q that they give."
        )


def _split_shared(grid: Grid, solved: Net, controls: Sequence[Control]) -> None:
    """Where one controller has controls and other elements, the latter get a controller of their own."""
    moved = {(*target, each.column) for each in controls for target in each.targets}
    for index, controller in acting(solved).items():
        is_moved = np.array([setting in moved for setting in written_by(controller)], dtype=bool)
        if is_moved.all() or not is_moved.any() or part_of(controller, is_moved) is None:
            continue
        new = int(solved.controller.index.max()) + 1
        for net in grid.net, solved:
            whole = net.controller.object.at[index]
            net["controller"] = net.controller.loc[[*net.controller.index, index]]
            net.controller.index = [*net.controller.index[:-1], new]
            net.controller.at[index, "object"] = part_of(whole, is_moved)
            net.controller.at[new, "object"] = part_of(whole, ~is_moved)
            net.controller.object.at[new].index = new
        grid.notes.append(
            f"Some elements of {named(solved, [index])} are controls. Its others now have controller {new}, "
            "which keeps acting."
        )


def _ignore(grid: Grid, controllers: list[int], why: str) -> None:
    if controllers:
        grid.warn(
            f"These controllers are not run, because {why}: {named(grid.net, controllers)}. "
            "Where they act, they may override the optimised settings or break a limit."
        )
        grid.ignored = [*grid.ignored, *controllers]
        grid.net.controller.loc[controllers, "in_service"] = False
        grid.changed()
    grid.runs_controllers = bool(acting(grid.net) or grid.regulators)
