"""One cube's working state: its measurements, and their pseudo-observations.

A measurement y with the prediction x, made without it, is replaced by z = x + (w/k)(y − x). Here w
is the chance that y is no outlier, and k makes the mean of z the signal again. Any Gaussian
denoiser can then work on z, and its result gives the next x.
"""

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.em.line_faults import LineFaults
from rctv._blind.noise.adjacent_bands import fit_adjacent_bands
from rctv._blind.noise.variance import ResidualSample
from rctv._blind.stripes.pattern import PatternRemoval
from rctv._blind.survey.counts import fill_gaps, relative_brightness
from rctv._blind.survey.dead_lines import PlainFaults, set_aside
from rctv._blind.survey.median import first_estimate
from rctv._blind.survey.scaling import Bands
from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array
from rctv._runtime.threads import for_blocks, for_rows

_FEW_PIXELS = 0.1
_MAX_MISSING = 0.75  # of its bands, in a pixel that takes part in the fit


class EmState:
    """One cube during the rounds, as (rows, bands, columns) arrays.

    `relative_variance` is each pixel's noise variance over the mean.
    `change` is the mean square, over the noise's, by which the last round moved z and the lines.
    """

    def __init__(self, cube: Array, bands: Bands, sample_size: int = 0) -> None:
        self.measured = measured = bands.to_bil(cube)
        rows, count, columns = measured.shape
        if bands.sparse:
            self.faults, self.pseudo = PlainFaults.none(measured.shape), fill_gaps(measured)
            self.relative_variance = relative_brightness(self.pseudo, bands.zero, bands.photon)
        else:
            self.faults = set_aside(measured, bands.saturation)
            self.pseudo = first_estimate(measured, bands.saturation)
            self.relative_variance = np.ones((rows, columns), np.float32)
        self.present = np.ones((rows, columns), bool)
        self.measured_count = sum(for_rows(self._count_measured, measured.shape))
        self.outliers, self.change = np.zeros(measured.shape, bool), np.inf
        self.columns, self.rows = LineFaults((count, columns)), LineFaults((count, rows))
        self.removals: list[PatternRemoval] = []
        self.doubtful = np.zeros(0, int)  # outliers that are too few to be called impulses
        self.local_level = np.ones((rows, columns), np.float32)
        places = np.flatnonzero(self.present)
        size = min(len(places), sample_size)
        places = np.sort(np.random.default_rng(0).choice(places, size, replace=False))
        self.sample_rows, self.sample_columns = np.divmod(places, columns)

    def _count_measured(self, span: slice) -> Array:
        """Settle which pixels of these rows are present, and count their values in each band."""
        missing, present = np.isnan(self.measured[span]), self.present[span]
        if not missing.any():
            return np.full(missing.shape[1], present.size)
        present &= missing.sum(axis=1, dtype=np.int32) <= _MAX_MISSING * missing.shape[1]
        return (~missing & present[:, None]).sum(axis=(0, 2), dtype=np.int32).astype(int)

    def without_stripes(self, present: Array) -> SampleWindow:
        """These pixels without their lines' means, if what is left of stripes is in those."""
        removals = [removal for removal in self.removals if removal.pattern.differs_by_line]
        pseudo = self.pseudo.copy() if removals else self.pseudo
        for removal in removals:
            removal.centre_lines(pseudo)
        return SampleWindow(self.measured, pseudo, present, self.relative_variance)

    def trusted(self) -> Array:
        """The pixels that are present, but for those with several outliers, if they are few.

        A wrong replacement in one of them could enter the basis, and would then predict itself.
        """
        flags = self.outliers
        counts = for_rows(lambda span: flags[span].sum(axis=1, dtype=np.int16), flags.shape)
        doubtful = np.concatenate(counts) > 1
        return self.present & ~doubtful if doubtful.mean() < _FEW_PIXELS else self.present

    def sampled(self, bil: Array) -> Array:
        """The (bands, count) values at the sampled pixels."""
        rows, columns = self.sample_rows, self.sample_columns
        values = np.empty((bil.shape[1], len(rows)), np.float32)

        def take(start: int, stop: int) -> None:
            values[:, start:stop] = bil[rows[start:stop], :, columns[start:stop]].T

        for_blocks(take, len(rows))
        return values

    def first_sample(self) -> ResidualSample:
        """The values against their first estimates."""
        values = self.sampled(self.measured)
        return ResidualSample(values, self.sampled(self.pseudo), *[np.ones_like(values)] * 2)

    def project(self, basis: Basis) -> Array:
        """The noisy coefficient images U, as (rows, R, columns)."""
        analysis = basis.analysis()
        centre = (analysis @ basis.mean[:, None]).astype(np.float32)
        images = np.empty((len(self.pseudo), len(analysis), self.pseudo.shape[2]), np.float32)

        def project_rows(span: slice) -> None:
            np.matmul(analysis, self.pseudo[span], out=images[span])
            images[span] -= centre

        for_rows(project_rows, self.pseudo.shape)
        return images

    def line_offsets(self) -> tuple[Array, Array]:
        """Return the columns' and the rows' offsets as (bands, lines); NaN where one failed."""
        columns, rows = (
            np.where(f.trust > 0, f.offsets, np.nan) for f in (self.columns, self.rows)
        )
        return columns, rows

    def fit_adjacent_bands(self) -> None:
        self.adjacent = fit_adjacent_bands(self.pseudo, self.present)

    def restore_plateaus(self) -> None:
        """Put the plateaus back in z. They say nothing of the noise, but are part of the scene."""
        self.pseudo[self.faults.plateaus] = self.faults.plateau_values

    def limit_growth(self, growth: float) -> None:
        """Keep only this share of the variance's dependence on the signal."""
        self.relative_variance += np.float32(1 - growth) * (
            self.local_level - self.relative_variance
        )

    def readmit(self, places: Array) -> None:
        """Give the outliers at these flat places their measurements back."""
        row, band, column = place = np.unravel_index(places, self.measured.shape)
        offsets = self.columns.offsets[band, column] + self.rows.offsets[band, row]
        self.pseudo[place], self.outliers[place] = self.measured[place] - offsets, False
