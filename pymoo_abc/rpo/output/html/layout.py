"""Where to draw each bus: at its coordinates, or by the lengths of the paths between buses."""

import json
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from pymoo_abc.methods.points import Floats

_ALL_PAIRS, _PIVOTS, _SWEEPS = 150, 50, 120
#: Coordinates are used if this share of the buses has some.
_LOCATED = 0.8


def adjacency(count: int, edges: np.ndarray) -> csr_array:
    both = np.r_[edges, edges[:, ::-1]].astype(np.int32)
    graph = coo_array((np.ones(len(both)), both.T), shape=(count, count)).tocsr()
    graph.data[:] = 1
    return graph


def from_coordinates(geo: list[Any], graph: csr_array) -> Floats | None:
    """From pandapower's GeoJSON. A bus that has none goes to its nearest neighbour that has."""
    points = np.array([_point(each) for each in geo]).reshape(-1, 2)
    known = np.isfinite(points).all(axis=1)
    if known.mean() < _LOCATED or len(np.unique(points[known], axis=0)) < max(2, known.sum() // 50):
        return None
    *_, nearest = dijkstra(graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True)
    points = points[np.where(nearest < 0, known.argmax(), nearest)]
    span, middle = np.ptp(points, axis=0), points.mean(axis=0)
    if span.max() < 30 and abs(middle[0]) < 180 and 30 < abs(middle[1]) < 75:  # degrees, far from the equator
        points[:, 0] *= np.cos(np.radians(middle[1]))
    return points


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = np.array(json.loads(geo)["coordinates"], dtype=float).reshape(-1, 2).mean(axis=0)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan
    return x, y


def automatic(graph: csr_array) -> Floats:
    """Sparse stress majorisation (Ortmann, Klimenta and Brandes, 2016), which starts from pivot MDS.

    Time and memory grow as the number of buses, where networkx's layouts grow as its square.
    """
    count = graph.shape[0]
    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    pivots, distances = _pivots(graph, count if count <= _ALL_PAIRS else _PIVOTS)
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = left[:, :2] * np.sqrt(values[:2])
    points *= distances.max() / (np.ptp(points, axis=0).max() or 1)
    points += np.random.default_rng(0).normal(0, 0.1, points.shape)  # parts buses that coincide

    # Each bus keeps its distance to its neighbours, and to each pivot, which stands for the buses around it.
    near = graph.tocoo()
    shares = np.bincount(distances.argmin(axis=1), minlength=len(pivots))
    weights = np.where(distances > 0, np.minimum(shares, 1 + squares) / np.maximum(squares, 1), 0)
    total = weights.sum(axis=1) + np.bincount(near.row, minlength=count)
    z = points[:, 0] + 1j * points[:, 1]
    for _ in range(_SWEEPS):
        to_pivots, to_near = z[:, None] - z[pivots], z[near.row] - z[near.col]
        wanted = (weights * (z[pivots] + distances * _unit(to_pivots))).sum(axis=1)
        np.add.at(wanted, near.row, z[near.col] + _unit(to_near))
        z = (z + wanted / total) / 2
    return np.c_[z.real, z.imag]


def _unit(z: np.ndarray) -> np.ndarray:
    return z / np.maximum(np.abs(z), 1e-9)


def _pivots(graph: csr_array, count: int) -> tuple[list[int], Floats]:
    """Buses far from each other, and each bus's distance to them. Islands lie just beyond the farthest."""
    pivots, columns, nearest = [0], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        columns.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
        pivots.append(int(nearest.argmax()))
    distances = np.array(columns).T
    reached = np.isfinite(distances)
    return pivots[:-1], np.where(reached, distances, 0.7 * distances[reached].max() + 2)
