"""Controllers that act on something that the search moves.

They rest during the search. Each then gets the set point that holds the answer, since that is what an
operator dials in, or is switched off if there is none.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import control

from problems.power.grid.controllers import Setting, acting, named, regulated_bus, written_by
from problems.power.grid.controls.control import Control, write
from problems.power.grid.tables import Net, at_buses

#: A set point holds a value that is within this share of its band, so that rounding cannot move a tap.
_SAFE_SHARE = 0.99
#: A trial goes these shares of the way to the ends of the ranges, until it has a power flow.
_PROBES = 1.0, 0.3


def overruled(net: Net, controls: Sequence[Control], run: Callable[[Net], bool]) -> dict[int, list[Setting]]:
    """The controllers that write to a control, or to the set point of such a one, and what they write.

    Those of an unknown kind are tried with `run`, a power flow in which they act.
    """
    moved = {(*target, each.column) for each in controls for target in each.targets}
    writes = {index: written_by(controller) for index, controller in acting(net).items()}
    unknown = [index for index, settings in writes.items() if not settings]
    if unknown and _seen_to_write(net, unknown, controls, run):
        writes |= {index: _seen_to_write(net, [index], controls, run) for index in unknown}
    direct = [index for index, settings in writes.items() if not moved.isdisjoint(settings)]
    masters = [i for i, own in writes.items() if any(t == "controller" and e in direct for t, e, _ in own)]
    return {index: writes[index] for index in sorted({*direct, *masters})}


def _seen_to_write(
    net: Net, controllers: list[int], controls: Sequence[Control], run: Callable[[Net], bool]
) -> list[Setting]:
    """The controls that these controllers take back when all are set low, or all high."""
    present, found = np.array([each.present for each in controls]), []
    for ends in np.array([(each.low, each.high) for each in controls]).T:
        for share in _PROBES:
            x = present + share * (ends - present)
            x = np.where([each.whole for each in controls], np.rint(x), x)
            trial = copy.deepcopy(net)
            trial.controller["in_service"] = trial.controller.index.isin(controllers)
            write(trial, controls, x)
            converged = run(trial)
            found += taken_back(trial, controls, x)
            if converged:
                break
    return list(dict.fromkeys(found))


def taken_back(net: Net, controls: Sequence[Control], x: np.ndarray) -> list[Setting]:
    """The settings of `net` that no longer have the values `x`."""
    return [
        (table, element, each.column)
        for each, value in zip(controls, x, strict=True)
        for table, element in each.targets
        if not np.isclose(net[table].at[element, each.column], value)
    ]


class _Band(NamedTuple):
    """A regulator rests while its `measured` values are within `half_width` of its set points, `centre`."""

    measured: np.ndarray
    centre: Any
    half_width: Any


def _band(regulator: Any, solved: Net) -> _Band | None:
    """None for a controller that has no set point."""
    kind = type(regulator)
    if kind is control.DiscreteTapControl:
        low, high = np.asarray(regulator.vm_lower_pu), np.asarray(regulator.vm_upper_pu)
        return _Band(
            at_buses(solved, "vm_pu", np.ravel(regulator.trafobus)), (low + high) / 2, (high - low) / 2
        )
    if kind is control.ContinuousTapControl:
        measured = at_buses(solved, "vm_pu", np.ravel(regulator.trafobus))
        return _Band(measured, regulator.vm_set_pu, regulator.tol * measured.min())
    if kind is control.DiscreteShuntController and not regulator.reset_at_init:
        return _Band(
            at_buses(solved, "vm_pu", [regulator.controlled_bus]), regulator.vm_set_pu, regulator.tol
        )
    if kind is control.BinarySearchControl:
        if (bus := regulated_bus(regulator)) is not None:
            return _Band(at_buses(solved, "vm_pu", [bus]), regulator.set_point, regulator.tol)
        if str(getattr(regulator.control_modus, "value", "")).lower().startswith("q_"):
            flows = zip(regulator.input_element_index, regulator.input_variable, strict=True)
            values = [solved[regulator.input_element].at[element, column] for element, column in flows]
            return _Band(np.array([np.dot(regulator.input_sign, values)]), regulator.set_point, regulator.tol)
    return None


def _dial(regulator: Any, centre: np.ndarray, half_width: Any) -> None:
    def as_given(values: np.ndarray) -> Any:
        return values.tolist() if np.ndim(getattr(regulator, "trafobus", 0)) else float(values[0])

    if isinstance(regulator, control.BinarySearchControl):
        regulator.set_point = float(centre[0])
    elif isinstance(regulator, control.DiscreteTapControl) and regulator.vm_set_pu is None:
        regulator.vm_lower_pu, regulator.vm_upper_pu = (
            as_given(centre - half_width),
            as_given(centre + half_width),
        )
    else:
        regulator.vm_set_pu = centre if np.ndim(getattr(regulator, "trafobus", 0)) else float(centre[0])


class SetPoints:
    """Watches the `regulators` in each state that one setting must hold, and then sets them."""

    def __init__(self, regulators: Mapping[int, list[Setting]]) -> None:
        self._written = regulators
        self._bands: dict[int, list[_Band | None]] = {index: [] for index in regulators}

    def watch(self, solved: Net) -> None:
        for index, bands in self._bands.items():
            bands.append(_band(solved.controller.object.at[index], solved))

    def dial_in(self, net: Net) -> pd.DataFrame:
        """Change the controllers of `net`. Returns the table that `Report.set_points` describes."""
        rows = []
        for index, watched in self._bands.items():
            regulator, bands = net.controller.object.at[index], [band for band in watched if band]
            settings = self._written[index]
            before = after = np.full(len(settings), np.nan)
            if bands:
                measured, half_width = np.array([band.measured for band in bands]), bands[0].half_width
                old = bands[0].centre + np.zeros(measured.shape[1])
                # The present set point stays if it will do.
                for centre in old, (measured.min(axis=0) + measured.max(axis=0)) / 2:
                    if (np.abs(measured - centre) < _SAFE_SHARE * half_width).all():
                        _dial(regulator, centre, half_width)
                        after = centre
                        break
                before = old
            net.controller.at[index, "in_service"] = bool(np.isfinite(after).all())
            values = (np.broadcast_to(each, len(settings)) for each in (before, after))
            for (table, element, _), *pair in zip(settings, *values, strict=True):
                rows.append((index, type(regulator).__name__, table, element, *pair))
        return pd.DataFrame(rows, columns=["controller", "kind", "table", "element", "before", "after"])


def switched_off(net: Net, set_points: pd.DataFrame | None) -> list[str]:
    """A note on the regulators that no set point suits."""
    if set_points is None or set_points.after.notna().all():
        return []
    off = set_points.controller[set_points.after.isna()].unique()
    return [
        f"Switched off, because no set point holds the new settings: {named(net, off)}. To keep one acting, "
        "leave its element out of the controls."
    ]
