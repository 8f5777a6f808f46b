"""A quadratic model of the evaluated points, on which CMA-ES takes extra generations for free.

The model is that of Hansen's lq-CMA-ES (2019). Generations on the model alone, as many as its accuracy has
earned, are those of Loshchilov, Schoenauer and Sebag's s*ACM-ES (2012).
"""

import numpy as np

from pymoo_abc.methods.cmaes.distribution import Distribution
from pymoo_abc.methods.points import Floats

#: With more variables than this a fit takes too long.
MOST_MODELLED = 20
#: Free generations after a perfect prediction, and the rank correlation below which there are none.
_MOST_FREE_GENERATIONS, _LEAST_CORRELATION = 6, 0.5
#: For each coefficient: the points that are kept, and those that a full quadratic needs.
_POINTS_KEPT, _POINTS_NEEDED = 2.0, 1.1
#: The regression weight of the best point, where the worst has 1.
_BEST_WEIGHT = 20
#: The share that is added to the diagonal of the normal equations.
_RIDGE = 1e-10


class QuadraticSurrogate:
    """Fitted by weighted least squares, in the coordinates in which the distribution is isotropic."""

    def __init__(self, n: int) -> None:
        self._pairs = np.triu_indices(n, 1)
        self._Y, self._f = np.empty((0, n)), np.empty(0)
        self._coefficients = np.empty(0)
        self._correlation = 0.0  # smoothed over the generations

    def advance(self, distribution: Distribution, Y: Floats, f: Floats, rng: np.random.Generator) -> None:
        """Learn the values `f` of samples `Y`. If the model predicted their order, update on it for free."""
        n = Y.shape[1]
        if self._coefficients.size:
            self._correlation += (_spearman(self._predict(Y), f) - self._correlation) / 2
        kept = int(_POINTS_KEPT * (n + 1) * (n + 2) / 2) + len(f)
        finite = np.isfinite(f)
        self._Y, self._f = np.vstack([Y[finite], self._Y])[:kept], np.concatenate([f[finite], self._f])[:kept]
        self._coefficients = self._fit(distribution)
        if self._coefficients.size:
            earned = _MOST_FREE_GENERATIONS * (self._correlation - _LEAST_CORRELATION)
            for _ in range(round(earned / (1 - _LEAST_CORRELATION))):
                distribution.update(self._predict(distribution.sample(rng)).argsort())

    def _fit(self, distribution: Distribution) -> Floats:
        """The coefficients; none if there are too few points, or the fit fails."""
        n_separable = 2 * len(distribution.mean) + 1
        if len(self._f) < n_separable + 3:
            return np.empty(0)
        try:
            self._centre = distribution.mean.copy()
            self._whitening = np.linalg.inv(distribution.sigma * distribution.A).T
            terms = self._terms(self._Y)
            if len(terms) < _POINTS_NEEDED * terms.shape[1]:
                terms = terms[:, :n_separable]
            weights = np.linspace(_BEST_WEIGHT, 1, len(terms))[_ranks(self._f)]
            terms = terms * weights[:, None]
            normal = terms.T @ terms
            normal.flat[:: len(normal) + 1] *= 1 + _RIDGE
            coefficients = np.linalg.solve(normal, (weights * (self._f - self._f.min())) @ terms)
        except np.linalg.LinAlgError:
            return np.empty(0)
        return coefficients if np.isfinite(coefficients).all() else np.empty(0)

    def _terms(self, Y: Floats) -> Floats:
        """The constant, the linear terms, the squares, and the products of two variables."""
        Z = (Y - self._centre) @ self._whitening
        return np.hstack([np.ones((len(Z), 1)), Z, Z * Z, Z[:, self._pairs[0]] * Z[:, self._pairs[1]]])

    def _predict(self, Y: Floats) -> Floats:
        return self._terms(Y)[:, : len(self._coefficients)] @ self._coefficients


def _ranks(values: Floats) -> np.ndarray:
    return values.argsort().argsort()


def _spearman(a: Floats, b: Floats) -> float:
    difference = _ranks(a) - _ranks(b)
    return 1 - 6 * float(difference @ difference) / (len(a) ** 3 - len(a))
