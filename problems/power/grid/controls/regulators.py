"""Controllers that act on something that the search moves.

They rest during the search. Each then gets the set point that holds the answer, since that is what an
operator dials in, or is switched off if there is none.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import control

from problems.power.grid.controllers import Setting, acting, named, regulated_bus, tap_buses, written_by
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


def regulated_controls(controls: Sequence[Control], regulators: Mapping[int, list[Setting]]) -> np.ndarray:
    """Which of `controls` one of the `regulators` acts on."""
    written = {setting for settings in regulators.values() for setting in settings}
    return np.array([any((*target, c.column) in written for target in c.targets) for c in controls])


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
        measured = at_buses(solved, "vm_pu", tap_buses(regulator, solved))
        return _Band(measured, (low + high) / 2, (high - low) / 2)
    if kind is control.ContinuousTapControl:
        measured = at_buses(solved, "vm_pu", tap_buses(regulator, solved))
        return _Band(measured, regulator.vm_set_pu, regulator.tol * measured.min())
    if kind is control.DiscreteShuntController and not regulator.reset_at_init:
        return _Band(
            at_buses(solved, "vm_pu", [regulator.controlled_bus]), regulator.vm_set_pu, regulator.tol
        )
    if kind is control.BinarySearchControl and (_shares(regulator, solved) > 0).all():
        if (bus := regulated_bus(regulator)) is not None:
            return _Band(at_buses(solved, "vm_pu", [bus]), regulator.set_point, regulator.tol)
        if str(getattr(regulator.control_modus, "value", "")).lower().startswith("q_"):
            flows = zip(regulator.input_element_index, regulator.input_variable, strict=True)
            values = [solved[regulator.input_element].at[element, column] for element, column in flows]
            return _Band(np.array([np.dot(regulator.input_sign, values)]), regulator.set_point, regulator.tol)
    return None


def _shares(station: Any, net: Net) -> np.ndarray:
    """Each unit's share of a station's output. One that works against the others has none above 0."""
    outputs = np.array([net[table].at[element, column] for table, element, column in written_by(station)])
    return np.ones(1) if len(outputs) == 1 else outputs / (outputs.sum() or np.inf)


def _dial(regulator: Any, net: Net, centre: np.ndarray, half_width: Any) -> None:
    has_several = isinstance(regulator, control.TrafoController) and np.ndim(regulator.element_index)

    def as_given(values: np.ndarray) -> Any:
        return values.tolist() if has_several else float(values[0])

    if isinstance(regulator, control.BinarySearchControl):
        regulator.set_point = float(centre[0])
        regulator.output_values_distribution = _shares(regulator, net)
    elif isinstance(regulator, control.DiscreteTapControl) and regulator.vm_set_pu is None:
        regulator.vm_lower_pu, regulator.vm_upper_pu = (
            as_given(centre - half_width),
            as_given(centre + half_width),
        )
    else:
        regulator.vm_set_pu = centre if has_several else float(centre[0])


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
                        _dial(regulator, net, centre, half_width)
                        after = centre
                        break
                before = old
            net.controller.at[index, "in_service"] = bool(np.isfinite(after).all())
            values = (np.broadcast_to(each, len(settings)) for each in (before, after))
            for (table, element, _), *pair in zip(settings, *values, strict=True):
                rows.append((index, type(regulator).__name__, table, element, *pair))
        return pd.DataFrame(rows, columns=["controller", "kind", "table", "element", "before", "after"])


def on_set_points(net: Net, set_points: pd.DataFrame | None) -> Iterator[str]:
    """Notes on the regulators that no set point suits, and on the stations that need new shares too."""
    if set_points is None:
        return
    if len(off := set_points.controller[set_points.after.isna()].unique()):
        yield (
            f"Switched off, because no set point holds the new settings: {named(net, off)}. To keep one "
            "acting, leave its element out of the controls."
        )
    for index in set_points.controller[set_points.after.notna()].unique():
        station = net.controller.object.at[index]
        if isinstance(station, control.BinarySearchControl) and len(shares := _shares(station, net)) > 1:
            yield f"The units of {named(net, [index])} now have the shares {shares.round(4).tolist()}."
