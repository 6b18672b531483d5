"""One cube's working state: its measurements, and their pseudo-observations.

A measurement y with the prediction x, made without it, is replaced by z = x + (w/k)(y − x). Here w
is the chance that y is no outlier, and k makes the mean of z the signal again. Any Gaussian
denoiser can then work on z, and its result gives the next x.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from rctv._blind.band_noise import BandNoise, ResidualSample
from rctv._blind.bands import Bands
from rctv._blind.basis import Basis
from rctv._blind.counts import fill_gaps, relative_brightness
from rctv._blind.expectation import Estimate, Workspace, renew_rows
from rctv._blind.faults import PlainFaults, first_estimate, set_aside
from rctv._blind.line_faults import LineFaults
from rctv._blind.line_sums import SUMS
from rctv._blind.weights import outliers_by_chance
from rctv._blind.wiener import local_wiener
from rctv._cube import Array
from rctv._runtime.threads import for_blocks

_ROWS = 32
_CLUSTER_SIDE = 7  # pixels
_SCATTERED_OUTLIERS = 0.1  # a pixel; with more, every neighbourhood has some
_MAX_MISSING = 0.75  # of its bands, in a pixel that takes part in the fit


class Observations:
    """Cubes are (rows, bands, columns). `level` is each pixel's noise variance over the mean."""

    def __init__(self, cube: Array, bands: Bands, sample_size: int = 0) -> None:
        self.measured = measured = bands.to_lines(cube)
        rows, count, columns = measured.shape
        if bands.sparse:
            self.faults, self.pseudo = PlainFaults.none(measured.shape), fill_gaps(measured)
            self.level = relative_brightness(self.pseudo, bands.zero, bands.photon)
        else:
            self.faults = set_aside(measured, bands.saturation)
            self.pseudo = first_estimate(measured, bands.saturation)
            self.level = np.ones((rows, columns), np.float32)
        missing = np.isnan(measured)
        self.present = missing.sum(axis=1, dtype=np.int32) <= _MAX_MISSING * count
        self.measured_count = (~missing & self.present[:, None]).sum(axis=(0, 2))
        self.outliers = missing
        self.outliers[...] = False
        self.columns, self.rows = LineFaults((count, columns)), LineFaults((count, rows))
        places = np.flatnonzero(self.present)
        size = min(len(places), sample_size)
        places = np.sort(np.random.default_rng(0).choice(places, size, replace=False))
        self._sample_rows, self._sample_columns = np.divmod(places, columns)

    def first_sample(self) -> ResidualSample:
        """The values against their first estimates."""
        place = (self._sample_rows, slice(None), self._sample_columns)
        values = self.measured[place].T
        return ResidualSample(values, self.pseudo[place].T, *np.ones((2, *values.shape)))

    def project(self, basis: Basis) -> Array:
        """The noisy coefficient images U, as (rows, R, columns)."""
        analysis, mean = basis.analysis(), basis.mean.astype(np.float32)[:, None]
        images = np.empty((len(self.pseudo), len(analysis), self.pseudo.shape[2]), np.float32)

        def project_rows(start: int, stop: int) -> None:
            for row in range(start, stop):
                np.matmul(analysis, self.pseudo[row] - mean, out=images[row])

        for_blocks(project_rows, len(images))
        return images

    def renew(self, noise: BandNoise, basis: Basis | None = None) -> ResidualSample:
        """Renew z from its filtered coefficients, or with no `basis` from the first estimate."""
        rows, bands, _ = self.measured.shape
        estimate = self._estimate(basis)
        sample = ResidualSample(*np.empty((4, bands, len(self._sample_rows)), np.float32))
        space = Workspace(
            measured=self.measured,
            pseudo=self.pseudo,
            outliers=self.outliers,
            level=self.level,
            column_offsets=self.columns.offsets,
            column_trust=self.columns.trust,
            row_offsets=self.rows.offsets,
            row_trust=self.rows.trust,
            row_sums=np.empty((SUMS, bands, rows), np.float32),
            sample_starts=np.searchsorted(self._sample_rows, np.arange(rows + 1)),
            sample_columns=self._sample_columns,
        )
        by_chance = outliers_by_chance(noise, first=basis is None)
        column_sums = for_blocks(
            lambda start, stop: renew_rows(start, stop, space, estimate, noise, by_chance, sample),
            rows,
            block=max(_ROWS, rows // 32),
        )
        if basis is not None:
            self.columns.update(sum(column_sums[1:], column_sums[0]), noise.mean_variance)
            self.rows.update(space.row_sums, noise.mean_variance)
        return sample

    def readmit_clusters(self, saturation: Array) -> None:
        """Impulses fall at random. Outliers that gather among those of other bands are detail."""
        chosen = self.outliers.sum(axis=1, dtype=np.int32)
        if not 0 < chosen.mean() < _SCATTERED_OUTLIERS:
            return
        nearby = _window_sums(chosen)
        # Clusters would inflate the mean count, but hardly change how often there is none.
        by_chance = -np.log(max(np.mean(nearby == 0), 1e-9))
        needed = by_chance + 4 * np.sqrt(by_chance) + 1
        row, column = np.nonzero((chosen > 0) & (nearby > needed))
        for band in np.flatnonzero(self.outliers[row, :, column].any(axis=0)):
            flags, values = self.outliers[:, band], self.measured[:, band]
            detail = flags & (nearby - _window_sums(flags) > needed)
            detail &= ~np.isin(values, saturation[band])
            detail &= (self.columns.trust[band] > 0) & (self.rows.trust[band, :, None] > 0)
            offsets = self.columns.offsets[band] + self.rows.offsets[band, :, None]
            np.copyto(self.pseudo[:, band], values - offsets, where=detail)
            flags &= ~detail

    def _estimate(self, basis: Basis | None) -> Estimate:
        rows, bands, columns = self.measured.shape
        if basis is None:
            images, vectors = np.zeros((rows, 0, columns)), np.zeros((bands, 0))
            parts = Estimate(
                images, images, vectors, vectors, np.zeros(bands), np.full(bands, 1 / bands)
            )
        else:
            filtered = local_wiener(self.project(basis), self.level)
            parts = Estimate(
                images=filtered.estimate,
                gains=filtered.gains,
                synthesis=basis.synthesis(),
                squared_basis=basis.vectors**2,
                mean=basis.mean,
                emphasis=np.mean(basis.vectors[:, :2] ** 2, axis=1),
            )
        return Estimate(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _window_sums(counts: Array) -> Array:
    means = uniform_filter(counts.astype(np.float32), _CLUSTER_SIDE, mode="constant")
    return np.rint(means * _CLUSTER_SIDE**2)
