"""A constrained pymoo problem on a ring of pygmo islands, which exchange their best points."""

import pygmo as pg
from pymoo.problems import get_problem

import pygmo_abc

if __name__ == "__main__":  # each island is a process, which imports this file
    udp = pygmo_abc.as_udp(get_problem("g9"))
    algorithm = pygmo_abc.AdaptiveABC(gen=10, seed=1)
    islands = pg.archipelago(n=2, t=pg.ring(), algo=algorithm, prob=udp, pop_size=25, seed=1)
    islands.evolve(3)
    islands.wait_check()

    for island in islands:
        pop = island.get_population()
        is_feasible = pop.problem.feasibility_f(pop.champion_f)
        print(f"{pop.champion_f[0]:.4f}, feasible: {is_feasible}, at {udp.decode(pop.champion_x).round(3)}")
