"""Objectives with a known structure, and a short way to search them."""

import numpy as np
from pymoo.optimize import minimize

from pymoo_abc import AdaptiveABC

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
AXES = np.logspace(0, 3, 8)


def ellipsoid(X):
    return ((((X - 0.3) @ ROTATION) * AXES) ** 2).sum(axis=1)


def rastrigin(X):
    return (X**2 + 10 - 10 * np.cos(2 * np.pi * X)).sum(axis=1)


def rosenbrock(X):
    return (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(axis=1)


def best(problem, budget, seed, kind=AdaptiveABC, **settings):
    return minimize(problem, kind(**settings), ("n_eval", budget), seed=seed).F[0]
