"""What checkpoints before format 2 hold of the employed bees' own phase."""

from pymoo_abc.colony.hive import Hive
from pymoo_abc.colony.phases import Forage


class Ledger:
    """It counted the flights of a generation."""


class Employed(Forage):
    """The flights that it had planned still land. It plans no more."""

    repeats = True

    def plan(self, colony: Hive) -> int:
        return 0

    def _in_turn(self) -> None:
        """A checkpoint names this as its choice of sources."""
