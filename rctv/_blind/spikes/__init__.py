"""Cosmic rays: one pixel, far above its neighbours in three to five bands.

An emission line in one pixel looks the same, so they are kept unless the user says otherwise.
They are found before the fit, in which they would bend the basis. Narrower ones are impulses.
"""

from dataclasses import dataclass

import numpy as np

from rctv._blind.spikes.screen import ACROSS, CORE, DOWN, candidates
from rctv._blind.survey.samples import MAD_TO_SIGMA, quantile, sample_pixels, valid_pixels
from rctv._cube import Array

SPIKE = np.dtype([(name, np.int64) for name in ("row", "column", "first_band", "last_band")])

_FEWEST_BANDS = 10  # with fewer, three bands are no narrow feature
_PEAK = 7.0  # σ; noise does not get there in a cube of any size
_SHOULDER = 3.0  # σ, in three bands in a row
_FOOT = 2.0  # σ; the spike ends below this, or below twice this if it is tall
_WIDEST = 5  # bands above the shoulder; or at half the height, if that is over _SURE
_SURE = 15.0  # σ
_PEAK_AT_END = 3.0  # usual steps between pixels, where the spectrum gives a baseline on one side
_FLICKERS, _FLICKER_SHARE = 3, 0.08  # narrow peaks as high, from which a pixel is merely faulty
_REACH = 8  # bands from the middle; those beyond `CORE` give the baseline
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_BELOW, _ABOVE = _OFFSETS < -CORE, _OFFSETS > CORE
_BY_CHANCE = 1e-9  # for each value: how often impulses may line up to a spike that is named
_AT_ONCE = 1 << 16  # values of the candidates' spectra


@dataclass(frozen=True)
class _Scale:
    """For each band: the usual step between pixels, and in that unit the noise of a spectrum."""

    centre: Array
    unit: Array
    noise: Array
    impulse_share: Array


def find_spikes(cube: Array) -> Array:
    """The spikes as an array of `SPIKE`, without those that a band's impulses would explain."""
    rows, columns, bands = cube.shape
    if bands < _FEWEST_BANDS or min(rows, columns) < 3 or (scale := _scale_of(cube)) is None:
        return np.zeros(0, SPIKE)
    least = np.where(scale.impulse_share**_WIDEST < _BY_CHANCE, _SHOULDER * scale.noise, np.inf)
    places = candidates(cube, scale.centre, scale.unit, least)
    parts = np.array_split(places, len(places) * bands // _AT_ONCE + 1)
    return _merged(np.concatenate([_confirmed(cube, scale, part) for part in parts]))


def values_of(spikes: Array) -> tuple[Array, Array, Array]:
    """The index of every value of the spikes in their cube."""
    widths = spikes["last_band"] - spikes["first_band"] + 1
    each = np.repeat(spikes, widths)
    steps = np.arange(len(each)) - np.repeat(widths.cumsum() - widths, widths)
    return each["row"], each["column"], each["first_band"] + steps


def single(places: Array) -> Array:
    """Spikes of one value each, at (count, 3) places."""
    return np.array([(*place, place[2]) for place in places.tolist()], SPIKE)


def _scale_of(cube: Array) -> _Scale | None:
    known = valid_pixels(cube)
    row, column = sample_pixels(known[:-1, :-1] & known[1:, 1:], 1024)
    if not len(row):
        return None
    with np.errstate(all="ignore"):
        steps = (cube[row, column].astype(float) - cube[row + 1, column + 1]).T / np.sqrt(2)
    steps[np.isinf(steps)] = np.nan
    # Most steps between sparse counts are zero, and one count is no spike.
    quantum = np.fmin.reduce(np.where(steps == 0, np.nan, np.abs(steps)), axis=1)
    unit = np.fmax(MAD_TO_SIGMA * _median(np.abs(steps)), quantum)
    unit[~(unit > 0)] = np.nan
    steps /= unit[:, None]
    padded = np.pad(steps, ((CORE, CORE), (0, 0)), "reflect")
    flanks = _mean_of_two(padded[: -2 * CORE], padded[2 * CORE :])
    rough = np.abs(steps - np.nan_to_num(flanks)) / np.sqrt(1.5)
    noise = np.fmax(MAD_TO_SIGMA * _median(rough), quantum / unit)
    # An impulse is off in its own band alone. Either of a step's two pixels may hold it.
    padded = np.pad(np.abs(steps), ((1, 1), (0, 0)), "reflect")
    lone = np.abs(steps) - 2 * np.fmax(padded[:-2], padded[2:]) > _SHOULDER * noise[:, None]
    centre = np.nan_to_num(_median(cube[row, column].T.astype(float)), posinf=0, neginf=0)
    kind = np.result_type(cube.dtype, np.float32)
    return _Scale(centre.astype(kind), unit.astype(kind), noise, lone.mean(axis=1))


def _confirmed(cube: Array, scale: _Scale, places: Array) -> Array:
    """The bumps that stand far above the noise, and above what the 8 pixels around them do."""
    row, column, band = np.unravel_index(places, cube.shape)
    patches = _patches(cube, scale, row, column, band)
    left, right = _median(patches[:, 0, _BELOW]), _median(patches[:, 0, _ABOVE])
    # The higher side, so that a step in the spectrum is no spike.
    baseline = np.fmax(left, right)
    own = patches[:, 0] - baseline[:, None]
    ripple = MAD_TO_SIGMA * _median(np.abs(own[:, _BELOW | _ABOVE]))
    # A glint or another material differs in all bands, and by more in some.
    noise = np.fmax.reduce([scale.noise[band], ripple, np.abs(baseline) / 5])
    peak = np.fmax.reduce(own[:, np.abs(_OFFSETS) < CORE], axis=1)
    tall = peak > _PEAK * noise
    row, column, band, own, around = (a[tall] for a in (row, column, band, own, patches[:, 1:]))
    peak, one_sided = peak[tall, None], np.isnan(left + right)[tall]

    sides = _mean_of_two(_median(around[..., _BELOW]), _median(around[..., _ABOVE]))
    near = around[..., np.abs(_OFFSETS) <= 1] - sides[..., None]
    scatter = np.sqrt(np.nansum(near**2, axis=(1, 2)) / np.isfinite(near).sum(axis=(1, 2)).clip(1))
    noise = np.fmax(noise[tall], scatter)[:, None]
    raised = own > np.clip(peak / 10, _FOOT * noise, 2 * _FOOT * noise)
    before = np.cumprod(raised[:, _REACH - 1 :: -1], axis=1).sum(axis=1)
    after = np.cumprod(raised[:, _REACH + 1 :], axis=1).sum(axis=1)
    run = (-before[:, None] <= _OFFSETS) & (after[:, None] >= _OFFSETS)
    strong = np.sum(run & (own > _SHOULDER * noise), axis=1)
    width = np.where((peak > _SURE * noise)[:, 0], np.sum(run & (own > peak / 2), axis=1), strong)
    real = (peak > _PEAK * noise)[:, 0] & (width <= _WIDEST) & (strong >= 3)
    share = _median(scale.impulse_share[(band[:, None] + _OFFSETS).clip(0, cube.shape[2] - 1)])
    real &= share**strong < _BY_CHANCE
    # At an end of the spectrum, a pixel on an edge may turn from one side's level to the other's.
    rivalled = ((around > 0.8 * peak[..., None]) & run[:, None]).any(axis=(1, 2))
    real &= ~(one_sided & (rivalled | (peak[:, 0] < _PEAK_AT_END)))
    # A ray only adds. A peak that has drifted leaves as deep a hole beside it.
    sizes = np.nan_to_num(own * scale.unit[(band[:, None] + _OFFSETS).clip(0, cube.shape[2] - 1)])
    real &= -sizes.min(axis=1, initial=0) < (sizes * run).max(axis=1, initial=0) / 2
    spikes = np.empty(len(row), SPIKE)
    spikes["row"], spikes["column"] = row, column
    spikes["first_band"], spikes["last_band"] = band - before, band + after
    return spikes[real][~_flicker(cube, scale, row[real], column[real], band[real])]


def _flicker(cube: Array, scale: _Scale, row: Array, column: Array, band: Array) -> Array:
    """Whether each pixel has so many impulses as high as in `band` that some of them line up."""
    rows, columns, bands = cube.shape
    around = (
        (row[:, None] + DOWN).clip(0, rows - 1),
        (column[:, None] + ACROSS).clip(0, columns - 1),
    )
    with np.errstate(all="ignore"):
        spectra = cube[around].astype(scale.unit.dtype)
        own = (spectra[:, 0] - _median(spectra[:, 1:].swapaxes(1, 2))) / scale.unit
        high = np.pad(own > own[np.arange(len(own)), band, None] / 2, ((0, 0), (1, 2)))
    narrow = (~high[:, :-3] & high[:, 1:-2] & ~(high[:, 2:-1] & high[:, 3:])).sum(axis=1)
    return np.asarray(narrow >= max(_FLICKERS, _FLICKER_SHARE * bands))


def _merged(spikes: Array) -> Array:
    """Sort the spikes, and join those of one pixel that overlap."""
    merged: list[tuple[int, int, int, int]] = []
    for row, column, first, last in sorted(spikes.tolist()):
        if merged and merged[-1][:2] == (row, column) and first <= merged[-1][3]:
            merged[-1] = row, column, merged[-1][2], max(last, merged[-1][3])
        else:
            merged.append((row, column, first, last))
    return np.array(merged, SPIKE)


def _patches(cube: Array, scale: _Scale, row: Array, column: Array, band: Array) -> Array:
    """The 9 pixels and 17 bands around each value, less the neighbours' median; NaN outside."""
    index = (
        (row[:, None] + DOWN)[..., None],
        (column[:, None] + ACROSS)[..., None],
        (band[:, None] + _OFFSETS)[:, None],
    )
    i, j, k = (part.clip(0, n - 1) for part, n in zip(index, cube.shape, strict=True))
    with np.errstate(all="ignore"):
        patches = ((cube[i, j, k] - scale.centre[k]) / scale.unit[k]).astype(np.float32)
    patches[(i != index[0]) | (j != index[1]) | (k != index[2]) | ~(np.abs(patches) < 1e15)] = (
        np.nan
    )
    return np.asarray(patches - _median(patches[:, 1:].swapaxes(1, 2))[:, None])


def _mean_of_two(one: Array, other: Array) -> Array:
    """Where one of them is NaN, the other."""
    return np.asarray((np.fmin(one, other) + np.fmax(one, other)) / 2)


def _median(values: Array) -> Array:
    return quantile(values, 0.5)
