"""Loads, generation and set points that a profile changes from case to case, or from step to step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from problems.power.grid.controllers import acting, written_by
from problems.power.grid.controls.control import Control
from problems.power.grid.controls.sources import as_settings
from problems.power.grid.set_voltages import plants
from problems.power.grid.tables import Element, GridError, Net, flags, listing, numbers

Profiles = Mapping[tuple[str, str], pd.DataFrame]
Case = Mapping[tuple[str, str], pd.Series]

_COLUMNS = {
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu",),
}
_POWERS = ("p_mw", "q_mvar")


def case_at(profiles: Profiles, row: int) -> Case:
    return {key: frame.iloc[row] for key, frame in profiles.items()}


def apply_case(net: Net, case: Case) -> None:
    for (table, column), values in case.items():
        updated = numbers(net[table], column)
        updated.loc[values.index] = values
        net[table][column] = updated


class Inputs:
    """Which values vary, as settings that follow the controls. It holds none of the profiles' data.

    A value that is a control too is not among them: the control decides it. Nor is one that a controller
    sets.
    """

    def __init__(self, net: Net, profiles: Profiles, controls: Sequence[Control]) -> None:
        for table, column in (key for key, frame in profiles.items() if frame.shape[1]):
            if column not in _COLUMNS.get(table, ()):
                known = ", ".join(f"{t}.{c}" for t, columns in _COLUMNS.items() for c in columns)
                raise GridError(f"A profile cannot change {table}.{column}. These can: {known}.")
        moved = {(*target, control.column) for control in controls for target in control.targets}
        self._driven = {each for controller in acting(net).values() for each in written_by(controller)}
        self.variables: list[Control] = []
        self.notes: list[str] = []
        #: For each run of variables: its table and column, and by element its own value and own scaling.
        self._groups: list[tuple[str, str, pd.Series, pd.Series]] = []
        for table, columns in _COLUMNS.items():
            listed = {c: profiles.get((table, c), pd.DataFrame()).columns for c in (*columns, "scaling")}
            for column in (column for column in columns if column != "scaling"):
                scaled = listed["scaling"] if column in _POWERS else listed["scaling"][:0]
                self._add(net, table, column, listed[column].union(scaled), scaled, moved)

    def _add(
        self, net: Net, table: str, column: str, elements: Any, scaled: pd.Index, moved: set[Any]
    ) -> None:
        if clash := [element for element in scaled if (table, element, column) in moved]:
            raise GridError(
                f"A profile changes the scaling of {listing(net, table, clash)}, whose {column} is a "
                "control. Give its profile as p_mw instead."
            )
        if ruled := [element for element in elements if (table, element, column) in moved]:
            self.notes.append(
                f"The {column} of {listing(net, table, ruled)} is a control, so its profile gives only "
                "the state before."
            )
        if driven := [e for e in elements.difference(scaled) if (table, e, column) in self._driven]:
            self.notes.append(
                f"A controller sets the {column} of {listing(net, table, driven)}, so its profile is unused."
            )
        elements = elements.difference([*ruled, *driven])
        if column == "p_mw":  # a slack's P is a result
            elements = elements.difference(net[table].index[flags(net[table], "slack")])
        plant: dict[Element, list[Element]] = {}
        if column == "vm_pu" and len(elements):  # the first machine at a bus sets it for all
            plant = {machine: machines for machines in plants(net) for machine in machines}
            elements = elements[[plant.get((table, e), [(table, e)])[0] == (table, e) for e in elements]]
        if not len(elements):
            return
        own, scaling = numbers(net[table], column).loc[elements], numbers(net[table], "scaling")
        self._groups.append((table, column, own, scaling.loc[elements.intersection(scaled)]))
        for element, value in own.items():
            present = value * scaling.at[element] if element in scaled else value
            targets = tuple(plant.get((table, element), [(table, element)]))
            self.variables.append(
                Control(targets, column, -np.inf, np.inf, present, unscaled=element in scaled)
            )

    def values(self, profiles: Profiles, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """A row for each of these `rows` of the profiles, and a column for each variable."""
        count = len(next(iter(profiles.values())).index[rows]) if profiles else 1
        blocks = [np.empty((count, 0))]
        for table, column, own, scaling in self._groups:
            block = _overlaid(own, profiles.get((table, column)), rows, count)
            scaled = own.index.get_indexer(scaling.index)
            block[:, scaled] *= _overlaid(scaling, profiles.get((table, "scaling")), rows, count)
            blocks.append(block)
        return np.hstack(blocks)

    def values_in(self, case: Case) -> np.ndarray:
        return self.values({key: values.to_frame().T for key, values in case.items()})[0]

    def followers(self, controls: Sequence[Control]) -> list[tuple[int, int]]:
        """Each control whose range follows a P that varies, with that variable, by their numbers."""
        powers = {v.targets[0]: k for k, v in enumerate(self.variables) if v.column == "p_mw"}
        found = ((j, powers.get(c.targets[0])) for j, c in enumerate(controls) if c.capability is not None)
        return [(j, k) for j, k in found if k is not None]

    def over_profiles(
        self, net: Net, controls: Sequence[Control], profiles: Profiles, shared: bool
    ) -> list[Control]:
        """`controls`, each with the range that suits every row if one setting is `shared`, or else some."""
        controls, narrowed = list(controls), []
        for j, _ in self.followers(controls):
            control = controls[j]
            low, high = range_at(control, profiles[control.table, "p_mw"][control.element].to_numpy(float))
            ends = (low.max(), high.min()) if shared else (low.min(), high.max())
            if ends[0] > ends[1]:
                raise GridError(f"No q_mvar of {control.table} {control.element} suits its P in every case.")
            if shared and ends[1] - ends[0] < (high - low).max() / 2:
                narrowed.append(control)
            controls[j] = replace(control, low=float(ends[0]), high=float(ends[1]))
        for table in sorted({control.table for control in narrowed}):
            where = listing(net, table, [control.element for control in narrowed if control.table == table])
            self.notes.append(
                f"One q_mvar serves all cases, so it stays within the range of the case that allows least. "
                "That leaves less than half of their widest range, and none if a power factor applies at "
                f"P = 0, to {where}. To give each case its own Q, use schedule."
            )
        return controls


def range_at(control: Control, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range of an inverter's `control` at each value of its `p_mw`."""
    assert control.capability is not None
    scaling = control.capability.scaling
    return as_settings(*control.capability.at(p_mw * scaling), scaling)


def _overlaid(own: pd.Series, frame: pd.DataFrame | None, rows: Any, count: int) -> np.ndarray:
    """`count` rows of `own`, with the columns that `frame` has taken from its `rows`."""
    block = np.tile(own.to_numpy(float), (count, 1))
    if frame is not None and len(own):
        at = frame.columns.get_indexer(own.index)
        block[:, at >= 0] = frame.iloc[rows].to_numpy(float)[:, at[at >= 0]]
    return block
