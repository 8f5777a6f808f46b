"""All that is read from pandapower's private names, which any release may change.

Each function takes a net that `runpp` has solved. If a name that it needs is gone, it raises a
`GridError` that names the versions known to work.
"""

import copy
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.grid.quiet import quiet
from problems.power.grid.tables import GridError, Net, live

KNOWN_TO_WORK = "pandapower>=3.5.2,<3.6"

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _private(function: Callable[_P, _R]) -> Callable[_P, _R]:
    @wraps(function)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except (ImportError, AttributeError, KeyError, TypeError) as error:
            raise GridError(
                f"pandapower {pp.__version__} has changed an internal part that is read here "
                f"({type(error).__name__}: {error}). For a version that works, run: "
                f"pip install '{KNOWN_TO_WORK}'"
            ) from error

    return guarded


def forget_solution(net: Net) -> None:
    """Drop what an earlier run left in `net`."""
    net["_ppc"] = None
    net["converged"] = net["OPF_converged"] = False
    for table in [name for name in net if name.startswith("res_") and hasattr(net[name], "iloc")]:
        net[table] = net.get(f"_empty_{table}", net[table]).iloc[:0].copy()


@_private
def option(solved: Net, name: str) -> Any:
    """The value that `runpp` used for one of its arguments."""
    return solved._options.get(name)


@_private
def nodes(solved: Net, buses: Iterable[int]) -> np.ndarray:
    """The number of each bus's node. Closed switches merge buses into one node."""
    return solved._pd2ppc_lookups["bus"][np.asarray(buses, dtype=np.int64)]


class NodeData(NamedTuple):
    """The supplied nodes, which have the lowest numbers. Powers are per unit."""

    is_slack: np.ndarray
    is_free: np.ndarray  # no machine holds its voltage
    kv: np.ndarray
    voltage: np.ndarray
    shunt: np.ndarray  # complex admittance
    load: np.ndarray  # complex power, less that of the static generators
    load_shape: np.ndarray  # constant-current and constant-impedance shares of P, then of Q
    generation: np.ndarray


@_private
def node_data(solved: Net) -> NodeData:
    from pandapower.pypower import idx_bus as column
    from pandapower.pypower.idx_gen import GEN_BUS, PG

    bus = solved._ppc["bus"]
    bus = bus[bus[:, column.BUS_TYPE] != column.NONE]
    gen = solved._ppc["gen"][solved._ppc["internal"]["gen_is"]]
    is_slack, is_free = bus[:, column.BUS_TYPE] == column.REF, bus[:, column.BUS_TYPE] == column.PQ
    if option(solved, "distributed_slack"):  # only the first reference holds its angle
        is_slack &= np.cumsum(is_slack) == 1
    is_free[statcoms(solved).inner] = False
    return NodeData(
        is_slack,
        is_free,
        bus[:, column.BASE_KV],
        bus[:, column.VM] * np.exp(1j * np.deg2rad(bus[:, column.VA])),
        (bus[:, column.GS] / solved.sn_mva) + 1j * (bus[:, column.BS] / solved.sn_mva),
        (bus[:, column.PD] / solved.sn_mva) + 1j * (bus[:, column.QD] / solved.sn_mva),
        bus[:, [column.CID_P, column.CZD_P, column.CID_Q, column.CZD_Q]],
        np.bincount(gen[:, GEN_BUS].astype(int), gen[:, PG] / solved.sn_mva, len(bus)),
    )


class Statcoms(NamedTuple):
    """The working STATCOMs. Each is an inner node, which an admittance joins to its terminal node."""

    elements: np.ndarray
    terminal: np.ndarray
    inner: np.ndarray
    admittance: np.ndarray


@_private
def statcoms(solved: Net) -> Statcoms:
    from pandapower.pypower import idx_ssc as column

    working = solved.ssc.index.isin(live(solved, "ssc").index)
    ssc = solved._ppc["ssc"][working]
    terminal, inner = ssc[:, [column.SSC_BUS, column.SSC_INTERNAL_BUS]].astype(np.int64).T
    impedance = ssc[:, column.SSC_R] + 1j * ssc[:, column.SSC_X]
    return Statcoms(solved.ssc.index[working].to_numpy(), terminal, inner, 1 / impedance)


@_private
def branch_rows(solved: Net, table: str) -> np.ndarray:
    """The numbers of a table's branches: a row for each element, a column for each winding."""
    first, last = solved._pd2ppc_lookups["branch"].get(table, (0, 0))
    return np.arange(first, last).reshape(3 if table == "trafo3w" else 1, -1).T


@_private
def switches_with_impedance(solved: Net) -> Any:
    """The indices of the switches that are branches, in the order of their `branch_rows`."""
    if not len(branch_rows(solved, "switch")):
        return solved.switch.index[:0]
    return solved.switch.index[solved._impedance_bb_switches]


@_private
def energised(solved: Net) -> np.ndarray:
    """Whether each branch is in service and supplied."""
    return solved._ppc["internal"]["branch_is"]


@_private
def branch_ends(solved: Net) -> np.ndarray:
    """The from and the to node of each branch."""
    from pandapower.pypower.idx_brch import F_BUS, T_BUS

    return solved._ppc["branch"][:, [F_BUS, T_BUS]].real.astype(np.int64)


@_private
def admittances(solved: Net, branches: np.ndarray, retapped: Iterable[str] = ()) -> np.ndarray:
    """(branches, 2, 4): for the from and the to end, own and mutual admittance as real and imaginary.

    The transformer tables in `retapped` have changed since the run, and are worked out again.
    """
    from pandapower import build_branch
    from pandapower.pypower.makeYbus import branch_vectors

    ppc = {**solved._ppc, "branch": solved._ppc["branch"].copy()}
    with quiet():
        for table in retapped:
            getattr(build_branch, f"_calc_{table}_parameter")(solved, ppc)
        to_to, from_from, from_to, to_from = branch_vectors(ppc["branch"][branches], len(branches))
    return np.stack([from_from, from_to, to_to, to_from], axis=1).view(float).reshape(-1, 2, 4)


@_private
def trafo_admittances(solved: Net, trafos: pd.DataFrame) -> np.ndarray:
    """The `admittances` of `trafos`, which are changed copies of rows of the net's table."""
    net, count = copy.copy(solved), len(trafos)
    net.trafo = trafos.reset_index(drop=True)
    net._pd2ppc_lookups = {**solved._pd2ppc_lookups, "branch": {"trafo": (0, count)}}
    rows = branch_rows(solved, "trafo")[solved.trafo.index.get_indexer(trafos.index), 0]
    net._ppc = {**solved._ppc, "branch": solved._ppc["branch"][rows]}
    return admittances(net, np.arange(count), retapped=["trafo"])


@_private
def slack_shares(solved: Net, table: str, elements: np.ndarray) -> np.ndarray:
    """The share that each of these slack machines takes of a change in its node's P."""
    from pandapower.pypower.idx_gen import GEN_BUS, SL_FAC

    gen = solved._ppc["gen"]
    node = gen[:, GEN_BUS].astype(int)
    slack = np.isin(np.arange(len(gen)), solved._ppc["internal"]["ref_gens"]).astype(float)
    weight = slack * gen[:, SL_FAC]
    weight = np.where(np.bincount(node, weight)[node] > 0, weight, slack)
    total = np.bincount(node, weight)[node]
    return (weight / np.where(total > 0, total, 1))[solved._pd2ppc_lookups[table][elements]]


@_private
def mismatches(solved: Net, voltages: pd.DataFrame) -> pd.Series:
    """By supplied bus, how far its `vm_pu` and `va_degree` in `voltages` are from balancing its power."""
    buses = solved.bus.index[solved.res_bus.vm_pu.notna()]
    data, at, matrix = node_data(solved), nodes(solved, buses), solved._ppc["internal"]["Ybus"]
    other = data.voltage.copy()
    other[at] = voltages.vm_pu[buses].fillna(1) * np.exp(1j * np.deg2rad(voltages.va_degree[buses]))
    difference = other * (matrix @ other).conj() - data.voltage * (matrix @ data.voltage).conj()
    return pd.Series(np.hypot(difference.real * ~data.is_slack, difference.imag * data.is_free)[at], buses)
