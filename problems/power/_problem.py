"""Reactive power optimisation of any pandapower net, as a pymoo problem."""

import copy
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from numbers import Integral, Real
from types import EllipsisType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from problems.power._after_outage import Rules
from problems.power._checkpoints import restore_problem, stamped
from problems.power._evaluator import Evaluator
from problems.power._judgement import applied, controls_table, make_report, renumbered
from problems.power._objectives import OBJECTIVES, column_of
from problems.power._report import Report
from problems.power._scenarios import Scenarios
from problems.power._slopes import slopes
from problems.power._stored_x import fitted
from problems.power.files.profiles.reader import read_profiles
from problems.power.files.profiles.summary import notes_on
from problems.power.grid.controls import control_loop
from problems.power.grid.controls.moves import Moves
from problems.power.grid.controls.selection import (
    Bounds,
    Choice,
    Selection,
    checked_range,
    choose,
    find_controls,
)
from problems.power.grid.limits.emergency import emergency_limits, has_emergency_ratings
from problems.power.grid.limits.stated import bus_voltages, find_limits
from problems.power.grid.limits.unheld import unheld_limits
from problems.power.grid.model.inputs import Profiles
from problems.power.grid.outages import Outages, listed
from problems.power.grid.quiet import quiet
from problems.power.grid.runpp import Grid
from problems.power.grid.set_voltages import with_shared_voltages
from problems.power.grid.tables import Element, GridError, GridWarning, Net

MOST_CASES = 3000  # a month of quarter hours


class ReactivePowerProblem(Problem):
    """Find the settings that minimise a grid's loss, voltage deviation or Q exchange within its limits.

    Controls and limits are read from the net, which is copied and never changed. Constraints are per
    unit. A candidate whose power flow does not converge is infeasible, with an infinite objective. On the
    fast path, `evaluate` gives the derivatives "dF" and "dG" when they are asked for.

    Parameters
    ----------
    net
        A pandapower net.
    objective
        "loss" (MW), "voltage_deviation" (the sum of |V - 1| over the load buses), "q_exchange" (how far
        the external grids' Q is from `q_target`, in Mvar), or several in a list.
    controls
        The kinds to move, from "gen.vm_pu", "ext_grid.vm_pu", "trafo.tap_pos", "trafo3w.tap_pos",
        "shunt.step", "sgen.q_mvar" (the default: all six), "storage.q_mvar", "gen.p_mw", "sgen.p_mw",
        "svc.set_vm_pu" and "ssc.set_vm_pu".
        A dict maps each kind to element indices, which overrides their `controllable` column, or to None,
        which follows it.
    active_power
        Also move "gen.p_mw" and "sgen.p_mw".
    bounds
        Maps a kind, or (kind, index), to (lowest, highest), in the column's unit.
    continuous
        Let taps and shunt steps take fractional positions. Those with a characteristic table stay integer.
    voltage_limits
        (lowest, highest) in pu for every bus, in place of the net's.
    max_loading
        The limit in percent of every branch's and switch's rating, in place of the net's; `inf` for none.
    penalty
        If given, there are no constraints, and this multiple of their squared violations is added to
        the objective.
    parallel
        "together" gives parallel transformers with like tap changers one variable. With "independent",
        each has its own, and the report warns if they end apart.
    enable_taps
        Give the type "Ratio" to tap changers that have none, as in SimBench's nets.
    power_factor
        Make every static generator's Q a control, within this power factor, leading or lagging.
    max_moves
        At most this many controls change. A candidate keeps its largest moves, as shares of their ranges,
        and its other controls stay as the net has them.
    outages
        Contingencies after which every limit must hold too: "all" for every branch, a table such as
        "gen" for all of its elements, or a list of these and of (table, index or name). Those that cut off
        load are named and left out.
    cases
        Load and generation cases in which every limit must hold, in any form that `read_profiles` takes,
        such as {("load", "p_mw"): DataFrame} with a row for each case. The objective is their mean.
    enforce_q_lims
        After an outage, a machine at a Q limit stays there and lets its voltage go.
    distributed_slack
        After an outage, the machines share the lost power by `slack_weight`, or by rating if no generator has
        one, each up to its limit on P. This and `enforce_q_lims` default to the net's `pf_options_nminus1`.
    controllers
        Whether the net's controllers are part of the grid. One on something that stays keeps acting. One on
        a control gets the set point that holds the new setting, or is switched off if there is none.
    q_target
        For "q_exchange": the Q in Mvar that the external grids should feed in together. The default is 0.

    Attributes
    ----------
    present
        The net's own settings as a candidate, moved inside the bounds; use it to seed a search.
    outages
        The outages that are studied, as a list of (table, index).
    cases
        The cases as `read_profiles` gives them, or None.
    best_known, lower_bound
        Reference losses in MW: the first for the IEEE cases, the second for the 30-bus one; else None.
    """

    best_known: float | None = None
    lower_bound: float | None = None
    max_moves: int | None = None
    #: The keywords that build it again from its prepared net; None if an earlier release pickled it.
    _keywords: dict[str, Any] | None = None
    #: If it minimises a weighted sum of its objectives, their weights.
    _weights: np.ndarray | None = None

    def __init__(
        self,
        net: Net,
        objective: str | Sequence[str] = "loss",
        *,
        controls: Choice | None = None,
        active_power: bool = False,
        bounds: Bounds | None = None,
        continuous: bool = False,
        voltage_limits: tuple[float, float] | None = None,
        max_loading: float | None = None,
        penalty: float | None = None,
        parallel: str = "independent",
        enable_taps: bool = False,
        power_factor: float | None = None,
        max_moves: int | None = None,
        outages: Outages | None = None,
        cases: Any = None,
        enforce_q_lims: bool | None = None,
        distributed_slack: bool | None = None,
        controllers: bool = True,
        q_target: float | None = None,
    ) -> None:
        self.objectives = (objective,) if isinstance(objective, str) else tuple(objective)
        if not self.objectives or len(set(self.objectives) & set(OBJECTIVES)) < len(self.objectives):
            raise ValueError(
                f"objective must be 'loss', 'voltage_deviation', 'q_exchange' or a list of several, "
                f"not {objective!r}"
            )
        if q_target is not None and not (isinstance(q_target, Real) and math.isfinite(q_target)):
            raise ValueError(f"q_target must be a number of Mvar, not {q_target!r}")
        if q_target is not None and "q_exchange" not in self.objectives:
            raise ValueError("q_target is the target of the objective 'q_exchange', which is not chosen")
        if penalty is not None and not (isinstance(penalty, Real) and 0 < penalty < math.inf):
            raise ValueError(f"penalty must be a positive number, not {penalty!r}")
        if max_loading is not None and not (isinstance(max_loading, Real) and max_loading > 0):
            raise ValueError(f"max_loading must be a positive number, not {max_loading!r}")
        if voltage_limits is not None:
            voltage_limits = checked_range("voltage_limits", voltage_limits)
        if parallel not in ("together", "independent"):
            raise ValueError(f"parallel must be 'together' or 'independent', not {parallel!r}")
        if power_factor is not None and not (isinstance(power_factor, Real) and 0 < power_factor <= 1):
            raise ValueError(f"power_factor must be above 0 and at most 1, not {power_factor!r}")
        if max_moves is not None and not (isinstance(max_moves, Integral) and int(max_moves) >= 0):
            raise ValueError(f"max_moves must be an integer from 0 up, not {max_moves!r}")

        flags = {
            "enforce_q_lims": enforce_q_lims,
            "distributed_slack": distributed_slack,
            "controllers": controllers,
        }
        for name, value in flags.items():
            if not isinstance(value, bool | np.bool_) and (value is not None or name == "controllers"):
                raise TypeError(f"{name} must be True or False, not {value!r}")

        grid = Grid(net, enable_taps, power_factor)
        if "q_exchange" in self.objectives:
            if not grid.net.ext_grid.in_service.any():
                raise GridError("q_exchange is the Q at the external grids, but the net has none in service.")
            grid.q_target = float(q_target or 0)
        control_loop.admit(grid, controllers)
        chosen = choose(grid.net, controls, active_power)
        selection = Selection(chosen, bounds or {}, continuous, parallel == "together")
        contingencies = [] if outages is None else listed(grid.net, outages)
        profiles = {} if cases is None else copy.deepcopy(read_profiles(cases, net, consecutive=False))
        profiles = with_shared_voltages(grid.net, profiles)
        if profiles and (count := len(next(iter(profiles.values())))) > MOST_CASES:
            raise GridError(
                f"cases has {count:,} rows, and the limit is {MOST_CASES:,}. One setting has to hold in all "
                "cases, so give only the extreme ones. For settings at each time step, use schedule "
                "(pymoo-abc schedule)."
            )
        grid.notes += notes_on(profiles)
        solved = control_loop.at_rest(grid, grid.solve_present())
        grid.check_phases(solved)
        voltages = bus_voltages(grid, solved, voltage_limits)
        found = find_controls(grid, solved, selection, voltages)
        control_loop.rest_regulators(grid, solved, found)
        limits = find_limits(grid, solved, found, voltages, max_loading)
        rules = Rules.of(net, solved, enforce_q_lims, distributed_slack)
        if contingencies:
            kinds = voltage_limits is None, max_loading is None, bool(dict(rules.options).get("tdpf"))
            limits, limits_after = emergency_limits(solved, limits, *kinds)
            if max_loading is not None and has_emergency_ratings(solved):
                grid.warn("max_loading holds after an outage too, in place of the net's emergency ratings.")
        elif enforce_q_lims or distributed_slack:
            grid.warn("enforce_q_lims and distributed_slack apply after an outage, and there are no outages.")
        grid.notes += unheld_limits(solved, found, limits)
        evaluator = Evaluator.over(grid, solved, found, limits, profiles, shared=True)
        if max_moves is not None:
            self.max_moves = int(max_moves)
            moves = Moves(grid.net, evaluator.controls, self.max_moves)
            evaluator = evaluator.but(moves=moves, present=moves.rest)
        self._evaluator, self._scenarios = evaluator, Scenarios(evaluator, profiles)
        if contingencies:
            self._scenarios.add_outages(solved, contingencies, limits_after, rules)
        if evaluator.immovable:
            grid.warn(evaluator.immovable)
        for message in grid.warnings:
            warnings.warn(message, GridWarning, stacklevel=2)

        self._columns = np.array([column_of(name) for name in self.objectives])
        self.penalty = penalty
        self._keywords = {
            "controls": chosen,
            "bounds": bounds,
            "continuous": continuous,
            "voltage_limits": voltage_limits,
            "max_loading": max_loading,
            "parallel": parallel,
            "controllers": controllers,
            "q_target": q_target,
        }
        self.present = evaluator.present.copy()
        types = np.array([int if whole else float for whole in evaluator.whole], dtype=object)
        super().__init__(
            n_var=len(found),
            n_obj=len(self.objectives),
            n_ieq_constr=len(self._scenarios.constraints) if penalty is None else 0,
            xl=evaluator.low,
            xu=evaluator.high,
            vtype=types if evaluator.whole.any() else float,
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_problem(self, state)

    @property
    def outages(self) -> list[Element]:
        return list(self._scenarios.outages)

    @property
    def cases(self) -> Profiles | None:
        return copy.deepcopy(self._scenarios.profiles) or None

    @property
    def controls(self) -> pd.DataFrame:
        """One row per variable: table, element, name, column, min, max, whole and present."""
        return controls_table(self._evaluator, every_target=False)

    @property
    def limits(self) -> pd.DataFrame:
        """One row per constraint: table, element, name, column, side, limit and scale.

        The constraint is `(value - limit) / scale` on the "max" side and its negative on the "min" side,
        where `value` is `net[f"res_{table}"].at[element, column]`. The columns "s_mva" and "angle_degree"
        are worked out from those results. A capability curve's `limit` is at the present P, while its
        constraint follows the solved P. With cases or outages, a constraint is the largest in any of them.
        """
        return self._scenarios.constraints.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """The defaults that were used, the limits that are not held, and the warnings about the net."""
        return tuple(self._evaluator.grid.notes)

    @property
    def fast(self) -> bool:
        """Whether the compiled power flow is in use, rather than pandapower's."""
        return self._scenarios.fast

    def apply(self, x: ArrayLike | EllipsisType = ...) -> Net:
        """A copy of the net, without results, with the settings `x` or else with its own.

        `x` may also be a candidate of the same problem with the other choice of `parallel`. NaN leaves a
        control to the controller that acts on it, or to its profile in `cases`.
        """
        if (left := self._left(x)).any():
            other = self._without(left)
            return self.apply() if other is None else other.apply(np.ravel(np.array(x, float))[~left])
        return applied(self._scenarios, self._one(x))

    def report(self, x: ArrayLike | EllipsisType = ...) -> Report:
        """The settings, the loss before and after, and each limit's margin, by pandapower's `runpp`.

        Without `x`, it reports on the net as it stands.
        """
        if (left := self._left(x)).any():
            other = self._without(left)
            if other is None:
                return self.report()
            return renumbered(other.report(np.ravel(np.array(x, float))[~left]), np.flatnonzero(~left))
        return make_report(self._scenarios, self._one(x), self.objectives[0])[0]

    def _left(self, x: Any) -> np.ndarray:
        """Which controls `x` leaves to their controllers or profiles."""
        if (
            isinstance(x, EllipsisType)
            or np.size(x) != self.n_var
            or not (can := self._scenarios.set_by_others()).any()
        ):
            return np.zeros(self.n_var, dtype=bool)
        return can & np.isnan(np.ravel(np.array(x, float)))

    def _without(self, left: np.ndarray) -> "ReactivePowerProblem | None":
        """The same problem without the controls that are `left`; None if there are no others."""
        if left.all():
            return None
        assert self._keywords is not None
        named: dict[str, list[int]] = defaultdict(list)
        for control in itertools.compress(self._evaluator.controls, ~left):
            for table, element in control.targets:
                named[f"{table}.{control.column}"].append(element)
        keys = {*named, *((kind, element) for kind, elements in named.items() for element in elements)}
        bounds = {key: pair for key, pair in (self._keywords["bounds"] or {}).items() if key in keys}
        return self._rebuilt(controls=named, bounds=bounds)

    def _rebuilt(self, **changes: Any) -> "ReactivePowerProblem":
        """The problem with some other keywords."""
        assert self._keywords is not None
        own: dict[str, Any] = {name: getattr(self, name) for name in ("max_moves", "outages", "cases")}
        own |= {
            name: getattr(self._scenarios.rules, name) for name in ("enforce_q_lims", "distributed_slack")
        }
        self._evaluator.grid.restore_given(net := self.apply())
        with quiet():
            other = ReactivePowerProblem(net, self.objectives, **self._keywords | own | changes)
        return other if self._weights is None else other._weighted(self._weights)

    def _weighted(self, weights: np.ndarray) -> "ReactivePowerProblem":
        """The problem with one objective, the weighted sum of its own."""
        other = copy.copy(self)
        other._weights, other.n_obj = weights, 1
        return other

    def _one(self, x: ArrayLike | EllipsisType) -> np.ndarray | None:
        if isinstance(x, EllipsisType):
            return None
        if x is None:
            raise ValueError(
                "x is None, as res.X is when nothing feasible was found. "
                "Pass return_least_infeasible=True to minimize to get the nearest candidate."
            )
        values = np.asarray(x, dtype=float)
        if values.ndim == 0 or values.shape[:-1] not in ((), (1,)):
            raise ValueError(f"x must be one candidate of {self.n_var} values, not of shape {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError("x holds NaN or an infinite value")
        values = values.ravel()
        if len(values) != self.n_var:
            values = fitted(self._evaluator, values)
        return self._evaluator.settings(values[None])[0]

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, g = self._scenarios(x)
        out["F"] = objectives.take(self._columns, axis=1)
        if self.penalty is None:
            out["G"] = g
        else:  # equations 13 and 14 of the paper; the power flow has met its equality terms
            out["F"] += self.penalty * np.square(self._excess(x, g)).sum(axis=1, keepdims=True)
        if ("dF" in out or "dG" in out) and self.fast:
            self._differentiate(np.asarray(x, dtype=float), g, out)
        if self._weights is not None:
            used = self._weights > 0
            out["F"] = out["F"][:, used] @ self._weights[used, None]
            if out.get("dF") is not None:
                out["dF"] = self._weights[None, used] @ out["dF"][:, used]

    def _excess(self, x: np.ndarray, g: np.ndarray) -> np.ndarray:
        """By how much each constraint is broken, then each lower bound, then each upper one."""
        x = np.asarray(x, dtype=float)
        return np.nan_to_num(np.maximum(np.hstack([g, self.xl - x, x - self.xu]), 0))

    def _differentiate(self, x: np.ndarray, g: np.ndarray, out: dict[str, Any]) -> None:
        objectives, dg = map(np.array, zip(*(slopes(self._scenarios, row) for row in x), strict=True))
        out["dF"] = objectives.take(self._columns, axis=1)
        if self.penalty is None:
            out["dG"] = dg
        else:
            broken, below, above = np.split(self._excess(x, g), [-2 * self.n_var, -self.n_var], axis=1)
            out["dF"] += 2 * self.penalty * (broken[:, None] @ dg + (above - below)[:, None])
