import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from pymoo.optimize import minimize

from problems import IEEE30RPO, IEEE57RPO, IEEE118RPO
from pymoo_abc import JAABC5
from tests.problems.power.oracle import assert_agrees, loss, random_settings, run
from tests.rates import over_seeds

# Nguyen et al., Complexity 2019, article 4670820, table 14.
PUBLISHED = [1.1, 1.0943, 1.0747, 1.0765, 1.1, 1.1, 1.0425, 0.9, 0.9793, 0.9647]
PUBLISHED += [5, 5, 4.805, 5, 4.0091, 4.9999, 2.5889, 5, 2.1893]
# By IPOPT, on a model written apart from this one.
OPTIMA = {
    "standard": "80 50 35 30 40 1.061439 1.05737 1.037905 1.04422 1.078877 1.052078 1.069653 0.9 0.989682 "
    "0.975875 0 2.409944 4.257287 5 3.912265 5 2.903258 5 2.24698",
    "fixed_dispatch": "1.1 1.094289 1.074725 1.076569 1.1 1.1 1.043265 0.9 0.979123 0.964736 "
    "5 5 4.804705 5 4.026483 5 2.519515 5 2.192461",
    "open_dispatch": "29.886424 100 46.765593 71.184402 33.076798 1.051035 1.051095 1.049696 1.051371 "
    "1.07616 1.057087 1.01302 0.982163 0.995712 0.978244 5 2.463039 4.022448 5 4.138274 5 2.843779 5 "
    "2.206168",
}


@pytest.fixture(scope="module")
def cases():
    return {setup: IEEE30RPO(setup) for setup in OPTIMA}


def test_the_published_vector_gives_the_published_loss(cases):
    problem = cases["fixed_dispatch"]
    assert problem.evaluate(np.array(PUBLISHED))[0] == pytest.approx(4.5128, abs=5e-5)
    assert problem.report(PUBLISHED).loss_mw == pytest.approx(4.5128, abs=5e-5)


@pytest.mark.parametrize("setup", OPTIMA)
def test_the_best_known_loss_is_reached_on_a_limit(cases, setup):
    problem = cases[setup]
    f, g = problem.evaluate(np.array(OPTIMA[setup].split(), dtype=float))
    assert f == pytest.approx(problem.best_known, abs=1e-5)
    assert g.max() == pytest.approx(0, abs=1e-5)
    assert problem.lower_bound < problem.best_known


def test_the_bounds_are_those_of_the_literature(cases):
    reactive = [(0.95, 1.1)] * 6 + [(0.9, 1.1)] * 4 + [(0, 5)] * 9
    active = {
        "standard": [(20, 80), (15, 50), (10, 35), (10, 30), (12, 40)],
        "fixed_dispatch": [],
        "open_dispatch": [(0, 140)] + [(0, 100)] * 4,
    }
    for setup, problem in cases.items():
        assert list(zip(problem.xl, problem.xu, strict=True)) == active[setup] + reactive
        assert problem.vtype is float
    limits = cases["standard"].limits
    assert len(limits) == 2 * (24 + 6 + 1)
    assert limits.query("column == 'p_mw'").limit.tolist() == [50, 200]
    assert limits.query("column == 'q_mvar' and side == 'max'").limit.tolist() == [250, 100, 80, 60, 50, 60]


def side_by_side(X):
    """One net that holds an island for each row of `X`, edited here from pandapower's case."""
    net = networks.case_ieee30()
    net.shunt = net.shunt.iloc[:0]
    pp.create_shunts(net, [9, 11, 14, 16, 19, 20, 22, 23, 28], 0.0)
    ends = list(zip(net.trafo.hv_bus + 1, net.trafo.lv_bus + 1, strict=True))
    ratios = np.ones((len(X), len(ends)))
    ratios[:, [ends.index(pair) for pair in [(6, 9), (6, 10), (4, 12), (28, 27)]]] = X[:, -13:-9]
    for table in ("bus", "load", "ext_grid", "gen", "shunt", "line", "trafo"):
        first_buses = np.repeat(30 * np.arange(len(X)), len(net[table]))
        net[table] = pd.concat([net[table]] * len(X), ignore_index=True)
        for column in net[table].filter(regex="bus$"):
            net[table][column] += first_buses
    net.gen["p_mw"] = X[:, :5].ravel() if X.shape[1] == 24 else [80.0, 50.0, 20.0, 20.0, 20.0] * len(X)
    net.ext_grid["vm_pu"], net.gen["vm_pu"] = X[:, -19], X[:, -18:-13].ravel()
    net.trafo["tap_pos"], net.trafo["vn_hv_kv"] = 0.0, net.trafo.vn_hv_kv * ratios.ravel()
    net.shunt["q_mvar"] = -X[:, -9:].ravel()
    return net


@pytest.mark.parametrize("setup", OPTIMA)
def test_200_random_settings_agree_with_pandapower(cases, setup):
    problem = cases[setup]
    X = random_settings(problem, 200)
    F, G = problem.evaluate(X)
    net = run(side_by_side(X))

    def results(table, column):
        return net[f"res_{table}"][column].to_numpy().reshape(len(X), -1)

    generated = results("ext_grid", "p_mw").sum(axis=1) + results("gen", "p_mw").sum(axis=1)
    np.testing.assert_allclose(F[:, 0], generated - 283.4, rtol=0, atol=1e-6)
    for limit, g in zip(problem.limits.itertuples(), G.T, strict=True):
        ours = limit.limit + limit.scale * (g if limit.side == "max" else -g)
        np.testing.assert_allclose(
            ours, results(limit.table, limit.column)[:, limit.element], rtol=0, atol=1e-6
        )


def test_jaabc5_comes_within_a_percent_of_the_best_known_loss(cases):
    problem, results = cases["standard"], []

    @over_seeds(82, of=100)
    def comes_close(seed):
        results.append(minimize(problem, JAABC5(), ("n_gen", 1000), seed=seed))
        assert results[-1].F[0] < 1.01 * problem.best_known

    comes_close()
    assert all(result.CV[0] == 0 and result.F[0] > problem.best_known - 1e-5 for result in results)


def test_the_penalty_form_adds_squared_violations(cases):
    constrained, penalised = cases["standard"], IEEE30RPO(penalty=50)
    X = random_settings(constrained, 6)
    X[0, -1] = 5.5  # outside its bounds, which equation 14 charges too
    F, G = constrained.evaluate(X)
    squares = (np.maximum(G, 0) ** 2).sum(axis=1) + np.r_[0.25, np.zeros(5)]
    assert not penalised.has_constraints()
    assert (squares > 0).all()
    np.testing.assert_allclose(penalised.evaluate(X)[:, 0], F[:, 0] + 50 * squares)


@pytest.mark.parametrize(
    ("case", "counts", "matpower_loss"),
    [(IEEE57RPO, [7, 15, 3], 27.8638), (IEEE118RPO, [54, 9, 14], 132.8629)],
)
def test_the_larger_cases_are_those_of_matpower(case, counts, matpower_loss):
    problem = case()
    assert problem.controls.column.value_counts(sort=False).tolist() == counts
    assert loss(run(problem.apply())) == pytest.approx(matpower_loss, abs=5e-5)
    assert_agrees(problem, random_settings(problem, 3))


@pytest.mark.parametrize("setup", ["Standard", None, ["standard"]])
def test_an_unknown_setup_is_refused(setup):
    with pytest.raises(ValueError, match=r"Unknown set-up.*standard, fixed_dispatch, open_dispatch"):
        IEEE30RPO(setup)
