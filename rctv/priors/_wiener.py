"""A local Wiener filter: the quick estimate from which the noise model is learnt."""

from functools import lru_cache

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_rows

_SIDE = 5
_CAUTION = 1.3  # a 5×5 variance of pure noise often exceeds 1


def local_wiener(images: Array, level: Array) -> Array:
    """û = m + g(u − m), g = max(0, 1 − level/v), for the local mean m and variance v."""
    estimate = np.empty_like(images)

    def fill(span: slice) -> None:
        estimate[span] = filter_rows(images, level, span)[0]

    for_rows(fill, images.shape, least=4 * _SIDE)
    return estimate


def filter_rows(images: Array, level: Array, span: slice) -> tuple[Array, Array]:
    """û and ∂û/∂u in some rows. It reads `level` in those alone."""
    rows, rank, columns = images.shape
    reach, count = _SIDE // 2, span.stop - span.start
    padded = np.empty((count + 2 * reach, rank, columns + 2 * reach), np.float32)
    inner, across = padded[..., reach:-reach], _mirrored(columns)
    for row, source in enumerate(_mirrored(rows)[span.start : span.stop + 2 * reach]):
        inner[row] = images[source]
    for edge in range(-reach, reach):
        padded[..., edge] = inner[..., across[edge]]
    estimate, gains = np.empty((2, count, rank, columns), np.float32)
    _filter(padded, level[span], estimate, gains)
    return estimate, gains


@lru_cache(maxsize=8)
def _mirrored(length: int) -> Array:
    return np.pad(np.arange(length), _SIDE // 2, "reflect")


@disjoint_kernel
def _filter(padded: Array, level: Array, estimate: Array, gains: Array) -> None:
    """Sums of differences from the centre keep their precision where the images are large."""
    one, share = np.float32(1), np.float32(1 / _SIDE**2)
    for image in range(estimate.shape[1]):
        for row in range(len(estimate)):
            for j in range(estimate.shape[2]):
                centre = padded[np.uint64(row + _SIDE // 2), image, np.uint64(j + _SIDE // 2)]
                total = squares = np.float32(0)
                for down in range(_SIDE):
                    for across in range(_SIDE):
                        step = padded[np.uint64(row + down), image, np.uint64(j + across)] - centre
                        total += step
                        squares += step * step
                shift, floor = share * total, np.float32(_CAUTION) * level[row, j]
                loss = floor / max(share * squares - shift * shift, floor)
                estimate[row, image, j] = centre + loss * shift
                gains[row, image, j] = one - loss + share * loss
