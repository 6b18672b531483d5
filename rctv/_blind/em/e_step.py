"""The E step of each round: it renews a cube's pseudo-observations, a few rows at a time."""

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.em.evidence import judge
from rctv._blind.em.state import EmState
from rctv._blind.noise.outliers import (
    UNUSUAL,
    band_records,
    censor,
    outliers_by_chance,
    tolerance_of_unusual_pixels,
    weigh,
)
from rctv._blind.noise.variance import SKEW, BandNoise, ResidualSample
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_blocks, row_runs
from rctv.priors._wiener import filter_rows

_STRUCK = 0.02  # odds of an impulse at one value, from which that value alone is the evidence

_ROWS, _BLOCKS = 32, 16  # each block of rows has column sums of its own
_LARGEST_STEP = 4  # variances; a few values swing between outlier and detail for ever
_SUMS = 8
_LEAST_ROWS = 2  # of a run, which share each load of the column sums
_MIN_PRECISION = 0.02  # keeps 1/(1 − h) finite
_MIN_DAMPING = 0.4  # values that are all moved to their predictions at once would overshoot


def renew(state: EmState, noise: BandNoise, basis: Basis | None = None) -> ResidualSample:
    """Renew z from its filtered coefficients, or with no `basis` from the first estimate."""
    step, rows = _Expectation(state, noise, basis), len(state.measured)
    column_sums = for_blocks(step.renew_rows, rows, block=max(_ROWS, -(-rows // _BLOCKS)))
    sample, variance, change = step.sample(), noise.mean_variance, 0.0
    if basis is None:
        state.fit_adjacent_bands()
    else:
        change += state.columns.update(
            sum(column_sums[1:], column_sums[0]),
            variance,
            state.measured,
            state.pseudo,
            state.adjacent,
        )
        change += state.rows.update(
            step.row_sums.T, variance, state.measured.T, state.pseudo.T, state.adjacent
        )
    is_struck = (noise.impulse_odds > _STRUCK) | (basis is None)
    verdict = judge(state, state.adjacent, np.where(is_struck, noise.saturation, np.nan))
    state.readmit(verdict.cleared)
    state.doubtful = verdict.doubtful
    state.fit_adjacent_bands()
    # What was cleared is signal, and says nothing of the noise.
    sample.value[(sample.weight < 0.5) & (state.sampled(state.outliers) == 0)] = np.nan
    steps = np.square(state.sampled(state.pseudo) - step.sampled_before) / variance[:, None]
    state.change = change + float(steps.clip(max=_LARGEST_STEP).sum() / max(steps.size, 1))
    return sample


class _Expectation:
    """With no `basis`, the pseudo-observations themselves are the prediction."""

    def __init__(self, state: EmState, noise: BandNoise, basis: Basis | None) -> None:
        rows, bands, _ = state.measured.shape
        self._sampled = np.empty((3, len(state.sample_rows), bands), np.float32)
        self._sampled_tolerance = np.empty(len(state.sample_rows), np.float32)
        self._sample_starts = np.searchsorted(state.sample_rows, np.arange(rows + 1))
        self.sampled_before = state.sampled(state.pseudo)
        self.row_sums = np.empty((rows, bands, _SUMS), np.float32)
        self._state, self._noise = state, noise
        self._by_chance = outliers_by_chance(noise, first=basis is None)
        self._images = None if basis is None else state.project(basis)
        if basis is None:
            self._records = band_records(noise, np.zeros(bands), np.full(bands, 1 / bands))
        else:
            self._synthesis, self._squares = (
                basis.synthesis(),
                (basis.vectors**2).astype(np.float32),
            )
            self._records = band_records(noise, basis.mean, self._squares[:, :2].mean(axis=1))

    def renew_rows(self, start: int, stop: int) -> Array:
        """Returns the column sums of these rows, as `LineFaults.update` takes them."""
        state, records = self._state, self._records
        columns, rows, shape = state.columns, state.rows, state.measured.shape
        runs = row_runs(shape, start, stop, least=_LEAST_ROWS)
        scratch = np.empty((4, runs[0].stop - start, *shape[1:]), np.float32)
        column_sums = np.zeros((_SUMS, *shape[1:]), np.float32)
        for run in runs:
            y, z = state.measured[run], state.pseudo[run]
            variance = state.relative_variance[run]
            x, precision, score, residual = scratch[:, : len(y)]
            if self._images is None:
                x[...], precision[...] = z, 0
            else:
                estimate, gains = filter_rows(self._images, state.relative_variance, run)
                np.matmul(self._synthesis, estimate, out=x)
                np.matmul(self._squares, gains, out=precision)
            variance[...], unusual = 0, np.zeros_like(variance)
            offsets = columns.offsets, rows.offsets[:, run].copy()
            local = state.local_level[run]
            _score(y, z, records, *offsets, local, x, precision, residual, score, variance, unusual)
            tolerance = tolerance_of_unusual_pixels(score, y, self._noise, unusual, self._by_chance)
            weight = score
            weigh(y, x, tolerance, records, self._noise.outlier_odds, weight, unusual[0])
            censor(y, x, precision, tolerance / local, self._noise, residual, weight)
            self._keep_sample(run, scratch[:3], tolerance / local)
            variance *= local
            trust = columns.trust, rows.trust[:, run].copy()
            results = z, state.outliers[run], tuple(column_sums), self.row_sums[run]
            _renew(y, x, residual, weight, tolerance, records, *trust, *results)
        return column_sums

    def _keep_sample(self, run: slice, parts: Array, tolerance: Array) -> None:
        kept = slice(self._sample_starts[run.start], self._sample_starts[run.stop])
        row, column = self._state.sample_rows[kept] - run.start, self._state.sample_columns[kept]
        self._sampled[:, kept] = parts[:, row, :, column].swapaxes(0, 1)
        self._sampled_tolerance[kept] = tolerance[row, column]

    def sample(self) -> ResidualSample:
        """The sampled residuals. Call it after all rows, and before the line faults change."""
        state, z = self._state, self.sampled_before
        x, precision, weight = np.ascontiguousarray(self._sampled.mT)
        row, column, y = state.sample_rows, state.sample_columns, state.sampled(state.measured)
        shifted = y - state.columns.offsets[:, column] - state.rows.offsets[:, row]
        shifted[state.columns.trust[:, column] * state.rows.trust[:, row] == 0] = np.nan
        first, second = self._noise.saturation.T[..., None]
        return ResidualSample(
            value=np.where((y == first) | (y == second), y, shifted),
            prediction=z + (x - z) * np.maximum(1, _MIN_DAMPING / precision),
            precision=precision * self._sampled_tolerance,
            weight=weight,
        )


@disjoint_kernel
def _score(
    measured: Array,
    pseudo: Array,
    records: Array,
    column_offsets: Array,
    row_offsets: Array,
    local_level: Array,
    x: Array,
    precision: Array,
    residual: Array,
    score: Array,
    relative_variance: Array,
    unusual: Array,
) -> None:
    """Taking a value's own pull, its leverage h, out of the estimate x̂ gives the prediction
    z + (x̂ − z)/(1 − h), whose error has the variance σ²/(1 − h).

    `x` comes as x̂ less the mean and leaves as the damped prediction; `precision` comes as h and
    leaves as 1 − h. Each pixel's `relative_variance` and count of `unusual` scores are added up.
    """
    zero = np.float32(0)
    for row in range(len(measured)):
        for band in range(len(records)):
            own = records[band]
            skew = np.float32(SKEW) * max(own.slope, zero)
            for j in range(measured.shape[2]):
                y, z = measured[row, band, j], pseudo[row, band, j]
                left = max(np.float32(1) - precision[row, band, j], np.float32(_MIN_PRECISION))
                pull = x[row, band, j] + own.mean - z
                damped = z + pull / max(left, np.float32(_MIN_DAMPING))
                variance = max(own.intercept + own.slope * damped, own.least_variance)
                value = y - column_offsets[band, j] - row_offsets[band, row]
                surprise = value - z - pull / left
                spread = (variance + skew * max(surprise, zero)) * local_level[row, j]
                square = surprise * surprise * left / spread
                x[row, band, j], precision[row, band, j] = damped, left
                residual[row, band, j] = value - damped if y == y else zero
                score[row, band, j] = square if y == y else zero
                relative_variance[row, j] += own.level_share * variance
                off = (square > np.float32(UNUSUAL)) & (y != own.first) & (y != own.second)
                unusual[row, j] += np.float32(1) if off else zero


@disjoint_kernel
def _renew(
    measured: Array,
    x: Array,
    residual: Array,
    weight: Array,
    tolerance: Array,
    records: Array,
    column_trust: Array,
    row_trust: Array,
    pseudo: Array,
    outliers: Array,
    column_sums: tuple[Array, ...],
    row_sums: Array,
) -> None:
    """z = x + (w/k)·r, and Σ of 1, w, wr, wr², y, y², r and r² without saturated values."""
    zero, one = np.float32(0), np.float32(1)
    c0, c1, c2, c3, c4, c5, c6, c7 = column_sums
    for band in range(len(records)):
        gain, first, second = records[band].gain, records[band].first, records[band].second
        for row in range(len(measured)):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero
            for j in range(measured.shape[2]):
                y, r, w = measured[row, band, j], residual[row, band, j], weight[row, band, j]
                t, trust = tolerance[row, j], column_trust[band, j] * row_trust[band, row]
                step = w * trust * (gain if t == one else one)
                pseudo[row, band, j] = x[row, band, j] + step * r
                outliers[row, band, j] = (w < np.float32(0.5)) & (y == y)
                t = t if (y == y) & (y != first) & (y != second) else zero
                y = y if y == y else zero
                tw, ty, tr = t * w, t * y, t * r
                c0[band, j], s0 = c0[band, j] + t, s0 + t
                c1[band, j], s1 = c1[band, j] + tw, s1 + tw
                c2[band, j], s2 = c2[band, j] + tw * r, s2 + tw * r
                c3[band, j], s3 = c3[band, j] + tw * r * r, s3 + tw * r * r
                c4[band, j], s4 = c4[band, j] + ty, s4 + ty
                c5[band, j], s5 = c5[band, j] + ty * y, s5 + ty * y
                c6[band, j], s6 = c6[band, j] + tr, s6 + tr
                c7[band, j], s7 = c7[band, j] + tr * r, s7 + tr * r
            sums = s0, s1, s2, s3, s4, s5, s6, s7
            for index in range(_SUMS):
                row_sums[row, band, index] = sums[index]
