"""The linear system of an interior-point step, factorised by QDLDL on a pattern that never changes."""

import numpy as np
import qdldl
from scipy.sparse import csc_matrix

_REFINEMENTS = 5
_LEAST_SIZE = 1e9  # of a row, in multiples of its shift, when residuals are compared
_ACCURATE = 1e-10  # residual over right-hand side


class KKT:
    """A symmetric matrix: a diagonal, plus entries at (`rows`, `columns`) in either triangle, which add up.

    QDLDL does not pivot, so the factors are those of a slightly shifted matrix, and `solve` refines.
    """

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        keys = np.r_[
            np.maximum(rows, columns) * size + np.minimum(rows, columns), np.arange(size) * (size + 1)
        ]
        keys, places = np.unique(keys, return_inverse=True)
        self._places, self._diagonal = places[: len(rows)], places[len(rows) :]
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._upper = csc_matrix((np.zeros(len(keys)), keys % size, starts), shape=(size, size))
        self._upper.data[self._diagonal] = 1.0
        self._lower = self._upper.T  # shares its values
        self._factors = qdldl.Solver(self._upper, upper=True)

    def fill(self, entries: np.ndarray) -> None:
        """Set the entries."""
        self._upper.data[:] = np.bincount(self._places, entries, len(self._upper.data))
        self._own = self._upper.data[self._diagonal]

    def factorise(self, diagonal: np.ndarray, shift: np.ndarray) -> int | None:
        """Factorise with `diagonal` and `shift` added. Gives the number of negative eigenvalues, or None."""
        values, whole = self._upper.data, self._own + diagonal
        values[self._diagonal] = whole + shift
        self._factors.update(self._upper, upper=True)
        values[self._diagonal] = whole / 2  # each triangle has half
        self._scale = 1 / np.sqrt(np.abs(whole) + _LEAST_SIZE * np.abs(shift))
        pivots = self._factors.factors()[1]
        # At a zero pivot QDLDL stops without a word, and leaves the other pivots as they happen to be.
        return int((pivots < 0).sum()) if np.isfinite(pivots).all() and pivots.all() else None

    def solve(self, right: np.ndarray, refine: bool) -> np.ndarray:
        """The solution; if asked, refined for as long as that helps."""
        best = trial = self._factors.solve(right)
        least, enough = np.inf, _ACCURATE * np.abs(right * self._scale).max()
        for _ in range(_REFINEMENTS if refine else 0):
            residual = right - self._upper @ trial - self._lower @ trial
            error = np.abs(residual * self._scale).max()
            if error < least:
                best = trial
            if not enough < error < least / 2:
                break
            least, trial = error, trial + self._factors.solve(residual)
        return best
