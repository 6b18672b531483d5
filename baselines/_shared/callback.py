"""Show a method's iterations to a callback, in the form in which `rctv.solve` shows its own."""

from collections.abc import Callable
from itertools import count
from types import SimpleNamespace
from typing import Any

from rctv._cube import Array, bands_last
from rctv.errors import InputError

Callback = Callable[[Any], object]


class Reporter:
    """Holds the planes in which a method keeps its estimate, and turns them into its result."""

    def __init__(self, callback: Callback | None, estimate: Array, scale: float = 1) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function or None, but is {callback!r}.")
        self._callback, self._iterations = callback, count(1)
        self.estimate, self._scale = estimate, scale

    def iteration_done(self, *residuals: float) -> None:
        if self._callback is not None:
            number = next(self._iterations)
            self._callback(
                SimpleNamespace(iteration=number, residuals=residuals, denoised=self.denoised)
            )

    def denoised(self) -> Array:
        """The estimate as a new (rows, columns, bands) cube, in the input's units."""
        cube = bands_last(self.estimate, self.estimate.dtype)
        if self._scale != 1:
            cube *= self._scale
        return cube
