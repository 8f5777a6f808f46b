"""The user's net, checked and copied, and pandapower's power flow on it: the judge of every answer."""

import copy
import pickle
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged

from problems.power.grid import preparation
from problems.power.grid.checks import check_net, suspects
from problems.power.grid.controllers import Setting, acting, mute_lost_units, without_cut_off
from problems.power.grid.internals import forget_solution
from problems.power.grid.machines import share_reactive_power
from problems.power.grid.phases import is_unbalanced, solve_phases, why_no_phases
from problems.power.grid.quiet import quiet
from problems.power.grid.tables import GridError, Net, flags, listing, numbers

Start = dict[str, Any]  # arguments of runpp
_DEFAULT_START: Start = {}
_FLAT_START: Start = {"init": "flat"}
_MOST_ITERATIONS = 30
_MOST_ROUNDS = 100  # of the controllers; a steep droop needs more than pandapower's 30
_ANY_MISMATCH = 1e30  # MVA: a tolerance that the start itself meets
# Rounding alone keeps some grids above the tightest tolerance. They get the first that they meet.
_TOLERANCES = (1e-10, 1e-8, 1e-7, 1e-6, 1e-5)
LOW_VOLTAGE = 0.7  # pu; below it, a solution may be the second, unstable one of the same equations
# These of a net's user_pf_options say how to solve it, or skip results, rather than what the grid is.
SOLVER_OPTIONS = {
    "algorithm",
    "init",
    "init_vm_pu",
    "init_va_degree",
    "recycle",
    "only_v_results",
    "ac",
    "mode",
    "tolerance_mva",
    "max_iteration",
    "numba",
    "lightsim2grid",
    "run_control",
}


class Grid:
    """A private copy of a net, and what the user should know about how it was read."""

    #: Whether pandapower finds a power flow at the present settings.
    converges = True
    #: Whether pandapower adds nodes that a start by bus does not cover, and that can lead it astray.
    _adds_nodes = False
    _tolerances: tuple[float, ...] = _TOLERANCES
    #: Whether the net's controllers act, and those of them that rest because they act on a control.
    runs_controllers = False
    regulators: Mapping[int, list[Setting]] = MappingProxyType({})
    #: Those that cannot or may not run. They rest here, and act again in what the user gets back.
    ignored: Sequence[int] = ()
    #: Whether the controllers come to rest from the present settings.
    settles = True
    #: The taps and steps as the user gave them, where a controller has since moved them.
    given: Sequence[tuple[Setting, float]] = ()
    #: Whether `runpp_3ph` judges too; and if the net is unbalanced and it cannot, why not.
    by_phase, unchecked = False, ""
    #: The target of the Q exchange in Mvar, if that is an objective.
    q_target: float | None = None

    def __init__(self, net: Net, enable_taps: bool = False, power_factor: float | None = None) -> None:
        check_net(net)
        notes = net.get("notes")
        self.notes: list[str] = [str(note) for note in notes] if isinstance(notes, list) else []
        self.warnings: list[str] = []
        self.net = copy.deepcopy(net)
        self._attempts: list[Start] = [self.start_from(net.res_bus)] if len(net.res_bus) else []
        self._attempts += [_DEFAULT_START, _FLAT_START]
        forget_solution(self.net)
        self._prepare(enable_taps, power_factor)
        if (own := self.net.user_pf_options.get("tolerance_mva", 0)) > _TOLERANCES[-1]:
            self._tolerances = (*_TOLERANCES, own)

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self.net)

    @cached_property
    def net(self) -> Net:
        return pickle.loads(self._packed)

    def __getstate__(self) -> dict[str, Any]:
        """pygmo pickles a problem at each `evolve`, so the net's many tables travel packed until needed."""
        return {key: value for key, value in vars(self).items() if key != "net"} | {"_packed": self._packed}

    def with_no_notes(self) -> Self:
        """A grid on the same net, whose notes are its own."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), notes=[], warnings=[])
        return other

    def without_time_series(self) -> Self:
        """`with_no_notes`, the taps and steps as `given`, and only the controllers that count.

        Profiles can far outweigh the net.
        """
        other = self.with_no_notes()
        other.net = copy.copy(self.net)
        kept = [*acting(self.net), *self.regulators] if self.runs_controllers else []
        other.net["controller"] = self.net.controller.loc[sorted(kept)]
        other.ignored, other.given = (), ()
        self.restore_given(other.net)
        for key in ("profiles", "output_writer"):
            other.net.pop(key, None)
        other.changed()
        return other

    def restore_given(self, net: Net) -> None:
        """Put the taps and steps back: within a dead band, a regulator's rest depends on its start."""
        for table in {table for (table, _, _), _ in self.given}:
            net[table] = net[table].copy()
        for (table, element, column), value in self.given:
            net[table].at[element, column] = value

    def changed(self) -> None:
        """Call this after changing `net`."""
        vars(self).pop("_packed", None)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self.notes.append(message)

    def start_from(self, voltages: pd.DataFrame) -> Start:
        """The start at the `vm_pu` and `va_degree` of some buses."""
        known = voltages.reindex(self.net.bus.index)
        return {  # lists, because with three-winding transformers pandapower fails on arrays
            "init_vm_pu": numbers(known, "vm_pu").fillna(1.0).tolist(),
            "init_va_degree": numbers(known, "va_degree").fillna(0.0).tolist(),
        }

    def run(
        self,
        net: Net,
        repeated: bool = False,
        start: Start | None = None,
        options: Start | None = None,
        control: bool = True,
    ) -> bool:
        """Run pandapower's power flow on `net`, in place, and say whether it converged.

        pandapower's own compilation takes seconds in each process, so only `repeated` calls ask for it.
        `options` are further arguments of `runpp`. With `control`, the controllers then act.
        """
        starts = self._attempts.copy()
        if start is not None:
            starts.insert(len(starts) if self._adds_nodes else 0, start)
        found: list[tuple[float, Start]] = []
        for each in starts:
            arguments = each | (options or {})
            if tolerance := self._tolerance_met(net, arguments, repeated):
                found.append((net.res_bus.vm_pu.min(), arguments | {"tolerance_mva": tolerance}))
                if found[-1][0] > LOW_VOLTAGE:
                    break
        if not found:
            return False
        lowest, arguments = max(found, key=lambda each: each[0])
        if control and self.runs_controllers and acting(net):
            mute_lost_units(net)
            with without_cut_off(net):
                return converges(net, arguments | {"run_control": True, "max_iter": _MOST_ROUNDS}, repeated)
        return lowest > LOW_VOLTAGE or converges(net, arguments, repeated)

    def solve_present(self) -> Net:
        """A solved copy of the net as it stands, or else `unsolved`. Later runs begin from its voltages."""
        self._adds_nodes = bool(len(self.net.trafo3w)) or not flags(self.net.switch, "closed").all()
        self._put_default_start_first_if_safer()
        found: list[tuple[float, Net, Start, float]] = []
        failure = None
        for start in self._attempts.copy():
            net = copy.deepcopy(self.net)
            try:
                if tolerance := self._tolerance_met(net, start, repeated=False):
                    found.append((net.res_bus.vm_pu.min(), net, start, tolerance))
                    if found[-1][0] > LOW_VOLTAGE:
                        break
            except GridError:
                raise
            except Exception as error:  # pandapower reports bad data with exceptions of any type
                failure = failure or error
                self._attempts.remove(start)
        if found:
            _, solved, start, tolerance = max(found, key=lambda each: each[0])
            default_works = _DEFAULT_START in self._attempts
            self._attempts = [self.start_from(solved.res_bus), start]
            if default_works and start != _DEFAULT_START:
                self._attempts.append(_DEFAULT_START)
            self._put_default_start_first_if_safer()
            self._tolerances = self._tolerances[self._tolerances.index(tolerance) :]
        else:
            solved = self._without_flow(failure)
        dead = solved.bus.index[flags(solved.bus, "in_service") & solved.res_bus.vm_pu.isna()]
        if len(dead):
            self.notes.append(f"Left out, with no path to a slack: {listing(solved, 'bus', dead)}.")
        return solved

    def check_phases(self, solved: Net) -> None:
        """Find out whether `runpp_3ph` has to judge this net, and can."""
        if not is_unbalanced(solved):
            return
        self.unchecked = why_no_phases(solved) if self.converges else "the base case has no power flow"
        self.by_phase = not self.unchecked
        if self.by_phase:
            self.notes.append(
                "The net is unbalanced, so a report also checks each phase with runpp_3ph, and gives the "
                "worst. The loss, and the constraints of evaluate, are those of the balanced power flow."
            )
            if solve_phases(solved) is None:
                self.warn(
                    "runpp_3ph does not converge at the present settings, although the balanced power flow "
                    "does. Such a state counts as having no power flow. Check the load on each phase."
                )
        else:
            self.warn(f"The net is unbalanced, but its phases are not checked: {self.unchecked}.")

    def unsolved(self, net: Net) -> Net:
        """`net`, with pandapower's model and result tables as they are before Newton's first step."""
        starts = [_DEFAULT_START, _FLAT_START] if _DEFAULT_START in self._attempts else [_FLAT_START]
        for start in starts:
            if converges(net, start | {"tolerance_mva": _ANY_MISMATCH}, repeated=False):
                return net
        raise GridError(
            "The base case does not converge, and pandapower cannot even start a power flow on it. "
            "Check the loads and impedances, or run pandapower's diagnostic."
        )

    def _put_default_start_first_if_safer(self) -> None:
        if self._adds_nodes:
            self._attempts.sort(key=lambda start: start != _DEFAULT_START)

    def _without_flow(self, failure: Exception | None) -> Net:
        faults = suspects(self.net)
        if not self._attempts:
            cause = f"{type(failure).__name__}: {failure}"
            raise GridError(f"pandapower cannot run a power flow on this net ({cause}).{faults}") from failure
        message = "The base case does not converge: pandapower finds no power flow at the present settings."
        if faults:
            raise GridError(message + faults)
        self.converges = False
        self.warn(f"{message} They are only a starting point. If that is unexpected, check the loads.")
        return self.unsolved(copy.deepcopy(self.net))

    def _tolerance_met(self, net: Net, start: Start, repeated: bool) -> float:
        """Solve `net` to the tightest tolerance that it meets from `start`, and give that; 0 if none."""

        def meets(tolerance: float) -> bool:
            return converges(net, start | {"tolerance_mva": tolerance}, repeated)

        first, *looser = self._tolerances
        if meets(first):
            return first
        return next(filter(meets, looser), 0.0) if looser and meets(looser[-1]) else 0.0

    def _prepare(self, enable_taps: bool, power_factor: float | None) -> None:
        net, trafos = self.net, ("trafo", "trafo3w")
        net["user_pf_options"] = dict(net.get("user_pf_options") or {})
        preparation.drop_infinite_limits(net)
        warnings = [
            *(preparation.clip_as_enforced(net, kind) for kind in "pq"),
            *(preparation.unshare_tap_tables(net, table) for table in trafos),
            "" if power_factor is None else preparation.limit_power_factor(net, power_factor),
        ]
        if net.user_pf_options.get("pf_options"):
            warnings.append(
                "The net's pf_options are not followed: only pandapower's contingency analysis reads them. "
                "To use them here, pass them to set_user_pf_options."
            )
        for message in filter(None, warnings):
            self.warn(message)
        if enable_taps:
            self.notes += filter(None, (preparation.enable_tap_changers(net, table) for table in trafos))


def converges(net: Net, arguments: Start, repeated: bool = False) -> bool:
    options, tables = net.user_pf_options, {table: net[table].copy() for table in ("gen", "vsc")}
    net.user_pf_options = {key: value for key, value in options.items() if key not in SOLVER_OPTIONS}
    try:
        with quiet():
            pp.runpp(net, max_iteration=_MOST_ITERATIONS, numba=repeated, lightsim2grid=False, **arguments)
            share_reactive_power(net)
    except (
        pp.LoadflowNotConverged,
        ControllerNotConverged,
        NetCalculationNotConverged,
        np.linalg.LinAlgError,
        FloatingPointError,
    ):
        net.update(tables)  # a failed run can leave the stand-ins of DC lines and converters behind
        return False
    finally:
        net.user_pf_options = options
    return True
