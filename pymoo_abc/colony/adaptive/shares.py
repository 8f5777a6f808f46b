"""How competing searches share the evaluations."""

#: How many times its usual share a search gets while it earns.
_BOOST = 10.0
#: Its patience grows by this share of what it had spent at its last reward, as gains come ever more rarely.
_LENIENCE = 0.3


class Share:
    """One search's claim: `weight` evaluations for each tick of a common clock.

    The search that is `due` first has the next turn. This is stride scheduling (Waldspurger and Weihl, 1995),
    on all the evaluations since the start. A search counts as earning at first, and until it has spent about
    `patience` evaluations without a reward. So one that begins to earn has a run of turns, and one that stops
    has none until the others have caught up. No budget need be known.
    """

    def __init__(self, weight: float, patience: float) -> None:
        self._weight, self._patience = weight, patience
        self._spent = self._unrewarded = 0.0
        self.due = self._start = 0.0
        self.is_earning = True

    def begin(self, tick: float) -> None:
        """A search that joins late has no claim on the evaluations before this `tick`."""
        self.due = self._start = tick

    def charge(self, evaluations: float) -> None:
        self._spent += evaluations
        self._unrewarded += evaluations
        overdue = self._unrewarded / (self._patience + _LENIENCE * (self._spent - self._unrewarded))
        boost = 1 + (_BOOST - 1) / (1 + overdue**4)
        self.due, self.is_earning = self._start + self._spent / (self._weight * boost), overdue < 1

    def reward(self) -> None:
        self._unrewarded = 0.0
        self.charge(0)
