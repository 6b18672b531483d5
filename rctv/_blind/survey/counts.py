"""Photon counts: recognising them, and what their variance, which equals their mean, tells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from rctv._cube import Array

_TESTED_VALUES = 1 << 19
_TESTED_BANDS = 8  # a first look, which tells most cubes of other values at once
_OFF_LATTICE = 0.05  # of a photon, which float32 rounding stays below
_DARK_DISPERSION = 0.75, 1.35  # variance over mean; chance and fine texture stay within it
_BRIGHT_DISPERSION = 0.7, 3.0  # where texture and impulses add more
_MANY_COUNTS = 100  # a voxel; such noise is as good as Gaussian, and needs no care
_ENOUGH_BLOCKS = 50  # with a count in them
_COUNTS_PER_WINDOW = 30  # tell a brightness to within a fifth
_LEAST_BRIGHTNESS = 0.05  # of the mean, so that no pixel seems free of noise


@dataclass(frozen=True)
class Lattice:
    """A value is origin + step·n for n counts, with a step for each band."""

    origin: float
    step: Array
    mean_count: float


def find_lattice(pixels: Array, samples: Sequence[Array]) -> Lattice | None:
    """None unless the (count, bands) `pixels` are whole counts that scatter as Poisson's do."""
    if _steps(pixels[:, :: -(-pixels.shape[1] // _TESTED_BANDS)]) is None:
        return None
    steps = _steps(pixels)
    if steps is None or np.isnan(steps).all():
        return None
    # A band with very few counts may lack neighbouring values, and hide its step.
    usual = np.nanmedian(steps)
    if np.mean(np.abs(steps / usual - 1) > 0.01) < 0.5:
        steps[:] = usual
    steps[np.isnan(steps)] = usual
    lowest = np.fmin.reduce(pixels)
    floor = float(np.nanmin(lowest))
    for origin in {0.0, floor} if np.mean(lowest == floor) > 0.5 else {0.0}:
        counts = (pixels - origin) / steps
        if floor >= origin and not (np.abs(counts - counts.round()) > _OFF_LATTICE).any():
            lattice = Lattice(origin, steps, float(np.nanmean(counts)))
            if lattice.mean_count < _MANY_COUNTS and _is_poisson(samples, lattice):
                return lattice
    return None


def _steps(pixels: Array) -> Array | None:
    """Each band's least gap between values, or None if other gaps are no multiples of it."""
    gaps = np.diff(np.sort(pixels, axis=0), axis=0)
    gaps[gaps == 0] = np.nan
    steps = np.fmin.reduce(gaps)
    multiples = gaps / steps
    return None if (np.abs(multiples - multiples.round()) > _OFF_LATTICE).any() else steps


def _is_poisson(samples: Sequence[Array], lattice: Lattice) -> bool:
    """In a block of 2×2×2 counts with the sum n, the alternating sum d has E[d² | n] = n."""
    sums, differences = [], []
    for cube in samples:
        rows, columns, bands = cube.shape
        stride = 2 * -(-cube.size * len(samples) // _TESTED_VALUES)
        pairs = np.stack([cube[: rows - 1 : stride], cube[1::stride]]).astype(float)
        pairs[np.isinf(pairs)] = np.nan
        pairs = (pairs[:, :, : columns - columns % 2] - lattice.origin) / lattice.step
        total, detail = pairs[0] + pairs[1], pairs[0] - pairs[1]
        total, detail = total[:, ::2] + total[:, 1::2], detail[:, ::2] - detail[:, 1::2]
        if bands > 1:
            total = total[..., : bands - 1 : 2] + total[..., 1::2]
            detail = detail[..., : bands - 1 : 2] - detail[..., 1::2]
        sums.append(total[total > 0.5])
        differences.append(detail[total > 0.5])
    total, detail = np.concatenate(sums), np.concatenate(differences)
    if len(total) < _ENOUGH_BLOCKS:
        return False
    dispersion = (detail**2 / total)[np.argsort(total)].clip(max=16)
    dark, bright = (part.mean() for part in np.array_split(dispersion, 2))
    return bool(
        _DARK_DISPERSION[0] < dark < _DARK_DISPERSION[1]
        and _BRIGHT_DISPERSION[0] < bright < _BRIGHT_DISPERSION[1]
    )


def fill_gaps(bil: Array) -> Array:
    """A copy of (rows, bands, columns) counts, with the local mean in place of each NaN."""
    filled = bil.copy()
    for band in np.flatnonzero(np.isnan(bil).any(axis=(0, 2))):
        missing = np.isnan(bil[:, band])
        total = gaussian_filter(np.nan_to_num(bil[:, band]), 3)
        weight = gaussian_filter(np.float32(1) - missing, 3)
        filled[:, band][missing] = (total / np.maximum(weight, 1e-3))[missing]
    return filled


def relative_brightness(bil: Array, zero: Array, photon: Array) -> Array:
    """Each pixel's expected count over the scene's mean, for bands that are centred on theirs."""
    mean = float(np.sum(-zero / photon))
    excess = (1 / photon).astype(np.float32) @ bil
    width = max(np.sqrt(_COUNTS_PER_WINDOW / (4 * np.pi * mean)), 0.7)
    return (1 + gaussian_filter(excess, width) / np.float32(mean)).clip(_LEAST_BRIGHTNESS)


def keep_totals(estimate: Array, measured: Array, zero: Array) -> None:
    """Make the rates non-negative, and scale each band to the total of its sound counts."""
    for band, origin in enumerate(zero.astype(np.float32)):
        rates = np.maximum(estimate[:, band] - origin, 0)
        sound = np.isfinite(measured[:, band] + rates)
        wanted = max(np.sum(measured[:, band] - origin, where=sound, dtype=float), 0)
        if found := np.sum(rates, where=sound, dtype=float):
            rates *= wanted / found
        else:
            rates += wanted / max(sound.sum(), 1)
        estimate[:, band] = rates + origin
