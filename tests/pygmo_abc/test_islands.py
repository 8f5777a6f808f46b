"""Real archipelagos, in other processes."""

import os
from pathlib import Path

import ipyparallel
import numpy as np
import pygmo as pg
import pytest

import pygmo_abc
from tests.toys import COLONIES, Udp, Witness, bowl


class Traced(Udp):
    pid = None

    def fitness(self, x):
        self.pid = os.getpid()
        return super().fitness(x)


def evolve(archipelago, n):
    archipelago.evolve(n)
    archipelago.wait_check()
    return [island.get_population() for island in archipelago]


def all_colonies_and_built_ins(**island):
    udas = [getattr(pygmo_abc, name)(gen=25, seed=1) for name in COLONIES] + [pg.de(10), pg.bee_colony(10)]
    archipelago = pg.archipelago(t=pg.ring())
    for k, uda in enumerate(udas):
        archipelago.push_back(algo=uda, prob=Traced(), size=10, seed=k, **island)
    pops = evolve(archipelago, 4)
    assert archipelago.get_migration_log()
    for pop in pops[: len(COLONIES)]:
        problem = pop.problem.extract(Traced)
        assert problem.pid != os.getpid()
        assert pop.problem.get_fevals() == len(problem.seen)
        assert np.array_equal(pop.get_f()[:, 0], bowl(pop.get_x()))
        assert pop.champion_f[0] <= bowl(np.array(problem.seen)).min() < 0.05


def check_streams_and_memory():
    shared, algorithm = pg.population(Udp(), 10, seed=1), pygmo_abc.JAABC5(gen=2)
    unseeded = pg.archipelago(n=3, algo=algorithm, pop=shared)
    assert len({pop.get_x().tobytes() for pop in evolve(unseeded, 1)}) == 3

    algorithm = pygmo_abc.AdaptiveABC(gen=2, seed=1)
    seeded = pg.archipelago(n=3, algo=algorithm, prob=Udp(), pop_size=10, seed=1)
    first = seeded[0].get_population()
    pops = evolve(seeded, 3)
    assert len({pop.get_x().tobytes() for pop in pops}) == 3
    assert np.array_equal(pops[0].get_x(), pygmo_abc.AdaptiveABC(gen=6, seed=1).evolve(first).get_x())


def test_process_islands():
    pg.mp_island.init_pool(2)
    try:
        all_colonies_and_built_ins(udi=pg.mp_island())
        check_streams_and_memory()
        udp = pygmo_abc.as_udp(Witness())
        archipelago = pg.archipelago(n=2, algo=pygmo_abc.JAABC5(gen=30), prob=udp, pop_size=10, t=pg.ring())
        assert max(pop.champion_f[0] for pop in evolve(archipelago, 2)) < 1e-4
    finally:
        pg.mp_island.shutdown_pool()


def test_seeded_copies_draw_different_numbers_on_different_populations():
    def first_coordinates(seed):
        pop = pg.population(Udp(n_var=50), 20, seed=seed)
        X = pop.get_x()
        flown = np.array(pygmo_abc.ABC(seed=1).evolve(pop).problem.extract(Udp).seen[20:40])
        return (flown != X).argmax(axis=1)

    assert (first_coordinates(1) == first_coordinates(2)).mean() < 0.3


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_ipyparallel_islands(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    cluster = ipyparallel.Cluster(n=2, controller_ip="127.0.0.1", controller_location="127.0.0.1")
    with cluster:
        pg.ipyparallel_island.init_view(client_kwargs={"cluster_id": cluster.cluster_id})
        try:
            all_colonies_and_built_ins(udi=pg.ipyparallel_island())
        finally:
            pg.ipyparallel_island.shutdown_view()
