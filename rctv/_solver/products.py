"""The products of a block with the few columns of V or the few rows of U.

Without AVX-512, OpenBLAS first repacks both factors, which costs more than so thin a product
itself. Plain loops are quicker there, and BLAS is used everywhere else.
"""

from functools import cache

import numpy as np
from threadpoolctl import threadpool_info

from rctv._cube import Array
from rctv._runtime.jit import kernel

_REPACKING_ARCHITECTURES = {"Haswell", "Zen"}
_MAX_LOOP_RANK = 16  # from about 20 up, BLAS is as quick


def loops_are_quicker(rank: int) -> bool:
    return rank <= _MAX_LOOP_RANK and _blas_repacks()


@cache
def _blas_repacks() -> bool:
    return any(pool.get("architecture") in _REPACKING_ARCHITECTURES for pool in threadpool_info())


@kernel
def multiply(a: Array, b: Array, out: Array, loops: bool) -> None:
    """out = AB, where the rows of B are long."""
    if not loops:
        np.dot(a, b, out)
        return
    last = len(b) - 1
    zero = a.dtype.type(0)
    for row in range(len(a)):
        line = out[row]
        line[:] = 0
        # Three rows of B at a time. Past its end, the last row stands in with no weight.
        for k in range(0, len(b), 3):
            x, y, z = b[k], b[min(k + 1, last)], b[min(k + 2, last)]
            p = a[row, k]
            q = a[row, k + 1] if k + 1 <= last else zero
            r = a[row, k + 2] if k + 2 <= last else zero
            for j in range(len(line)):
                line[j] += p * x[j] + q * y[j] + r * z[j]


@kernel
def multiply_transposed(a: Array, b: Array, out: Array, loops: bool) -> None:
    """out = ABᵀ, where the rows of both are long."""
    if not loops:
        np.dot(a, b.T, out)
        return
    last = len(b) - 1
    for row in range(len(a)):
        line = a[row]
        for k in range(0, len(b), 3):
            second, third = min(k + 1, last), min(k + 2, last)
            x, y, z = b[k], b[second], b[third]
            p = q = r = a.dtype.type(0)
            for j in range(len(line)):
                p += line[j] * x[j]
                q += line[j] * y[j]
                r += line[j] * z[j]
            out[row, k], out[row, second], out[row, third] = p, q, r
