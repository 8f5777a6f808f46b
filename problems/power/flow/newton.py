"""The compiled power flow: Newton's method in polar form, on `WIDTH` candidates at a time."""

import math
from typing import Any

import numpy as np
from numba import njit

from problems.power.flow import model as m
from problems.power.flow.elimination import Elimination
from problems.power.flow.lanes import WIDTH, get, lanes, masked, maximum, put, sqrt

SOLVED, DIVERGED, OUT_OF_RANGE = range(3)

_MOST_STEPS = 25
_LAST_STEP = 2e-7  # convergence is quadratic: the error left after such a step is near rounding
_WILD_STEP = 100.0  # a longer one has diverged
_MISMATCH = 1e-9  # relative to the node's own admittance


def compiled(function: Any) -> Any:
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # numba found no folder that it can write its cache to
        return njit(nogil=True, error_model="numpy")(function)


_INNER: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_step = njit(**_INNER)
_inline = njit(forceinline=True, **_INNER)


@_inline
def _get2(array: Any, i: Any) -> Any:
    return get(array, 2 * i), get(array, 2 * i + 1)


@_inline
def _put2(array: Any, i: Any, a: Any, b: Any) -> None:
    put(array, 2 * i, a)
    put(array, 2 * i + 1, b)


@_inline
def _get4(array: Any, i: Any) -> Any:
    return get(array, 4 * i), get(array, 4 * i + 1), get(array, 4 * i + 2), get(array, 4 * i + 3)


@_inline
def _put4(array: Any, i: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    put(array, 4 * i, a)
    put(array, 4 * i + 1, b)
    put(array, 4 * i + 2, c)
    put(array, 4 * i + 3, d)


@_step
def _set(responses: m.Responses, present: Any, x: Any, first: int, par: Any, basis: Any, status: Any) -> None:
    """Write the parameters of the candidates from row `first` on; spare lanes repeat the last row."""
    shape, span, slots, weights = responses
    for t in range(len(slots)):
        put(par, slots[t, 0], present[slots[t, 0]])
        put(par, slots[t, 1], present[slots[t, 1]])
    t = w = 0
    for j in range(len(shape)):
        size: Any = np.int64(shape[j, m.BASIS])
        for lane in range(WIDTH):
            row = min(first + lane, len(x) - 1)
            value = x[row, j]
            if value < span[j, m.LOWEST] or value > span[j, m.HIGHEST]:
                status[row] = OUT_OF_RANGE
            u = (value - span[j, m.CENTRE]) * span[j, m.SLOPE]
            if shape[j, m.TABLED]:
                for k in range(size):
                    basis[k, lane] = (u == k) + 0 * u  # NaN stays NaN
            else:
                basis[0, lane], basis[1, lane] = 1.0, u
        if not shape[j, m.TABLED]:
            for k in range(2, size):
                put(basis, k, 2.0 * get(basis, 1) * get(basis, k - 1) - get(basis, k - 2))
        for _ in range(shape[j, m.TERMS]):
            change = lanes(0.0)
            for k in range(size):
                change += weights[w + k] * get(basis, k)
            put(par, slots[t, 0], get(par, slots[t, 0]) + change)
            put(par, slots[t, 1], get(par, slots[t, 1]) + change)
            t, w = t + 1, w + size


@_step
def _linearise(
    elimination: Elimination, shape: Any, held: Any, par: Any, v: Any, jac: Any, rhs: Any, readings: Any
) -> Any:
    """Fill the Jacobian (by angle and relative magnitude), the mismatch and the nodes' readings.

    `held` has two rows for each node: 1 if its voltage is free, and the Q that its machines then give.
    Returns the sum of the squared relative mismatches.
    """
    row_start, column, block = elimination.row_start, elimination.column, elimination.block
    n, pivots = len(shape), len(elimination.start) - 1
    error = lanes(0.0)
    for i in range(n):
        e, f = _get2(v, i)
        free, q_fixed = _get2(held, i)
        p = q = lanes(0.0)
        for k in range(row_start[i], row_start[i + 1]):
            g, b = _get2(par, k)
            far_e, far_f = _get2(v, column[k])
            re, im = g * far_e - b * far_f, g * far_f + b * far_e
            dp, dq = e * re + f * im, f * re - e * im  # V_i conj(Y_ij V_j)
            p, q = p + dp, q + dq
            _put4(jac, block[k], dq, dp, (0.0 - free) * dp, free * dq)
        at = 2 * len(column) + m.NODE * i
        p_load, q_load = get(par, at + m.P_LOAD), get(par, at + m.Q_LOAD)
        square = e * e + f * f
        vm = sqrt(square)
        p_out, q_out = p + p_load - get(par, at + m.P_GEN), q + q_load
        put(readings, i, vm)
        put(readings, n + i, p_out)
        put(readings, 2 * n + i, q_out)
        if i < pivots:
            p_i, p_z = p_load * shape[i, m.CURRENT_P], p_load * shape[i, m.IMPEDANCE_P]
            q_i, q_z = q_load * shape[i, m.CURRENT_Q], q_load * shape[i, m.IMPEDANCE_Q]
            p_out += p_i * (vm - 1.0) + p_z * (square - 1.0)
            q_out = free * (q_out - q_fixed + q_i * (vm - 1.0) + q_z * (square - 1.0))
            _put2(rhs, i, p_out, q_out)
            a, b, c, d = _get4(jac, i)
            error += (p_out * p_out + q_out * q_out) / (a * a + b * b)
            p_slope, q_slope = p + p_i * vm + 2.0 * p_z * square, q + q_i * vm + 2.0 * q_z * square
            _put4(jac, i, a - q, b + p_slope, c + free * p, d + free * q_slope + (1.0 - free))
    return error


@_step
def _eliminate(elimination: Elimination, jac: Any, rhs: Any, n: int) -> None:
    """Solve `jac` x = `rhs` in place."""
    start, other, updated = elimination.start, elimination.other, elimination.updated
    for k in elimination.fill:
        _put4(jac, k, 0.0, 0.0, 0.0, 0.0)
    t = np.uint64(0)
    for k in range(len(start) - 1):
        a, b, c, d = _get4(jac, k)
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, b * scale, c * scale, a * scale  # the inverse, but for two signs
        r, s = _get2(rhs, k)
        x, y = a * r - b * s, d * s - c * r
        _put2(rhs, k, x, y)
        for p in range(start[k], start[k + 1]):
            e, f, g, h = _get4(jac, n + 2 * p)
            _put4(jac, n + 2 * p, a * e - b * g, a * f - b * h, d * g - c * e, d * h - c * f)
        for p in range(start[k], start[k + 1]):
            a, b, c, d = _get4(jac, n + 2 * p + 1)
            r, s = _get2(rhs, other[p])
            _put2(rhs, other[p], r - a * x - b * y, s - c * x - d * y)
            for q in range(start[k], start[k + 1]):
                e, f, g, h = _get4(jac, n + 2 * q)
                at = updated[t]
                r, s, u, w = _get4(jac, at)
                _put4(jac, at, r - a * e - b * g, s - a * f - b * h, u - c * e - d * g, w - c * f - d * h)
                t += np.uint64(1)
    for k in range(len(start) - 2, -1, -1):
        x, y = _get2(rhs, k)
        for p in range(start[k], start[k + 1]):
            a, b, c, d = _get4(jac, n + 2 * p)
            r, s = _get2(rhs, other[p])
            x, y = x - a * r - b * s, y - c * r - d * s
        _put2(rhs, k, x, y)


@_step
def _advance(v: Any, step: Any, pivots: int, moving: Any) -> Any:
    """Take the step in the lanes that are still `moving`, and return its largest square."""
    largest = lanes(0.0)
    for i in range(pivots):
        turn, shrink = _get2(step, i)
        turn, shrink = masked(turn, moving), masked(shrink, moving)
        largest = maximum(largest, turn * turn + shrink * shrink)
        # A rational rotation: its modulus is exactly one, and it needs no sine.
        quarter = 0.25 * turn * turn
        scale = (1.0 - shrink) / (1.0 + quarter)
        cos, sin = (1.0 - quarter) * scale, turn * scale
        e, f = _get2(v, i)
        _put2(v, i, e * cos + f * sin, f * cos - e * sin)
    return largest


@_step
def _branch_flows(ends: m.Ends, par: Any, v: Any, readings: Any, first_loading: int, first_angle: int) -> Any:
    """Fill the loadings, and return the loss."""
    links, weights = ends
    for i in range(first_loading, first_angle):
        put(readings, i, 0.0)
    loss = lanes(0.0)
    for k in range(len(links)):
        e, f = _get2(v, links[k, m.NEAR])
        far_e, far_f = _get2(v, links[k, m.FAR])
        at = links[k, m.SLOT]
        g, b, far_g, far_b = get(par, at), get(par, at + 1), get(par, at + 2), get(par, at + 3)
        re = g * e - b * f + far_g * far_e - far_b * far_f
        im = g * f + b * e + far_g * far_f + far_b * far_e
        loss += weights[k, m.IN_LOSS] * (e * re + f * im)
        square = (re * re + im * im) * (weights[k, m.BY_CURRENT] + weights[k, m.BY_POWER] * (e * e + f * f))
        put(readings, links[k, m.READING], maximum(get(readings, links[k, m.READING]), square))
    for i in range(first_loading, first_angle):
        put(readings, i, sqrt(get(readings, i)))
    return loss


@_step
def _constraints(
    outputs: m.Outputs, curves: m.Curves, circles: m.Circles, v: Any, x: Any, readings: Any, lane: int, g: Any
) -> None:
    """Complete the readings of the candidate `x`, which is in `lane`, and fill its constraints `g`."""
    reading, line, _, first_angle, angles, _ = outputs
    for k in range(len(angles)):
        near, far = 2 * angles[k, m.NEAR], 2 * angles[k, m.FAR]
        e, f, far_e, far_f = v[near, lane], v[near + 1, lane], v[far, lane], v[far + 1, lane]
        readings[first_angle + k, lane] = math.atan2(f * far_e - e * far_f, e * far_e + f * far_f)
    for j in range(len(x)):
        readings[first_angle + len(angles) + j, lane] = x[j]
    for k in range(len(reading)):
        g[k] = line[k, m.GAIN] * readings[reading[k], lane] + line[k, m.OFFSET]

    links, points = curves
    for k in range(len(links)):
        argument = readings[links[k, m.ARGUMENT], lane]
        value = points[links[k, m.FIRST_POINT], m.Y]
        for i in range(links[k, m.FIRST_POINT] + 1, links[k, m.END_POINT]):
            left, right = points[i - 1, m.X], points[i, m.X]
            if argument >= right:
                value = points[i, m.Y]
            elif argument > left:
                value += (points[i, m.Y] - value) * (argument - left) / (right - left)
        g[links[k, m.CONSTRAINT]] += value

    links, lines = circles
    for k in range(len(links)):
        p = lines[k, m.P_GAIN] * readings[links[k, m.P_READING], lane] + lines[k, m.P_OFFSET]
        q = lines[k, m.Q_GAIN] * readings[links[k, m.Q_READING], lane] + lines[k, m.Q_OFFSET]
        g[links[k, m.CONSTRAINT]] += math.sqrt(p * p + q * q)


@_step
def _release(free: Any, fixed_q: Any, first: int, held: Any) -> None:
    """Free the voltage of each node that has a Q in `fixed_q`."""
    for lane in range(WIDTH):
        row = min(first + lane, len(fixed_q) - 1)
        for i in range(len(free)):
            released = not math.isnan(fixed_q[row, i])
            held[2 * i, lane] = 1.0 if released else free[i]
            held[2 * i + 1, lane] = fixed_q[row, i] if released else 0.0


@_step
def _warm_start(voltages: Any, first: int, held: Any, pivots: int, v: Any) -> None:
    """Take the angles from `voltages`, and the magnitudes that are free."""
    for lane in range(WIDTH):
        row = min(first + lane, len(voltages) - 1)
        for i in range(pivots):
            e, f = voltages[row, 2 * i], voltages[row, 2 * i + 1]
            scale = 1.0
            if not held[2 * i, lane]:
                scale = math.sqrt((v[2 * i, lane] ** 2 + v[2 * i + 1, lane] ** 2) / (e * e + f * f))
            v[2 * i, lane], v[2 * i + 1, lane] = scale * e, scale * f


@compiled
def solve(
    arrays: Any,
    warm: bool,
    x: Any,
    objectives: Any,
    g: Any,
    status: Any,
    voltages: Any,
    nodal: Any,
    fixed_q: Any,
) -> None:
    """For each row of `x`, write loss and voltage deviation, the constraints, and any status but SOLVED.

    `arrays` are a model's fields up to its circles. The last three arguments have a row for each candidate
    too, but may have no columns. `voltages` takes the nodes' real and imaginary parts, and is the start if
    `warm`. `nodal` takes the nodes' readings. `fixed_q` has the Q of each node whose machines have let its
    voltage go, and is NaN elsewhere.
    """
    present, elimination, nodes, ends, responses, outputs, curves, circles = arrays
    n, pivots, first_node = len(nodes.free), len(elimination.start) - 1, 2 * len(elimination.column)
    par = np.empty((len(present), WIDTH))
    for i in range(len(present)):
        put(par, i, present[i])
    size: Any = 2
    for j in range(len(responses.shape)):
        size = max(size, np.int64(responses.shape[j, m.BASIS]))
    basis = np.empty((size, WIDTH))
    v, rhs = np.empty((2 * n, WIDTH)), np.empty((2 * n, WIDTH))
    jac = np.empty((4 * (n + 2 * len(elimination.other) + 1), WIDTH))
    first_constant = outputs.first_angle + len(outputs.angles) + len(responses.shape)
    readings = np.empty((first_constant + len(outputs.constants), WIDTH))
    for i in range(len(outputs.constants)):
        put(readings, first_constant + i, outputs.constants[i])
    held = np.empty((2 * n, WIDTH))
    for i in range(n):
        _put2(held, i, nodes.free[i], 0.0)
    moving, scratch = np.empty((1, WIDTH)), np.empty((3, WIDTH))

    for first in range(0, len(x), WIDTH):
        _set(responses, present, x, first, par, basis, status)
        for i in range(n):
            ratio = get(par, first_node + m.NODE * i + m.VOLTAGE)
            _put2(v, i, ratio * nodes.start[i, 0], ratio * nodes.start[i, 1])
        if fixed_q.shape[1]:
            _release(nodes.free, fixed_q, first, held)
        if warm:
            _warm_start(voltages, first, held, pivots, v)
        put(moving, 0, 1.0)
        busy, steps = True, 0
        while True:
            put(scratch, 0, _linearise(elimination, nodes.load_shape, held, par, v, jac, rhs, readings))
            if not busy or steps == _MOST_STEPS:
                break
            _eliminate(elimination, jac, rhs, n)
            put(scratch, 1, _advance(v, rhs, pivots, get(moving, 0)))
            busy, steps = False, steps + 1
            for lane in range(WIDTH):
                moving[0, lane] = _LAST_STEP**2 < scratch[1, lane] < _WILD_STEP**2
                busy |= moving[0, lane] != 0

        loss = _branch_flows(ends, par, v, readings, 3 * n, outputs.first_angle)
        deviation = lanes(0.0)
        for i in range(n):
            deviation += nodes.load_buses[i] * maximum(get(readings, i) - 1.0, 1.0 - get(readings, i))
        put(scratch, 1, loss * outputs.loss[m.GAIN] + outputs.loss[m.OFFSET])
        put(scratch, 2, deviation)
        for lane in range(min(WIDTH, len(x) - first)):
            row = first + lane
            objectives[row, 0], objectives[row, 1] = scratch[1, lane], scratch[2, lane]
            _constraints(outputs, curves, circles, v, x[row], readings, lane, g[row])
            for i in range(voltages.shape[1]):
                voltages[row, i] = v[i, lane]
            for i in range(nodal.shape[1]):
                nodal[row, i] = readings[i, lane]
            converged = moving[0, lane] == 0 and scratch[0, lane] + 0 * scratch[1, lane] < _MISMATCH**2
            if not converged and status[row] == SOLVED:
                status[row] = DIVERGED
