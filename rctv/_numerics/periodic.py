"""Solve (c·I + Σᵢ wᵢ·DᵢᵀDᵢ)x = b for periodic differences Dᵢ.

An FFT diagonalises every axis but the first that has a weight. Along that one, each frequency
leaves the cyclic tridiagonal system (d + w·DᵀD)x = b, which factors as (w/r)(1 − rS)(1 − rSᵀ)
with S the cyclic shift and r + 1/r = 2 + d/w. Two recursions solve it, for far less than the FFT
across strided memory that they replace, and at the same speed for any length.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks, thread_count


def difference_symbol(length: int) -> Array:
    """e(k) = 2 − 2cos(2πk/L), the eigenvalues of DᵀD."""
    return 2 - 2 * np.cos(2 * np.pi * np.arange(length) / length)


class PeriodicSystem:
    """The system for arrays of one shape, with c = `identity` > 0 and one weight an axis."""

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike, identity: float, weights: Sequence[float]
    ) -> None:
        self._dtype: np.dtype[Any] = np.dtype(dtype)
        self._axis, *self._fft_axes = [axis for axis, weight in enumerate(weights) if weight != 0]
        self._fft_lengths = [shape[axis] for axis in self._fft_axes]
        spectrum_shape = list(shape)
        if self._fft_axes:
            spectrum_shape[self._fft_axes[-1]] = self._fft_lengths[-1] // 2 + 1
        diagonal = np.full(spectrum_shape[self._axis + 1 :], float(identity))
        for axis in self._fft_axes:
            symbol = difference_symbol(shape[axis])[: spectrum_shape[axis]]
            diagonal += weights[axis] * symbol.reshape([-1] + [1] * (len(shape) - 1 - axis))
        # The real and the imaginary part of a frequency are two lanes with the same system.
        half = np.repeat(diagonal.ravel(), 2 if self._fft_axes else 1) / (2 * weights[self._axis])
        pole = 1 / (1 + half + np.sqrt(half * (2 + half)))
        self._length = shape[self._axis]
        self._pole = pole.astype(dtype)
        self._gain = (pole / weights[self._axis]).astype(dtype)
        self._wrap = (1 / (1 - pole**self._length)).astype(dtype)
        negligible_after = math.log(np.finfo(self._dtype.name).eps / 4) / math.log(pole.max())
        self._memory = min(self._length, math.ceil(negligible_after))

    def solve(self, rhs: Array, workers: int | None = None) -> Array:
        """x, as a new array. `workers` is the number of threads for the FFTs."""
        workers = workers or thread_count()
        rhs = np.asarray(rhs, self._dtype)
        if not self._fft_axes:
            return self._recurse(rhs.copy())
        spectrum = scipy.fft.rfftn(rhs, axes=self._fft_axes, workers=workers)
        spectrum = self._recurse(np.ascontiguousarray(spectrum))
        return scipy.fft.irfftn(
            spectrum, self._fft_lengths, axes=self._fft_axes, overwrite_x=True, workers=workers
        )

    def _recurse(self, values: Array) -> Array:
        lanes = values.view(self._dtype).reshape(-1, self._length, len(self._pole))
        factors = (self._pole, self._gain, self._wrap, self._memory)
        for_blocks(lambda start, stop: _recursions(lanes, start, stop, *factors), lanes.shape[2])
        return values


@kernel
def _recursions(
    lanes: Array, start: int, stop: int, pole: Array, gain: Array, wrap: Array, memory: int
) -> None:
    """In place: yᵢ = gain·bᵢ + r·yᵢ₋₁, then xᵢ = yᵢ + r·xᵢ₊₁, both around the cycle."""
    length, width = lanes.shape[1], stop - start
    pole, gain, wrap = pole[start:stop], gain[start:stop], wrap[start:stop]
    state = np.empty(width, lanes.dtype)
    for system in lanes:
        state[:] = 0
        for i in range(length - memory, length):
            line = system[i, start:stop]
            for k in range(width):
                state[k] = line[k] + pole[k] * state[k]
        for k in range(width):
            state[k] *= wrap[k]
        for i in range(length):
            line = system[i, start:stop]
            for k in range(width):
                state[k] = line[k] + pole[k] * state[k]
                line[k] = gain[k] * state[k]
        state[:] = 0
        for i in range(memory - 1, -1, -1):
            line = system[i, start:stop]
            for k in range(width):
                state[k] = line[k] + pole[k] * state[k]
        for k in range(width):
            state[k] *= wrap[k]
        for i in range(length - 1, -1, -1):
            line = system[i, start:stop]
            for k in range(width):
                state[k] = line[k] + pole[k] * state[k]
                line[k] = state[k]
