"""Evaluates settings: with the compiled power flow once it has matched pandapower, else with pandapower."""

import copy
import time
from typing import Any, Self

import numpy as np
import pandas as pd

from problems.power._checkpoints import restore_evaluator, stamped
from problems.power._verification import verified
from problems.power.flow.batches import solve_batch, solve_few, solve_voltages
from problems.power.flow.model import Model
from problems.power.flow.newton import OUT_OF_RANGE
from problems.power.flow.variations import MET
from problems.power.grid.controls.control import Control, write
from problems.power.grid.controls.moves import Moves
from problems.power.grid.controls.parallel import Bank, banks
from problems.power.grid.controls.selection import why_immovable
from problems.power.grid.internals import nodes
from problems.power.grid.limits.measures import measure
from problems.power.grid.model.constraints import can_break
from problems.power.grid.model.inputs import Case, Inputs, Profiles, apply_case, range_at
from problems.power.grid.model.layout import Layout
from problems.power.grid.model.translation import build_model
from problems.power.grid.objectives import load_buses, loss_mw, voltage_deviation
from problems.power.grid.runpp import Grid, Start
from problems.power.grid.tables import Element, Net

NO_FLOW = 1e6  # each constraint's value where the power flow does not converge


class Evaluator:
    """The grid in one state of service. It never changes once built, so copies of a problem share it.

    The model's settings are the controls, followed by the `inputs`' variables. `samples` are rows of the
    latter at which to compare the model with pandapower.
    """

    moves: Moves | None = None
    outage: Element | None = None
    #: For a copy that is called only a few times: see `solve_few`.
    seldom = False

    def __init__(
        self,
        grid: Grid,
        solved: Net,
        controls: list[Control],
        limits: pd.DataFrame,
        inputs: Inputs,
        samples: np.ndarray,
        outage: Element | None = None,
    ) -> None:
        self.grid, self.controls, self.limits = grid, controls, limits
        self.inputs, self.outage = inputs, outage
        self.low, self.high = np.array([(c.low, c.high) for c in controls]).T.copy()
        self.whole = np.array([control.whole for control in controls])
        self._first_whole = int((~self.whole).sum())
        self.present = self.settings(np.clip([[c.present for c in controls]], self.low, self.high))[0]
        working = limits if outage is None else limits[np.isfinite(measure(solved, limits).value)]
        #: The row of `limits` that each constraint stands for.
        self.rows = working.index[can_break(solved, controls + inputs.variables, working)].to_numpy()
        self.constraints = limits.loc[self.rows].reset_index(drop=True)
        self.load_buses = load_buses(solved)
        self.banks: list[Bank] = list(banks(solved))
        self.model: Model | None = None
        try:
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
        grid.notes += inputs.notes
        rows = len(next(iter(profiles.values()), ()))
        samples = inputs.values(profiles, np.array([0, rows // 2]))
        return cls(grid, solved, inputs.over_profiles(controls, profiles, shared), limits, inputs, samples)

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
        """A copy of the net in `case`, with `settings` or else with its own."""
        net = copy.deepcopy(self.grid.net)
        apply_case(net, case or {})
        if settings is not None:
            write(net, self.controls, settings)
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
        voltages = None if self.model is None else solve_voltages(self.model, row)
        return None if voltages is None else self.start_at(voltages)

    def __call__(self, x: np.ndarray, values: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Loss and voltage deviation, and the constraints, for each row of `x` and of input `values`."""
        x = self.settings(x)
        if self.inputs.variables:
            x = self.with_values(x, values)
        if self.model is None:
            objectives, g = np.empty((len(x), 2)), np.empty((len(x), len(self.constraints)))
            status = np.full(len(x), OUT_OF_RANGE)
        else:
            objectives, g, status = (solve_few if self.seldom else solve_batch)(self.model, x)
        for row in status.nonzero()[0]:
            result = self.by_pandapower(x[row], self.model is None) if status[row] == OUT_OF_RANGE else None
            objectives[row], g[row] = result or (np.inf, NO_FLOW)
        return objectives, g

    def with_values(self, x: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        """The model's settings: the rows `x`, followed by the inputs' `values` or else the net's own."""
        own = [variable.present for variable in self.inputs.variables] if values is None else values
        return np.hstack([x, np.broadcast_to(own, (len(x), len(self.inputs.variables)))])

    def by_pandapower(
        self, row: np.ndarray, repeated: bool = False, start: Start | None = None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The objectives and constraints under the settings and inputs in `row`; None without a flow."""
        if not np.isfinite(row).all():
            return None
        net = self.net_with(None)
        write(net, self.controls + self.inputs.variables, row)
        if not self.grid.run(net, repeated, start):
            return None
        objectives = np.array([loss_mw(net), voltage_deviation(net, self.load_buses)])
        missing = NO_FLOW if self.outage is None else MET
        return objectives, np.nan_to_num(measure(net, self.constraints).excess, nan=missing)

    def translate(self, solved: Net) -> Model:
        """The model of `solved`, not yet compared with pandapower."""
        model, layout = build_model(solved, self.controls + self.inputs.variables, self.constraints)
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
        self.grid.warn(
            f"The fast power flow cannot represent {cause}. Every candidate goes through pandapower's "
            f"runpp instead, at about {1000 * seconds:.0f} ms each: {seconds * 10_000 / 60:.0f} minutes "
            "for 10,000 evaluations."
        )
