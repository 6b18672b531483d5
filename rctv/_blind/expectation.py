"""The kernel that renews a cube's pseudo-observations: the E step of each round."""

from typing import NamedTuple

import numpy as np

from rctv._blind.band_noise import SKEW, BandNoise, ResidualSample
from rctv._blind.line_sums import SUMS, add_line_sums
from rctv._blind.weights import (
    censor,
    fill_weights,
    keep_spectral_features,
    tolerate_unusual_pixels,
)
from rctv._cube import Array
from rctv._runtime.jit import kernel

_MIN_PRECISION = 0.02  # keeps 1/(1 − h) finite
_MIN_DAMPING = 0.4  # values that are all moved to their predictions at once would overshoot


class Estimate(NamedTuple):
    """The signal as mean + synthesis·images. With no images, it is the pseudo-observations."""

    images: Array  # û, (rows, R, columns)
    gains: Array  # ∂û/∂u
    synthesis: Array  # (bands, R)
    squared_basis: Array
    mean: Array
    emphasis: Array  # each band's part in a pixel's noise level


class Workspace(NamedTuple):
    """The arrays of `Observations` that the kernel reads and writes."""

    measured: Array
    pseudo: Array
    outliers: Array
    level: Array
    column_offsets: Array
    column_trust: Array
    row_offsets: Array
    row_trust: Array
    row_sums: Array
    sample_starts: Array  # where each row's sampled pixels begin
    sample_columns: Array


@kernel
def renew_rows(
    start: int,
    stop: int,
    space: Workspace,
    estimate: Estimate,
    noise: BandNoise,
    by_chance: int,
    sample: ResidualSample,
) -> Array:
    """Taking a value's own pull, its leverage h, out of the estimate x̂ gives the prediction
    z + (x̂ − z)/(1 − h), whose error has the variance σ²/(1 − h). Returns the column sums."""
    measured, pseudo, level, saturation = (
        space.measured,
        space.pseudo,
        space.level,
        noise.saturation,
    )
    _, bands, columns = measured.shape
    one, zero, rank = np.float32(1), np.float32(0), estimate.synthesis.shape[1]
    block = np.empty((6, bands, columns), np.float32)
    x, precision, residual, score = block[0], block[1], block[2], block[3]
    prediction, variance = block[4], block[5]
    weight, tolerance = np.empty(columns, np.float32), np.empty(columns, np.float32)
    column_sums, row_sums = np.zeros((SUMS, bands, columns), np.float32), space.row_sums
    for row in range(start, stop):
        if rank:
            np.dot(estimate.synthesis, estimate.images[row], x)
            np.dot(estimate.squared_basis, estimate.gains[row], precision)
        else:
            precision[:] = 0
        level[row] = 0
        for band in range(bands):
            y, z, xs, ps = measured[row, band], pseudo[row, band], x[band], precision[band]
            a, b, least = noise.intercept[band], noise.slope[band], noise.least_variance[band]
            centre, part = estimate.mean[band], estimate.emphasis[band] / noise.mean_variance[band]
            if not rank:
                for j in range(columns):
                    xs[j] = z[j]
            unseen = prediction[band]
            for j in range(columns):
                ps[j] = max(one - ps[j], np.float32(_MIN_PRECISION))
                pull = xs[j] + centre - z[j]
                unseen[j] = z[j] + pull / ps[j]
                xs[j] = z[j] + pull / max(ps[j], np.float32(_MIN_DAMPING))
            vs, levels = variance[band], level[row]
            for j in range(columns):
                vs[j] = max(a + b * xs[j], least)
                levels[j] += part * vs[j]
            offsets, offset = space.column_offsets[band], space.row_offsets[band, row]
            rs, qs, skew = residual[band], score[band], np.float32(SKEW) * max(b, zero)
            for j in range(columns):
                rs[j] = zero if np.isnan(y[j]) else y[j] - offsets[j] - offset - xs[j]
            for j in range(columns):
                surprise = rs[j] + xs[j] - unseen[j] if y[j] == y[j] else zero
                qs[j] = surprise * surprise * ps[j] / (vs[j] + skew * max(surprise, zero))
        tolerate_unusual_pixels(score, measured[row], saturation, by_chance, tolerance)
        for band in range(bands):
            y, z, xs, rs = measured[row, band], pseudo[row, band], x[band], residual[band]
            keep_spectral_features(residual, band, noise.outlier_share[band], score[band], weight)
            fill_weights(y, score[band], variance[band], tolerance, noise, band, weight)
            censor(y, variance[band], precision[band], tolerance, noise, band, rs, weight)
            trusts, trust = space.column_trust[band], space.row_trust[band, row]
            gain, flags = noise.gain[band], space.outliers[row, band]
            for j in range(columns):
                step = weight[j] * trusts[j] * trust * (gain if tolerance[j] == one else one)
                z[j] = xs[j] + step * rs[j]
            for j in range(columns):
                flags[j] = (weight[j] < np.float32(0.5)) & (y[j] == y[j])
            add_line_sums(
                y, rs, weight, tolerance, saturation[band], column_sums, row_sums, band, row
            )
            for index in range(space.sample_starts[row], space.sample_starts[row + 1]):
                j = space.sample_columns[index]
                shifted = y[j] - space.column_offsets[band, j] - space.row_offsets[band, row]
                sample.value[band, index] = shifted if trusts[j] * trust else np.nan
                if y[j] == saturation[band, 0] or y[j] == saturation[band, 1]:
                    sample.value[band, index] = y[j]
                sample.prediction[band, index] = prediction[band, j]
                sample.precision[band, index] = precision[band, j] * tolerance[j]
                sample.weight[band, index] = weight[j]
    return column_sums
