"""Shifts and rotations. They come from SHAKE-256, so no NumPy release can change them."""

from hashlib import shake_256

import numpy as np

from problems.benchmarks._formulas import Floats

_MANTISSA_BITS = 52


def shift(name: str, instance: int, n: int) -> Floats:
    """A point uniform in (-1, 1)^n. A longer one starts with the shorter one."""
    return 2 * _uniform(f"shift/{name}/{instance}", n) - 1


def rotation(name: str, instance: int, n: int) -> Floats:
    """A uniformly distributed orthogonal matrix."""
    u, v = _uniform(f"rotation/{name}/{instance}", 2 * n * n).reshape(2, n, n)
    normal = np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)  # Box and Muller's transform
    q, r = np.linalg.qr(normal)
    return np.ascontiguousarray(q * np.sign(np.diag(r)))  # QR is unique only up to these signs


def _uniform(label: str, n: int) -> Floats:
    words = np.frombuffer(shake_256(label.encode()).digest(8 * n), dtype="<u8")
    return ((words >> (64 - _MANTISSA_BITS)).astype(np.float64) + 0.5) / 2**_MANTISSA_BITS
