"""Values that were taken for outliers one by one, but that their company shows to be signal."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import uniform_filter

from rctv._blind.subspace.basis import Basis
from rctv._cube import Array
from rctv._runtime.threads import for_rows

if TYPE_CHECKING:
    from rctv._blind.em.state import EmState

_CLUSTER_SIDE = 7  # pixels
_SCATTERED_OUTLIERS = 0.1  # a pixel; with more, every neighbourhood has some
_LEAST_FREEDOM = 8  # bands beyond the rank; with fewer, impulses fit the basis by chance
_NOISE_ERRORS = 4  # standard deviations of the energy that noise has outside the basis
_DECISIVE = 2  # times that energy, which impulses would have to add
_GLARING = 100  # times that energy, from which true impulses are sought among false ones
_SWEEPS = 8
_ROWS = 8


def readmit_spectra(state: "EmState", basis: Basis, saturation: Array) -> None:
    """Give a pixel its measurements back if they fit the basis as impulses could not.

    Where the scene is thousands of times the noise, the first estimate's own errors pass for
    impulses, and so do those that a true impulse causes in its pixel. What replaces them would then
    confirm itself in every later round.
    """
    freedom = len(basis.vectors) - basis.vectors.shape[1]
    if freedom < _LEAST_FREEDOM:
        return
    mean, sigma, vectors = (a.astype(np.float32) for a in (basis.mean, basis.sigma, basis.vectors))
    outside = np.maximum(1 - np.sum(vectors**2, axis=1), 1e-3)
    by_noise = freedom + _NOISE_ERRORS * np.sqrt(2 * freedom)

    def readmit(span: slice) -> None:
        values = state.measured[span]
        free = state.outliers[span].copy()
        for slot in np.flatnonzero(np.isfinite(saturation).any(axis=0)):
            free &= values != saturation[:, slot, None]
        row, column = np.nonzero(free.any(axis=1))
        y, row = values[row, :, column], row + span.start
        z, trust = state.pseudo[row, :, column], state.columns.trust.T[column]
        sound = (y == y) & (y != saturation[:, 0]) & (y != saturation[:, 1])
        sound &= trust * state.rows.trust.T[row] > 0
        y = np.where(sound, y - state.columns.offsets.T[column] - state.rows.offsets.T[row], z)
        white, limit = (y - mean) / sigma, by_noise * state.relative_variance[row, column]
        residual, flags = white - white @ vectors @ vectors.T, state.outliers[row, :, column]
        suspects, mended = flags & sound, np.zeros_like(flags)
        active = np.flatnonzero(np.square((y - z) / sigma) @ outside > _GLARING * limit)
        for _ in range(_SWEEPS):  # each moves a pixel's worst suspect to where its others put it
            active = active[np.square(residual[active]).sum(axis=1) > limit[active]]
            if not len(active):
                break
            band = np.argmax(np.square(residual[active]) / outside * suspects[active], axis=1)
            step = residual[active, band] / outside[band]
            residual[active] += step[:, None] * vectors[band] @ vectors.T
            residual[active, band] -= step
            y[active, band] -= step * sigma[band]
            mended[active, band] = True
        fits = np.square(residual).sum(axis=1) < limit
        fits &= (np.square((y - z) / sigma) * ~mended) @ outside > _DECISIVE * limit
        state.pseudo[row[fits], :, column[fits]] = y[fits]
        state.outliers[row[fits], :, column[fits]] = (flags & (mended | ~sound))[fits]

    for_rows(readmit, state.pseudo.shape, least=_ROWS)


def readmit_clusters(state: "EmState", saturation: Array) -> None:
    """Impulses fall at random. Outliers that gather among those of other bands are detail."""
    outliers, columns, rows = state.outliers, state.columns, state.rows
    chosen = state.outlier_counts().astype(np.float32)
    if not 0 < chosen.mean() < _SCATTERED_OUTLIERS:
        return
    nearby = np.rint(uniform_filter(chosen, _CLUSTER_SIDE, mode="constant") * _CLUSTER_SIDE**2)
    # Clusters would inflate the mean count, but hardly change how often there is none.
    by_chance = -np.log(max(np.mean(nearby == 0), 1e-9))
    needed = by_chance + 4 * np.sqrt(by_chance) + 1
    row, column = np.nonzero((chosen > 0) & (nearby > needed))
    pixel, band = np.nonzero(outliers[row, :, column])
    row, column = row[pixel], column[pixel]
    values = state.measured[row, band, column]
    detail = nearby[row, column] - _count_around(outliers, row, band, column) > needed
    detail &= (values[:, None] != saturation[band]).all(axis=1)
    detail &= (columns.trust[band, column] > 0) & (rows.trust[band, row] > 0)
    values -= columns.offsets[band, column] + rows.offsets[band, row]
    place = row[detail], band[detail], column[detail]
    state.pseudo[place], outliers[place] = values[detail], False


def _count_around(flags: Array, row: Array, band: Array, column: Array) -> Array:
    count = np.zeros(len(row), int)
    for down, across in np.ndindex(_CLUSTER_SIDE, _CLUSTER_SIDE):
        i, j = row + down - _CLUSTER_SIDE // 2, column + across - _CLUSTER_SIDE // 2
        inside = (i >= 0) & (i < len(flags)) & (j >= 0) & (j < flags.shape[2])
        count += flags[i * inside, band, j * inside] & inside
    return count
