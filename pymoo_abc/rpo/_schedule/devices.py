"""The taps and shunts of a schedule: where they stand, and how far they can go."""

from collections.abc import Sequence

import numpy as np

from problems.power import GridError
from problems.power.interface import StepFormulation, label, listing
from pymoo_abc.rpo._schedule.paths import Span, Window

_OPERATED = ("tap_pos", "step")


class Devices:
    """The integer controls, numbered from zero. `columns` are their places in a settings vector."""

    def __init__(self, problem: StepFormulation, limit: int | None, days: int) -> None:
        net, self.limit = problem.net, limit
        if limit is not None and any(c.column in _OPERATED and not c.whole for c in problem.controls):
            raise ValueError(
                "max_operations counts integer steps, so it cannot go with a problem's continuous=True. "
                "Leave out one of them: max_operations=None sets no limit."
            )
        self.columns = np.flatnonzero(problem.whole)
        self._controls = [problem.controls[column] for column in self.columns]
        units = list(problem.own_positions())
        self.present = Span(*(np.rint([end(own) for own in units]).astype(int) for end in (min, max)))
        self.low, self.high = (
            problem.low[self.columns].astype(int),
            problem.high[self.columns].astype(int),
        )
        #: The valid positions that are nearest to the present ones.
        self.held = problem.present[self.columns].astype(int)
        if limit is None:
            return
        self.held = np.clip(self.held, self.present.high - limit, self.present.low + limit)
        stuck = (self.present.moves_to(self.held) > limit) | (self.held < self.low) | (self.held > self.high)
        if stuck.any():
            j = int(stuck.argmax())
            control = self._controls[j]
            raise GridError(
                f"With max_operations={limit}, the {control.column} of "
                f"{listing(net, control.table, [unit for _, unit in control.targets])} cannot get from "
                f"{' and '.join(f'{position:g}' for position in units[j])} to one position "
                f"between {control.low:g} and {control.high:g} on the first day."
            )
        self.low = np.maximum(self.low, self.present.high - limit * days)
        self.high = np.minimum(self.high, self.present.low + limit * days)

    @property
    def movable(self) -> list[int]:
        return np.flatnonzero(self.low < self.high).tolist()

    def positions(self, x: np.ndarray) -> np.ndarray:
        return x[:, self.columns].astype(int)

    def window(self, devices: Sequence[int], width: int | None = None) -> Window:
        """A window of at most `width` positions of each device, or of them all."""
        ranges = [int(self.high[j] - self.low[j]) + 1 for j in devices]
        return Window(tuple(devices), tuple(min(own, width or own) for own in ranges))

    def first(self, window: Window, positions: np.ndarray) -> np.ndarray:
        """The window's lowest positions when it is centred on `positions`, as far as the ranges allow."""
        own, widths = list(window.devices), np.array(window.widths)
        return np.ascontiguousarray(
            np.clip(positions[:, own] - widths // 2, self.low[own], self.high[own] - widths + 1)
        )

    def start(self, window: Window) -> Span:
        return Span(*(end[list(window.devices)] for end in self.present))

    def describe(self, window: Window) -> str:
        named = [label(self._controls[j].table, self._controls[j].element, "") for j in window.devices]
        return ", ".join(named) if len(named) <= 3 else f"{len(named)} devices"
