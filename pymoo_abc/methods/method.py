"""What every method offers to whoever runs it."""

from abc import ABC, abstractmethod

import numpy as np

from pymoo_abc.methods.points import UNDEFINED, Floats, Results, Score


class Method(ABC):
    """One run of a search method, in rounds of points. It checks its own numbers, so silence NumPy."""

    #: Whether it has converged, stalled or given up.
    done = False
    #: Whether the round that it has just asked for should come with the problem's derivatives.
    wants_derivatives = False

    @abstractmethod
    def ask(self, rng: np.random.Generator, workers: int = 1) -> Floats:
        """The next round. So many `workers` would otherwise idle, but a round may have any size."""

    @abstractmethod
    def tell(self, results: Results, record: Score = UNDEFINED) -> None:
        """Take the results of the whole round. It may give up if it has no hope of reaching `record`."""
