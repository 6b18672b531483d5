"""The residual r = (y − x̂)/σ, less the faults that were removed on purpose.

What is left should be noise. `features` searches it for signal, and `checks` judges it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from rctv._blind.pipeline import Restoration
from rctv._blind.residual_lines import remove_line_gains, remove_line_means
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks, map_threads

MAD_TO_SIGMA = 1.4826
OUTLYING = 4.5  # σ; Gaussian noise goes this far in 7 values of a million

_SAMPLE_PIXELS = 2048
_BLOCK_VALUES = 1 << 17
_NEAR_CLIPPING = 2.5  # σ; further from the limit, clipping moves the mean by under 0.002σ
_CHANCE_CLUSTERS = 1e-8  # of the values; each costs some 200σ², against an error of σ²/50 a value
# Where outliers are this rare, many are a feature's highest values, and count for this many σ.
_FEW_OUTLIERS, _CAP = 0.003, 3.5
_MANY_OUTLIERS = 0.02  # from this share, impulses gather in patches by chance


@dataclass(frozen=True)
class Residual:
    """`values` is r as (rows, bands, columns), and 0 wherever it says nothing about the signal."""

    values: Array
    sigma_at: Callable[[Array], Array]  # σ of every value of some denoised spectra
    is_counts: bool
    column_sums: Array  # of y − x̂ in the cube's units, (bands, columns)
    row_sums: Array  # (bands, rows)
    count: Array  # the values of each band that those sums hold


def valid_pixels(cube: Array) -> Array:
    """Judged from a few bands, which is enough to choose samples."""
    return np.asarray(np.isfinite(cube[..., :: max(1, cube.shape[2] // 5)]).any(axis=2))


def nonzero_pixels(lines: Array) -> Array:
    return np.asarray(lines[:, :: max(1, lines.shape[1] // 5)].any(axis=1))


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
            if floor is not None and ceiling is not None:
                margin = _NEAR_CLIPPING * sigma
                unknown |= (estimate - margin < floor) | (estimate + margin > ceiling)
        rejected = np.zeros(removed.shape, bool) if faults is None else faults.outliers[start:stop]
        flags = np.ascontiguousarray(rejected), unknown
        targets = values[start:stop], suspect[start:stop], row_sums[start:stop]
        return _divide(removed, np.ascontiguousarray(sigma, np.float32), *flags, bound, *targets)

    block = max(rows // 32, _BLOCK_VALUES // (columns * bands), 1)
    parts = for_blocks(convert, rows, block=block)
    column_sums, count, suspects = (np.sum(sums, axis=0) for sums in zip(*parts, strict=True))
    shares = suspects / np.maximum(suspects + count, 1)
    needed = np.array([_neighbours_needed(share) for share in shares])
    caps = np.where(shares < _FEW_OUTLIERS, _CAP, 0).astype(np.float32)
    for_blocks(lambda *span: _drop_lone_outliers(values, suspect, needed, caps, *span), bands)
    if faults is not None and faults.model.has_line_patterns:
        map_threads(lambda b: remove_line_gains(values[:, b], denoised[..., b]), range(bands))
    for_blocks(lambda *span: remove_line_means(values, *span), bands)
    return Residual(values, sigma_at, is_counts, column_sums.T, row_sums.T, count)


def _noise_level(
    cube: Array, denoised: Array, faults: Restoration | None, is_counts: bool
) -> Callable[[Array], Array]:
    """The model's σ, raised in the bands whose residual is larger than that."""
    pixels = sample_pixels(valid_pixels(cube))
    estimate = denoised[pixels]
    if faults is not None and is_counts:  # the median says nothing about sparse counts
        # Where no count is expected, a single one would be any number of σ.
        variances = np.nan_to_num(faults.model.sigma_at(estimate)) ** 2
        least = np.sqrt(variances.sum(axis=0) / (2 * max(len(variances), 1)))
        return lambda spectra: np.maximum(faults.model.sigma_at(spectra), least)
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
    if faults is None or not (clipped := faults.model.is_clipped).any():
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
