"""A limit on the number of controls that change."""

from collections.abc import Sequence

import numpy as np

from problems.power.grid.controls.control import Control, presents
from problems.power.grid.tables import MOST_LISTED, GridError, Net, label, names


class Moves:
    """At most `most` controls may differ from `rest`, the net's own settings.

    A control is `forced` to move if it is outside its range, or if its elements are not all at one value.
    """

    def __init__(self, net: Net, controls: Sequence[Control], most: int) -> None:
        low, high, present = np.array([(c.low, c.high, c.present) for c in controls]).T
        self.most, self.width = most, np.where(high > low, high - low, 1.0)
        self.forced = (present < low - 1e-9) | (present > high + 1e-9)
        self.forced |= [len(c.targets) > 1 and np.ptp(presents(net, c)) > 0 for c in controls]
        self.rest = np.where(self.forced, np.clip(present, low, high), present)
        if (count := self.forced.sum()) > most:
            forced = [control for control, must in zip(controls, self.forced, strict=True) if must][
                :MOST_LISTED
            ]
            where = (
                f"{c.column} of {label(c.table, c.element, *names(net, c.table, [c.element]))}"
                for c in forced
            )
            raise GridError(
                f"max_moves is {most}, but {count} controls must move, because they are outside their "
                f"range or apart from their parallel units: "
                f"{', '.join(where)}{' and more' if count > len(forced) else ''}."
            )

    def limited(self, given: np.ndarray, rounded: np.ndarray) -> np.ndarray:
        """The rows `rounded`, with all but their largest moves undone, by their share of the range.

        A value `given` at rest stays there, even between two integer positions.
        """
        size = np.where(given == self.rest, 0, np.abs(rounded - self.rest) / self.width)
        size = np.where(self.forced | np.isnan(size), np.inf, size)
        kept = np.zeros(size.shape, dtype=bool)
        np.put_along_axis(kept, np.argsort(-size, axis=1, kind="stable")[:, : self.most], True, axis=1)
        return np.where(kept & (size > 0), rounded, self.rest)
