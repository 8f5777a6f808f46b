"""The cases and outages in which one setting must hold every limit."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from problems.power._evaluator import Evaluator
from problems.power.flow.model import Model
from problems.power.flow.variations import with_inputs, with_margins, without_branch
from problems.power.grid.limits.measures import gains
from problems.power.grid.limits.stated import after_an_outage
from problems.power.grid.model.inputs import Case, Profiles, case_at
from problems.power.grid.outages import Topology
from problems.power.grid.tables import Element, Net, label, listing, names

_MOST_NUMBERS = 10_000_000  # constraint values in one batch


class Scenario(NamedTuple):
    state: int  # 0 for the intact grid, and k for `outages[k - 1]`
    case: int


class _Removal(NamedTuple):
    """An outage that changes only some numbers of the intact grid's model, which is then made on demand."""

    slots: np.ndarray
    constraints: np.ndarray


class Scenarios:
    """Each case of `profiles`, or else the net's own, in the intact grid and after each outage.

    It never changes once built. A constraint is the largest that its limit has in any of them.
    """

    def __init__(self, intact: Evaluator, profiles: Profiles) -> None:
        self.intact, self.profiles = intact, profiles
        self.values = intact.inputs.values(profiles)
        self.outages: list[Element] = []
        self.constraints = intact.constraints
        self._states: list[Evaluator | _Removal] = [intact]

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def add_outages(self, solved: Net, outages: list[Element], emergency_ratings: bool) -> None:
        """Take those of `outages` that cut off no load, and name the others."""
        intact, topology = self.intact, Topology(solved)
        self._weakened = _with_emergency_ratings(intact) if emergency_ratings else intact
        own_limits = intact.constraints.groupby(["table", "element"]).indices
        left_out = defaultdict(list)
        for outage in outages:
            cut_off, branches = topology.cut_off(outage), topology.branches(outage)
            if not topology.is_working(outage):
                left_out[outage[0], "it is already out of service, or has no supply"].append(outage[1])
            elif cut_off[topology.loaded].any() or (cut_off == topology.supplied).all():
                left_out[outage[0], "it cuts off load"].append(outage[1])
            else:
                self.outages.append(outage)
                if len(branches) == 1 and not cut_off.any() and intact.model is not None:
                    slots = intact.layout.branch_slots(branches).reshape(-1, 2)
                    self._states.append(_Removal(slots, own_limits.get(outage, np.empty(0, dtype=int))))
                else:
                    self._states.append(self._built_anew(outage))
        for (table, why), elements in left_out.items():
            intact.grid.warn(f"An outage is left out, because {why}: {listing(solved, table, elements)}.")
        self._rows = np.unique(np.concatenate([s.rows for s in self._states if isinstance(s, Evaluator)]))
        self.constraints = intact.limits.loc[self._rows].reset_index(drop=True)

    def _built_anew(self, outage: Element) -> Evaluator:
        intact = self._weakened.but(outage=outage, moves=None)
        if intact.model is None:  # runpp reads the outage from the net, and any limit may break
            return intact.but(rows=intact.limits.index.to_numpy(), constraints=intact.limits)
        grid, net = intact.grid.with_no_notes(), intact.net_with(None)
        grid.converges = grid.run(net)
        solved = net if grid.converges else grid.unsolved(net)
        state = Evaluator(grid, solved, intact.controls, intact.limits, intact.inputs, self.values, outage)
        for message in grid.warnings:
            self.intact.grid.warn(f"After the outage of {self._name(outage)}: {message}")
        return state

    @property
    def fast(self) -> bool:
        """Whether every scenario has a model."""
        return all(state.model is not None for state in self._states if isinstance(state, Evaluator))

    def __len__(self) -> int:
        return len(self._states) * len(self.values)

    def __iter__(self) -> Iterator[Scenario]:
        return (Scenario(k, case) for case in range(len(self.values)) for k in range(len(self._states)))

    def case(self, row: int) -> Case:
        return case_at(self.profiles, row)

    def labels(self, scenario: Scenario) -> tuple[str, str]:
        """The names of its case and of its outage; empty for none."""
        case = str(next(iter(self.profiles.values())).index[scenario.case]) if self.profiles else ""
        return case, self._name(self.outages[scenario.state - 1]) if scenario.state else ""

    def _name(self, outage: Element) -> str:
        return label(*outage, *names(self.intact.grid.net, outage[0], [outage[1]]))

    def state(self, k: int) -> Evaluator:
        """The evaluator of the intact grid, or of the grid after outage `k`, counted from 1."""
        state = self._states[k]
        if isinstance(state, Evaluator):
            return state.but(moves=self.intact.moves) if k else state
        assert self._weakened.model is not None
        model = without_branch(self._weakened.model, *state)
        return self._weakened.but(model=model, outage=self.outages[k - 1], moves=self.intact.moves)

    def model(self, scenario: Scenario) -> Model | None:
        """The scenario's own model, whose settings are the controls alone."""
        model = self.state(scenario.state).model
        return None if model is None else with_inputs(model, self.values[scenario.case])

    def columns(self, state: Evaluator) -> np.ndarray | slice:
        """Where the constraints of `state` stand among those of all scenarios."""
        return np.searchsorted(self._rows, state.rows) if self.outages else slice(None)

    def results(self, state: Evaluator, x: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each case: its number, and the objectives and constraints of `state` at each row of `x`."""
        together = max(1, _MOST_NUMBERS // max(1, len(x) * (len(state.constraints) + self.values.shape[1])))
        for first in range(0, len(self.values), together):
            values = self.values[first : first + together]
            both = state(np.tile(x, (len(values), 1)), np.repeat(values, len(x), axis=0))
            by_case = (array.reshape(len(values), len(x), array.shape[1]) for array in both)
            yield from zip(range(first, first + len(values)), *by_case, strict=True)

    def objectives(self, x: np.ndarray) -> np.ndarray:
        """Loss and voltage deviation in the intact grid, averaged over the cases, for each row of `x`."""
        return np.mean([each for _, each, _ in self.results(self.intact.but(seldom=True), x)], axis=0)

    def __call__(self, x: np.ndarray, seldom: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The `objectives`, and the constraints, for each row of `x`. `seldom` is as in `Evaluator`."""
        if len(self) == 1:
            return (self.intact.but(seldom=True) if seldom else self.intact)(x, self.values)
        objectives, worst = np.zeros((len(x), 2)), np.full((len(x), len(self.constraints)), -np.inf)
        for k in range(len(self._states)):
            columns = self.columns(state := self.state(k))
            for _, own, g in self.results(state, x):
                worst[:, columns] = np.maximum(worst[:, columns], g)
                if k == 0:
                    objectives += own / len(self.values)
        return objectives, worst


def _with_emergency_ratings(intact: Evaluator) -> Evaluator:
    limits = after_an_outage(intact.grid.net, intact.limits)
    constraints = limits.loc[intact.rows].reset_index(drop=True)
    margins = gains(constraints) * (constraints.limit - intact.constraints.limit).to_numpy()
    model = None if intact.model is None else with_margins(intact.model, margins)
    return intact.but(limits=limits, constraints=constraints, model=model)
