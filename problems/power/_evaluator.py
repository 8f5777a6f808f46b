"""Evaluates settings: with the compiled power flow once it has matched pandapower, else with pandapower."""

import copy
import time
from typing import Any, Self

import numpy as np
import pandas as pd

from problems.power._checkpoints import restore_evaluator, stamped
from problems.power._verification import verified
from problems.power.flow.batches import Flows
from problems.power.flow.model import Model
from problems.power.flow.newton import OUT_OF_RANGE
from problems.power.flow.solve import solve_batch, solve_few, solve_flows
from problems.power.flow.variations import MET
from problems.power.grid.controllers import Setting
from problems.power.grid.controls.control import Control, positions, presents, write
from problems.power.grid.controls.moves import Moves
from problems.power.grid.controls.parallel import Bank, banks
from problems.power.grid.controls.selection import why_immovable
from problems.power.grid.internals import nodes
from problems.power.grid.limits.measures import Measures, measure
from problems.power.grid.model.constraints import can_break
from problems.power.grid.model.inputs import Case, Inputs, Profiles, apply_case, range_at
from problems.power.grid.model.laws import Laws
from problems.power.grid.model.layout import Layout
from problems.power.grid.model.translation import build_model
from problems.power.grid.objectives import load_buses, loss_mw, q_exchange, voltage_deviation
from problems.power.grid.phases import solve_phases
from problems.power.grid.runpp import Grid, Start
from problems.power.grid.tables import Element, Net

NO_FLOW = 1e6  # each constraint's value where the power flow does not converge


class Evaluator:
    """The grid in one state of service. It never changes once built, so copies of a problem share it.

    Its `variables` are the controls, followed by those of the `inputs`. `samples` are rows of the
    latter at which to compare the model with pandapower.
    """

    moves: Moves | None = None
    outage: Element | None = None
    #: For a copy that is called only a few times: see `solve_few`.
    seldom = False
    laws: Laws | None = None
    #: Whether the constraints are those of the worst phase, which only pandapower can give.
    by_phase = False
    #: Why there is no model, as the user has been told.
    fallback_warning = ""

    def __init__(
        self,
        grid: Grid,
        solved: Net,
        controls: list[Control],
        limits: pd.DataFrame,
        inputs: Inputs,
        samples: np.ndarray,
        outage: Element | None = None,
        by_phase: bool = False,
    ) -> None:
        self.grid, self.controls, self.limits = grid, controls, limits
        self.inputs, self.outage, self.by_phase = inputs, outage, by_phase
        self.low, self.high = np.array([(c.low, c.high) for c in controls]).T.copy()
        self.whole = np.array([control.whole for control in controls])
        self._first_whole = int((~self.whole).sum())
        self.present = self.settings(np.clip([[c.present for c in controls]], self.low, self.high))[0]
        self.choose_constraints(solved, self.holds_voltages)
        self.load_buses = load_buses(solved)
        self.banks: list[Bank] = list(banks(solved))
        self.model: Model | None = None
        try:
            if by_phase:
                raise NotImplementedError("the phases of an unbalanced net")
            self.model = verified(self, self.translate(solved), samples)
        except Exception as error:  # the model reads pandapower's internals, which a release may change
            self._warn_of_fallback(error)

    @classmethod
    def over(
        cls,
        grid: Grid,
        solved: Net,
        controls: list[Control],
        limits: pd.DataFrame,
        profiles: Profiles,
        shared: bool,
    ) -> Self:
        """The evaluator of the intact grid for the rows of `profiles`, which may share one setting."""
        inputs = Inputs(solved, profiles, controls)
        controls = inputs.over_profiles(solved, controls, profiles, shared)
        grid.notes += inputs.notes
        rows = len(next(iter(profiles.values()), ()))
        samples = inputs.values(profiles, np.array([0, rows // 2]))
        return cls(grid, solved, controls, limits, inputs, samples, by_phase=grid.by_phase and not shared)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_evaluator(self, state)

    def but(self, **changes: Any) -> Self:
        """A copy with other values for some attributes."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    @property
    def variables(self) -> list[Control]:
        return self.controls + self.inputs.variables

    @property
    def n_objectives(self) -> int:
        return 2 if self.grid.q_target is None else 3

    @property
    def holds_voltages(self) -> bool:
        """Whether a machine's bus is always at its set point."""
        return not (self.grid.runs_controllers or self.grid.by_phase)

    def choose_constraints(self, solved: Net, voltages_held: bool) -> None:
        working = self.limits
        if self.outage is not None:
            working = working[np.isfinite(measure(solved, working).value)]
        #: The row of `limits` that each constraint stands for.
        self.rows = working.index[can_break(solved, self.variables, working, voltages_held)].to_numpy()
        self.constraints = self.limits.loc[self.rows].reset_index(drop=True)

    def own_settings(self, net: Net = None) -> np.ndarray:
        """Those of `net`, or of the problem's own, as near as the model can take them."""
        own = np.array([c.present if net is None else presents(net, c)[0] for c in self.controls])
        is_tap = np.array([control.column == "tap_pos" or control.tabled for control in self.controls])
        return np.where(is_tap, np.clip(own, self.low, self.high), own)

    @property
    def immovable(self) -> str:
        """If no control has a range, a sentence that says so and what could move."""
        return why_immovable(self.grid.net, self.controls)

    def settings(self, x: np.ndarray) -> np.ndarray:
        """A copy of the rows `x`, with each integer variable at its nearest position, within any `moves`."""
        given = np.asarray(x, dtype=float)
        if given.ndim != 2 or given.shape[1] != len(self.controls):
            raise ValueError(
                f"A candidate needs {len(self.controls)} values; got an array of shape {given.shape}"
            )
        x = np.array(given, order="C")
        if (at := self._first_whole) < x.shape[1]:
            x[:, at:] = np.minimum(np.maximum(np.rint(x[:, at:]), self.low[at:]), self.high[at:]) + 0.0
        return x if self.moves is None else self.moves.limited(given, x)

    def ranges(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The controls' lowest and highest settings under each row of the inputs' `values`."""
        low, high = np.tile(self.low, (len(values), 1)), np.tile(self.high, (len(values), 1))
        for j, k in self.inputs.followers(self.controls):
            low[:, j], high[:, j] = range_at(self.controls[j], values[:, k])
        return low, high

    def net_with(self, settings: np.ndarray | None, case: Case | None = None) -> Net:
        """A copy of the net in `case`, with `settings`; or else with its own, and its regulators acting."""
        net = copy.deepcopy(self.grid.net)
        apply_case(net, case or {})
        if settings is not None:
            write(net, self.controls, settings)
        elif self.grid.regulators:
            net.controller.loc[list(self.grid.regulators), "in_service"] = True
        if self.grid.ignored:
            net.controller.loc[list(self.grid.ignored), "in_service"] = True
        if self.outage is not None:
            net[self.outage[0]].at[self.outage[1], "in_service"] = False
        return net

    def start_at(self, voltages: np.ndarray) -> Start:
        """The start for `runpp` at the model's complex node `voltages`."""
        at_buses = voltages[self.bus_nodes.to_numpy()]
        polar = {"vm_pu": np.abs(at_buses), "va_degree": np.angle(at_buses, deg=True)}
        return self.grid.start_from(pd.DataFrame(polar, self.bus_nodes.index))

    def own_start(self, row: np.ndarray) -> Start | None:
        """The start for `runpp` at the model's solution for the settings and inputs in `row`, if any."""
        flows = None if self.model is None else self.flows(row[None])
        return None if flows is None or flows.status[0] else self.start_at(flows.voltages[0].view(complex))

    def __call__(self, x: np.ndarray, values: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The objectives, and the constraints, for each row of `x` and of input `values`."""
        x = self.settings(x)
        if self.inputs.variables:
            x = self.with_values(x, values)
        if self.model is None:
            objectives, g = np.empty((len(x), self.n_objectives)), np.empty((len(x), len(self.constraints)))
            status = np.full(len(x), OUT_OF_RANGE)
        else:
            objectives, g, status = self.solve(x)
        for row in status.nonzero()[0]:
            result = self.by_pandapower(x[row], self.model is None) if status[row] == OUT_OF_RANGE else None
            objectives[row], g[row] = result or (np.inf, NO_FLOW)
        return objectives, g

    def with_values(self, x: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        """Rows of `variables`: the rows `x`, followed by the inputs' `values` or else the net's own."""
        own = [variable.present for variable in self.inputs.variables] if values is None else values
        return np.hstack([x, np.broadcast_to(own, (len(x), len(self.inputs.variables)))])

    def solve(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The model's objectives, constraints and status for rows of `variables`, taken as given."""
        assert self.model is not None
        return solve_few(self.model, rows) if self.seldom else solve_batch(self.model, rows)

    def flows(self, rows: np.ndarray, near: Flows | None = None) -> Flows:
        """Likewise, all the results. `near` is as in `solve_flows`."""
        assert self.model is not None
        return solve_flows(self.model, rows, near)

    def run(
        self,
        net: Net,
        row: np.ndarray,
        repeated: bool = False,
        start: Start | None = None,
        intact: Net = None,
    ) -> bool:
        """Solve `net`, which has the settings and inputs of `row`, by pandapower.

        Its controllers start at the model's equilibrium. From elsewhere they stop a tolerance short of it.
        """
        self.write_equilibrium(net, row)
        return self.grid.run(net, repeated, start, self.runpp_options)

    @property
    def runpp_options(self) -> Start:
        return {}

    def write_equilibrium(self, net: Net, row: np.ndarray) -> None:
        """Put into `net` what the model says that its controllers set."""
        if self.model is not None and self.laws is not None and self.laws.written:
            flows = self.flows(row[None])
            if not flows.status[0]:
                values = flows.x[0, len(self.controls) + np.array(self.laws.written)]
                write(net, [self.laws.unknowns[k] for k in self.laws.written], values)

    def outputs(self, rows: np.ndarray, settings: list[Setting]) -> np.ndarray:
        """The values that the controllers give these `settings`, for each row of `variables`."""
        found = np.tile([self.grid.net[t].at[e, c] for t, e, c in settings], (len(rows), 1)).astype(float)
        if self.model is None:
            for k, row in enumerate(rows):
                self.run(net := self.net_for(row), row)
                found[k] = np.nan_to_num([net[t].at[e, c] for t, e, c in settings])
        elif self.laws is not None:
            unknowns = positions(self.laws.unknowns)
            ours = [k for k, setting in enumerate(settings) if setting in unknowns]
            columns = [len(self.controls) + unknowns[settings[k]] for k in ours]
            for k, row in enumerate(rows):
                if not (flows := self.flows(row[None])).status[0]:
                    found[k, ours] = flows.x[0, columns]
        return found

    def measure(self, solved: Net, limits: pd.DataFrame, by_phase: bool) -> Measures | None:
        """None if the phases have no power flow."""
        if not by_phase:
            return measure(solved, limits)
        phases = solve_phases(solved)
        return None if phases is None else measure(solved, limits, phases)

    def net_for(self, row: np.ndarray) -> Net:
        """A copy of the net with these `variables`, and with its regulators resting."""
        net = self.net_with(row[: len(self.controls)])
        write(net, self.inputs.variables, row[len(self.controls) :])
        return net

    def by_pandapower(
        self, row: np.ndarray, repeated: bool = False, start: Start | None = None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The objectives and constraints under the settings and inputs in `row`; None without a flow."""
        if not np.isfinite(row).all():
            return None
        net = self.net_for(row)
        if not self.run(net, row, repeated, start):
            return None
        if (measures := self.measure(net, self.constraints, self.by_phase)) is None:
            return None
        missing = NO_FLOW if self.outage is None else MET
        return self.objectives_in(net), np.nan_to_num(measures.excess, nan=missing, neginf=MET)

    def objectives_in(self, solved: Net) -> np.ndarray:
        target = self.grid.q_target
        exchange = [] if target is None else [q_exchange(solved, target)]
        return np.array([loss_mw(solved), voltage_deviation(solved, self.load_buses), *exchange])

    def translate(self, solved: Net) -> Model:
        """The model of `solved`, not yet compared with pandapower."""
        model, layout, self.laws = build_model(
            solved, self.controls, self.inputs.variables, self.constraints, self.grid.q_target
        )
        supplied = solved.bus.index[solved.res_bus.vm_pu.notna()]
        #: The model's node of each supplied bus.
        self.bus_nodes = pd.Series(layout.number[nodes(solved, supplied)], supplied)
        self.layout: Layout = layout
        return model

    def _warn_of_fallback(self, error: Exception) -> None:
        known = isinstance(error, NotImplementedError)
        cause = error if known else f"this net ({type(error).__name__}: {error})"
        started = time.perf_counter()
        self.by_pandapower(self.with_values(self.present[None], None)[0])
        seconds = time.perf_counter() - started
        self.fallback_warning = (
            f"The fast power flow cannot represent {cause}. Every candidate goes through pandapower's "
            f"runpp instead, at about {1000 * seconds:.0f} ms each: {seconds * 10_000 / 60:.0f} minutes "
            "for 10,000 evaluations."
        )
        self.grid.warn(self.fallback_warning)
