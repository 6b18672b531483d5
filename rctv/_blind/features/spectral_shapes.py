"""The spectral filters: Gaussian bumps of several widths, and the energy of stretches of bands.

Each is a sum of five earlier lines of one stack, so a wide bump costs no more than a narrow one.
The stack holds the bands, the energies of the pieces that make up the stretches, and the rest.
"""

from functools import lru_cache

import numpy as np

from rctv._blind.features.kernels import TERMS, scan_rows
from rctv._cube import Array

STRETCH = 32  # bands; over more, noise alone would hide an energy of (10σ)²
ANY_SPECTRUM = -1.0  # as a width: the filter is the energy of a stretch of bands

_WIDTHS = (1, 2, 4, 8)  # bands, besides 0; a bump between two of them scores 97 % or more
_PERIOD = 64  # no bump spans more bands


class Bumps:
    """`centres` and `widths` are for each line of the stack; a piece has the width NaN."""

    def __init__(self, bands: int) -> None:
        firsts = np.unique(np.arange(0, bands, STRETCH // 2).clip(max=max(bands - STRETCH, 0)))
        lasts = np.minimum(firsts + STRETCH, bands)
        cuts = np.union1d(firsts, lasts)
        self.pieces = bands + np.searchsorted(cuts, np.arange(bands), "right") - 1
        centres = [np.arange(bands), cuts[:-1]]
        widths = [np.zeros(bands), np.full(len(cuts) - 1, np.nan)]
        sources, taps = [], []
        terms, narrower = np.arange(TERMS) - TERMS // 2, np.arange(bands)
        for width in (width for width in _WIDTHS if width <= bands / 3):
            places = np.arange(len(narrower))[:, None] + terms
            inside = (places >= 0) & (places < len(narrower))
            sources.append(narrower[places * inside])
            # The variances of the taps and of the narrower bumps add up to width².
            taps.append(np.exp(-(terms**2) / (2 if width == 1 else 1.5)) * inside)
            narrower = sum(map(len, centres)) + np.arange(0, len(places), 2)
            centres.append(np.arange(0, bands, width))
            widths.append(np.full(len(places), width))
        places = np.searchsorted(cuts, firsts)[:, None] + np.arange(TERMS)
        inside = places < np.searchsorted(cuts, lasts)[:, None]
        self.bands = bands
        self.sources = np.concatenate([*sources, bands + places * inside])
        self.taps = np.concatenate([*taps, inside], dtype=np.float32)
        self.centres = np.concatenate([*centres, firsts + STRETCH // 2])
        self.widths = np.concatenate([*widths, np.full(len(firsts), ANY_SPECTRUM)])
        self._combs = self.respond(np.arange(bands)[:, None] % _PERIOD == np.arange(_PERIOD))
        self.lengths = np.linalg.norm(self._combs, axis=1)

    def respond(self, spectra: Array, scales: Array | None = None) -> Array:
        """The stack of (bands, n) spectra. In the energies, each band has its `scales`."""
        values = np.array(spectra[None], np.float32, order="C")
        stack = np.empty((len(self.widths), spectra.shape[1]), np.float32)
        scales = np.ones(self.bands) if scales is None else scales
        limits, weight = np.full(len(stack), np.inf), np.ones((1, spectra.shape[1]), np.float32)
        self.peaks(values, weight, scales, limits, stack)
        return stack

    def peaks(
        self, values: Array, weight: Array, scales: Array, limits: Array, stack: Array
    ) -> tuple[Array, Array]:
        """The flat places in (rows, lines, columns) and the heights of the peaks along each row."""
        # Neighbours cannot both be peaks. Memory that is not written to costs nothing.
        room = len(values) * int(np.isfinite(limits).sum()) * (values.shape[2] + 1) // 2
        places, heights = np.empty(room, np.int64), np.empty(room, np.float32)
        tables = self.pieces, self.sources, self.taps, np.float32(scales), np.float32(limits)
        count = scan_rows(values, weight, *tables, stack, places, heights)
        return places[:count].copy(), heights[:count].copy()

    def spans(self, lines: Array) -> Array:
        """The bands that hold nearly all of filters of one width, some beyond the spectrum."""
        width = self.widths[lines[0]]
        if width == ANY_SPECTRUM:
            return self.centres[lines, None] + np.arange(-STRETCH // 2, STRETCH // 2)
        return self.centres[lines, None] + np.arange(-2 * int(width), 2 * int(width) + 1)

    def weights(self, lines: Array, bands: Array) -> Array:
        """Return each bump's weights at its row of `bands`, which are near its centre."""
        return np.asarray(self._combs[lines[:, None], bands % _PERIOD])


@lru_cache(2)
def bumps_of(bands: int) -> Bumps:
    return Bumps(bands)
