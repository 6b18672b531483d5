"""The residual r = (y − x̂)/σ, less the faults that were removed on purpose.

What is left should be noise. `features` searches it for signal, and `checks` judges it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from rctv._blind.pipeline import Restoration
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

MAD_TO_SIGMA = 1.4826
OUTLYING = 4.5  # σ; Gaussian noise goes this far in 7 values of a million

_SAMPLE_PIXELS = 2048
_BLOCK_VALUES = 1 << 17
_NEAR_CLIPPING = 2.5  # σ; further from the limit, clipping moves the mean by under 0.002σ
_CHANCE_CLUSTERS = 1e-8  # of the values; each costs some 200σ², against an error of σ²/50 a value
# Where outliers are this rare, many are a feature's highest values, and count for this many σ.
_FEW_OUTLIERS, _CAP = 0.003, 3.5
_MANY_OUTLIERS = 0.02  # from this share, impulses gather in patches by chance
_STRIPED = 1.5  # the variance of line means over that of noise alone, from which they are stripes


@dataclass(frozen=True)
class Residual:
    """`values` is r as (rows, bands, columns), and 0 wherever it says nothing about the signal."""

    values: Array
    sigma_at: Callable[[Array], Array]  # σ of every value of some denoised spectra
    is_counts: bool
    column_sums: Array  # of y − x̂ in the cube's units, (bands, columns)
    row_sums: Array  # (bands, rows)
    count: Array  # the values of each band that those sums hold


def sample_pixels(usable: Array, count: int = _SAMPLE_PIXELS) -> tuple[Array, Array]:
    """The rows and columns of up to `count` usable pixels, the same on every run."""
    places = np.flatnonzero(usable)
    if len(places) > count:
        places = np.sort(np.random.default_rng(0).choice(places, count, replace=False))
    return np.divmod(places, usable.shape[1])


def typical_size(values: Array) -> Array:
    """The robust standard deviation about 0 along the last axis, without zeros and NaN."""
    sizes = np.sort(np.where(values == 0, np.nan, np.abs(values)), axis=-1)
    if not sizes.shape[-1]:
        return np.zeros(sizes.shape[:-1])
    middle = np.isfinite(sizes).sum(axis=-1, keepdims=True) // 2
    return MAD_TO_SIGMA * np.nan_to_num(np.take_along_axis(sizes, middle, -1)[..., 0], posinf=0)


def standardise(cube: Array, denoised: Array, faults: Restoration | None) -> Residual:
    """With no `faults`, as after the paper's solver, σ is the residual's own."""
    rows, columns, bands = cube.shape
    is_counts = faults is not None and bool(faults.model.is_counts)
    sigma_at = _noise_level(cube, denoised, faults, is_counts)
    column_offsets, row_offsets = _line_offsets(cube.shape, faults)
    floor, ceiling = _clipping_limits(cube, faults)
    values = np.empty((rows, bands, columns), np.float32)
    suspect = np.empty(values.shape, bool)
    row_sums, bound = np.empty((rows, bands)), np.inf if is_counts else OUTLYING

    def convert(start: int, stop: int) -> tuple[Array, Array, Array]:
        estimate = denoised[start:stop]
        sigma = sigma_at(estimate)
        with np.errstate(all="ignore"):
            removed = np.ascontiguousarray(cube[start:stop] - estimate, np.float32)
            unknown = removed == 0
            removed -= column_offsets
            removed -= row_offsets[start:stop, None]
            if floor is not None:
                margin = _NEAR_CLIPPING * sigma
                unknown |= (estimate - margin < floor) | (estimate + margin > ceiling)
        rejected = np.zeros(removed.shape, bool) if faults is None else faults.outliers[start:stop]
        flags = np.ascontiguousarray(rejected), unknown
        targets = values[start:stop], suspect[start:stop], row_sums[start:stop]
        return _divide(removed, np.ascontiguousarray(sigma, np.float32), *flags, bound, *targets)

    block = max(rows // 64, _BLOCK_VALUES // (columns * bands), 1)
    column_sums, count, suspects = map(
        sum, zip(*for_blocks(convert, rows, block=block), strict=True)
    )
    shares = suspects / np.maximum(suspects + count, 1)
    needed = np.array([_neighbours_needed(share) for share in shares])
    caps = np.where(shares < _FEW_OUTLIERS, _CAP, 0).astype(np.float32)
    for_blocks(lambda *span: _drop_lone_outliers(values, suspect, needed, caps, *span), bands)
    for_blocks(lambda *span: _remove_line_means(values, *span), bands)
    return Residual(values, sigma_at, is_counts, column_sums.T, row_sums.T, count)


def _noise_level(
    cube: Array, denoised: Array, faults: Restoration | None, is_counts: bool
) -> Callable[[Array], Array]:
    """The model's σ, raised in the bands whose residual is larger than that."""
    if faults is not None and is_counts:  # the median says nothing about sparse counts
        return faults.model.sigma_at
    pixels = sample_pixels(np.isfinite(cube[..., :: max(1, cube.shape[2] // 4)]).any(axis=2))
    estimate = denoised[pixels]
    with np.errstate(all="ignore"):
        removed = cube[pixels] - estimate
        if faults is None:
            own = typical_size(removed.T).astype(np.float32)
            return lambda spectra: np.broadcast_to(own, spectra.shape)
        removed[faults.outliers[pixels]] = 0
        excess = typical_size((removed / faults.model.sigma_at(estimate)).T)
    factor = np.maximum(excess, 1).astype(np.float32)
    return lambda spectra: faults.model.sigma_at(spectra) * factor


def _line_offsets(shape: tuple[int, ...], faults: Restoration | None) -> tuple[Array, Array]:
    """The stripes that were removed from columns and from rows; NaN for a dead line."""
    if faults is None:
        return np.zeros(shape[1:], np.float32), np.zeros(shape[::2], np.float32)
    return (
        np.where(faults.dead_columns, np.nan, faults.column_offsets).astype(np.float32),
        np.where(faults.dead_rows, np.nan, faults.row_offsets).astype(np.float32),
    )


def _clipping_limits(cube: Array, faults: Restoration | None) -> tuple[Array | None, Array | None]:
    """Near these the estimate is meant to differ from the mean of the measurements."""
    clipped = np.asarray(getattr(faults and faults.model, "is_clipped", False))
    if not clipped.any():
        return None, None
    low, high = np.fmin.reduce(cube, axis=(0, 1)), np.fmax.reduce(cube, axis=(0, 1))
    return np.where(clipped, low, -np.inf), np.where(clipped, high, np.inf)


def _neighbours_needed(share: float) -> int:
    """How many of its 8 neighbours must agree with an outlier before chance is ruled out.

    Two would do for a line, so it is at least three. Noise itself agrees in 0.6 % of the cases.
    """
    if share > _MANY_OUTLIERS:
        return 9
    chances = {k: share * comb(8, k) * (share + 0.006) ** k for k in range(3, 9)}
    return next((k for k, chance in chances.items() if chance < _CHANCE_CLUSTERS), 9)


@kernel
def _divide(
    removed: Array,
    sigma: Array,
    rejected: Array,
    unknown: Array,
    bound: float,
    values: Array,
    suspect: Array,
    row_sums: Array,
) -> tuple[Array, Array, Array]:
    """Returns the sound values' column sums, and the counts of sound and of suspect values."""
    rows, columns, bands = removed.shape
    column_sums, counts = np.zeros((columns, bands)), np.zeros((2, bands), np.int64)
    quotient, doubt = np.empty((columns, bands), np.float32), np.empty((columns, bands), np.bool_)
    sound, zero = np.empty((columns, bands), np.float32), np.float32(0)
    zs, doubts, sounds = quotient.ravel(), doubt.ravel(), sound.ravel()
    for row in range(rows):
        rs, sigmas = removed[row].ravel(), sigma[row].ravel()
        flagged, blank = rejected[row].ravel(), unknown[row].ravel()
        for k in range(len(rs)):
            z = rs[k] / sigmas[k]
            zs[k] = z if (abs(z) < np.float32(1e15)) & (not blank[k]) else zero
        for k in range(len(rs)):
            doubts[k] = (zs[k] != 0) & (flagged[k] | (abs(zs[k]) > np.float32(bound)))
        for k in range(len(rs)):
            sounds[k] = rs[k] if (zs[k] != 0) & (not doubts[k]) else zero
        column_sums += sound
        for band in range(bands):
            line, flags, total, kept, doubted = values[row, band], suspect[row, band], 0.0, 0, 0
            for j in range(columns):
                line[j], flags[j] = quotient[j, band], doubt[j, band]
                total += sound[j, band]
                kept += sound[j, band] != 0
                doubted += doubt[j, band]
            row_sums[row, band] = total
            counts[0, band] += kept
            counts[1, band] += doubted
    return column_sums, counts[0], counts[1]


@kernel
def _drop_lone_outliers(
    values: Array, suspect: Array, needed: Array, caps: Array, start: int, stop: int
) -> None:
    """Impulses strike pixels one by one. A patch of like outliers stays, as it may be a feature."""
    rows, _, columns = values.shape
    for band in range(start, stop):
        for row in range(rows if needed[band] <= 8 else 0):
            for j in range(columns):
                if not suspect[row, band, j]:
                    continue
                own, alike = values[row, band, j], -1
                down = range(max(row - 1, 0), min(row + 2, rows))
                across = range(max(j - 1, 0), min(j + 2, columns))
                for i in down:
                    for k in across:
                        alike += _agree(own, values[i, band, k])
                if alike >= needed[band]:
                    for i in down:
                        for k in across:
                            suspect[i, band, k] &= not _agree(own, values[i, band, k])
        for row in range(rows):
            line, doubted, cap = values[row, band], suspect[row, band], caps[band]
            for j in range(columns):
                line[j] = min(max(line[j], -cap), cap) if doubted[j] else line[j]


@kernel
def _agree(own: float, other: float) -> bool:
    product, square = own * other, own * own
    return (product > 0.4 * square) & (product < 2.5 * square) & (abs(other) > 2.5)


@kernel
def _remove_line_means(values: Array, start: int, stop: int) -> None:
    """Where most columns or rows are offset, take out the share of their means that is no noise."""
    rows, _, columns = values.shape
    for band in range(start, stop):
        down, across = np.zeros((2, columns), np.float32), np.zeros((2, rows), np.float32)
        for row in range(rows):
            line, total, count = values[row, band], np.float32(0), np.float32(0)
            for j in range(columns):
                down[0, j] += line[j]
                down[1, j] += np.float32(line[j] != 0)
                total += line[j]
                count += np.float32(line[j] != 0)
            across[0, row], across[1, row] = total, count
        column_means, row_means = _stripe_means(down), _stripe_means(across)
        for row in range(rows):
            line, shift = values[row, band], row_means[row]
            for j in range(columns):
                line[j] -= column_means[j] + shift if line[j] != 0 else np.float32(0)


@kernel
def _stripe_means(sums: Array) -> Array:
    """From each line's sum and count. Stripes differ between lines, and a plume hardly does."""
    lines, power, pairs = sums.shape[1], 0.0, 0
    for j in range(lines - 2):
        if sums[1, j] and sums[1, j + 2]:
            step = sums[0, j] / np.sqrt(sums[1, j]) - sums[0, j + 2] / np.sqrt(sums[1, j + 2])
            power += min(step * step / 2, 4.0**2)  # a few lines are not most
            pairs += 1
    means = np.zeros(lines, np.float32)
    if power > (_STRIPED + 6 / np.sqrt(pairs + 1)) * pairs:
        for j in range(lines):
            means[j] = sums[0, j] / max(sums[1, j], 1)
    return means
