"""One cube's working state: its measurements, and their stand-ins with plain Gaussian noise.

A measurement y with the prediction x, made without it, is replaced by z = x + (w/k)(y − x). Here w
is the chance that y is no outlier, and k makes the mean of z the signal again. Any Gaussian
denoiser can then work on z, and its result gives the next x.
"""

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.faults import first_estimate, set_aside
from rctv._blind.law import BINS, MANY_BANDS, Law, Probes
from rctv._blind.stripes import SUMS, Stripes, add_line_sums
from rctv._cube import Array
from rctv._jit import kernel
from rctv._threads import for_blocks

_ROWS = 16
_MIN_PRECISION = 0.02
_MIN_DAMPING = 0.4  # values that are all moved to their predictions at once would overshoot
_UNUSUAL = 9.0  # squared standard deviations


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
                _usual_outliers(law, first=estimate is None),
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
            self.columns.update(sum(column_sums), law)
            self.rows.update(row_sums, law)
        return probes


def _usual_outliers(law: Law, first: bool) -> int:
    """How many outliers one pixel can have by chance."""
    bands, expected = len(law.share), float(law.share.sum())
    by_chance = int(expected + 4 * np.sqrt(expected)) + 1
    if bands < MANY_BANDS:
        return by_chance
    return bands // 2 if first else min(by_chance + 1, 3 * bands // 5)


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
    lines, working, images, gains = cubes
    column_offsets, column_trust, row_offsets, row_trust = stripes
    synthesis, squared_basis, mean, emphasis = spectral
    _, bands, columns = lines.shape
    one, zero = np.float32(1), np.float32(0)
    block = np.empty((5, bands, columns), np.float32)
    prediction = block[4]
    x, precision, residual, score = block[0], block[1], block[2], block[3]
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
            offsets, offset, rs, qs = (
                column_offsets[band],
                row_offsets[band, row],
                residual[band],
                score[band],
            )
            for j in range(columns):
                rs[j] = zero if np.isnan(y[j]) else y[j] - offsets[j] - offset - xs[j]
            for j in range(columns):
                surprise = rs[j] + xs[j] - unseen[j] if y[j] == y[j] else zero
                qs[j] = surprise * surprise * ps[j] / variances[j]
        _tolerate_unusual_pixels(score, lines[row], law.piles, usual, tolerance)
        for band in range(bands):
            y, z, xs, rs = lines[row, band], working[row, band], x[band], residual[band]
            _excuse_runs(residual, band, law.share[band], score[band], weight)
            _fill_weights(y, score[band], noise[band], tolerance, law, band, weight)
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


@kernel
def _tolerate_unusual_pixels(
    score: Array, y: Array, piles: Array, usual: int, tolerance: Array
) -> None:
    """Outliers strike bands one by one. A pixel that is off in more than `usual` bands is a rare
    material or a fine detail, and its scores are scaled down until that many are left."""
    bands, columns = score.shape
    tolerance[:] = 0
    for band in range(bands):
        qs, ys, first, second = score[band], y[band], piles[band, 0], piles[band, 1]
        for j in range(columns):
            off = (qs[j] > np.float32(_UNUSUAL)) & (ys[j] != first) & (ys[j] != second)
            tolerance[j] += np.float32(off)
    scores = np.empty(bands, np.float32)
    for j in range(columns):
        count, tolerance[j] = tolerance[j], 1
        if count > usual:
            for band in range(bands):
                piled = y[band, j] == piles[band, 0] or y[band, j] == piles[band, 1]
                scores[band] = 0 if piled else score[band, j]
            # Powers of two are fine enough, and counting is much quicker than sorting.
            bound = np.float32(_UNUSUAL)
            while count > usual:
                bound *= np.float32(2)
                count = np.float32(0)
                for band in range(bands):
                    count += np.float32(scores[band] > bound)
            tolerance[j] = np.float32(_UNUSUAL / 2) / bound


@kernel
def _excuse_runs(residual: Array, band: int, share: float, score: Array, count: Array) -> None:
    """A residual that the nearest bands share is a feature of the spectrum, and scores zero.

    The more outliers there are, the more of the eight neighbours must agree.
    """
    bands, columns = residual.shape
    needed = np.float32(2 + (share > 0.002) + (share > 0.01) + (share > 0.03) + (share > 0.07))
    first, own = max(0, min(band - 4, bands - 9)), residual[band]
    count[:] = -1
    for other in residual[first : first + 9]:
        for j in range(columns):
            product, square = other[j] * own[j], own[j] * own[j]
            alike = (product > np.float32(0.4) * square) & (product < np.float32(2.5) * square)
            count[j] += np.float32(alike)
    for j in range(columns):
        excused = (count[j] >= needed) & (score[j] > np.float32(_UNUSUAL))
        score[j] = np.float32(0) if excused else score[j]


@kernel
def _fill_weights(
    y: Array, score: Array, variance: Array, tolerance: Array, law: Law, band: int, weight: Array
) -> None:
    """w = 1/(1 + odds·σ·exp(score/2))."""
    one, zero = np.float32(1), np.float32(0)
    odds, (edge, per_unit) = law.odds[band], law.grid[band]
    (first, second), (first_weight, second_weight) = law.piles[band], law.pile_weight[band]
    for j in range(len(y)):
        place = (y[j] - edge) * per_unit
        place = place if place > zero else zero
        weight[j] = odds[np.uint32(min(place, np.float32(BINS - 1)))]
    for j in range(len(y)):
        scaled = score[j] * tolerance[j]
        # (1 + t/256)^256 stands in for exp(t), which would not be vectorised.
        growth = one + min(scaled, np.float32(100)) * np.float32(1 / 512)
        for _ in range(8):
            growth *= growth
        chance = one / (one + weight[j] * np.sqrt(variance[j]) * growth)
        near = scaled < np.float32(_UNUSUAL)
        chance = first_weight * near if y[j] == first else chance
        chance = second_weight * near if y[j] == second else chance
        weight[j] = chance if (y[j] == y[j]) & (scaled < np.float32(100)) else zero
