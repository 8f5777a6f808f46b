"""The random numbers of one-coordinate flights."""

import numpy as np

from pymoo_abc.colony.space import Space
from pymoo_abc.methods.points import Indices

#: Flights drawn at a time. A NumPy call on 25 numbers is nearly all overhead.
_BLOCK = 1000


def distinct_offsets(rng: np.random.Generator, n: int, partners: int, flights: int) -> Indices:
    """A row of zeros on a row per partner, drawn from 1 to n - 1 without repeats in a column."""
    rows = np.zeros((partners + 1, flights), dtype=np.intp)
    rows[1:] = rng.random((partners, flights)) * np.arange(n - 1.0, n - 1 - partners, -1)[:, None]
    # Each row counts among the values that the rows above it left over: a Lehmer code.
    for k in range(partners, 0, -1):
        rest = rows[k:]
        rest += rest >= rows[k - 1]
    return rows


class Draws:
    """For each flight: the coordinate `j` and its bounds, `phi`, `u`, and the partners.

    Adding a source's index to `offsets` gives itself (row 0) and its partners. The offsets are negative,
    so that NumPy's indexing from the end does the wrapping round.
    """

    def __init__(self, partners: int) -> None:
        self._partners = partners
        self._rng: np.random.Generator | None = None
        self._used = self._size = 0

    def reserve(self, flights: int, rng: np.random.Generator, space: Space, n_sources: int) -> int:
        """The position of `flights` unused draws."""
        if rng is not self._rng or self._used + flights > self._size:
            size, self._size = max(_BLOCK, flights), 0
            pick, phi, self.u = rng.random((3, size))
            self.j, self.phi = space.free[(pick * len(space.free)).astype(np.intp)], 2 * phi - 1
            self.lower, self.upper = space.lower.take(self.j), space.upper.take(self.j)
            self.offsets = -distinct_offsets(rng, n_sources, self._partners, size)
            self._rng, self._used, self._size = rng, 0, size
        self._used += flights
        return self._used - flights
