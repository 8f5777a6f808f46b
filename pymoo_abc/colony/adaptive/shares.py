"""How competing searches share the evaluations."""

from collections.abc import Iterable
from typing import TypeVar

_Taker = TypeVar("_Taker")

#: How many times its usual share a search gets just after it has found a better point.
_BOOST = 4.0
#: How fast that fades with the share of the run that has passed since.
_FADING = 3
#: The share of the boost that lasts until another has found a better point.
_HELD = 0.5


class Shares:
    """Hands out turns in proportion to the takers' weights and to their recent success.

    This is stride scheduling (Waldspurger and Weihl, 1995). What counts as recent grows with the run, so no
    budget need be known.
    """

    def __init__(self) -> None:
        self._evaluations = 0
        self._due: dict[object, float] = {}  # when each taker's next turn comes
        self._now = 0.0
        self._success: dict[object, int] = {}  # the evaluations of all before its last success
        self._holder: object = None

    def next(self, takers: Iterable[_Taker]) -> _Taker:
        taker = min(takers, key=lambda taker: self._due.get(taker, 0.0))
        self._now = max(self._now, self._due.get(taker, 0.0))
        return taker

    def charge(self, taker: object, evaluations: int, weight: float) -> None:
        """Count the turn that `next` gave. A taker that has been idle has saved nothing up."""
        self._due[taker] = self._now
        self.surcharge(taker, evaluations, weight)

    def surcharge(self, taker: object, evaluations: int, weight: float) -> None:
        """Add to the taker's last turn."""
        self._evaluations += evaluations
        self._due[taker] += evaluations / (weight * self.boost(taker))

    def reward(self, taker: object) -> None:
        self._success[taker], self._holder = self._evaluations, taker

    def boost(self, taker: object) -> float:
        recent = (self._success.get(taker, 0) / max(self._evaluations, 1)) ** _FADING
        lasting = _HELD if taker == self._holder else 0.0
        return 1 + (_BOOST - 1) * max(recent, lasting)
