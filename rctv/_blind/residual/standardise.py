"""The residual r = (y − x̂)/σ, less the faults that were removed on purpose.

What is left should be noise. `features` searches it for signal, and `checks` judges it.
"""

from dataclasses import dataclass

import numpy as np

from rctv._blind.model import Restoration
from rctv._blind.residual.lines import remove_line_gains, remove_line_means
from rctv._blind.residual.outliers import drop_lone_outliers
from rctv._blind.survey.samples import sample_pixels, typical_size, valid_pixels
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_blocks, row_runs

OUTLYING = 4.5  # σ; Gaussian noise goes this far in 7 values of a million

_PARTS, _FEWEST_ROWS = 8, 32  # each part has column sums of its own
_NEAR_CLIPPING = 2.5  # σ; further from the limit, clipping moves the mean by under 0.002σ


@dataclass(frozen=True)
class Residual:
    """`values` is r as (rows, bands, columns), and 0 wherever it says nothing about the signal."""

    values: Array
    noise: Array  # (5, bands): σ(x) = unit·√max(intercept + slope·(x − origin), least)
    is_counts: bool
    column_sums: Array  # of y − x̂ in the cube's units, (bands, columns)
    row_sums: Array  # (bands, rows)
    count: Array  # the values of each band that those sums hold
    valid: Array  # the pixels that hold measurements

    def sigma_at(self, spectra: Array, bands: Array | slice = slice(None)) -> Array:
        """σ of every value of some denoised spectra, or of single values in these `bands`."""
        origin, intercept, slope, least, unit = self.noise[:, bands]
        variance = np.subtract(spectra, origin, dtype=np.float32) * slope + intercept
        return np.asarray(np.sqrt(np.fmax(variance, least)) * unit)


def standardise(cube: Array, denoised: Array, faults: Restoration | None) -> Residual:
    """With no `faults`, as after the paper's solver, σ is the residual's own."""
    rows, columns, bands = cube.shape
    is_counts = faults is not None and bool(faults.model.is_counts)
    valid = valid_pixels(cube)
    noise = _noise_level(cube, denoised, sample_pixels(valid), faults)
    laws = np.concatenate([noise, _clipping_limits(cube, faults)], dtype=np.float32)
    column_offsets, row_offsets = _line_offsets(cube.shape, faults)
    values = np.empty((rows, bands, columns), np.float32)
    suspect = np.zeros(values.shape, bool)
    row_sums = np.empty((rows, 3, bands), np.float32)
    bound = np.float32(np.inf if is_counts else OUTLYING)

    def convert(start: int, stop: int) -> Array:
        column_sums = np.zeros((2, bands, columns), np.float32)
        for span in row_runs(cube.shape, start, stop):
            with np.errstate(all="ignore"):
                values[span] = (cube[span] - denoised[span]).transpose(0, 2, 1)
                estimate = np.ascontiguousarray(denoised[span].transpose(0, 2, 1), np.float32)
            if faults is not None:
                suspect[span] = faults.outliers[span].transpose(0, 2, 1)
            offsets, sums = (column_offsets, row_offsets[span]), (column_sums, row_sums[span])
            _divide(values[span], suspect[span], estimate, laws, bound, *offsets, *sums)
        return column_sums

    parts = for_blocks(convert, rows, block=max(-(-rows // _PARTS), _FEWEST_ROWS))
    column_sums, column_counts = np.sum(parts, axis=0, dtype=float)
    sums, row_counts, suspects = row_sums.transpose(1, 2, 0).astype(float)
    count, suspects = row_counts.sum(axis=1), suspects.sum(axis=1)
    kept = drop_lone_outliers(values, suspect, suspects / np.maximum(suspects + count, 1))
    row, band, column = np.unravel_index(kept, values.shape)
    np.add.at(column_counts, (band, column), 1)
    np.add.at(row_counts, (band, row), 1)
    if faults is not None and faults.model.has_line_patterns:
        remove_line_gains(values, denoised)
    remove_line_means(values, column_counts, row_counts)
    return Residual(values, noise, is_counts, column_sums, sums, count, valid)


def _noise_level(
    cube: Array, denoised: Array, pixels: tuple[Array, Array], faults: Restoration | None
) -> Array:
    """The model's σ, raised in the bands whose residual is larger than that."""
    estimate = denoised[pixels]
    with np.errstate(all="ignore"):
        removed = cube[pixels] - estimate
        if faults is None:
            noise = np.zeros((5, cube.shape[2]), np.float32)
            noise[3], noise[4] = 1, typical_size(removed.T)
            return noise
        noise = np.array(faults.model._variance_line, np.float32)
        least, unit, sigma = noise[3], noise[4], faults.model.sigma_at(estimate)
        if faults.model.is_counts:  # the median says nothing about sparse counts
            # Where no count is expected, a single one would be any number of σ.
            variances = np.nan_to_num(sigma / unit) ** 2
            np.maximum(least, variances.sum(axis=0) / (2 * max(len(variances), 1)), out=least)
        else:
            removed[faults.outliers[pixels]] = 0
            unit *= np.maximum(typical_size((removed / sigma).T), 1)
    return noise


def _line_offsets(shape: tuple[int, ...], faults: Restoration | None) -> tuple[Array, Array]:
    """The stripes that were removed, (bands, columns) and (rows, bands); NaN for a dead line."""
    rows, columns, bands = shape
    if faults is None:
        return np.zeros((bands, columns), np.float32), np.zeros((rows, bands), np.float32)
    return (
        np.where(faults.dead_columns, np.nan, faults.column_offsets).T.astype(np.float32, "C"),
        np.where(faults.dead_rows, np.nan, faults.row_offsets).astype(np.float32, "C"),
    )


def _clipping_limits(cube: Array, faults: Restoration | None) -> Array:
    """Near these the estimate is meant to differ from the mean of the measurements."""
    limits = np.repeat([[-np.inf], [np.inf]], cube.shape[2], axis=1)
    if faults is not None and (clipped := faults.model.is_clipped).any():
        for limit, extreme in zip(limits, (np.fmin, np.fmax), strict=True):
            limit[clipped] = extreme.reduce(extreme.reduce(cube))[clipped]
    return limits


@disjoint_kernel
def _divide(
    values: Array,
    suspect: Array,
    estimate: Array,
    laws: Array,
    bound: float,
    column_offsets: Array,
    row_offsets: Array,
    column_sums: Array,
    row_sums: Array,
) -> None:
    """Turn y − x̂ into r, and add to the `suspect` values those beyond `bound`.

    Each line gets the sum and the count of its sound values, and a row its count of suspects too.
    """
    rows, bands, columns = values.shape
    zero, one = np.float32(0), np.float32(1)
    for row in range(rows):
        for band in range(bands):
            origin, intercept, slope = laws[0, band], laws[1, band], laws[2, band]
            least, unit, floor, ceiling = laws[3, band], laws[4, band], laws[5, band], laws[6, band]
            shift, total, count, doubts = row_offsets[row, band], zero, zero, zero
            for j in range(columns):
                x, difference = estimate[row, band, j], values[row, band, j]
                variance = intercept + slope * (x - origin)
                sigma = unit * np.sqrt(variance if variance > least else least)
                margin = np.float32(_NEAR_CLIPPING) * sigma
                removed = difference - column_offsets[band, j] - shift
                r = removed / sigma
                known = (difference != zero) & (r != zero) & (abs(r) < np.float32(1e15))
                known &= (x - margin >= floor) & (x + margin <= ceiling)
                doubted = known & (suspect[row, band, j] | (abs(r) > bound))
                sound = one if known ^ doubted else zero
                removed = removed if known ^ doubted else zero
                values[row, band, j] = r if known else zero
                suspect[row, band, j] = doubted
                column_sums[0, band, j] += removed
                column_sums[1, band, j] += sound
                total += removed
                count += sound
                doubts += one if doubted else zero
            row_sums[row, 0, band] = total
            row_sums[row, 1, band] = count
            row_sums[row, 2, band] = doubts
