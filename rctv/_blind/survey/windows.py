"""A bounded sample of a scene's pseudo-observations, from which its noise's structure is learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Protocol

import numpy as np

from rctv._cube import Array

_SIDE = 128  # of a window that is cut from a cube
_LONGEST, _WINDOW_VALUES = (128, 200), 3_000_000  # a cube within both is taken whole
_PIXELS = 30_000  # give a variance or a correlation to about 1 %
_VALUES = 1_500_000  # at which many bands make up for fewer pixels


class Observed(Protocol):
    measured: Array
    pseudo: Array
    present: Array
    relative_variance: Array


@dataclass
class SampleWindow:
    measured: Array  # (rows, bands, columns)
    pseudo: Array
    present: Array  # the (rows, columns) pixels that take part
    relative_variance: Array  # each pixel's noise variance over the mean

    def copy(self) -> "SampleWindow":
        return SampleWindow(
            self.measured.copy(), self.pseudo.copy(), self.present, self.relative_variance
        )

    def turned(self) -> "SampleWindow":
        """A view in which rows have become columns."""
        return SampleWindow(
            self.measured.transpose(2, 1, 0),
            self.pseudo.transpose(2, 1, 0),
            self.present.T,
            self.relative_variance.T,
        )


def sample_windows(cubes: Sequence[Observed]) -> list[SampleWindow]:
    """Views, spread over the cubes, of the windows that are most complete."""
    bands = cubes[0].pseudo.shape[1]
    longest = int(np.clip(np.sqrt(_WINDOW_VALUES / bands), *_LONGEST))
    windows = [
        SampleWindow(
            cube.measured[r, :, c],
            cube.pseudo[r, :, c],
            cube.present[r, c],
            cube.relative_variance[r, c],
        )
        for cube in cubes
        for r, c in product(*(_spans(length, longest) for length in cube.present.shape))
    ]
    sizes = np.array([window.present.sum() for window in windows])
    usable = np.flatnonzero(sizes >= 0.75 * sizes.max())
    wanted = min(_PIXELS, _VALUES / bands)
    count = min(len(usable), int(np.ceil(wanted / max(sizes.max(), 1))))
    return [windows[i] for i in np.random.default_rng(0).choice(usable, count, replace=False)]


def _spans(length: int, longest: int) -> list[slice]:
    count = 1 if length <= longest else max(2, round(length / min(_SIDE, longest)))
    return [slice(*ends) for ends in pairwise(length * n // count for n in range(count + 1))]
