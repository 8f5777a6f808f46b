"""The limits after outages, as linear cuts on the settings.

Only the few that bind enter the nonlinear program, so its size does not grow with the number of outages.
Their values and slopes come from the fast power flow, so they follow all that acts after an outage.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from problems.power.interface import Formulation, Scenario
from pymoo_abc.rpo.solve.requirements import Requirements
from pymoo_abc.rpo.solve.screening import BROKEN, Screening
from pymoo_abc.rpo.solve.tracker import Tracker

#: The most outages whose slopes are taken at one point.
_MOST_OUTAGES = 150
#: A cut whose constraint is this far from binding is dropped, once.
_SLACK = 0.01
#: A slope is dropped if its effect over the whole range is below this share of the largest in its cut.
_NEGLIGIBLE = 1e-3
#: Slopes are taken anew where they mispredict a constraint by more than this share of its change.
_POOR_PREDICTION = 0.1
#: The most earlier cuts that a constraint keeps, for the other sides of its kinks.
_MOST_EARLIER = 2

Key = tuple[Scenario, int]  # and a constraint


@dataclass
class Cut:
    """A constraint is about `value + slopes @ (x - at)`."""

    key: Key
    slopes: np.ndarray
    at: np.ndarray
    value: float

    def __call__(self, x: np.ndarray) -> float:
        return self.value + float(self.slopes @ (x - self.at))


class Cuts:
    def __init__(self, problem: Formulation, requirements: Requirements, tracker: Tracker) -> None:
        self._problem, self._requirements, self._tracker = problem, requirements, tracker
        self._latest: dict[Key, Cut] = {}
        self._earlier: dict[Key, list[Cut]] = defaultdict(list)
        self._dropped: set[Key] = set()

    def __iter__(self) -> Iterator[Cut]:
        for key, cut in self._latest.items():
            yield from (cut, *self._earlier.get(key, ()))

    def __contains__(self, key: Key) -> bool:
        return key in self._latest

    def update(self, here: Screening, keep_earlier: bool, also: list[Key] | None = None) -> None:
        """Move the cuts to `here`, and add some for what is broken there, and for the keys `also`.

        With `keep_earlier`, a broken constraint keeps the cut that failed to hold it.
        """
        at, wanted = self._problem.as_modelled(here.x), self._worst_of_each_limit(here)
        values = self._values(here)
        for key, cut in list(self._latest.items()):
            if key not in values:  # its outage has no power flow here
                continue
            value, excess = values[key]
            if excess == -np.inf or (excess < -_SLACK and key not in self._dropped and not keep_earlier):
                self._drop(key)
                continue
            if excess > BROKEN and keep_earlier:
                self._earlier[key] = [cut, *self._earlier[key]][:_MOST_EARLIER]
            error, reach = abs(value - cut(at)), np.abs(cut.slopes) @ np.abs(at - cut.at)
            if excess > -error and error > max(_POOR_PREDICTION * reach, BROKEN):
                wanted[key] = max(excess, error)
            self._latest[key] = Cut(key, cut.slopes, at, value)
        wanted |= dict.fromkeys(also or (), np.inf)

        by_scenario: dict[Scenario, list[int]] = defaultdict(list)
        for scenario, constraint in sorted(wanted, key=lambda key: -wanted[key]):
            by_scenario[scenario].append(constraint)
        for scenario in list(by_scenario)[:_MOST_OUTAGES]:
            own = [constraint for each, constraint in self._latest if each == scenario]
            self._linearise(scenario, np.union1d(by_scenario[scenario], own).astype(int), at)

    def forget_earlier(self) -> None:
        self._earlier.clear()

    def _drop(self, key: Key) -> None:
        del self._latest[key]
        self._earlier.pop(key, None)
        self._dropped.add(key)

    def _values(self, here: Screening) -> dict[Key, tuple[float, float]]:
        """The model's value and the excess of each cut's constraint."""
        by_scenario = defaultdict(list)
        for scenario, constraint in self._latest:
            by_scenario[scenario].append(constraint)
        values: dict[Key, tuple[float, float]] = {}
        for scenario, constraints in by_scenario.items():
            near = here.near.get(scenario)
            if near is not None and np.isin(constraints, near.constraints).all():
                g = near.g[np.searchsorted(near.constraints, constraints)]
            elif found := self._problem.results(scenario, here.x):
                g = found[1][constraints]
            else:
                continue
            excess = g - self._requirements.aimed_at(scenario)[constraints]
            values |= {
                (scenario, c): pair for c, pair in zip(constraints, zip(g, excess, strict=True), strict=True)
            }
        return values

    def _worst_of_each_limit(self, here: Screening) -> dict[Key, float]:
        """For each limit, the outage that breaks it most. Among those to be mended, also the least."""
        broken: dict[tuple[int, bool], list[tuple[float, Scenario]]] = defaultdict(list)
        for scenario, near in here.near.items():
            if scenario.state:
                which = (near.excess > BROKEN) & np.isfinite(
                    self._requirements.allowed(scenario)[near.constraints]
                )
                for constraint, excess, to_mend in zip(
                    *(a[which].tolist() for a in (near.constraints, near.excess, near.to_mend)), strict=True
                ):
                    if (scenario, constraint) not in self._latest:
                        broken[constraint, to_mend].append((excess, scenario))
        chosen = {}
        for (constraint, to_mend), found in broken.items():
            for excess, scenario in (min(found), max(found)) if to_mend else (max(found),):
                # What held comes first, and then what is easiest to mend.
                chosen[scenario, constraint] = -excess if to_mend else excess
        return chosen

    def _linearise(self, scenario: Scenario, constraints: np.ndarray, at: np.ndarray) -> None:
        self._tracker.count(0)
        g, slopes = self._problem.linearised(scenario, at, constraints)
        effects = np.abs(slopes) * (self._problem.high - self._problem.low)
        slopes[effects < _NEGLIGIBLE * effects.max(axis=1, keepdims=True)] = 0
        for constraint, value, own in zip(constraints.tolist(), g, slopes, strict=True):
            if np.isfinite(value):
                self._latest[scenario, constraint] = Cut((scenario, constraint), own, at, float(value))
