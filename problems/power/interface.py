"""All that `pymoo_abc.rpo` and the command use of a grid problem, besides its public names.

A solver sees a `Formulation`, or for a schedule a `StepFormulation`. The models that these give are the
arrays of `problems.power.flow`. The other names mostly serve to show a result. None of this is public.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import DERController

from problems.power._evaluator import Evaluator
from problems.power._judgement import controls_table, make_report, renumbered
from problems.power._objectives import OBJECTIVES, column_of
from problems.power._problem import ReactivePowerProblem
from problems.power._report import TOLERANCE, Report, aligned, outside, tightest
from problems.power._scenarios import Scenario, Scenarios
from problems.power._slopes import by_differences
from problems.power._verdict import Finding, Spread
from problems.power._what_if import OUTAGE_OPTIONS, count_held_with, holds_with, may_depend_on, rebuilt
from problems.power._wording import (
    ENDS,
    against_limit,
    beyond,
    buses_of,
    in_own_units,
    located,
    located_outage,
    outages_studied,
    quantity,
    worst_in,
)
from problems.power.files.matpower.export import in_case_units
from problems.power.files.matpower.source import is_case
from problems.power.files.profiles.summary import notes_on, what_was_read
from problems.power.files.psse.changes import is_raw, raw_changes
from problems.power.files.writer import as_json
from problems.power.flow.model import Model
from problems.power.flow.newton import SOLVED, compiled
from problems.power.flow.variations import with_inputs
from problems.power.grid.controllers import acting, named, written_by
from problems.power.grid.controls import control_loop
from problems.power.grid.controls.control import presents
from problems.power.grid.controls.regulators import regulated_controls
from problems.power.grid.limits.measures import gains
from problems.power.grid.model.inputs import Profiles, case_at
from problems.power.grid.set_voltages import with_shared_voltages
from problems.power.grid.tables import Net, counted, label, listing, names

__all__ = [
    "ENDS",
    "OBJECTIVES",
    "STEP_OBJECTIVES",
    "TOLERANCE",
    "Finding",
    "Formulation",
    "Model",
    "Net",
    "Profiles",
    "Scenario",
    "Spread",
    "StepFormulation",
    "against_limit",
    "aligned",
    "as_json",
    "beyond",
    "buses_of",
    "column_of",
    "compiled",
    "counted",
    "gains",
    "in_case_units",
    "in_own_units",
    "is_case",
    "is_raw",
    "label",
    "listing",
    "located",
    "located_outage",
    "names",
    "notes_on",
    "objective_of",
    "objectives_of",
    "outages_studied",
    "outside",
    "quantity",
    "raw_changes",
    "renumbered",
    "tightest",
    "weighted",
    "what_was_read",
    "with_shared_voltages",
    "worst_in",
]


#: The objectives that a schedule can have.
STEP_OBJECTIVES = ("loss", "voltage_deviation")


def objectives_of(problem: ReactivePowerProblem, report: Report) -> tuple[list[float], list[float]]:
    """Each of the problem's objectives before, and after."""
    kinds = [OBJECTIVES[name] for name in problem.objectives]
    return [getattr(report, kind.before) for kind in kinds], [getattr(report, kind.after) for kind in kinds]


def objective_of(problem: ReactivePowerProblem, report: Report) -> tuple[float, float]:
    """What is minimised, before and after."""
    terms = [(weight, OBJECTIVES[name]) for name, weight in _weights_of(problem).items()]
    return (
        sum(weight * getattr(report, kind.before) for weight, kind in terms),
        sum(weight * getattr(report, kind.after) for weight, kind in terms),
    )


def weighted(problem: ReactivePowerProblem, weights: np.ndarray) -> ReactivePowerProblem:
    """The problem of minimising a weighted sum of its objectives."""
    return problem._weighted(weights)


def _weights_of(problem: ReactivePowerProblem) -> dict[str, float]:
    weights = [1.0] if problem._weights is None else problem._weights.tolist()
    return {name: weight for name, weight in zip(problem.objectives, weights, strict=False) if weight}


class _Variables:
    """The decision vector.

    Attributes
    ----------
    low, high, whole
        Each variable's range, and whether it is an integer.
    own, present
        The net's own settings, and the nearest allowed ones.
    immovable
        If no variable has a range, a sentence that says so and what could move.
    """

    def __init__(self, evaluator: Evaluator, objective: str) -> None:
        self._evaluator, self.objective = evaluator, objective
        self.controls, self.immovable = evaluator.controls, evaluator.immovable
        self.low, self.high, self.whole = evaluator.low, evaluator.high, evaluator.whole
        self.own = np.array([control.present for control in self.controls])
        self.present = evaluator.present

    @property
    def net(self) -> Net:
        """The problem's private copy."""
        return self._evaluator.grid.net

    @property
    def n_nodes(self) -> int | None:
        """Of the intact grid's model; None if only `runpp` can solve the net."""
        return None if self._evaluator.model is None else len(self._evaluator.model.nodes.free)


class Formulation(_Variables):
    """One setting that must hold the limits in all `scenarios`, which are the cases times the outages."""

    def __init__(self, problem: ReactivePowerProblem) -> None:
        super().__init__(problem._evaluator, problem.objectives[0])
        self._problem, self._scenarios = problem, problem._scenarios
        #: The weight of each objective that counts.
        self.weights = _weights_of(problem)
        self.scenarios = list(self._scenarios)
        self.n_cases, self.moves = len(self._scenarios.values), problem._evaluator.moves
        self.has_outages, self.n_constraints = bool(self._scenarios.outages), len(self._scenarios.constraints)
        constraints = self._scenarios.constraints
        self.is_lowest_voltage = ((constraints.table == "bus") & (constraints.side == "min")).to_numpy()
        self._own_for_model, self._profiled = self._evaluator.own_settings(), self._scenarios.profiled()
        self._tabled = np.array([control.tabled for control in self.controls])
        #: Whether the judge also looks at each phase, which the models do not.
        self.by_phase = self._evaluator.grid.by_phase
        #: Whether every scenario has a model.
        self.fast = problem.fast
        #: Whether a subclass has changed the objective or the constraints, which the models would miss.
        self.has_own_terms = type(problem)._evaluate is not ReactivePowerProblem._evaluate

    def labels(self, scenario: Scenario) -> tuple[str, str]:
        """The names of its case and of its outage; empty for none."""
        return self._scenarios.labels(scenario)

    def own_for_model(self, scenario: Scenario) -> np.ndarray:
        """The settings before in the scenario's case, as near as the model can take them."""
        own = self._own_for_model.copy()
        own[list(self._profiled)] = [values[scenario.case] for values in self._profiled.values()]
        return own

    def model(self, scenario: Scenario) -> Model | None:
        """The scenario's model, whose settings are the variables."""
        return self._scenarios.model(scenario)

    def bus_nodes(self, scenario: Scenario) -> pd.Series:
        """For each supplied bus, its node in the scenario's model."""
        return self._scenarios.state(scenario.state).bus_nodes

    def changes_no_flow(self) -> np.ndarray:
        """Which variables are a Q at a node whose voltage a machine holds."""
        evaluator, found = self._evaluator, np.zeros(len(self.controls), dtype=bool)
        for j, control in enumerate(self.controls):
            if evaluator.model is not None and control.column in ("step", "q_mvar"):
                node = evaluator.bus_nodes.at[self.net[control.table].bus.at[control.element]]
                found[j] = not evaluator.model.nodes.free[node]
        return found

    def columns(self, scenario: Scenario) -> np.ndarray:
        """Where the constraints of the scenario's model stand among the problem's."""
        return np.arange(self.n_constraints)[self._scenarios.columns(self._scenarios.state(scenario.state))]

    def constraints_among(self, limits: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constraints that stand for these rows of the limits, if any do, and their `values`."""
        _, constraints, kept = np.intersect1d(self._scenarios.rows(), limits, return_indices=True)
        return constraints, values[kept]

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """The settings that the candidate `x` stands for."""
        return self._evaluator.settings(x[None])[0]

    def is_allowed(self, x: np.ndarray) -> bool:
        """Whether `x` has integer positions and few enough moves."""
        return np.array_equal(self.rounded(x), x)

    def as_modelled(self, x: np.ndarray) -> np.ndarray:
        """`x` with the nearest position for each setting that exists only as a table."""
        return np.where(self._tabled, np.rint(x), x)

    def evaluate(
        self, scenario: Scenario, X: np.ndarray, seldom: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The objective and the problem's constraints for each candidate. Any that do not apply are -inf."""
        state = self._scenarios.state(scenario.state).but(seldom=seldom and len(self.scenarios) == 1)
        objectives, own = state(X, self._scenarios.values[scenario.case])
        g = np.full((len(X), self.n_constraints), -np.inf)
        g[:, self._scenarios.columns(state)] = own
        return self._summed(objectives), g

    def results(self, scenario: Scenario, x: np.ndarray) -> tuple[float, np.ndarray] | None:
        """Likewise for the one setting `x`, which may be fractional. None if there is no power flow."""
        state = self._scenarios.state(scenario.state).but(seldom=len(self.scenarios) == 1)
        rows = state.with_values(self.as_modelled(x)[None], self._scenarios.values[scenario.case])
        if state.model is None:
            found = state.by_pandapower(rows[0])
        else:
            (objectives,), (own,), (status,) = state.solve(rows)
            found = (objectives, own) if status == SOLVED else None
        if found is None:
            return None
        g = np.full(self.n_constraints, -np.inf)
        g[self._scenarios.columns(state)] = found[1]
        return float(self._summed(found[0])), g

    def _summed(self, objectives: np.ndarray) -> Any:
        return sum(weight * objectives[..., column_of(name)] for name, weight in self.weights.items())

    def linearised(
        self, scenario: Scenario, x: np.ndarray, constraints: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some constraints at `x`, and their derivatives. They are NaN if there is no power flow."""
        state = self._scenarios.state(scenario.state)
        own = np.searchsorted(self.columns(scenario), constraints)
        g, _, slopes = by_differences(state, x, self._scenarios.values[scenario.case], own)
        return g, np.nan_to_num(slopes)

    def judge(
        self, x: np.ndarray | None, voltages: np.ndarray | None = None, spread: Spread = map
    ) -> tuple[Report, list[Finding]]:
        """The problem's report, with `runpp` starting from the intact model's complex node `voltages`."""
        x = None if x is None else self.rounded(x)
        return make_report(self._scenarios, x, self.objective, start=voltages, spread=spread)

    def holds_with(self, scenario: Scenario, x: np.ndarray, mvar: pd.Series) -> bool:
        """Whether `runpp` finds the scenario within its limits at `x`, with `mvar` fed in at some buses."""
        return holds_with(self._scenarios, scenario, x, mvar)

    def with_active_power(self) -> ReactivePowerProblem | None:
        """The same problem with active power among its controls, if that adds any."""
        variant = rebuilt(self._problem, active_power=True)
        return variant if variant is not None and variant.n_var > len(self.controls) else None

    def set_by_others(self) -> np.ndarray:
        """Which controls a controller or a profile sets anew in each scenario, as one setting cannot."""
        return self._scenarios.set_by_others() & (len(self.scenarios) > 1)

    def better_left(self, report: Report) -> np.ndarray:
        """Under `max_moves`: the controls that stay, but whose controllers `report` has switched off."""
        regulators = self._evaluator.grid.regulators
        if self.moves is None or report.set_points is None:
            return np.zeros(len(self.controls), dtype=bool)
        moved = set(report.changes[["table", "element", "column"]].itertuples(index=False, name=None))
        off = report.set_points.controller[report.set_points.after.isna()]
        return regulated_controls(
            self.controls, {i: regulators[i] for i in off if moved.isdisjoint(regulators[i])}
        )

    def without(self, left: np.ndarray) -> ReactivePowerProblem | None:
        """The same problem without the controls that are `left`, if any other has a range."""
        return self._problem._without(left) if (self.low < self.high)[~left].any() else None

    def other_outage_options(self) -> list[list[str]]:
        """The sets of `enforce_q_lims` and `distributed_slack` that could still be switched on."""
        off = [name for name in OUTAGE_OPTIONS if not getattr(self._scenarios.rules, name)]
        return [[name] for name in off] + ([off] if len(off) > 1 else [])

    def may_depend_on(self, options: list[str], finding: Finding) -> bool:
        """Whether an unsafe outage breaks a limit on machines that these options would let react."""
        return may_depend_on(self._scenarios, options, finding)

    def count_held_with(self, options: list[str], outages: list[int], x: np.ndarray) -> int:
        """How many of these outages hold at `x` in every case, by `runpp`, with these options on."""
        return count_held_with(self._problem, options, outages, x)

    def over_time(self, profiles: Profiles) -> "StepFormulation":
        """The same controls and limits, with a setting of their own for each row of `profiles`."""
        own, grid = self._evaluator, self._evaluator.grid.without_time_series()
        if resting := own.grid.regulators:
            grid.warn(
                "The schedule sets what these act on, so it has them switched off: "
                f"{named(own.grid.net, resting)}. They act in the state before, which takes runpp at each "
                "step. To keep one acting, leave its element out of the controls."
            )
        controls = [replace(each, present=presents(grid.net, each)[0]) for each in own.controls]
        solved = control_loop.at_rest(grid, grid.solve_present())
        evaluator = Evaluator.over(grid, solved, controls, own.limits, profiles, shared=False)
        return StepFormulation(evaluator, self.objective)


class StepFormulation(_Variables):
    """The intact grid at any time step. It holds none of the profiles, so it is cheap to send to a worker.

    A step is given by its row of `values`. Results have a column for each of `STEP_OBJECTIVES`.
    """

    def __init__(self, evaluator: Evaluator, objective: str) -> None:
        super().__init__(evaluator, objective)
        self.limits, self.constraints = evaluator.limits, evaluator.constraints
        self.load_buses = evaluator.load_buses
        #: What the profiles add to the problem's own notes. The warnings are among them.
        self.notes, self.warnings = evaluator.grid.notes, evaluator.grid.warnings

    @property
    def has_regulators(self) -> bool:
        return bool(self._evaluator.grid.regulators)

    @property
    def fallback_warning(self) -> str:
        """That of `warnings` which says that every candidate needs `runpp`, if any."""
        return self._evaluator.fallback_warning

    def regulated(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Where the net's regulators take each row of `X`. One that they do not bring to rest stays."""
        evaluator, found = self._evaluator, X.copy()
        for t, row in enumerate(evaluator.with_values(X, values)):
            net = evaluator.net_for(row)
            net.controller.loc[list(evaluator.grid.regulators), "in_service"] = True
            if evaluator.grid.run(net):
                found[t] = evaluator.own_settings(net)
        return found

    def for_time_series(self, X: np.ndarray, profiles: Profiles) -> tuple[Net, dict[Any, pd.DataFrame]]:
        """A net for `run_timeseries`, and what its inverters' controllers give at each row of `X`.

        A `DERController` would undo the profile of its P, so it is switched off, and its outputs are played.
        """
        evaluator, net = self._evaluator, self.net_at()
        inverters = {i: each for i, each in acting(self.net).items() if isinstance(each, DERController)}
        net.controller.loc[[*evaluator.grid.regulators, *inverters], "in_service"] = False
        settings = [setting for each in inverters.values() for setting in written_by(each)]
        settings += [(table, element, "p_mw") for table, element, _ in settings if evaluator.model is None]
        if not settings:
            return net, {}
        rows = evaluator.with_values(X, self.values(profiles, np.arange(len(X))))
        outputs = pd.DataFrame(evaluator.outputs(rows, settings), columns=pd.MultiIndex.from_tuples(settings))
        return net, {
            (table, column): outputs.xs((table, column), level=(0, 2), axis=1)
            for table, column in dict.fromkeys((table, column) for table, _, column in settings)
        }

    def settings_table(self) -> pd.DataFrame:
        """One row for each element that a variable sets; the index is the variable's number."""
        return controls_table(self._evaluator, every_target=True)

    def own_positions(self) -> Iterator[list[float]]:
        """For each integer variable, where the net has each of its elements."""
        return (presents(self.net, control) for control in self.controls if control.whole)

    def values(self, profiles: Profiles, rows: np.ndarray) -> np.ndarray:
        return self._evaluator.inputs.values(profiles, rows)

    def ranges(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's lowest and highest settings, since an inverter's Q range follows its P."""
        return self._evaluator.ranges(values)

    def model(self, values: np.ndarray) -> Model | None:
        """One step's model, whose settings are the variables."""
        return None if self._evaluator.model is None else with_inputs(self._evaluator.model, values)

    def evaluate(self, X: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and the constraints for each row of `X` and of `values`."""
        return self._evaluator(X, values)

    def evaluate_by_runpp(self, X: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same by pandapower. Without a power flow, the objectives are infinite."""
        evaluator = self._evaluator
        objectives, g = (
            np.full((len(X), len(STEP_OBJECTIVES)), np.inf),
            np.zeros((len(X), len(self.constraints))),
        )
        for t, row in enumerate(evaluator.with_values(X, values)):
            result = evaluator.by_pandapower(row) or evaluator.by_pandapower(
                row, start=evaluator.own_start(row)
            )
            if result:
                objectives[t], g[t] = result
        return objectives, g

    def net_at(self, x: np.ndarray | None = None, profiles: Profiles | None = None, row: int = 0) -> Net:
        """A copy of the net, with any settings `x` and with that `row` of any `profiles`."""
        net = self._evaluator.net_with(x, case_at(profiles or {}, row))
        if x is not None and profiles:
            self._evaluator.write_equilibrium(net, np.r_[x, self.values(profiles, np.array([row]))[0]])
        return net

    def report(self, x: np.ndarray, profiles: Profiles, row: int) -> Report:
        return make_report(Scenarios(self._evaluator, {}), x, self.objective, case=case_at(profiles, row))[0]
