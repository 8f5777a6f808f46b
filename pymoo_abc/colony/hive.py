"""What the phases of a colony share."""

import numpy as np

from pymoo_abc.colony.sources import Sources
from pymoo_abc.colony.space import Space
from pymoo_abc.methods.points import Point


class Hive:
    """The state that a phase reads and changes. `Colony` adds the loop that runs the phases."""

    space: Space
    sources: Sources
    rng: np.random.Generator
    #: The share of the run that is over, if the framework knows it.
    progress = 0.0
    #: How many of the first sources are the user's own guesses; 0 for none, or for a whole population.
    given_start = 0
    #: Whether the problem gives derivatives; None until a phase has asked for them.
    has_derivatives: bool | None = None
    #: The answer, if a phase knows better than to trust the best value that was seen.
    estimate: Point | None = None

    def best_guess(self) -> Point | None:
        """The best of the sources that the user's guesses began."""
        return min(self.sources.points()[: self.given_start], key=lambda point: point.score, default=None)
