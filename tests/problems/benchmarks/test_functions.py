import pickle
import subprocess
import sys
from math import cos, e, exp, pi, sin, sqrt

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from scipy.optimize import minimize as local_search
from scipy.optimize import rosen

from problems import get_problem

NUMBERS = range(1, 28)
#: The paper's Table 1.
RANGES = [600, 15, 15, 32, 500, 600, 600, 600, 100, 100, 100, 15, 100, 15, 15, (0, 180)]
RANGES += [15, 15, 15, 500, 100, 100, 15, 100, (0, 600), 32, 5]


def points(problem, n=7):
    return np.random.default_rng(0).uniform(problem.xl, problem.xu, (n, problem.n_var))


def test_ranges_are_table_1s():
    for number, given in zip(NUMBERS, RANGES, strict=True):
        problem, (lower, upper) = get_problem(number), given if isinstance(given, tuple) else (-given, given)
        assert (problem.xl.tolist(), problem.xu.tolist()) == ([lower] * 30, [upper] * 30), number


@pytest.mark.parametrize(
    ("name", "z", "expected"),
    [
        ("f1", [2 * pi, 0], pi**2 / 1000),
        ("f2", [0.5, 2], 20.25 + 4),
        ("f3", [0, 1, 3], 101 + 400),
        ("f4", [1, 1], 20 - 20 * exp(-0.2)),
        ("f4", [0.5, 0.5], 20 - 20 * exp(-0.1) + e - 1 / e),
        ("f5", [0, -(pi**2) / 4], 2 * 418.9829 + pi**2 / 4),
        ("f6", [1, 2], (-10 - 38) / 2),
        ("f7", [3, 4], 25),
        ("f8", [0.25, 1], 0.5625 + 2.25),
        ("f9", [1, 0, 0.25], (1 + 0.6) + (0.125 + 0.6)),
        ("f10", [2, -3], 5 + 6),
        ("f11", [1, 2, 3], 1 + 5 + 14),
        ("f13", [1, 2, 3], 1 + 4e3 + 9e6),
        ("f14", [0.5, 1.5], 1 + 0.25 * 2 + 0.25),
        ("f15", [0.25, 0.8, -1.25], 10.0625 + 1 + 22.25),
        ("f16", [90, 90], -(2**-10 + 1)),
        ("f19", [0, 0], 2 * (1 / 4000 - cos(1) + 1)),
        ("f24", [3, 4], 2 * (0.5 + (sin(5) ** 2 - 0.5) / 1.025**2)),
        ("shifted_schwefel_1_2", [1, 2, 3], 1 + 9 + 36),
    ],
)
def test_values_worked_by_hand(name, z, expected):
    problem = get_problem(name, len(z))
    x = np.array(z, dtype=float) + (0 if problem.shift is None else problem.shift)
    assert problem.evaluate(x)[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("number", "peer"),
    [(1, "griewank"), (2, "rastrigin"), (4, "ackley"), (5, "schwefel"), (25, "griewank"), (26, "ackley")],
)
def test_agrees_with_pymoo(number, peer):
    problem = get_problem(number)
    X = points(problem)
    Z = X - (0 if problem.shift is None else problem.shift)
    Z = Z if problem.rotation is None else Z @ problem.rotation.T
    np.testing.assert_allclose(problem.evaluate(X), pymoo_problem(peer, n_var=30).evaluate(Z), rtol=1e-10)


def test_rosenbrock_agrees_with_scipy():
    X = points(get_problem(3))
    np.testing.assert_allclose(get_problem(3).evaluate(X)[:, 0], rosen(X.T))


@pytest.mark.parametrize(
    ("number", "n_var", "published", "digit"),
    [(5, 30, 3.82e-4, 1e-6), (6, 30, -78.33233, 1e-5), (16, 2, -1.8013, 1e-4), (16, 30, -29.6309, 1e-4)],
)
def test_published_minima(number, n_var, published, digit):
    assert get_problem(number, n_var).best_known == pytest.approx(published, abs=digit / 2)


def test_michalewicz_minimum_matches_a_dense_grid():
    x = np.linspace(0, pi, 100_001)
    grid = -sum((np.sin(x) * np.sin(i * x * x / pi) ** 20).max() for i in range(1, 51))
    assert grid - 1e-3 < get_problem(16, 50).best_known <= grid


@pytest.mark.parametrize("n_var", [1, 2, 30, 101])
def test_the_optimum_is_in_range_and_nothing_beats_it(n_var):
    for number in NUMBERS:
        problem = get_problem(number, n_var)
        x, best = problem.pareto_set()[0], problem.best_known
        assert np.all((problem.xl <= x) & (x <= problem.xu)), number
        assert problem.evaluate(x)[0] == pytest.approx(best, abs=1e-15), number
        assert problem.pareto_front().tolist() == [[best]]
        assert best == 0 or number in (5, 6, 16)
        near = x + np.random.default_rng(1).normal(size=(60, n_var)) * np.logspace(-6, 0, 60)[:, None]
        X = np.vstack([np.clip(near, problem.xl, problem.xu), points(problem, 60)])
        assert problem.evaluate(X).min() >= best - 1e-12, number


@pytest.mark.parametrize("number", [5, 6, 16])
def test_a_local_search_cannot_polish_the_optimum(number):
    problem = get_problem(number, 3)
    found = local_search(lambda x: problem.evaluate(x)[0], problem.pareto_set()[0], method="Nelder-Mead")
    assert found.fun == pytest.approx(problem.best_known, abs=1e-11)


def test_a_value_does_not_depend_on_its_batch_and_x_is_left_alone():
    for number in set(NUMBERS) - {12}:
        problem = get_problem(number)
        X = np.asfortranarray(points(problem, 25))
        assert problem.evaluate(X).tolist() == [problem.evaluate(x).tolist() for x in X], number
        assert np.array_equal(X, points(problem, 25))


def test_a_product_that_overflows_on_the_way_to_zero_is_zero():
    problem = get_problem("f10", 400)
    z = np.append(np.full(399, 20.0), 0)
    assert problem.evaluate(problem.shift + z)[0] == pytest.approx(399 * 20)


def test_instances_never_change():
    assert get_problem("f7", 2).shift == pytest.approx([110.82298259632157, 382.3006437770904], rel=1e-12)
    rotation = [[0.09725301708890477, -0.9952596900644098], [-0.9952596900644098, -0.09725301708890488]]
    np.testing.assert_allclose(get_problem("f26", 2).rotation, rotation, rtol=1e-12)
    assert get_problem("f7", 9).shift[:2].tolist() == get_problem("f7", 2).shift.tolist()
    assert not np.allclose(get_problem("f7", instance=2).shift, get_problem("f7").shift)


def test_rotations_are_orthogonal_and_mix_the_variables():
    M = get_problem("f27").rotation
    np.testing.assert_allclose(M @ M.T, np.eye(30), atol=1e-14)
    assert np.abs(M).max() < 0.8


def test_noise_is_half_normal_and_seeded():
    def draw(instance):
        problem = get_problem("f12", 1, instance)
        return problem.evaluate(np.tile(problem.shift + 1, (20_000, 1)))

    assert draw(1).min() >= 1 - 1e-12
    assert draw(1).mean() == pytest.approx(1 + 0.4 * sqrt(2 / pi), rel=0.005)
    assert np.array_equal(draw(1), draw(1))
    assert not np.allclose(draw(1), draw(2))


def test_one_seed_gives_one_result_on_a_reused_noisy_problem():
    problem = get_problem("f12", 3)
    first, second = (minimize(problem, DE(pop_size=10), ("n_gen", 5), seed=1).F[0] for _ in range(2))
    assert first == second


def test_stand_ins_say_so():
    marked = [n for n in NUMBERS if get_problem(n).stand_in]
    assert marked == [14, *range(17, 25)] == [n for n in NUMBERS if "stand-in" in get_problem(n).name()]
    assert all("stand-in" in type(get_problem(n)).__doc__ for n in marked)


def test_names_and_numbers_give_the_same_class():
    spellings = [4, np.int64(4), "4", "f4", " F4 ", "shifted_ackley", "Shifted Ackley"]
    assert len({type(get_problem(name)) for name in spellings}) == 1
    assert [get_problem(get_problem(n).key).number for n in NUMBERS] == list(NUMBERS)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (["f28"], ValueError, "f1 to f27"),
        (["rastrign"], ValueError, "Did you mean 'rastrigin'"),
        ([None], TypeError, "name or number"),
        (["f1", 0], ValueError, "n_var must be at least 1"),
        (["f1", 2.5], TypeError, "n_var must be a whole number"),
        (["f1", 2, -1], ValueError, "instance"),
    ],
)
def test_bad_input_names_its_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        get_problem(*arguments)


def test_every_function_pickles_and_works_in_pygmo():
    pg = pytest.importorskip("pygmo")
    from pygmo_abc import as_udp

    for number in NUMBERS:
        problem = get_problem(number, 4)
        X, udp = points(problem), pg.problem(as_udp(pickle.loads(pickle.dumps(problem))))
        assert udp.batch_fitness(X.ravel()).tolist() == problem.evaluate(X)[:, 0].tolist()
        assert udp.get_name() == problem.name()


def test_needs_only_the_base_install():
    code = "import sys, problems; problems.get_problem(26); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "pandapower", "numba", "pymoo_abc", "pygmo"} & set(loaded.split())
