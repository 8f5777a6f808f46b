"""The IEEE problems: the least loss that is possible, and the evaluations that a black-box search needs."""

from functools import partial
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
from _peers import slsqp
from _scores import Judged, judge, with_pymoo
from _tables import print_head, print_row, run_command
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, F_BUS, T_BUS, TAP
from scipy.optimize import minimize

from problems import IEEE30RPO, IEEE57RPO, IEEE118RPO
from pymoo_abc import AdaptiveABC

GAP = 1e-4
CASES = {
    **{
        f"30, `{setup}`": partial(IEEE30RPO, setup)
        for setup in ("standard", "fixed_dispatch", "open_dispatch")
    },
    "57": IEEE57RPO,
    "118": IEEE118RPO,
}
SOLVERS = {"AdaptiveABC": with_pymoo(AdaptiveABC), "SLSQP": slsqp}


def lower_bound(problem: Any) -> float:
    """In MW, for a case whose buses are numbered from 0 and whose taps are ratios on the from side."""
    report = problem.report()
    net, base = report.net, report.net.sn_mva
    branch = net._ppc["branch"].real
    start, end = branch[:, F_BUS].astype(int), branch[:, T_BUS].astype(int)
    r, x, charging = branch[:, BR_R], branch[:, BR_X], branch[:, BR_B] / 2
    ratios = np.tile(branch[:, TAP], (2, 1))
    for tap in problem.controls.query("table == 'trafo'").itertuples():
        ratios[:, len(net.line) + tap.element] = tap.min, tap.max

    def at(buses: Any) -> np.ndarray:
        return np.eye(len(net.bus))[:, np.asarray(buses)]

    # Squared voltages at the buses and behind each ratio; flows and squared currents in the impedances.
    v = cp.Variable(len(net.bus))
    inner, p, q, current = (cp.Variable(len(branch)) for _ in range(4))
    machines = np.r_[net.ext_grid.bus, net.gen.bus]
    p_gen, q_gen, q_shunt = (
        cp.Variable(len(machines)),
        cp.Variable(len(machines)),
        cp.Variable(len(net.shunt)),
    )

    def limit(column: str) -> np.ndarray:
        return np.r_[net.ext_grid[column], net.gen[column]] / base

    times = cp.multiply
    rules = [
        v >= net.bus.min_vm_pu.to_numpy() ** 2,
        v <= net.bus.max_vm_pu.to_numpy() ** 2,
        v[start] >= times(ratios[0] ** 2, inner),
        v[start] <= times(ratios[1] ** 2, inner),
        v[end] == inner - 2 * (times(r, p) + times(x, q)) + times(r**2 + x**2, current),
        cp.SOC(inner + current, cp.vstack([2 * p, 2 * q, inner - current])),  # relaxed from an equality
        at(machines) @ p_gen - at(net.load.bus) @ net.load.p_mw.to_numpy() / base
        == at(start) @ p - at(end) @ (p - times(r, current)),
        at(machines) @ q_gen
        + at(net.shunt.bus) @ q_shunt
        - at(net.load.bus) @ net.load.q_mvar.to_numpy() / base
        == at(start) @ (q - times(charging, inner))
        - at(end) @ (q - times(x, current) + times(charging, v[end])),
        q_shunt >= 0,
        q_shunt <= times(net.shunt.max_step.to_numpy() / base, v[net.shunt.bus.to_numpy()]),
        p_gen >= limit("min_p_mw"),
        p_gen <= limit("max_p_mw"),
        q_gen >= limit("min_q_mvar"),
        q_gen <= limit("max_q_mvar"),
    ]
    if "p_mw" not in set(problem.controls.column):
        rules.append(p_gen[1:] == net.gen.p_mw.to_numpy() / base)
    return cp.Problem(cp.Minimize(base * r @ current), rules).solve(solver=cp.CLARABEL)


def local_optimum(problem: Any) -> Any:
    """The report on SLSQP's answer, from the present settings, with central differences."""
    width, steps = problem.xu - problem.xl, 1e-5 * np.eye(problem.n_var)

    def values(u: np.ndarray) -> np.ndarray:
        return np.hstack(problem.evaluate(np.atleast_2d(problem.xl + u * width)))

    def slopes(u: np.ndarray) -> np.ndarray:
        return (values(u + steps) - values(u - steps)).T / 2e-5

    result = minimize(
        lambda u: values(u)[0, 0],
        (problem.present - problem.xl) / width,
        jac=lambda u: slopes(u)[0].copy(),
        bounds=[(0, 1)] * problem.n_var,
        constraints={"type": "ineq", "fun": lambda u: -values(u)[0, 1:], "jac": lambda u: -slopes(u)[1:]},
        method="SLSQP",
        options={"maxiter": 500, "ftol": 1e-10},
    )
    return problem.report(problem.xl + result.x * width)


def bounds() -> None:
    """A proved lower bound on the loss, and a local optimum above it.

    The bound is Jabr's second-order-cone relaxation of the power flow. Every feasible setting is a point
    of it, so no setting has a lower loss. The local optimum is SciPy's SLSQP, checked by runpp.
    """
    print_head(["IEEE case", "Variables", "Lower bound, MW", "SLSQP, MW", "`best_known`, MW"])
    for name, make in CASES.items():
        problem = make()
        bound = lower_bound(problem) if isinstance(problem, IEEE30RPO) else ""
        report = local_optimum(problem)
        found = f"{report.loss_mw:.5f}" + ("" if report.feasible else ", infeasible")
        print_row([name, problem.n_var, bound, found, str(problem.best_known)])


def evaluations(budget: int = 20_000, seeds: int = 10) -> None:
    """Evaluations until a feasible point is within 0.01 % of the best known loss.

    Each cell is the median over SEEDS random starts, and the count that nine seeds in ten stay within.
    """
    columns = list(product((False, True), SOLVERS))
    print_head(
        ["IEEE case", *(f"{name}, {'derivatives' if given else 'differences'}" for given, name in columns)]
    )
    for case, make in CASES.items():
        problem, cells = make(), []
        for given, name in columns:
            best = problem.best_known
            runs = (Judged(problem, best, budget, best, GAP, given) for _ in range(seeds))
            costs = [judge(SOLVERS[name], run, seed).evaluations_to(GAP) for seed, run in enumerate(runs, 1)]
            cells.append(
                " / ".join(f"{cost:,.0f}" for cost in np.quantile(costs, [0.5, 0.9], method="inverted_cdf"))
            )
        print_row([case, *cells])


if __name__ == "__main__":
    run_command(bounds, evaluations)
