"""What every colony does under `evolve`."""

import pickle

import numpy as np
import pygmo as pg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pygmo_abc
from tests.rates import over_seeds
from tests.toys import BatchUdp, Udp, bowl, outside_disc, slope


def start(udp=None, size=10, seed=1):
    return pg.population(udp or Udp(), size, seed=seed)


def seen(pop, kind=Udp):
    return np.array(pop.problem.extract(kind).seen)


def evolved(algorithm, pop, calls=1):
    for _ in range(calls):
        pop = algorithm.evolve(pop)
    return pop


@settings(max_examples=15)
@given(
    n_var=st.integers(1, 5),
    nix=st.integers(0, 1),
    size=st.integers(5, 9),
    limit=st.none() | st.integers(1, 4),
    updating=st.sampled_from(["deferred", "immediate"]),
    seed=st.integers(0, 2**31),
)
def test_bounds_counts_and_the_champion(uda, n_var, nix, size, limit, updating, seed):
    algorithm = pg.algorithm(uda(gen=3, seed=seed, limit=limit, updating=updating))
    pop = start(Udp(n_var=n_var, nix=nix), size, seed)
    for _ in range(3):
        pop = algorithm.evolve(pop)
        X = seen(pop)
        assert pop.problem.get_fevals() == len(X)
        assert (np.abs(X) <= 2).all()
        assert (X[:, n_var - nix :] % 1 == 0).all()
        assert pop.champion_f[0] == pop.get_f().min() == bowl(X).min()
        assert np.array_equal(pop.get_f()[:, 0], bowl(pop.get_x()))


def test_seeds(uda):
    def run(seed, set_later=None):
        algorithm = pg.algorithm(uda(gen=3, seed=seed))
        if set_later:
            algorithm.evolve(start())
            algorithm.set_seed(set_later)
        return seen(algorithm.evolve(start())).tobytes()

    assert run(7) == run(7) == run(None, set_later=7)
    assert len({run(7), run(8), run(None), run(None)}) == 4


def test_many_short_calls_equal_one_long_one_through_pickles_and_re_sorting(uda, name):
    limit = None if name == "BsfABC" else 4  # its scout depends on the progress of the call
    algorithm, pop = pg.algorithm(uda(gen=1, seed=1, limit=limit)), start(size=20)
    for _ in range(12):
        algorithm, pop = pickle.loads(pickle.dumps((algorithm, algorithm.evolve(pop) if _ else pop)))
        rows = list(zip(pop.get_x(), pop.get_f(), strict=True))
        for row, (x, f) in enumerate(rows[::-1] if _ else rows):
            pop.set_xf(row, x, f)
    whole = pg.algorithm(uda(gen=11, seed=1, limit=limit)).evolve(start(size=20))
    # A source that was hidden behind the best point is evaluated again when it comes back into view.
    assert list(dict.fromkeys(map(bytes, seen(pop)))) == list(dict.fromkeys(map(bytes, seen(whole))))


def test_a_migrant_is_adopted_and_the_other_sources_keep_their_counters():
    algorithm = pygmo_abc.ABC(gen=1, seed=1)
    pop = evolved(algorithm, start(Udp(lambda x: float(x.any()))), calls=2)
    trials = list(algorithm._memory.colony.sources.trials)
    pop.set_x(4, np.zeros(4))
    algorithm._gen = 0
    algorithm.evolve(pop)
    assert min(trials) >= 2
    assert algorithm._memory.colony.sources.trials == [*trials[:4], 0, *trials[5:]]
    assert algorithm._memory.colony.sources.best.score == (0, 0)


@pytest.mark.parametrize("other", [Udp(), Udp(slope), Udp(n_var=2), Udp(xl=1.0)])
def test_an_unrelated_population_starts_afresh(uda, other):
    algorithm = pg.algorithm(uda(gen=20, seed=1))
    algorithm.evolve(start(Udp(lambda x: bowl(x) - 100)))
    pop = algorithm.evolve(start(other))
    assert pop.champion_f[0] == other.f(seen(pop)).min()
    assert np.array_equal(pop.get_f()[:, 0], other.f(pop.get_x()))


def test_batch_fitness_and_a_bfe_change_no_result(uda):
    sizes = []

    def bfe(problem, dvs):
        sizes.append(len(dvs) // 4)
        return problem.extract(BatchUdp).batch_fitness(dvs)

    with_bfe = uda(gen=5, seed=1)
    with_bfe.set_bfe(pg.bfe(bfe))
    plain = uda(gen=5, seed=1).evolve(start())
    for algorithm in (uda(gen=5, seed=1), with_bfe):
        pop = algorithm.evolve(start(BatchUdp()))
        assert np.array_equal(pop.get_x(), plain.get_x())
        assert pop.problem.get_fevals() == plain.problem.get_fevals()
        most = 75 if uda is pygmo_abc.AdaptiveABC else 25  # its line search flies single points
        assert 5 <= pop.problem.extract(BatchUdp).batches <= most
    assert sum(sizes) == plain.problem.get_fevals() - 10


@pytest.mark.parametrize("g", [None, outside_disc])
def test_the_log_equals_the_printout(uda, name, g, capsys):
    algorithm = pg.algorithm(uda(gen=7, seed=1))
    algorithm.set_verbosity(3)
    pop = algorithm.evolve(start(Udp(g=g)))
    log = algorithm.extract(uda).get_log()
    printed = [list(map(float, line.split())) for line in capsys.readouterr().out.splitlines()[1:]]
    assert np.array(printed) == pytest.approx(np.array(log), rel=1e-5)
    assert [line[0] for line in log] == [1, 4, 7]
    assert log[-1][1:3] == (pop.problem.get_fevals() - 10, pop.champion_f[0])
    assert algorithm.get_name() == name
    assert "Generations: 7" in algorithm.get_extra_info()


def test_constraints_and_c_tol(uda):
    problem = pg.problem(Udp(slope, g=outside_disc, h=lambda x: x[0] - x[1], n_var=2))
    problem.c_tol = [0.5, 1.0]  # so the disc's radius is sqrt(2)
    pop = pg.algorithm(uda(gen=100, seed=1)).evolve(start(problem, 20))
    assert pop.problem.feasibility_x(pop.champion_x)
    assert pop.champion_f[0] == pytest.approx(-2, abs=0.05)


class Noisy(Udp):
    """Each seed moves all values up or down together, so values of different seeds do not compare."""

    offset = 0.0

    def set_seed(self, seed):
        self.offset = np.random.default_rng(seed).normal(0, 100)

    def fitness(self, x):
        return [super().fitness(x)[0] + self.offset]


def test_a_stochastic_problem_is_reseeded_and_re_evaluated(uda):
    pop = evolved(pg.algorithm(uda(gen=50, seed=1)), start(Noisy(), 20), calls=2)
    offset = pop.problem.extract(Noisy).offset
    assert offset != 0
    assert pop.get_f()[:, 0] == pytest.approx(bowl(pop.get_x()) + offset)
    assert bowl(pop.get_x()).min() < 1e-3
    assert pop.problem.get_fevals() == len(seen(pop, Noisy))


@pytest.mark.parametrize(
    ("udp", "best"), [(pg.cec2013(1, 2), -1400), (pg.cec2014(4, 2), 400), (pg.minlp_rastrigin(2, 2), 50)]
)
@over_seeds(94, of=100, needed=2)
def test_pygmos_own_problems(seed, uda, udp, best):
    pop = pg.algorithm(uda(gen=100, seed=seed)).evolve(start(udp, 20, seed))
    assert pop.champion_f[0] == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("number", [4, 9, 24])
def test_cec2006_ends_feasible_and_no_better_than_the_known_optimum(uda, number):
    udp = pg.cec2006(number)
    pop = pg.algorithm(uda(gen=200, seed=1)).evolve(start(udp, 20))
    assert pop.problem.feasibility_x(pop.champion_x)
    assert pop.champion_f[0] >= pop.problem.fitness(udp.best_known())[0] - 1e-6


@pytest.mark.parametrize(
    ("udp", "size", "cause"),
    [(pg.zdt(), 10, "2 objectives"), (Udp(), 1, "at least . food sources"), (Udp(xu=np.inf), 0, "infinite")],
)
def test_a_bad_population_is_refused_before_any_evaluation(uda, udp, size, cause):
    pop = start(udp, size)
    with pytest.raises(ValueError, match=cause):
        uda().evolve(pop)
    assert pop.problem.get_fevals() == size


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [({"gens": 3}, "Did you mean 'gen'"), ({"gen": -1}, "gen must be"), ({"seed": 0.5}, "seed must be")],
)
def test_a_bad_keyword(uda, keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        uda(**keywords)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_after_the_objective_raises_the_best_point_is_still_there(uda, error):
    values = []

    def objective(x):
        if len(values) == 300:
            values.append(np.inf)
            raise error
        values.append(bowl(x))
        return values[-1]

    algorithm, pop = pg.algorithm(uda(gen=40, seed=1)), start(Udp(objective))
    with pytest.raises(error):
        algorithm.evolve(pop)
    algorithm.extract(uda)._gen = 1
    assert algorithm.evolve(pop).champion_f[0] <= min(values[:270])  # the last batch was cut short


def test_an_objective_that_is_always_nan_warns(uda):
    with pytest.warns(RuntimeWarning, match="NaN at every point"):
        pop = pg.algorithm(uda(gen=5, seed=1)).evolve(start(Udp(lambda x: np.nan)))
    assert np.isnan(pop.champion_f[0])
