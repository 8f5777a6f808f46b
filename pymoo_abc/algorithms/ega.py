"""The enhanced genetic algorithm: a binary GA with operators on whole genes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.population import Population

from pymoo_abc.algorithms._baseline import Baseline
from pymoo_abc.algorithms._checks import refuse_unknown
from pymoo_abc.colony.checks import check_between, check_count
from pymoo_abc.colony.space import Space
from pymoo_abc.methods.points import Floats

#: A row a chromosome and a column a gene, whose bits are held as one integer.
Codes = NDArray[np.int64]
_MOST_BITS = 52  # what a float holds exactly


class EGA(Baseline):
    """A binary GA after Bakirtzis et al. (2002), which stands for EGA-DQLF in the JA-ABC5 paper's Table 3.

    Each variable is a gene. Parents are drawn by roulette, crossed uniformly and mutated bit by bit. Five
    more operators act on whole genes: swap two, swap one with another chromosome's, copy one to its
    neighbour, invert one, and set one to its minimum or maximum. The best individual survives, and each
    generation tries to improve it by flipping one bit.

    This outline is unverified: the published text was not found. Two choices are ours: the roulette is
    weighted by rank, feasible points first, and genes are exchanged only between variables of one type and
    range. The "DQLF" of Kumari and Maheswarapu (2010) is a faster power flow, which changes no loss.

    Parameters
    ----------
    pop_size : int
        The number of individuals, and of evaluations a generation.
    bits : int
        The length of a real variable's gene. An integer variable gets as many bits as its range needs.
    crossover_prob : float
        The chance that a pair of parents is crossed.
    mutation_prob : float
        The chance that a bit flips.
    gene_prob : float
        The chance that each of the five operators on genes is applied to a child.
    sampling, repair, output, **kwargs
        As for the bee colonies. Without a termination a run has 1000 generations.
    """

    def __init__(
        self,
        pop_size: int = 80,
        *,
        bits: int = 12,
        crossover_prob: float = 0.9,
        mutation_prob: float = 0.001,
        gene_prob: float = 0.2,
        sampling: Any = None,
        repair: Any = None,
        output: Any = None,
        **kwargs: Any,
    ) -> None:
        chances = {"crossover_prob": crossover_prob, "mutation_prob": mutation_prob, "gene_prob": gene_prob}
        refuse_unknown(type(self).__name__, kwargs, ("pop_size", "bits", "sampling", "repair", *chances))
        check_count("bits", bits, 1)
        check_between("bits", bits, 1, _MOST_BITS)
        for name, chance in chances.items():
            check_between(name, chance, 0, 1)
        super().__init__(pop_size, sampling, repair, output, **kwargs)
        self.bits, self.crossover_prob = bits, crossover_prob
        self.mutation_prob, self.gene_prob = mutation_prob, gene_prob

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        self._genes = _Genes(self._encoding.space, self.bits)
        super()._initialize_advance(infills, **kwargs)

    def _propose(self) -> Floats:
        """The best individual with one bit flipped, and then the children."""
        rng, genes = self.random_state, self._genes
        ranked = genes.encode(self._rows(self.pop))[self._order(self.pop)]
        weights = np.arange(len(ranked), 0, -1)
        parents = ranked[rng.choice(len(ranked), size=(2, self.pop_size // 2), p=weights / weights.sum())]
        children = genes.crossed(parents, self.crossover_prob, rng)[: self.pop_size - 1]
        genes.flip(children, rng.binomial(len(children) * genes.lengths.sum(), self.mutation_prob), rng)
        for operator in (genes.swap, genes.cross_swap, genes.copy, genes.invert, genes.max_min):
            for child in np.flatnonzero(rng.random(len(children)) < self.gene_prob).tolist():
                operator(children, child, int(rng.integers(ranked.shape[1])), rng)
        genes.flip(ranked[:1], 1, rng)
        return genes.decode(np.vstack([ranked[:1], children]))

    def _select(self, infills: Population) -> None:
        old = self.pop[self._order(self.pop)]
        elite = Population.merge(old[:1], infills[:1])
        # The old individuals fill up a last batch that the budget cut short.
        self.pop = Population.merge(elite[self._order(elite)[:1]], infills[1:], old[1:])[: self.pop_size]


class _Genes:
    """The binary coding of a space, and the operators on it. Those on genes change `codes` in place."""

    def __init__(self, space: Space, bits: int) -> None:
        self._space, span = space, space.upper - space.lower
        needed = np.ceil(np.log2(span + 1)).clip(1, _MOST_BITS)
        self.lengths = np.where(space.whole, needed, bits).astype(np.int64)
        self._ones = (1 << self.lengths) - 1
        #: The distance between codes. An integer's values share the codes as equally as they can.
        self._step = np.where(space.whole, (span + 1) / (self._ones + 1), span / self._ones)
        kinds = np.column_stack([space.lower, space.upper, space.whole])
        self._type = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()

    def encode(self, X: Floats) -> Codes:
        steps = (X - self._space.lower) / np.where(self._step, self._step, 1)
        return (
            np.where(self._space.whole, np.ceil(steps), np.rint(steps)).clip(0, self._ones).astype(np.int64)
        )

    def decode(self, codes: Codes) -> Floats:
        offsets = codes * self._step
        return self._space.lower + np.where(self._space.whole, np.floor(offsets), offsets)

    def crossed(self, parents: Codes, chance: float, rng: np.random.Generator) -> Codes:
        """Uniform crossover of the pairs `parents[0]` and `parents[1]`."""
        first, second = parents
        swapped_bits = rng.integers(self._ones + 1, size=first.shape)
        masks = np.where(rng.random((len(first), 1)) < chance, swapped_bits, 0)
        return (parents ^ ((first ^ second) & masks)).reshape(-1, first.shape[1])

    def flip(self, codes: Codes, count: int, rng: np.random.Generator) -> None:
        """Flip `count` different bits, anywhere in `codes`."""
        ends = self.lengths.cumsum()
        row, bit = np.divmod(rng.choice(len(codes) * ends[-1], count, replace=False), ends[-1])
        gene = np.searchsorted(ends, bit, side="right")
        np.bitwise_xor.at(codes, (row, gene), 1 << (ends[gene] - 1 - bit))

    def swap(self, codes: Codes, row: int, gene: int, rng: np.random.Generator) -> None:
        if len(others := self._others(gene)):
            other = rng.choice(others)
            codes[row, [gene, other]] = codes[row, [other, gene]]

    def cross_swap(self, codes: Codes, row: int, gene: int, rng: np.random.Generator) -> None:
        mate = (row + rng.integers(1, len(codes))) % len(codes)
        other = rng.choice([gene, *self._others(gene)])
        codes[row, gene], codes[mate, other] = codes[mate, other], codes[row, gene]

    def copy(self, codes: Codes, row: int, gene: int, rng: np.random.Generator) -> None:
        others = self._others(gene)
        if neighbours := [*others[others < gene][-1:], *others[others > gene][:1]]:
            codes[row, rng.choice(neighbours)] = codes[row, gene]

    def invert(self, codes: Codes, row: int, gene: int, rng: np.random.Generator) -> None:
        codes[row, gene] ^= self._ones[gene]

    def max_min(self, codes: Codes, row: int, gene: int, rng: np.random.Generator) -> None:
        codes[row, gene] = self._ones[gene] if rng.integers(2) else 0

    def _others(self, gene: int) -> NDArray[np.intp]:
        """The other genes of this gene's type."""
        alike = np.flatnonzero(self._type == self._type[gene])
        return alike[alike != gene]
