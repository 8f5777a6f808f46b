"""What pandapower says about a net, read from its result tables with none of the code under test."""

import re
import warnings

import numpy as np
import pandapower as pp
import pandas as pd

from problems import ReactivePowerProblem


def build(net, *args, **options):
    """The problem, with its warnings left to the tests that are about them."""
    with warnings.catch_warnings(action="ignore"):
        return ReactivePowerProblem(net, *args, **options)


def run(net, **options):
    """`net` after pandapower's power flow, or None if that does not converge."""
    options = {"tolerance_mva": 1e-9, "max_iteration": 30, "numba": False, "lightsim2grid": False} | options
    try:
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, **options)
    except pp.LoadflowNotConverged:
        return None
    return net


def loss(net):
    tables = ("line", "trafo", "trafo3w", "impedance", "dcline")
    couplers = net.res_switch[net.switch.et == "b"]
    coupled = (couplers.p_from_mw + couplers.p_to_mw).sum()
    return coupled + sum(net[f"res_{table}"].pl_mw.sum() for table in tables)


def share_as_matpower_does(net):
    """At an external grid's bus, put each machine at the same fraction of its Q range."""
    for bus in set(net.ext_grid.bus):
        own = [
            (t, e) for t in ("ext_grid", "gen") for e in net[t].index[(net[t].bus == bus) & net[t].in_service]
        ]
        if len(own) > 1:
            low, high = (np.array([net[t][f"{side}_q_mvar"][e] for t, e in own]) for side in ("min", "max"))
            fraction = (sum(net[f"res_{t}"].q_mvar[e] for t, e in own) - low.sum()) / (high - low).sum()
            for (t, e), q in zip(own, low + fraction * (high - low), strict=True):
                net[f"res_{t}"].loc[e, "q_mvar"] = q


def result(net, table, column):
    """A column of pandapower's results, or "s_mva" or "angle_degree" worked out from them."""
    own = net[f"res_{table}"]
    if column == "s_mva":
        ends = [name[1:-3] for name in own if name.startswith("p_") and name.endswith("_mw")]
        return pd.concat([np.hypot(own[f"p{end}_mw"], own[f"q{end}_mvar"]) for end in ends], axis=1).max(
            axis=1
        )
    if column == "angle_degree":
        near, far = (net[table][name].map(net.res_bus.va_degree) for name in net[table].filter(like="_bus"))
        return near - far
    return own[column]


def constraints(problem, net):
    share_as_matpower_does(net)
    limits = problem.limits
    values = np.empty(len(limits))
    for (table, column), rows in limits.groupby(["table", "column"]):
        values[rows.index] = result(net, table, column).loc[rows.element]
    excess = np.where(limits.side == "max", values - limits.limit, limits.limit - values)
    return excess / limits.scale.to_numpy()


def random_settings(problem, count, seed=0):
    return np.random.default_rng(seed).uniform(problem.xl, problem.xu, (count, problem.n_var))


def assert_agrees(problem, X):
    """Loss and every constraint equal pandapower's at each row of `X`, all of which must have a flow.

    Each bus voltage that a setting can move is a constraint, so this covers the voltages.
    """
    F, G = problem.evaluate(X)
    for x, f, g in zip(X, F, G, strict=True):
        net = run(problem.apply(x))
        assert net is not None
        np.testing.assert_allclose(f[0], loss(net), rtol=0, atol=1e-6)
        np.testing.assert_allclose(g, constraints(problem, net), rtol=0, atol=1e-6)


def replay(problem, x):
    """The mean loss of the intact grid, and the constraints in a row for each (case, outage)."""
    cases, losses, rows = problem.cases or {}, [], {}
    for case in next(iter(cases.values())).index if cases else [""]:
        for outage in [None, *problem.outages]:
            net = problem.apply(x)
            for (table, column), frame in cases.items():
                net[table].loc[frame.columns, column] = frame.loc[case]
            if outage:
                net[outage[0]].loc[outage[1], "in_service"] = False
            assert run(net) is not None
            for table in ("gen", "line", "trafo"):  # what is off, or has no supply, has no limit
                buses = net[table].filter(regex="bus$").iloc[:, 0]
                net[f"res_{table}"][~net[table].in_service | buses.map(net.res_bus.vm_pu).isna()] = np.nan
            rows[str(case), "{} {}".format(*outage) if outage else ""] = constraints(problem, net)
            losses += [loss(net)] * (outage is None)
    return np.mean(losses), pd.DataFrame(rows).T


def figures(text):
    """Each number in `text`, as it is written."""
    return set(re.findall(r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?", str(text)))
