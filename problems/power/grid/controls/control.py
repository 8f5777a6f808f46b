"""What a control is, and how its value is written into a net."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from problems.power.grid.capability import Capability
from problems.power.grid.tables import Element, Net, numbers


@dataclass(frozen=True)
class Control:
    """One decision variable: a value of `column`, written to each (table, index) of `targets`."""

    targets: tuple[Element, ...]
    column: str
    low: float
    high: float
    present: float
    whole: bool = False
    tabled: bool = False  # defined at whole positions only
    assumed: str = ""  # the default that stands in for a missing range
    capability: Capability | None = field(default=None, compare=False)  # if the range follows a fixed P
    unscaled: bool = False  # the value is the element's output, whatever its scaling

    @property
    def table(self) -> str:
        return self.targets[0][0]

    @property
    def element(self) -> int:
        return self.targets[0][1]

    def scaling(self, net: Net) -> float:
        """The output for each unit of a P or Q."""
        return 1.0 if self.unscaled else float(net[self.table].scaling.at[self.element])


class Unusable(NamedTuple):
    """An element that looks like a control and cannot be one, with the cause and the remedy."""

    table: str
    element: int
    reason: str
    part: str = ""  # as in "the second tap changer of", if the rest of the element is usable


def write(net: Net, controls: Sequence[Control], values: Iterable[float]) -> None:
    """Put the settings into `net`."""
    columns: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for control, value in zip(controls, values, strict=True):
        for table, element in control.targets:
            columns[table, control.column][element] = value
            if control.unscaled:
                columns[table, "scaling"][element] = 1.0
    for (table, column), settings in columns.items():
        updated = numbers(net[table], column)
        updated.loc[list(settings)] = list(settings.values())
        kind = net[table][column].dtype
        net[table][column] = (
            updated.astype(kind) if kind.kind in "iu" and (updated % 1 == 0).all() else updated
        )


def positions(controls: Sequence[Control]) -> dict[tuple[str, int, str], int]:
    """Which of the `controls` writes each table, element and column."""
    return {(*target, each.column): j for j, each in enumerate(controls) for target in each.targets}


def presents(net: Net, control: Control) -> list[float]:
    """The value in `net` of each element that `control` sets."""
    values = (net[table][control.column].at[element] for table, element in control.targets)
    return [control.present if pd.isna(value) else float(value) for value in values]
