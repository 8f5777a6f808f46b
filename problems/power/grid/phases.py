"""pandapower's three-phase power flow, for a net with unbalanced loads or generation."""

import copy

import numpy as np
import pandapower as pp

from problems.power.grid.internals import forget_solution
from problems.power.grid.quiet import quiet
from problems.power.grid.tables import Net, flags, listing, live, numbers

PHASE_VOLTAGES = ["vm_a_pu", "vm_b_pu", "vm_c_pu"]

_ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
_POWERS = [f"p_{phase}_mw" for phase in "abc"], [f"q_{phase}_mvar" for phase in "abc"]
#: runpp_3ph leaves these out or refuses them.
_NOT_COVERED = ("gen", "trafo3w", "ward", "xward", "dcline", "svc", "ssc", "tcsc", "vsc")
#: With balanced loads, the two power flows must give the same voltages to this, in pu.
_AGREEMENT = 2e-3
_MOST_ITERATIONS = 50


def is_unbalanced(net: Net) -> bool:
    for table in _ASYMMETRIC:
        own = net[table][flags(net[table], "in_service")]
        if any(np.ptp([numbers(own, column) for column in columns], axis=0).any() for columns in _POWERS):
            return True
    return False


def solve_phases(net: Net) -> Net | None:
    """A copy of `net` with the results of `runpp_3ph`; None if it does not converge."""
    try:
        return _solved(net)
    except (pp.LoadflowNotConverged, np.linalg.LinAlgError, FloatingPointError):
        return None


def why_no_phases(solved: Net) -> str:
    """Why `runpp_3ph` cannot judge this net; empty if it can."""
    for table in _NOT_COVERED:
        if (working := flags(solved[table], "in_service")).any():
            return f"runpp_3ph does not model {listing(solved, table, solved[table].index[working])}"
    even = copy.copy(solved)
    for table in _ASYMMETRIC:
        even[table] = solved[table].copy()
        for columns in _POWERS:
            even[table][columns] = np.tile(even[table][columns].mean(axis=1).to_numpy()[:, None], 3)
    try:
        voltages = _solved(even).res_bus_3ph[PHASE_VOLTAGES]
    except Exception as error:  # pandapower reports missing data with exceptions of any type
        return f"runpp_3ph needs zero-sequence data, and stops on this net ({type(error).__name__}: {error})"
    if not (voltages.sub(solved.res_bus.vm_pu, axis=0).abs().max().max() < _AGREEMENT):
        return "runpp_3ph disagrees with runpp even when the loads are balanced, so it misses some element"
    return ""


def _solved(net: Net) -> Net:
    other = copy.copy(net)
    for table in [name for name in net if name.startswith("res_")]:
        other[table] = net[table].copy()
    _as_wye_loads(other)
    forget_solution(other)
    other["user_pf_options"] = {}
    with quiet():
        pp.runpp_3ph(other, numba=False, max_iteration=_MOST_ITERATIONS)
    supplied = net.res_bus.index[net.res_bus.vm_pu.notna()]
    if other.res_bus_3ph.loc[supplied, PHASE_VOLTAGES].isna().any().any():
        raise pp.LoadflowNotConverged("some voltages have no value")
    return other


def _as_wye_loads(net: Net) -> None:
    """runpp_3ph silently leaves out storage, motors, and whatever has a `type` other than wye or delta."""
    for table in ("load", "sgen", *_ASYMMETRIC):
        net[table] = net[table].assign(type=np.where(net[table].type.isin(["delta"]), "delta", "wye"))
    for table in "storage", "motor":
        if len(own := live(net, table)):
            powers = net[f"res_{table}"].loc[own.index]
            pp.create_loads(net, own.bus.to_numpy(), powers.p_mw.to_numpy(), powers.q_mvar.to_numpy())
            net[table] = net[table].assign(in_service=False)
