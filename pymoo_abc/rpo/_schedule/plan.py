"""A finished schedule."""

import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from problems.power import Report
from problems.power.interface import Net, Profiles, StepFormulation, what_was_read
from pymoo_abc._checkpoints import Versioned
from pymoo_abc.rpo._advice import on_plan
from pymoo_abc.rpo._results import Advice
from pymoo_abc.rpo._schedule.replay import add_controllers
from pymoo_abc.rpo._schedule.summary import summary


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Versioned):
    """Settings for each time step, as `schedule` returns them; `print` it for a summary.

    "Before" means the present settings, held through all the steps except by the net's regulators. A *step*
    is named by its number in the profiles. If these have dates, it is named by its date and time, or by its
    position from 0.

    Attributes
    ----------
    settings : pandas.DataFrame
        A row for each step. The columns are (table, column, element), so `settings["trafo", "tap_pos"]`
        has the form of a profile.
    controls : pandas.DataFrame
        A row for each column of `settings`: table, element, name, column, min, max, whole and present.
    steps : pandas.DataFrame
        A row for each step: day, converged, feasible, checked (by `runpp`), broken (the worst broken
        limit), beyond (by how much, in that limit's unit), violation (the sum of them all, per unit),
        loss_mw, voltage_deviation, and min_vm_pu and
        max_vm_pu of the load buses. Further columns give these before. Without a power flow they are NaN.
    operations : pandas.DataFrame
        The steps that each tap and shunt makes, with a row for each day.
    exact : bool
        Whether the search covered every combination of positions, so that no schedule is better.
        Continuous settings are a local optimum in any case.
    interrupted, timed_out : bool
        Whether Ctrl-C or the time limit ended the search. The plan is then the best so far, and
        keeps the daily limit.
    objective, max_operations, step_minutes, seed
        What the schedule was made with.
    notes : tuple of str
        The defaults that were used, and the warnings that were given.
    """

    settings: pd.DataFrame
    controls: pd.DataFrame
    steps: pd.DataFrame
    operations: pd.DataFrame
    exact: bool
    interrupted: bool
    objective: str
    max_operations: int | None
    step_minutes: float
    seed: int
    notes: tuple[str, ...]
    _x: np.ndarray
    _problem: StepFormulation
    _profiles: Profiles
    timed_out: bool = False

    @property
    def feasible(self) -> bool:
        """Whether every step has a power flow within all the limits."""
        return bool(self.steps.feasible.all())

    @property
    def energy_mwh(self) -> float:
        """The energy lost, over the steps that have a power flow both before and after."""
        return self._energy("loss_mw")

    @property
    def energy_before_mwh(self) -> float:
        """The energy lost over the same steps at the present settings."""
        return self._energy("loss_before_mw")

    @property
    def energy_saved_mwh(self) -> float:
        """The difference. It can be negative where the present settings break limits."""
        return self.energy_before_mwh - self.energy_mwh

    @property
    def advice(self) -> Advice:
        """Whether to apply the schedule: `apply`, a `headline` and the `reason`."""
        return on_plan(self)

    @property
    def switchings(self) -> pd.DataFrame:
        """Each change of a tap or shunt, in order of time: step, table, element, name, before and after."""
        controls = self.controls[self.controls.whole]
        path = np.vstack([np.rint(controls.present), self.settings.to_numpy()[:, controls.index]])
        rows, columns = np.nonzero(np.diff(path, axis=0))
        found = controls.iloc[columns][["table", "element", "name"]].reset_index(drop=True)
        found.insert(0, "step", self.settings.index[rows])
        return found.assign(before=path[rows, columns], after=path[rows + 1, columns])

    @property
    def what_was_read(self) -> list[str]:
        """Sentences on the profiles' span, step, units and peaks, beside the net's own values."""
        return what_was_read(self._profiles, self._problem.net, "step")

    def apply(self, step: Any) -> Net:
        """A copy of the net with the profiles and settings of `step`, without results or regulators."""
        at = self._position(step)
        return self._problem.net_at(self._x[at], self._profiles, at)

    def report(self, step: Any) -> Report:
        """The settings, the loss before and after, and each limit's margin at `step`, by `runpp`."""
        at = self._position(step)
        return self._problem.report(self._x[at], self._profiles, at)

    def replay_net(self, profiles: bool = True) -> Net:
        """A copy of the net for pandapower's `run_timeseries`, whose controllers play this plan.

        Of the net's own controllers, it keeps those that act on something else, and plays what a
        `DERController` gives. Its time steps are the profiles' numbers or, if they have dates, 0, 1, 2
        and so on.

        Parameters
        ----------
        profiles
            Whether the controllers play the loads and generation as well as the settings.
        """
        net, outputs = self._problem.for_time_series(self._x, self._profiles)
        add_controllers(net, self.settings, self._profiles if profiles else {}, outputs)
        return net

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result files into `folder`. Only an earlier schedule is ever replaced."""
        from pymoo_abc.rpo.output.plan_folder import write_files

        write_files(
            Path(folder),
            str(self._problem.net.name or "grid"),
            self,
            sum(frame.size for frame in self._profiles.values()),
        )

    def __repr__(self) -> str:
        return f"{summary(self)}\n\n{self.advice}"

    def _energy(self, column: str) -> float:
        return float(
            self.steps[["loss_mw", "loss_before_mw"]].dropna()[column].sum() * self.step_minutes / 60
        )

    def _position(self, step: Any) -> int:
        index = self.steps.index
        if isinstance(index, pd.DatetimeIndex) and isinstance(step, Integral):
            index = pd.RangeIndex(len(index))
        try:
            at = index.get_loc(step)
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            raise KeyError(f"There is no step {step!r}: they go from {index[0]} to {index[-1]}.") from None
        if len(found := np.atleast_1d(np.arange(len(index))[at])) != 1:
            raise KeyError(f"{step!r} names {len(found)} steps. Give the position of one, from 0.")
        return int(found[0])
