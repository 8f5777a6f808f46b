"""The search for a schedule.

The schedule in hand always keeps the daily limit. Each pass prices a window of positions around it, with
the days in parallel, and then replaces it by the cheapest path through that window. Where one window can
hold every position of every device, that path is the optimum.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pymoo_abc.rpo._schedule.devices import Devices
from pymoo_abc.rpo._schedule.paths import OBJECTIVE, VIOLATION, Span, Window, cheapest_path, operations
from pymoo_abc.rpo._schedule.steps import NO_FLOW_COST
from pymoo_abc.rpo._schedule.work import Work

_MOST_CELLS = 1_000_000  # steps x entries of a table, which bounds the memory however long the horizon
_SPARE_SECONDS, _SPARE_SECONDS_SLOW = 5, 30  # nominal, never measured, so that results repeat
_MOST_TRIES_A_DEVICE, _MOST_TRIES_SLOW = 200, 100  # at each step
_GROUPS_A_DEVICE = 4
_NARROW, _WIDE_FOR_PAIRS, _WIDE_FOR_TRIPLES = 3, 7, 5  # positions of each device in a window
_ALWAYS, _IF_BROKEN, _ONLY_IF_SPARE = 0, 1, math.inf  # values of `_Neighbourhood.needed_from`
_SAMPLE = 31
_CLOSE = 5e-4  # a day that comes this close to its continuous relaxation needs no more search


class _Neighbourhood(NamedTuple):
    window: Window
    #: Days whose violation reaches this are searched even when the spare effort is spent.
    needed_from: float
    #: The days that have changed since they were last searched in this window.
    stale: np.ndarray


class ScheduleSearch:
    """It begins at the schedule `x` (steps, controls), which has the `costs`, and may be interrupted."""

    def __init__(self, work: Work, devices: Devices, x: np.ndarray, costs: np.ndarray) -> None:
        self.exact = False
        self._x = self._first_x = x
        self._first_costs, self._first_total = costs, tuple(costs.sum(axis=0))
        self._work, self._devices, self._costs = work, devices, costs
        self._midnights = work.days.midnights
        self._lengths = np.diff(self._midnights)
        self._day_of = np.repeat(np.arange(len(self._lengths)), self._lengths)
        self._slow = work.steps.slow
        self._tries = np.zeros(len(self._lengths))  # entries priced at each step of a day
        self._spare_tries = (_SPARE_SECONDS_SLOW if self._slow else _SPARE_SECONDS) / (
            work.steps.seconds * len(x)
        )
        most = _MOST_TRIES_SLOW if self._slow else _MOST_TRIES_A_DEVICE * len(devices.movable)
        self._most_tries = max(most, self._spare_tries)
        self._relaxed = np.full(len(self._lengths), -np.inf)

    @property
    def best(self) -> np.ndarray:
        """The best schedule so far."""
        return self._x if tuple(self._costs.sum(axis=0)) <= self._first_total else self._first_x

    @property
    def best_costs(self) -> np.ndarray:
        return self._costs if self.best is self._x else self._first_costs

    def run(self, seed: int) -> None:
        devices, steps, rng = self._devices, self._work.steps, np.random.default_rng(seed)
        everything = devices.window(devices.movable)
        entries, small = math.prod(everything.widths), self._is_small
        order = devices.movable
        if steps.has_continuous and steps.fast and not small:
            order = self._follow_relaxation()
        elif steps.has_continuous:
            self._take(devices.positions(self._x))
        elif not small and entries * _SAMPLE <= len(self._x):
            self._go_to_usual(everything, rng)
        if small:
            self.exact = not order or self._improve(everything, np.arange(len(self._lengths)))
        if not self.exact:
            self._descend(list(self._neighbourhoods(order, rng)))

    def revise(self, rows: np.ndarray, seed: int) -> None:
        """Search only the days of these steps, and those beside them; or all days of a small schedule."""
        devices, days = self._devices, self._days_around(rows)
        if self._work.steps.has_continuous:
            self._move(rows, devices.columns, devices.positions(self._x[rows]), self._costs[rows])
        if self._is_small:
            every_day = np.arange(len(self._lengths))
            self.exact = not devices.movable or self._improve(devices.window(devices.movable), every_day)
        if not self.exact:
            neighbourhoods = list(self._neighbourhoods(devices.movable, np.random.default_rng(seed)))
            for neighbourhood in neighbourhoods:
                neighbourhood.stale[:] = np.isin(np.arange(len(self._lengths)), days)
            self._descend(neighbourhoods)

    @property
    def _is_small(self) -> bool:
        """Whether one window can hold every position of every device."""
        entries = math.prod(self._devices.window(self._devices.movable).widths)
        return entries <= max(1, min(self._spare_tries, _MOST_CELLS / len(self._x)))

    def _take(self, positions: np.ndarray) -> None:
        """Go on from `positions`, with the best continuous settings for them."""
        x = self._x.copy()
        x[:, self._devices.columns] = positions
        self._x, self._costs = self._work.compute("first schedule", "settle", np.arange(len(x)), x)

    def _go_to_usual(self, window: Window, rng: np.random.Generator) -> None:
        """Head for the median of some steps' best positions, which saves a long horizon several passes."""
        devices, moving = self._devices, list(window.devices)
        rows = np.sort(rng.choice(len(self._x), _SAMPLE, replace=False))
        positions = devices.positions(self._x)
        first = devices.first(window, positions[rows])
        table = self._priced(window, rows, first, np.full((len(rows), len(window.offsets), 2), np.nan))
        best = np.lexsort((table[..., OBJECTIVE], table[..., VIOLATION]))[:, 0]
        positions[:, moving] = np.rint(np.median(first + window.offsets[best], axis=0))
        if devices.limit is not None:
            reach = devices.limit * np.repeat(np.arange(1, len(self._lengths) + 1), self._lengths)[:, None]
            positions = np.clip(positions, devices.present.high - reach, devices.present.low + reach)
        self._take(positions)

    def _follow_relaxation(self) -> list[int]:
        """Keep each device as near its fractional optimum as the limit allows. Lists the farthest first."""
        devices = self._devices
        ideal, objective = self._work.compute("relaxation", "relax", np.arange(len(self._x)), self._x)
        self._relaxed = self._by_day(np.nan_to_num(objective, nan=0))
        held = devices.positions(self._x)
        positions = held.copy()
        for j in devices.movable:
            window = devices.window([j])
            first = devices.first(window, held)
            costs = np.zeros((len(held), *window.widths, 2))
            costs[..., OBJECTIVE] = np.nan_to_num(first + window.offsets.T - ideal[:, [j]]) ** 2
            path = cheapest_path(window, first, costs, self._midnights, devices.start(window), devices.limit)
            if path is not None:
                positions[:, [j]] = path
        self._take(positions)
        if self.best is not self._x:
            self._x = self._first_x
            self._take(held)
        distance = np.nansum((devices.positions(self._x) - ideal) ** 2, axis=0)
        return sorted(devices.movable, key=lambda j: -distance[j])

    def _neighbourhoods(self, order: list[int], rng: np.random.Generator) -> Iterator[_Neighbourhood]:
        """The cheapest first. Pairs pass limits that stop either device alone, and move parallel units."""
        singles, pairs, triples = [(j,) for j in order], _groups(order, 2, rng), _groups(order, 3, rng)
        needs: dict[Window, float] = {}

        def add(groups: Sequence[tuple[int, ...]], width: int | None, needed_from: float) -> None:
            for group in groups:
                needs.setdefault(self._devices.window(group, width), needed_from)

        if self._slow or len(order) != 2:  # or else the one pair's window holds both singles'
            add(singles, _NARROW, _ALWAYS)
        add(pairs, _NARROW, _IF_BROKEN if self._slow else _ALWAYS)
        add(singles, None, NO_FLOW_COST)
        add(triples, _NARROW, _IF_BROKEN)
        add(pairs, _WIDE_FOR_PAIRS, _ONLY_IF_SPARE)
        add(triples, _WIDE_FOR_TRIPLES, _ONLY_IF_SPARE)
        for window, needed_from in needs.items():
            yield _Neighbourhood(window, needed_from, np.ones(len(self._lengths), dtype=bool))

    def _descend(self, neighbourhoods: list[_Neighbourhood]) -> None:
        """Go round the neighbourhoods until no day is left that one of them might improve."""
        busy = True
        while busy:
            busy = False
            for own in neighbourhoods:
                if not len(days := self._due(own)):
                    continue
                busy, before = True, self._x
                self._improve(own.window, days)
                changed = self._days_around(np.flatnonzero((before != self._x).any(axis=1)))
                for each in neighbourhoods:
                    each.stale[changed] = True
                own.stale[days] = False

    def _due(self, neighbourhood: _Neighbourhood) -> np.ndarray:
        """The days to search next."""
        entries = math.prod(neighbourhood.window.widths)
        violation, objective = self._by_day(self._costs).T
        close = (violation == 0) & (objective - self._relaxed <= _CLOSE * np.abs(objective))
        needed = (violation >= neighbourhood.needed_from) & ~close
        allowed = np.where(needed, self._most_tries, self._spare_tries)
        days = np.flatnonzero(neighbourhood.stale & (self._tries + entries <= allowed))
        fit = np.searchsorted(entries * np.cumsum(self._lengths[days]), _MOST_CELLS)
        return days[: max(1, int(fit))]

    def _improve(self, window: Window, days: np.ndarray) -> bool:
        """Move along the cheapest path, and the window with it, until it stays. False if it gave up."""
        devices, columns = self._devices, self._devices.columns[list(window.devices)]
        rows = np.flatnonzero(np.isin(self._day_of, days))
        first = devices.first(window, devices.positions(self._x[rows]))
        table = np.full((len(rows), len(window.offsets), 2), np.nan)
        moved, unsettled = np.arange(len(rows)), days
        while True:
            held = window.entries(self._x[rows[moved, None], columns].astype(int) - first[moved])
            table[moved, held] = self._costs[rows[moved]]
            unknown = np.isnan(table[..., VIOLATION]).sum(axis=1)
            if len(todo := np.flatnonzero(unknown)):
                table[todo] = self._priced(window, rows[todo], first[todo], table[todo])
            tries = np.bincount(self._day_of[rows], unknown, len(self._lengths)) / self._lengths
            self._tries[unsettled] += np.maximum(tries[unsettled], 0.1)

            own = np.flatnonzero(np.isin(self._day_of[rows], unsettled))
            path = self._path(window, unsettled, first[own], table[own])
            if path is None:
                return False
            differs = (path != self._x[rows[own, None], columns]).any(axis=1)
            moved, path = own[differs], path[differs]
            self._move(rows[moved], columns, path, table[moved, window.entries(path - first[moved])])

            shift = devices.first(window, devices.positions(self._x[rows[moved]])) - first[moved]
            if not shift.any():
                return True
            unsettled = np.intersect1d(days, self._days_around(rows[moved]))
            if self._tries[unsettled].min() > self._most_tries:
                return False
            first[moved] += shift
            table[moved] = _shifted(window, table[moved], shift)

    def _priced(self, window: Window, rows: np.ndarray, first: np.ndarray, table: np.ndarray) -> np.ndarray:
        stage = f"positions of {self._devices.describe(window)}"
        shared = {"columns": self._devices.columns[list(window.devices)], "offsets": window.offsets}
        return self._work.compute(stage, "price", rows, self._x[rows], first, table, **shared)[0]

    def _move(self, rows: np.ndarray, columns: np.ndarray, positions: np.ndarray, costs: np.ndarray) -> None:
        """Change a copy, so that Ctrl-C never meets half a path."""
        x, all_costs = self._x.copy(), self._costs.copy()
        x[rows[:, None], columns], all_costs[rows] = positions, costs
        if self._work.steps.has_continuous and len(rows):  # a table holds only the costs
            x[rows], all_costs[rows] = self._work.compute("continuous settings", "settle", rows, x[rows])
        self._x, self._costs = x, all_costs

    def _path(
        self, window: Window, days: np.ndarray, first: np.ndarray, table: np.ndarray
    ) -> np.ndarray | None:
        """The cheapest path over `days`. Each unbroken run of them must join the days on either side."""
        devices, paths, done = self._devices, [], 0
        positions = devices.positions(self._x)[:, window.devices]
        for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1):
            midnights = self._midnights[run[0] : run[-1] + 2]
            begin, stop = midnights[0], midnights[-1]
            start = Span(positions[begin - 1], positions[begin - 1]) if begin else devices.start(window)
            end = None
            if stop < len(positions) and devices.limit is not None:
                after = positions[stop : stop + self._lengths[run[-1] + 1]]
                made = operations(after, np.array([0, len(after)]), Span(after[0], after[0]))[0]
                end = after[0], devices.limit - made
            own = slice(done, done := done + stop - begin)
            path = cheapest_path(window, first[own], table[own], midnights - begin, start, devices.limit, end)
            if path is None:
                return None
            paths.append(path)
        return np.concatenate(paths)

    def _days_around(self, rows: np.ndarray) -> np.ndarray:
        """The days of `rows`, and the days beside them, which a change there may free or bind."""
        days = np.unique(self._day_of[rows])
        return np.unique(np.clip([days - 1, days, days + 1], 0, len(self._lengths) - 1))

    def _by_day(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._midnights[:-1], axis=0, dtype=float)


def _groups(devices: list[int], size: int, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Every group of `size` devices or, if these are too many, those next in number and a random draw."""
    devices, most = sorted(devices), _GROUPS_A_DEVICE * len(devices)
    if math.comb(len(devices), size) <= most:
        return list(combinations(devices, size))
    groups = [tuple(devices[at : at + size]) for at in range(len(devices) - size + 1)]
    drawn = (rng.choice(devices, size, replace=False).tolist() for _ in range(most - len(groups)))
    return groups + [tuple(sorted(group)) for group in drawn]


def _shifted(window: Window, table: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The table of a window that has moved by `shift` (steps, devices), with NaN for its new entries."""
    moved = np.full_like(table, np.nan)
    for entry, offset in enumerate(window.offsets):
        old = shift + offset
        kept = np.flatnonzero(((old >= 0) & (old < window.widths)).all(axis=1))
        moved[kept, entry] = table[kept, window.entries(old[kept])]
    return moved
