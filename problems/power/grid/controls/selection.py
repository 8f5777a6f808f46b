"""Chooses the settings that the search may move."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from problems.power.grid.controls.control import Control, Unusable
from problems.power.grid.controls.devices import shunt_controls, tap_controls
from problems.power.grid.controls.parallel import tied
from problems.power.grid.controls.sources import (
    Range,
    active_controls,
    compensator_controls,
    reactive_controls,
    voltage_controls,
)
from problems.power.grid.runpp import Grid
from problems.power.grid.tables import GridError, Net, flags, listing, numbers, without_tap_changer

VOLTAGE_KINDS = ("ext_grid.vm_pu", "gen.vm_pu")
REACTIVE_KINDS = (*VOLTAGE_KINDS, "sgen.q_mvar", "trafo.tap_pos", "trafo3w.tap_pos", "shunt.step")
ACTIVE_KINDS = ("gen.p_mw", "sgen.p_mw")
KINDS = (*ACTIVE_KINDS, *REACTIVE_KINDS, "storage.q_mvar", "svc.set_vm_pu", "ssc.set_vm_pu")

Choice = Iterable[str] | Mapping[str, Iterable[int] | None]
Bounds = Mapping[Any, tuple[float, float]]
_Chosen = dict[str, set[int] | None]


class Selection(NamedTuple):
    """What the user asked to move."""

    chosen: _Chosen
    bounds: Bounds
    continuous: bool
    together: bool  # parallel transformers share one control


def checked_range(what: str, pair: Any) -> tuple[float, float]:
    """`pair` as two finite numbers in order."""
    try:
        low, high = map(float, pair)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be two numbers (lowest, highest), not {pair!r}") from None
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"{what} must be finite, with the lowest first, not {pair!r}")
    return low, high


def choose(net: Net, controls: Choice | None, active_power: bool) -> _Chosen:
    """The chosen kinds, each with the elements named for it, or None for those that the net marks."""
    if controls is None or isinstance(controls, str):
        controls = REACTIVE_KINDS if controls is None else [controls]
    named = controls if isinstance(controls, Mapping) else dict.fromkeys(controls)
    chosen: _Chosen = dict.fromkeys(ACTIVE_KINDS if active_power else ())
    for kind, elements in named.items():
        if kind not in KINDS:
            raise ValueError(f"Unknown control {kind!r}. Choose from: {', '.join(KINDS)}")
        if elements is not None and not isinstance(elements, Iterable):
            raise ValueError(f"controls[{kind!r}] must be a list of indices or None, not {elements!r}")
        chosen[kind] = None if elements is None else set(elements)
        table = kind.partition(".")[0]
        if unknown := (chosen[kind] or set()).difference(net[table].index):
            raise ValueError(f"controls: the net has no {table} {next(iter(unknown))!r}")
    return chosen


def find_controls(grid: Grid, solved: Net, selection: Selection, voltages: Range) -> list[Control]:
    """The controls in the order of the decision vector: by kind, integers last."""
    chosen, bounds = selection.chosen, selection.bounds
    overrides = {key: checked_range(f"bounds[{key!r}]", pair) for key, pair in bounds.items()}
    unused = set(overrides)
    controls: list[Control] = []
    skipped: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    assumed: dict[tuple[str, str], list[int]] = defaultdict(list)
    for found in _candidates(solved, selection, voltages):
        matches = []
        if isinstance(found, Control):
            keys = [(f"{table}.{found.column}", element) for table, element in found.targets]
            matches = [key for key in (*keys, *(kind for kind, _ in keys)) if key in overrides]
            unused.difference_update(matches)
            found = _bounded(solved, found, overrides[matches[0]] if matches else None)
        if isinstance(found, Unusable):
            skipped[found.part, found.table, found.reason].append(found.element)
            continue
        controls.append(found)
        if found.assumed and not matches:
            assumed[found.table, found.assumed].append(found.element)

    for (part, table, reason), elements in skipped.items():
        grid.warn(f"Not optimised: {part}{listing(solved, table, elements)}. {reason}")
    for (table, default), elements in assumed.items():
        grid.notes.append(f"{listing(solved, table, elements)}: {default}")
    if selection.together:
        controls = tied(grid, solved, controls)
    hints = list(_left_alone(solved, chosen, controls))
    grid.notes += hints
    _check_found(solved, controls, chosen, unused, " ".join(grid.warnings + hints))
    return sorted(controls, key=lambda control: control.whole)


def _check_found(solved: Net, controls: list[Control], chosen: _Chosen, unused: set[Any], why: str) -> None:
    """Refuse if an element that was named is no control, or if there is none at all."""
    taken = {(f"{table}.{c.column}", element) for c in controls for table, element in c.targets}
    for kind, named in chosen.items():
        if lost := sorted(element for element in named or () if (kind, element) not in taken):
            raise GridError(
                f"{kind} of {listing(solved, kind.partition('.')[0], lost)} cannot be moved. "
                f"A control must be in service and supplied, and have an effect. {why}".strip()
            )
    if unused:
        key = next(iter(unused))
        raise ValueError(
            f"bounds[{key!r}] matches no control. "
            f"Keys are a kind, or (kind, index), of a control. {why}".strip()
        )
    if not controls:
        raise GridError(
            "The net has no controls. It needs a gen, ext_grid or sgen with controllable=True, "
            f"a transformer with a tap changer, or a shunt, of the chosen kinds. {why}".strip()
        )


def _marked(solved: Net, kind: str) -> pd.Series:
    """The `controllable` column, and the default where it says nothing."""
    table = kind.partition(".")[0]
    elements = solved[table]
    default = pd.Series(table not in ("sgen", "storage"), elements.index)
    if table == "ext_grid":  # one with a Q limit stands for a machine; any other, for someone else's grid
        default = np.isfinite(numbers(elements, "min_q_mvar")) | np.isfinite(numbers(elements, "max_q_mvar"))
    marked = numbers(elements, "controllable").fillna(default.astype(float)) != 0
    return marked | numbers(elements, "min_power_factor").notna() if kind.endswith("q_mvar") else marked


def _left_alone(solved: Net, chosen: _Chosen, controls: list[Control]) -> Iterator[str]:
    """A sentence for each kind of element that the user may expect to move, and that does not."""
    moved = {target for control in controls for target in control.targets}

    def idle(table: str, among: Any) -> str:
        elements = solved[table].index[flags(solved[table], "in_service") & among]
        return listing(solved, table, [element for element in elements if (table, element) not in moved])

    for kind in (*REACTIVE_KINDS, "storage.q_mvar"):
        table = kind.partition(".")[0]
        marked = _marked(solved, kind)
        # Static generators mostly stay, so they are named only if none moves.
        if chosen.get(kind, set()) is None and not (table == "sgen" and marked.any()):
            count = remedy = ""
            if table == "sgen":
                count, remedy = (
                    f" ({(~marked).sum()} sgens in all)",
                    ", or give power_factor to move them all",
                )
            if held := idle(table, ~marked):
                yield (
                    f"Not marked controllable: {held}{count}. "
                    f"To move one, set controllable=True, or choose {kind} with its index{remedy}."
                )
    if "storage.q_mvar" not in chosen and (held := idle("storage", flags(solved.storage, "controllable"))):
        yield f"Marked controllable, but not moved: {held}. To move its Q, choose storage.q_mvar."
    for table in ("svc", "ssc"):
        if f"{table}.set_vm_pu" not in chosen and (held := idle(table, flags(solved[table], "controllable"))):
            yield f"Holding its present set point: {held}. To move that, choose {table}.set_vm_pu."
    if held := idle("load", flags(solved.load, "controllable")):
        yield f"Marked controllable, but not moved: {held}. Loads are never controls."
    if chosen.get("trafo.tap_pos", set()) is None and (
        held := idle("trafo", without_tap_changer(solved.trafo))
    ):
        yield (
            f"No tap changer, so the ratio stays: {held}. To give one, set tap_changer_type, tap_side, "
            "tap_neutral, tap_min, tap_max and tap_step_percent."
        )


def why_immovable(net: Net, controls: list[Control]) -> str:
    """If no control has a range: that fact, and what could move instead."""
    if any(control.low < control.high for control in controls):
        return ""
    first, others = controls[0], ", and no other control has a range" if len(controls) > 1 else ""
    return (
        f"Nothing can move: {first.column} of {listing(net, first.table, [first.element])} is fixed at "
        f"{first.low:g}{others}. Give it a range with "
        "bounds (--bound) or voltage_limits (--voltage-limits), give static generators a Q range with "
        "power_factor (--power-factor), or add a shunt or a tap changer."
    )


def _bounded(solved: Net, control: Control, override: tuple[float, float] | None) -> Control | Unusable:
    low, high = override or (control.low, control.high)
    where = f"{control.column} of {listing(solved, control.table, [control.element])}"
    if not (math.isfinite(low) and math.isfinite(high)):
        remedy = f"Its {control.column} has no range: fill in the limit columns, or pass bounds."
        return Unusable(control.table, control.element, remedy)
    if control.tabled and override and not control.low <= low <= high <= control.high:
        raise GridError(f"The {where} is only defined from {control.low:g} to {control.high:g}.")
    if low > high:
        raise GridError(f"The range of {where} is empty: from {low:g} to {high:g}.")
    if control.whole:
        if math.ceil(low - 1e-9) > math.floor(high + 1e-9):
            raise GridError(f"The range of {where}, from {low:g} to {high:g}, holds no whole number.")
        low, high = math.ceil(low - 1e-9), math.floor(high + 1e-9)
    capability = None if override else control.capability
    return replace(control, low=float(low), high=float(high), capability=capability)


def _candidates(solved: Net, selection: Selection, voltages: Range) -> Iterator[Control | Unusable]:
    chosen = selection.chosen

    def wanted(kind: str) -> set[int]:
        named = chosen.get(kind, set())
        return set(solved[kind.partition(".")[0]].index[_marked(solved, kind)]) if named is None else named

    def elements(kinds: Iterable[str], among: Any) -> set[tuple[str, int]]:
        return {(kind.partition(".")[0], element) for kind in kinds for element in among(kind) or ()}

    dispatched = {}
    for found in active_controls(solved, elements(ACTIVE_KINDS, wanted), elements(ACTIVE_KINDS, chosen.get)):
        yield found
        if isinstance(found, Control):
            kind = f"{found.table}.p_mw"
            stated = selection.bounds.get(kind, (found.low, found.high))
            ends = np.array(list(selection.bounds.get((kind, found.element), stated)), dtype=float)
            if np.isfinite(ends).all():
                dispatched[found.targets[0]] = ends
    yield from voltage_controls(
        solved, elements(VOLTAGE_KINDS, wanted), elements(VOLTAGE_KINDS, chosen.get), voltages
    )
    for table in ("sgen", "storage"):
        yield from reactive_controls(solved, table, wanted(f"{table}.q_mvar"), dispatched)
    for table in ("trafo", "trafo3w"):
        yield from tap_controls(solved, table, wanted(f"{table}.tap_pos"), selection.continuous)
    yield from shunt_controls(solved, wanted("shunt.step"), selection.continuous)
    for table in ("svc", "ssc"):
        yield from compensator_controls(solved, table, wanted(f"{table}.set_vm_pu"), voltages)
