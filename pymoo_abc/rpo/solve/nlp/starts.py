"""A start that owes nothing to the present state, for grids whose present state is absurd or unknown."""

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spsolve

from problems.power.flow import model as m

_RIDGE = 1e-9  # keeps the system regular where a node has no branch


def unloaded(model: m.Model) -> np.ndarray:
    """Complex node voltages of 1 pu, turned by the phase shifts so that the branches carry little."""
    n, pivots = len(model.nodes.free), len(model.elimination.start) - 1
    near, far, slot = model.ends.links[:, [m.NEAR, m.FAR, m.SLOT]].astype(int).T
    own, mutual = (model.parameters[slot + k] + 1j * model.parameters[slot + k + 1] for k in (0, 2))
    size = np.abs(mutual)
    entries = np.r_[size, -size * np.exp(1j * np.angle(-mutual * own.conj()))]
    laplacian = csc_array((entries, (np.r_[near, near], np.r_[near, far])), (n, n))[:pivots]
    voltages = model.nodes.start[:, 0] + 1j * model.nodes.start[:, 1]
    if pivots:
        square = (laplacian[:, :pivots] + _RIDGE * eye_array(pivots)).tocsc()
        voltages[:pivots] = spsolve(square, -(laplacian[:, pivots:] @ voltages[pivots:]))
    return np.exp(1j * np.angle(voltages))
