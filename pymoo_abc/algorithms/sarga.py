"""The self-adaptive real-coded genetic algorithm."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm

from pymoo_abc.algorithms._baseline import Baseline
from pymoo_abc.algorithms._checks import refuse_unknown
from pymoo_abc.colony.checks import check_between
from pymoo_abc.methods.points import Floats

#: As in pymoo's GA: the share of a crossed pair's variables that are crossed, the chance that the children
#: swap one, and the highest default chance that a variable mutates.
_CROSSED_SHARE, _SWAP_CHANCE, _MOST_MUTATION = 0.5, 0.5, 0.5
_MOST_ETA = 1000


class SARGA(Baseline):
    """A real-coded GA after Subbaraj and Rajnarayanan (2009), a baseline of the JA-ABC5 paper's Table 3.

    Binary tournaments, then pymoo's simulated binary crossover and polynomial mutation; the best of parents
    and children survive, the feasible first. It adapts through the crossover, whose steps scale with the
    distance between the parents.

    This outline is unverified, and the published parameters were not found: the defaults are those of
    pymoo's GA.

    Parameters
    ----------
    pop_size : int
        The number of parents, and of children a generation.
    crossover_prob : float
        The chance that a pair is crossed, in half of its variables.
    mutation_prob : float, optional
        The chance that a variable mutates; by default 1 / n_var, and at most 0.5.
    crossover_eta, mutation_eta : float
        The distribution indices. Larger ones keep children nearer their parents.
    sampling, repair, output, **kwargs
        As for the bee colonies. Without a termination a run has 1000 generations.
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        crossover_prob: float = 0.9,
        crossover_eta: float = 15,
        mutation_prob: float | None = None,
        mutation_eta: float = 20,
        sampling: Any = None,
        repair: Any = None,
        output: Any = None,
        **kwargs: Any,
    ) -> None:
        own = ("crossover_prob", "crossover_eta", "mutation_prob", "mutation_eta")
        refuse_unknown(type(self).__name__, kwargs, ("pop_size", "sampling", "repair", *own))
        check_between("crossover_prob", crossover_prob, 0, 1)
        check_between("mutation_prob", 0 if mutation_prob is None else mutation_prob, 0, 1)
        check_between("crossover_eta", crossover_eta, 0, _MOST_ETA)
        check_between("mutation_eta", mutation_eta, 0, _MOST_ETA)
        super().__init__(pop_size, sampling, repair, output, **kwargs)
        self.crossover_prob, self.crossover_eta = crossover_prob, crossover_eta
        self.mutation_prob, self.mutation_eta = mutation_prob, mutation_eta

    def _propose(self) -> Floats:
        rng, n, pairs = self.random_state, self.pop_size, (self.pop_size + 1) // 2
        ranked = self._rows(self.pop)[self._order(self.pop)]
        parents = ranked[rng.integers(len(ranked), size=(2, 2, pairs)).min(axis=0)]  # binary tournaments
        share = np.where(rng.random((pairs, 1)) < self.crossover_prob, _CROSSED_SHARE, 0.0)
        eta, swap = np.full((pairs, 1), float(self.crossover_eta)), np.full((pairs, 1), _SWAP_CHANCE)
        children = cross_sbx(parents, self._lower, self._upper, eta, share, swap, random_state=rng)
        children = children.reshape(2 * pairs, -1)[:n]
        rate = self.mutation_prob
        if rate is None:
            rate = min(_MOST_MUTATION, 1 / ranked.shape[1])
        etas, rates = np.full(n, float(self.mutation_eta)), np.full(n, rate)
        return mut_pm(children, self._lower, self._upper, etas, rates, at_least_once=False, random_state=rng)

    def _select(self, infills: Population) -> None:
        both = Population.merge(self.pop, infills)
        self.pop = both[self._order(both)[: self.pop_size]]
