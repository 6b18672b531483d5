"""Steps that NGmeet, LLRT and KBR share: patch groups, their noise level and their shrinkage."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rctv._cube import Array, check_integer
from rctv._numerics.patches import aggregate, gather, grid, match, scatter
from rctv._runtime.jit import kernel
from rctv.baselines._shared.shrinkage import gram_spectrum
from rctv.baselines._small_linalg.polar import log_shrinkage
from rctv.baselines._small_linalg.products import (
    DEPTH,
    LOWER,
    WHOLE,
    add_column_products,
    multiply,
    padded,
)

_LARGEST_INTEGER = int((2**31 / (2 * DEPTH)) ** 0.5) - 2  # whose sums of squares fit an int32


def reference_patches(image: Array, patch: int, step: int | None, usual_step: int) -> Array:
    """The corners of the patches that get a group, on the grid of the authors' programs."""
    step = usual_step if step is None else min(check_integer("step", step, 1), patch)
    return grid(image.shape, patch, step, dense_edge=True)


def remaining_noise(removed: Array, sigma: float, patch: int) -> Array:
    """√|σ² − mean of removed²| over the full-depth patch at every corner."""
    power = np.einsum("ijk,ijk->ij", removed, removed).astype(np.float64) / removed.shape[2]
    return np.sqrt(np.abs(sigma**2 - _patch_means(power, patch)))


def _patch_means(plane: Array, patch: int) -> Array:
    for axis in range(2):
        plane = sliding_window_view(plane, patch, axis).mean(axis=-1)
    return plane


def match_on_mean(image: Array, references: Array, patch: int, window: int, count: int) -> Array:
    """Groups of patches that are alike in the mean of the channels."""
    return match(image.mean(axis=2)[None], references, patch, window, count)


def shrink_groups(
    image: Array, groups: Array, patch: int, noise: Array, weight: float, negligible: float = 0.0
) -> tuple[Array, Array]:
    """The sum of the patch estimates in place, and their count at each pixel.

    A group G of K patches with mean Ḡ becomes Ḡ + (G − Ḡ with logsh(·, 2c₁√K·ς²) on its singular
    values). c₁ is `weight`, and `noise` holds ς for each group.

    The singular vectors are found without those of the image's spectral components whose energy in
    the group is under `negligible` times the squared threshold. All components are shrunk.
    """
    members = groups.shape[1]
    constants = 2 * weight * np.sqrt(members) * noise.astype(np.float64) ** 2
    allowances = negligible * 4 * constants

    def shrink(block: slice, strip: slice, corners: Array, total: Array, count: Array) -> None:
        for chosen, guide in _guides(image[strip], corners, patch, allowances[block]):
            c = constants[block][chosen]
            _shrink_groups(image[strip], guide, corners[chosen], patch, c, total, count)

    return aggregate(shrink, groups, patch, image.shape)


def _guides(
    image: Array, groups: Array, patch: int, allowances: Array
) -> Iterator[tuple[Array, Array]]:
    """Sets of groups, each with leading components that leave out less than its allowance."""
    bands, pending = image.shape[2], np.ones(len(groups), bool)
    if allowances.any():
        spectra = image.reshape(-1, bands) - image.mean(axis=(0, 1))
        basis = gram_spectrum(spectra.T @ spectra)[1].copy()
        step = -(-bands // 8)
        # To leave out fewer than half of them would save too little to be worth the error.
        for rank in range(step, (bands + 1) // 2 + 1, step):
            weak = spectra @ basis[:, rank:]
            power = _patch_means(np.einsum("ij,ij->i", weak, weak).reshape(len(image), -1), patch)
            chosen = pending & (patch**2 * power[*groups.T].sum(axis=0) < allowances)
            if chosen.any():
                pending &= ~chosen
                yield chosen, image @ basis[:, :rank]
    if pending.any():
        yield pending, image


@kernel
def _shrink_groups(
    image: Array,
    guide: Array,
    groups: Array,
    patch: int,
    constants: Array,
    total: Array,
    count: Array,
) -> None:
    members, length = groups.shape[1], patch * patch * image.shape[2]
    group = np.zeros((members, padded(length)), np.float32)
    sketch, narrow = group, guide.shape[2] < image.shape[2]
    if narrow:
        sketch = np.zeros((members, padded(patch * patch * guide.shape[2])), np.float32)
    estimate = np.empty((1, members, length), np.float32)
    taper = np.ones((patch, patch), np.float32)
    for index in range(len(groups)):
        for i in range(members):
            gather(image, groups[index, i : i + 1], patch, group[i])
            if narrow:
                gather(guide, groups[index, i : i + 1], patch, sketch[i])
        scaled, vectors, _ = log_shrinkage(_centred_gram(sketch), members, constants[index])
        _rebuild(group, scaled, vectors, estimate)
        scatter(estimate, groups[index], taper, total, count)


@kernel
def _centred_gram(group: Array) -> Array:
    """The lower triangle of (G − Ḡ)(G − Ḡ)ᵀ.

    The entries are rounded to integers, which multiply faster, and exactly. That moves a singular
    value by less than the rounding errors of a float32 Gram matrix can.
    """
    (members, length), width = group.shape, padded(len(group))
    mean, share = np.zeros(length, np.float32), np.float32(1 / members)
    bits = np.int32(0)  # of the largest distance; unlike floats, integers have a vectorised maximum
    for i in range(members):
        for j in range(length):
            mean[j] += share * group[i, j]
            bits = max(bits, np.float32(abs(group[i, j] - group[0, j])).view(np.int32))
    offset = 1e-20
    for j in range(length):
        offset = max(offset, abs(group[0, j] - mean[j]))
    scale = np.float32(_LARGEST_INTEGER / (np.int32(bits).view(np.float32) + offset))
    rounded = np.empty((width, length), np.int16)
    for i in range(members):
        for j in range(length):
            rounded[i, j] = np.int32(np.rint(scale * (group[i, j] - mean[j])))
    rounded[members:] = 0
    gram, packed = np.zeros((members, width), np.float32), rounded.view(np.int32)
    pairs = np.empty((DEPTH, width), np.int32)
    for start in range(0, length // 2, DEPTH):
        used = pairs[: length // 2 - start]
        for first in range(0, width, 4):
            for j in range(len(used)):
                for i in range(4):
                    used[j, np.uint64(first + i)] = packed[
                        np.uint64(first + i), np.uint64(start + j)
                    ]
        add_column_products(used, used, 1 / np.float64(scale) ** 2, LOWER, gram)
    return gram


@kernel
def _rebuild(group: Array, scaled: Array, vectors: Array, estimate: Array) -> None:
    """Ḡ + LR(G − Ḡ), with Ḡ as one more component."""
    kept, members = vectors.shape
    analysis = np.empty((members, kept + 1), np.float32)
    synthesis, share = np.empty_like(analysis), np.float32(1 / members)
    for k in range(kept):
        mean = np.float32(0)
        for i in range(members):
            mean += share * vectors[k, i]
        for i in range(members):
            analysis[i, k], synthesis[i, k] = vectors[k, i] - mean, scaled[i, k]
    for i in range(members):
        analysis[i, kept], synthesis[i, kept] = share, 1
    components = np.zeros((kept + 1, group.shape[1]), np.float32)
    add_column_products(analysis, group, 1.0, WHOLE, components)
    multiply(synthesis, components.reshape(1, kept + 1, group.shape[1]), estimate)
