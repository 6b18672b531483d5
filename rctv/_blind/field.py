"""One cube's working state: its measurements, and their stand-ins with plain Gaussian noise.

A measurement y with the prediction x, made without it, is replaced by z = x + (w/k)(y − x). Here w
is the chance that y is no outlier, and k makes the mean of z the signal again. Any Gaussian
denoiser can then work on z, and its result gives the next x.
"""

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.faults import first_estimate, set_aside
from rctv._blind.law import Law, Probes
from rctv._blind.stripes import SUMS, Stripes, add_line_sums
from rctv._blind.weights import excuse_runs, fill_weights, tolerate_unusual_pixels, usual_outliers
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_ROWS = 32
_MIN_PRECISION = 0.02
_MIN_DAMPING = 0.4  # values that are all moved to their predictions at once would overshoot


class Field:
    """Coefficient images are (rows, R, columns), like the lines."""

    def __init__(self, lines: Array, piles: Array, probe_count: int) -> None:
        rows, bands, columns = lines.shape
        self.faults = set_aside(lines, piles)
        self.lines, self.working = lines, first_estimate(lines, piles)
        missing = np.isnan(lines)
        self.present = missing.sum(axis=1, dtype=np.int32) <= 0.75 * bands
        self.measured = (~missing & self.present[:, None]).sum(axis=(0, 2))
        self.outliers = missing  # only its memory is wanted; `weigh` fills it
        self.level = np.ones((rows, columns), np.float32)
        self.columns, self.rows = Stripes((bands, columns)), Stripes((bands, rows))
        places = np.flatnonzero(self.present)
        count = min(len(places), probe_count)
        places = np.sort(np.random.default_rng(0).choice(places, count, replace=False))
        self._probe_rows, self._probe_columns = np.divmod(places, columns)
        self._probe_starts = np.searchsorted(self._probe_rows, np.arange(rows + 1))

    def first_probes(self) -> tuple[Array, Array]:
        """Values and their first estimates."""
        place = (self._probe_rows, slice(None), self._probe_columns)
        return self.lines[place].T, self.working[place].T

    def project(self, basis: Basis) -> Array:
        """The noisy coefficients U."""
        analysis = np.ascontiguousarray((basis.vectors / basis.sigma[:, None]).T, np.float32)
        mean = basis.mean.astype(np.float32)[:, None]
        images = np.empty((len(self.lines), len(analysis), self.lines.shape[2]), np.float32)

        def project_rows(start: int, stop: int) -> None:
            for row in range(start, stop):
                np.matmul(analysis, self.working[row] - mean, out=images[row])

        for_blocks(project_rows, len(images))
        return images

    def weigh(self, law: Law, estimate: tuple[Basis, Array, Array] | None = None) -> Probes:
        """Renew z from denoised coefficients and their gains ∂û/∂u, or from the first estimate."""
        rows, bands, columns = self.lines.shape
        if estimate is None:
            vectors, mean, sigma = np.zeros((bands, 0)), np.zeros(bands), np.ones(bands)
            images = gains = np.zeros((rows, 0, columns), np.float32)
            emphasis = np.full(bands, 1 / bands)
        else:
            basis, images, gains = estimate
            vectors, mean, sigma = basis.vectors, basis.mean, basis.sigma
            emphasis = np.mean(vectors[:, :2] ** 2, axis=1)
        spectral = tuple(
            np.ascontiguousarray(part, np.float32)
            for part in (vectors * sigma[:, None], vectors**2, mean, emphasis)
        )
        probes = Probes(*np.empty((4, bands, len(self._probe_rows)), np.float32))
        row_sums = np.empty((SUMS, bands, rows), np.float32)
        column_sums = for_blocks(
            lambda start, stop: _weigh_rows(
                start,
                stop,
                (self.lines, self.working, images, gains),
                (self.columns.offsets, self.columns.trust, self.rows.offsets, self.rows.trust),
                spectral,
                law,
                usual_outliers(law, first=estimate is None),
                (self._probe_starts, self._probe_columns),
                probes,
                self.level,
                self.outliers,
                row_sums,
            ),
            rows,
            block=max(_ROWS, rows // 32),
        )
        if estimate is not None:
            self.columns.update(sum(column_sums[1:], column_sums[0]), law)
            self.rows.update(row_sums, law)
        return probes


@kernel
def _weigh_rows(
    start: int,
    stop: int,
    cubes: tuple[Array, Array, Array, Array],
    stripes: tuple[Array, Array, Array, Array],
    spectral: tuple[Array, Array, Array, Array],
    law: Law,
    usual: int,
    probe_places: tuple[Array, Array],
    probes: Probes,
    level: Array,
    outliers: Array,
    row_sums: Array,
) -> Array:
    """Taking a value's own pull, its leverage h, out of the estimate x̂ gives the prediction
    z + (x̂ − z)/(1 − h), whose error has the variance σ²/(1 − h). Returns the column sums."""
    lines, working, images, gains = cubes
    column_offsets, column_trust, row_offsets, row_trust = stripes
    synthesis, squared_basis, mean, emphasis = spectral
    _, bands, columns = lines.shape
    one, zero = np.float32(1), np.float32(0)
    block = np.empty((5, bands, columns), np.float32)
    x, precision, residual, score, prediction = block[0], block[1], block[2], block[3], block[4]
    weight, noise = np.empty(columns, np.float32), np.empty((bands, columns), np.float32)
    tolerance = np.empty(columns, np.float32)
    column_sums = np.zeros((SUMS, bands, columns), np.float32)
    for row in range(start, stop):
        if synthesis.shape[1]:
            np.dot(synthesis, images[row], x)
            np.dot(squared_basis, gains[row], precision)
        else:
            precision[:] = 0
        level[row] = 0
        for band in range(bands):
            y, z, xs, ps = lines[row, band], working[row, band], x[band], precision[band]
            a, b, lowest, typical = law.variance[band]
            centre, part = mean[band], emphasis[band] / typical
            if not synthesis.shape[1]:
                for j in range(columns):
                    xs[j] = z[j]
            unseen = prediction[band]
            for j in range(columns):
                ps[j] = max(one - ps[j], np.float32(_MIN_PRECISION))
                pull = xs[j] + centre - z[j]
                unseen[j] = z[j] + pull / ps[j]
                xs[j] = z[j] + pull / max(ps[j], np.float32(_MIN_DAMPING))
            variances, levels = noise[band], level[row]
            for j in range(columns):
                variances[j] = max(a + b * xs[j], lowest)
                levels[j] += part * variances[j]
            offsets, offset = column_offsets[band], row_offsets[band, row]
            rs, qs = residual[band], score[band]
            for j in range(columns):
                rs[j] = zero if np.isnan(y[j]) else y[j] - offsets[j] - offset - xs[j]
            for j in range(columns):
                surprise = rs[j] + xs[j] - unseen[j] if y[j] == y[j] else zero
                qs[j] = surprise * surprise * ps[j] / variances[j]
        tolerate_unusual_pixels(score, lines[row], law.piles, usual, tolerance)
        for band in range(bands):
            y, z, xs, rs = lines[row, band], working[row, band], x[band], residual[band]
            excuse_runs(residual, band, law.share[band], score[band], weight)
            fill_weights(y, score[band], noise[band], tolerance, law, band, weight)
            trusts, trust, gain = column_trust[band], row_trust[band, row], law.gain[band]
            flags = outliers[row, band]
            for j in range(columns):
                step = weight[j] * trusts[j] * trust * (gain if tolerance[j] == one else one)
                z[j] = xs[j] + step * rs[j]
            for j in range(columns):
                flags[j] = (weight[j] < np.float32(0.5)) & (y[j] == y[j])
            add_line_sums(
                y, rs, weight, tolerance, law.piles[band], column_sums, row_sums, band, row
            )
            for probe in range(probe_places[0][row], probe_places[0][row + 1]):
                j = probe_places[1][probe]
                shifted = y[j] - column_offsets[band, j] - row_offsets[band, row]
                probes.value[band, probe] = shifted if trusts[j] * trust else np.nan
                if y[j] == law.piles[band, 0] or y[j] == law.piles[band, 1]:
                    probes.value[band, probe] = y[j]
                probes.prediction[band, probe] = prediction[band, j]
                probes.precision[band, probe] = precision[band, j] * tolerance[j]
                probes.weight[band, probe] = weight[j]
    return column_sums
