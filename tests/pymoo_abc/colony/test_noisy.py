"""`noisy=True`, against the true values that the optimiser never sees."""

import pickle

import numpy as np
import pygmo as pg
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

import pygmo_abc
from pymoo_abc import AdaptiveABC
from tests.rates import over_seeds
from tests.toys import Udp, Witness, bowl, outside_disc, slope


class Blurred:
    def __init__(self, f, seed=0, sigma=1.0):
        self.f, self.rng, self.sigma = f, np.random.default_rng(seed), sigma

    def __call__(self, X):
        return self.f(X) + self.sigma * self.rng.normal(size=X.shape[:-1])


class Seeded(Udp):
    """pygmo's kind of noise: the same until the seed changes."""

    seed = 0

    def set_seed(self, seed):
        self.seed = seed

    def fitness(self, x):
        return [super().fitness(x)[0] + 0.3 * np.random.default_rng(self.seed).normal()]


def run(problem, budget, seed=1, **keywords):
    return minimize(problem, AdaptiveABC(noisy=True, **keywords), ("n_eval", budget), seed=seed)


@over_seeds(188, of=200, needed=5)
def test_a_sphere_under_unit_noise(seed):
    res = run(Witness(Blurred(bowl, seed), n_var=10, xl=-5.0, xu=5.0), 10_000, seed)
    assert len(res.problem.seen) == 10_000
    assert bowl(res.X) < 0.1
    assert abs(res.F[0] - bowl(res.X)) < 4 * res.opt[0].get("standard_error") < 0.7
    assert (res.problem.seen == res.X).all(axis=1).sum() > res.opt[0].get("n_repeats") > 40


@pytest.mark.parametrize("budget", [26, 150, 700])
@over_seeds(98, of=100, needed=3)
def test_the_value_is_unbiased_at_any_budget(seed, budget):
    results = [run(Witness(Blurred(bowl, each)), budget, each) for each in range(40 * seed, 40 * seed + 40)]
    errors = np.array([res.F[0] - bowl(res.X) for res in results])
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(40)


@over_seeds(200, of=200, needed=5)
def test_without_noise_it_converges_and_keeps_a_perfect_start(seed):
    assert run(Witness(), 2500, seed).F[0] < 1e-12
    assert run(Witness(), 300, seed, x0=0.5 / np.arange(1, 5)).F[0] == 0


@pytest.mark.parametrize("kind", ["g", "h"])
@over_seeds(200, of=200, needed=5)
def test_constraints(seed, kind):
    res = run(Witness(Blurred(slope, seed, sigma=0.1), **{kind: outside_disc}), 8000, seed)
    assert outside_disc(res.X) <= 1e-4
    assert slope(res.X) < -1.85


@over_seeds(182, of=200, needed=5)
def test_a_noisy_constraint_is_averaged(seed):
    res = run(Witness(slope, Blurred(outside_disc, seed, sigma=0.1)), 6000, seed)
    assert res.G[0] <= 0
    assert res.G[0] == pytest.approx(outside_disc(res.X), abs=0.06)
    assert slope(res.X) < -1.7


@over_seeds(200, of=200, needed=5)
def test_evaluations_that_fail_at_random(seed):
    rng = np.random.default_rng(seed)
    res = run(
        Witness(lambda X: np.where(rng.random(len(X)) < 0.3, np.nan, bowl(X) + rng.normal(0, 0.1, len(X)))),
        3000,
        seed,
    )
    assert bowl(res.X) < 0.05
    assert abs(res.F[0]) < 0.2


@over_seeds(195, of=200, needed=5)
def test_mixed_variables_on_a_logarithmic_scale(seed):
    class Training(ElementwiseProblem):
        rng = np.random.default_rng(seed)

        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = (np.log10(x["rate"]) + 4) ** 2 + abs(x["layers"] - 3) + (x["kind"] != "c")
            out["F"] += self.rng.normal(0, 0.3)

    variables = {
        "rate": Real(bounds=(1e-8, 1)),
        "layers": Integer(bounds=(1, 9)),
        "kind": Choice(options=list("abcde")),
    }
    x0 = {"rate": 0.1, "layers": 8, "kind": "a"}
    res = run(Training(vars=variables), 1500, seed, log_scale=["rate"], x0=x0)
    assert {"rate": pytest.approx(1e-4, rel=0.6), "layers": 3, "kind": "c"} == res.X


@pytest.mark.parametrize("width", [1, 7, 64])
def test_every_batch_has_the_batch_size(width):
    problem = run(Witness(Blurred(bowl)), 25 + 12 * width, batch_size=width).problem
    assert {len(batch) for batch in problem.batches[1:]} == {width}


def test_individuals_and_a_checkpoint_give_the_same_result():
    expected = run(Witness(Blurred(slope), outside_disc), 600)
    algorithm = AdaptiveABC(noisy=True, evaluator=Evaluator(callback=len))
    algorithm.setup(Witness(Blurred(slope), outside_disc), termination=("n_eval", 600), seed=1)
    for _ in range(9):
        algorithm.tell(infills=algorithm.evaluator.eval(algorithm.problem, algorithm.ask()))
    res = pickle.loads(pickle.dumps(algorithm)).run()
    assert all(np.array_equal(getattr(res, key), getattr(expected, key)) for key in "XFG")


@pytest.mark.parametrize("stochastic", [False, True])
@over_seeds(198, of=200, needed=5)
def test_pygmo_s_champion_is_the_estimate(seed, stochastic):
    udp = Seeded() if stochastic else Udp(Blurred(bowl, seed, sigma=0.3))
    algorithm = pg.algorithm(pygmo_abc.AdaptiveABC(max_fevals=1000, noisy=True, seed=seed))
    pop = pg.population(udp, 10, seed=seed)
    pop.set_xf(0, np.ones(4), [-99])
    for _ in range(4):
        pop = algorithm.evolve(pop)
    assert pop.problem.get_fevals() == 4010
    x, f = pop.get_x()[pop.best_idx()], pop.get_f().min()
    assert pop.problem.is_stochastic() or pop.champion_f[0] == f  # a stochastic problem has no champion
    assert bowl(x) < 0.05
    assert f == pytest.approx(bowl(x), abs=0.25)


def test_what_does_not_combine_with_it_is_refused():
    with pytest.raises(ValueError, match="eliminate_duplicates"):
        AdaptiveABC(noisy=True, eliminate_duplicates=True)
    with pytest.raises(ValueError, match="noisy does not apply to permutations"):
        run(Witness(), 99, permutation=True)
