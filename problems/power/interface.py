"""All that `pymoo_abc.rpo` and the command use of a grid problem, besides its public names.

A solver sees a `Formulation`, or for a schedule a `StepFormulation`. The models that these give are the
arrays of `problems.power.flow`. The other names mostly serve to show a result. None of this is public.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from problems.power._evaluator import Evaluator
from problems.power._judgement import OBJECTIVES, controls_table, make_report
from problems.power._problem import ReactivePowerProblem
from problems.power._report import TOLERANCE, Report, aligned, in_own_units, outside, tightest
from problems.power._scenarios import Scenario
from problems.power.files.matpower.export import in_case_units
from problems.power.files.matpower.source import is_case
from problems.power.flow.batches import solve_batch
from problems.power.flow.model import Model
from problems.power.flow.newton import SOLVED, compiled
from problems.power.flow.variations import with_inputs
from problems.power.grid.controls.control import presents
from problems.power.grid.model.inputs import Profiles, case_at
from problems.power.grid.tables import Net, counted, label, listing, names

__all__ = [
    "OBJECTIVES",
    "TOLERANCE",
    "Formulation",
    "Model",
    "Net",
    "Profiles",
    "Scenario",
    "StepFormulation",
    "aligned",
    "compiled",
    "counted",
    "in_case_units",
    "in_own_units",
    "is_case",
    "label",
    "listing",
    "names",
    "objective_of",
    "outside",
    "tightest",
]


def objective_of(problem: ReactivePowerProblem, report: Report) -> tuple[float, float]:
    """The problem's objective before and after."""
    if problem.objectives[0] == "loss":
        return report.loss_before_mw, report.loss_mw
    return report.voltage_deviation_before, report.voltage_deviation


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
        self._column = OBJECTIVES.index(self.objective)
        self.scenarios = list(self._scenarios)
        self.n_cases, self.moves = len(self._scenarios.values), problem._evaluator.moves
        #: Whether every scenario has a model.
        self.fast = problem.fast
        #: Whether a subclass has changed the objective or the constraints, which the models would miss.
        self.has_own_terms = type(problem)._evaluate is not ReactivePowerProblem._evaluate

    def labels(self, scenario: Scenario) -> tuple[str, str]:
        """The names of its case and of its outage; empty for none."""
        return self._scenarios.labels(scenario)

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

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective at the one candidate `x`, and each constraint where it is largest."""
        (objectives,), (g,) = self._scenarios(x[None], seldom=True)
        return objectives[self._column], g

    def evaluate_intact(self, X: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The objective at each row; infinite where the intact grid has a constraint above `allowed`."""
        intact = self._evaluator.but(seldom=True)
        allowed = allowed[self._scenarios.columns(intact)]
        by_case = [
            np.where((g <= allowed).all(axis=1), objectives[:, self._column], np.inf)
            for _, objectives, g in self._scenarios.results(intact, X)
        ]
        return np.mean(by_case, axis=0)

    def worst_constraint(self, scenario: Scenario, x: np.ndarray) -> tuple[float, int]:
        """The model's largest constraint at `x`, and the number of that limit; -1 with no power flow."""
        state, values = self._scenarios.state(scenario.state), self._scenarios.values[scenario.case]
        assert state.model is not None
        x = np.where([control.tabled for control in self.controls], np.rint(x), x)
        _, (g,), (status,) = solve_batch(state.model, state.with_values(x[None], values))
        return (g.max(), int(state.rows[g.argmax()])) if status == SOLVED else (np.inf, -1)

    def report(self, x: np.ndarray, voltages: np.ndarray | None) -> Report:
        """The problem's report, with `runpp` starting from the intact model's complex node `voltages`."""
        return self._problem._report(self._problem._one(x), start=voltages)

    def over_time(self, profiles: Profiles) -> "StepFormulation":
        """The same controls and limits, with a setting of their own for each row of `profiles`."""
        own, grid = self._evaluator, self._evaluator.grid.without_time_series()
        evaluator = Evaluator.over(
            grid, grid.solve_present(), own.controls, own.limits, profiles, shared=False
        )
        return StepFormulation(evaluator, self.objective)


class StepFormulation(_Variables):
    """The intact grid at any time step. It holds none of the profiles, so it is cheap to send to a worker.

    A step is given by its row of `values`. Results have a column for each of `OBJECTIVES`.
    """

    def __init__(self, evaluator: Evaluator, objective: str) -> None:
        super().__init__(evaluator, objective)
        self.limits, self.constraints = evaluator.limits, evaluator.constraints
        self.load_buses = evaluator.load_buses
        #: What the profiles add to the problem's own notes. The warnings are among them.
        self.notes, self.warnings = evaluator.grid.notes, evaluator.grid.warnings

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
        objectives, g = np.full((len(X), len(OBJECTIVES)), np.inf), np.zeros((len(X), len(self.constraints)))
        for t, row in enumerate(evaluator.with_values(X, values)):
            result = evaluator.by_pandapower(row) or evaluator.by_pandapower(
                row, start=evaluator.own_start(row)
            )
            if result:
                objectives[t], g[t] = result
        return objectives, g

    def net_at(self, x: np.ndarray | None = None, profiles: Profiles | None = None, row: int = 0) -> Net:
        """A copy of the net, with any settings `x` and with that `row` of any `profiles`."""
        return self._evaluator.net_with(x, case_at(profiles or {}, row))

    def report(self, x: np.ndarray, profiles: Profiles, row: int) -> Report:
        return make_report(self._evaluator, x, case=case_at(profiles, row), objective=self.objective)
