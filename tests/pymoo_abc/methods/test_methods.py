"""The textbook methods, each against an independent result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from pymoo_abc.colony.space import Space
from pymoo_abc.methods.brent_step import BrentSTEP
from pymoo_abc.methods.cmaes import CMAES
from pymoo_abc.methods.cmaes.augmented_lagrangian import AugmentedLagrangian
from pymoo_abc.methods.cmaes.boundary import from_bounds, into_bounds
from pymoo_abc.methods.cmaes.distribution import MOST_FOR_FULL_COVARIANCE, Distribution
from pymoo_abc.methods.grouping import DifferentialGrouping
from pymoo_abc.methods.lshade import LSHADE
from pymoo_abc.methods.points import Results
from pymoo_abc.methods.sqp import SQP
from pymoo_abc.methods.sqp.bfgs import BFGS
from pymoo_abc.methods.sqp.finite_differences import FiniteDifferences
from pymoo_abc.methods.sqp.subproblem import quadratic_step, restoration_step
from pymoo_abc.methods.subspace import Subspace
from tests.pymoo_abc.colony.adaptive.landscapes import AXES, ROTATION, ellipsoid, rastrigin, rosenbrock
from tests.toys import bowl

SEEDS = st.integers(0, 2**32)


@pytest.fixture(params=[1, 2, 3])
def seed(request):
    return request.param


def subspace_at(x, bound=2.0, **kinds):
    n = len(x)
    return Subspace(Space([-bound] * n, [bound] * n, **kinds), np.array(x, dtype=float), np.arange(n))


def results_of(f, X):
    return Results(X, f(X), np.zeros(len(X)), None, None)


def run_alone(method, f, budget, seed):
    """The values that one method meets before it is done, or has had `budget`."""
    rng, values = np.random.default_rng(seed), []
    while len(values) < budget and not method.done:
        with np.errstate(all="ignore"):
            results = results_of(f, method.ask(rng, 1))
            method.tell(results)
        values += results.f.tolist()
    return values


@given(st.floats(-50, 50))
def test_the_boundary_transformation_stays_in_the_box_and_can_be_undone(y):
    u = into_bounds(np.array([y]))
    assert 0 <= u[0] <= 1
    assert into_bounds(from_bounds(u)) == pytest.approx(u, abs=1e-12)


def test_the_boundary_transformation_leaves_the_inside_alone():
    assert into_bounds(np.array([0.1, 0.5, 0.9])) == pytest.approx([0.1, 0.5, 0.9])


def test_the_distribution_learns_the_inverse_hessian(seed):
    distribution, rng = Distribution(np.zeros(8), 0.1, 12), np.random.default_rng(seed)
    for _ in range(330):
        distribution.update(ellipsoid(distribution.sample(rng)).argsort())
    assert np.linalg.cond(distribution.A.T @ (ROTATION * AXES)) < 6  # from 1000


def test_multipliers_approach_the_lagrange_multiplier(seed):
    """Minimising 3 x + y^2 subject to 1 - x <= 0 gives 3; a limit that is slack costs nothing."""
    distribution, lagrangian = Distribution(np.array([2.0, 1.0]), 0.3, 12), AugmentedLagrangian(2, 2)
    rng, late = np.random.default_rng(seed), []
    for _ in range(100):
        x, y = distribution.sample(rng).T
        distribution.update(
            lagrangian.rank(3 * x + y**2, np.column_stack([1 - x, y - 50]), distribution.weights)
        )
        late = [*late[-9:], lagrangian.multipliers.copy()]
    assert np.mean(late, axis=0) == pytest.approx([3, 0], abs=0.1)


def test_with_many_variables_cma_es_keeps_no_matrix():
    n = MOST_FOR_FULL_COVARIANCE + 1
    cmaes = CMAES(subspace_at(np.ones(n)), np.ones(n), 0.2, 20)
    assert min(run_alone(cmaes, bowl, 15_000, 1)) < 1e-2
    assert cmaes.distribution.A.shape == (n,)


def test_only_the_order_of_values_steers_cma_es(seed):
    def values(f):
        return run_alone(CMAES(subspace_at(np.ones(4)), np.ones(4), 0.2, 8), f, 300, seed)

    assert np.log(values(bowl)) == pytest.approx(values(lambda X: np.log(bowl(X))))


def test_a_surrogate_speeds_cma_es_up(seed):
    plain, modelled = (CMAES(subspace_at(np.ones(8)), np.ones(8), 0.2, 10) for _ in range(2))
    modelled.use_surrogate()
    assert min(run_alone(modelled, ellipsoid, 1000, seed)) < 0.1 * min(
        run_alone(plain, ellipsoid, 1000, seed)
    )


def test_lshade_solves_a_multimodal_problem_within_its_budget(seed):
    values = run_alone(LSHADE(subspace_at(np.zeros(3), 5), 40, 4000), lambda X: rastrigin(X - 3), 9999, seed)
    assert min(values) < 1e-6
    assert len(values) < 4040


@given(SEEDS, st.integers(1, 6), st.integers(0, 40))
def test_a_step_meets_the_optimality_conditions_or_there_is_none(seed, n, m):
    rng = np.random.default_rng(seed)
    A, J = rng.normal(size=(n, n)) + 4 * np.eye(n), rng.normal(size=(m, n))
    gradient, c, bound = rng.normal(size=n), rng.normal(-1.5, 1, m), np.ones(n)
    step = quadratic_step(A, gradient, J, c, -bound, bound)
    assert (step is not None) == (not m or linprog(np.zeros(n), J, -c, bounds=(-1, 1)).success)
    if step is not None:
        assert (c + J @ step.d <= 1e-9).all()
        assert (step.multipliers >= 0).all()
        assert step.multipliers @ (c + J @ step.d) == pytest.approx(0, abs=1e-7)
        pull = gradient + np.linalg.solve(A @ A.T, step.d) + step.multipliers @ J
        assert np.clip(step.d - pull, -1, 1) == pytest.approx(step.d, abs=1e-6)


def test_a_restoration_step_halves_the_gap_between_contradicting_constraints():
    """d >= 0.6 and d <= 0.2."""
    one = np.ones(1)
    step = restoration_step(one, np.array([[-1.0], [1.0]]), np.array([0.6, -0.2]), -one, one)
    assert step.d == pytest.approx([0.4], abs=1e-5)


@given(SEEDS)
def test_an_update_meets_the_secant_equation_and_keeps_the_factors_inverse(seed):
    rng = np.random.default_rng(seed)
    bfgs, root = BFGS(rng.normal(size=5), np.logspace(-1, 1, 5), 0.2), rng.normal(size=(9, 5))
    for step in rng.normal(size=(4, 5)):
        change = root.T @ root @ step
        bfgs.update(step, change, 1.0, damped=False)
        assert bfgs.A @ bfgs.A.T @ change == pytest.approx(step, abs=1e-8)
        assert pytest.approx(np.eye(5), abs=1e-8) == bfgs.R @ bfgs.A


@pytest.mark.parametrize(("central", "error"), [(False, 1e-2), (True, 1e-9)])
def test_differences_give_the_slopes_inside_and_on_both_bounds(central, error):
    x = np.array([-2, 0.5, 2])
    differences = FiniteDifferences(subspace_at(x), x, np.array([x @ x]), np.full(3, 1e-3), central)
    points = differences.ask()
    assert np.abs(points).max() == 2
    assert differences.tell((points**2).sum(axis=1, keepdims=True))[0] == pytest.approx(2 * x, abs=error)


def test_a_failed_difference_is_tried_on_the_other_side():
    x = np.array([1.0, 1.0])
    differences = FiniteDifferences(subspace_at(x), x, np.array([5.0]), np.full(2, 1e-3), central=False)
    assert differences.tell(np.array([[np.nan], [5.003]])) is None
    assert differences.ask() == pytest.approx(np.array([[0.999, 1]]))
    assert differences.tell(np.array([[4.998]]))[0] == pytest.approx([2, 3])


@pytest.mark.parametrize("kind", ["noise", "steps", "nan"])
def test_sqp_yields_soon_where_slopes_mean_nothing(seed, kind):
    rng = np.random.default_rng(seed)
    f = {
        "noise": lambda X: bowl(X) + rng.normal(size=len(X)),
        "steps": lambda X: np.floor(bowl(X)),
        "nan": lambda X: np.full(len(X), np.inf),
    }[kind]
    assert len(run_alone(SQP(subspace_at(np.ones(10)), 0.2), f, 9999, seed)) < 25 * 10


@given(st.lists(st.integers(0, 5), min_size=1, max_size=20), SEEDS)
def test_grouping_finds_the_groups_even_if_only_a_chain_holds_each_together(labels, seed):
    groups = [np.flatnonzero(np.equal(labels, label)) for label in set(labels)]
    rng = np.random.default_rng(seed)
    chains = [rng.permutation(group) for group in groups]

    def f(X):
        return np.cos(X).sum(axis=1) + sum(((X[:, c[1:]] * X[:, c[:-1]]) ** 2).sum(axis=1) for c in chains)

    grouping = DifferentialGrouping(subspace_at(rng.uniform(0.5, 1, len(labels))), rng)
    run_alone(grouping, f, 9999, seed)
    assert sorted(map(tuple, grouping.groups)) == sorted(map(tuple, groups))


def test_sqp_follows_rosenbrocks_valley():
    assert min(run_alone(SQP(subspace_at([-1.2, 1]), 0.2), rosenbrock, 400, 1)) < 1e-8


def test_brent_step_finds_the_deepest_valley_of_each_variable():
    start = np.array([[-4.0, 0.3, 2.2]])
    search = BrentSTEP(subspace_at(start[0], 5), rastrigin(start - 1)[0], 200)
    run_alone(search, lambda X: rastrigin(X - 1), 9999, 1)
    values, gain = search.improvement()
    assert values == pytest.approx([1, 1, 1], abs=1e-4)
    assert gain == pytest.approx(rastrigin(start - 1)[0])
