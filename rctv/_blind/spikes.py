"""Cosmic rays: one pixel, far above its neighbours in three to five bands.

An emission line in one pixel looks the same, so they are kept unless the user says otherwise.
They are found before the fit, in which they would bend the basis. Narrower ones are impulses.
"""

from dataclasses import dataclass

import numpy as np

from rctv._blind.residual import MAD_TO_SIGMA, sample_pixels, valid_pixels
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

SPIKE = np.dtype([(name, np.int64) for name in ("row", "column", "first_band", "last_band")])

_FEWEST_BANDS = 10  # with fewer, three bands are no narrow feature
_PEAK = 7.0  # σ; noise does not get there in a cube of any size
_SHOULDER = 3.0  # σ, in three bands in a row
_FOOT = 2.0  # σ; the spike ends below this, or below twice this if it is tall
_WIDEST = 5  # bands above the shoulder; or at half the height, if that is over _SURE
_SURE = 15.0  # σ
_CORE, _REACH = 3, 8  # bands from the middle; those between the two give the baseline
_BY_CHANCE = 1e-9  # for each value: how often impulses may line up to a spike that is named
_BLOCK_VALUES = 1 << 18
_AT_ONCE = 2048


@dataclass(frozen=True)
class _Scale:
    """For each band: the usual step between pixels, and in that unit the noise of a spectrum."""

    centre: Array
    unit: Array
    noise: Array
    impulse_share: Array

    def apply(self, spectra: Array) -> Array:
        with np.errstate(all="ignore"):
            scaled = ((spectra - self.centre) / self.unit).astype(np.float32, order="C", copy=False)
        scaled[np.isinf(scaled)] = np.nan
        return scaled


def find_spikes(cube: Array) -> Array:
    """The spikes as an array of `SPIKE`, without those that a band's impulses would explain."""
    rows, columns, bands = cube.shape
    if bands < _FEWEST_BANDS or min(rows, columns) < 3 or (scale := _scale_of(cube)) is None:
        return np.zeros(0, SPIKE)
    least = np.where(scale.impulse_share**_WIDEST < _BY_CHANCE, _SHOULDER * scale.noise, np.inf)

    def look(start: int, stop: int) -> Array:
        top = max(start - 1, 0)
        block = scale.apply(cube[top : stop + 1])
        marks = _mark_bumps(block, least.astype(np.float32), start - top, stop - top)
        return np.flatnonzero(marks) + start * columns * bands

    places = np.concatenate(
        for_blocks(look, rows, block=max(8, _BLOCK_VALUES // (columns * bands)))
    )
    parts = np.array_split(places, len(places) // _AT_ONCE + 1)
    return np.unique(np.concatenate([_confirmed(cube, scale, part) for part in parts]))


def values_of(spikes: Array) -> tuple[Array, Array, Array]:
    """The index of every value of the spikes in their cube."""
    widths = spikes["last_band"] - spikes["first_band"] + 1
    each = np.repeat(spikes, widths)
    steps = np.arange(len(each)) - np.repeat(widths.cumsum() - widths, widths)
    return each["row"], each["column"], each["first_band"] + steps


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
    padded = np.pad(steps, ((_CORE, _CORE), (0, 0)), "reflect")
    flanks = _median(np.stack([padded[: -2 * _CORE], padded[2 * _CORE :]], axis=-1))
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
    offsets = np.arange(-_REACH, _REACH + 1)
    down, across = np.divmod([4, 0, 1, 2, 3, 5, 6, 7, 8], 3)
    index = np.broadcast_arrays(
        (row[:, None] + down - 1)[..., None],
        (column[:, None] + across - 1)[..., None],
        (band[:, None] + offsets)[:, None],
    )
    inside = tuple(np.clip(part, 0, n - 1) for part, n in zip(index, cube.shape, strict=True))
    with np.errstate(all="ignore"):
        patches = (cube[inside].astype(float) - scale.centre[inside[2]]) / scale.unit[inside[2]]
    patches[np.any(np.not_equal(index, inside), axis=0) | np.isinf(patches)] = np.nan
    patches -= _median(patches[:, 1:].swapaxes(1, 2))[:, None]
    left, right = _median(patches[..., offsets < -_CORE]), _median(patches[..., offsets > _CORE])
    # The higher side, so that a step in the spectrum is no spike.
    baseline = np.fmax(left, right)[:, 0]
    own = patches[:, 0] - baseline[:, None]
    others = patches[:, 1:] - _median(np.stack([left, right], axis=-1))[:, 1:, None]
    near = others[..., np.abs(offsets) <= 1]
    scatter = np.sqrt(np.nansum(near**2, axis=(1, 2)) / np.isfinite(near).sum(axis=(1, 2)).clip(1))
    ripple = MAD_TO_SIGMA * _median(np.abs(own[:, np.abs(offsets) > _CORE]))
    # A glint or another material differs in all bands, and by more in some.
    noise = np.fmax.reduce([scale.noise[band], scatter, ripple, np.abs(baseline) / 5])[:, None]
    peak = np.fmax.reduce(own[:, np.abs(offsets) < _CORE], axis=1, keepdims=True)
    raised = own > np.clip(peak / 10, _FOOT * noise, 2 * _FOOT * noise)
    before = np.cumprod(raised[:, _REACH - 1 :: -1], axis=1).sum(axis=1)
    after = np.cumprod(raised[:, _REACH + 1 :], axis=1).sum(axis=1)
    run = (offsets >= -before[:, None]) & (offsets <= after[:, None])
    strong = np.sum(run & (own > _SHOULDER * noise), axis=1)
    share = _median(scale.impulse_share[inside[2][:, 0]])
    width = np.where((peak > _SURE * noise)[:, 0], np.sum(run & (own > peak / 2), axis=1), strong)
    real = (peak > _PEAK * noise)[:, 0] & (width <= _WIDEST) & (strong >= 3)
    real &= share**strong < _BY_CHANCE
    spikes = np.empty(len(places), SPIKE)
    spikes["row"], spikes["column"] = row, column
    spikes["first_band"], spikes["last_band"] = band - before, band + after
    return spikes[real]


def _median(values: Array) -> Array:
    """Along the last axis and without NaN; `np.nanmedian` is slow, and warns."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, k, -1) for k in ((count - 1) // 2, count // 2))
    return (low + high)[..., 0] / 2


@kernel
def _mark_bumps(block: Array, least: Array, start: int, stop: int) -> Array:
    """Where three bands of a pixel, less its neighbours' mean, top the third on either side."""
    rows, columns, bands = block.shape
    marks, zero = np.zeros((stop - start, columns, bands), np.bool_), np.float32(0)
    total, count = np.empty(columns * bands, np.float32), np.empty(columns * bands, np.float32)
    padded = np.full(bands + 2 * _CORE, -np.inf, np.float32)
    for row in range(start, stop):
        own = block[row].ravel()
        total[:], count[:] = 0, 0
        for other, skip, shift in (
            (row - 1, 0, 0),
            (row + 1, 0, 0),
            (row, bands, 0),
            (row, 0, bands),
        ):
            if 0 <= other < rows:
                source, sums, counts = block[other].ravel()[skip:], total[shift:], count[shift:]
                for k in range(len(own) - skip - shift):
                    sums[k] += source[k] if source[k] == source[k] else zero
                    counts[k] += np.float32(source[k] == source[k])
        for k in range(len(own)):
            step = own[k] - total[k] / count[k]
            total[k] = step if step == step else np.float32(-np.inf)
        for j in range(columns):
            steps, inner, found = total[j * bands :], padded[_CORE:], marks[row - start, j]
            for band in range(bands):
                inner[band] = steps[band]
            below, above, beyond = padded[_CORE - 1 :], padded[_CORE + 1 :], padded[2 * _CORE :]
            for band in range(bands):
                lowest = min(below[band], inner[band], above[band])
                found[band] = lowest - max(padded[band], beyond[band]) > least[band]
    return marks
