"""Which bands can be denoised, and the change of units that makes them comparable.

All working cubes here are float32 lines: (rows, bands, columns), with NaN where a value is invalid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rctv._blind.survey.counts import Lattice, find_lattice
from rctv._cube import Array, working_dtype
from rctv._runtime.threads import for_rows
from rctv.errors import InputError

MIN_PIXELS = 64
_SURVEY_PIXELS = 8192
_MIN_SHARE = 0.02  # of the best band's valid values
_SPARSE_COUNTS = 1.0  # a voxel, on average
_MOST_CODES = 64  # distinct values
_MOST_CODE_BANDS = 16
_PATCHY = 0.4  # of the way from chance to certainty, that a code's neighbour has the same code
_FLAT = 0.99  # of its pixels have one value, in a band that is merely flat
_FEW_CODES, _MANY_TIMES = 8, 16  # codes need no patches, if most bands have so many times as many
_LIMIT = 1e6  # spreads from the median; keeps a wild value's square inside float32


@dataclass(frozen=True)
class Bands:
    """`used` bands become (y − centre)/spread. Band b comes back from working band `source[b]`."""

    used: Array
    source: Array  # −1 for a band that is passed through
    centre: Array
    scale: Array
    saturation: Array  # (used, 2) values that are far more common than their neighbours, or NaN
    limit_side: Array  # (used, 2) −1 or 1 if no other value lies below or above it, otherwise 0
    extent: Array  # (used, 2) the range of all but the most extreme values
    lattice: Lattice | None  # of photon counts
    enlarged: Array  # the bands that have a grid of their own
    codes: Array  # the bands of class codes or flag bits, which are among those passed through

    @property
    def zero(self) -> Array:
        """Where no light lies in each working band."""
        origin = self.lattice.origin if self.lattice else 0
        return ((origin - self.centre) / self.scale)[self.used]

    @property
    def photon(self) -> Array:
        """What one count adds to each working band; zero unless the values are counts."""
        return ((self.lattice.step if self.lattice else 0) / self.scale)[self.used]

    @property
    def sparse(self) -> bool:
        """Whether the counts are too few to tell an outlier or a dead line from chance."""
        return self.lattice is not None and self.lattice.mean_count < _SPARSE_COUNTS

    def to_bil(self, cube: Array) -> Array:
        bil = np.empty((len(cube), len(self.used), cube.shape[1]), np.float32)
        chosen = slice(None) if len(self.used) == cube.shape[2] else self.used
        centre, scale = self.centre[chosen, None], self.scale[chosen, None]

        def convert(span: slice) -> None:
            bil[span] = _standardise(cube[span, :, chosen].transpose(0, 2, 1), centre, scale)

        for_rows(convert, cube.shape)
        return bil

    def from_bil(self, bil: Array, cube: Array) -> Array:
        """A cube in the user's units, with the values of `cube` wherever `bil` has NaN."""
        result = np.empty(cube.shape, working_dtype(cube))
        scale = np.where(self.source < 0, np.nan, self.scale)[:, None]
        chosen = slice(None) if len(self.used) == cube.shape[2] else self.source

        def convert(span: slice) -> None:
            values, block = bil[span, chosen] * scale, result[span]
            values += self.centre[:, None]
            block[...] = values.transpose(0, 2, 1)
            if (kept := np.isnan(block)).any():
                np.copyto(block, cube[span], where=kept)

        for_rows(convert, cube.shape)
        return result

    def to_all_bands(self, values: Array, axis: int = -1) -> Array:
        """Spread values of the working bands over the user's. A band that is passed gets 0."""
        shape = [-1 if other == axis % values.ndim else 1 for other in range(values.ndim)]
        if len(self.used) == len(self.source):
            return values
        return values.take(self.source, axis) * (self.source >= 0).reshape(shape)


def survey_bands(samples: Sequence[Array], enlarged: Sequence[int] = ()) -> Bands:
    """Choose the bands to work on and their units, from a sample of the pixels."""
    pixels = _survey_pixels(samples)
    count = pixels.shape[1]
    centre, scale = np.zeros(count), np.ones(count)
    source, valid = np.full(count, -1), np.isfinite(pixels).sum(axis=0)
    if valid.max() < MIN_PIXELS:
        raise InputError(
            f"Telling noise from signal takes at least {MIN_PIXELS} valid pixels, but the cube has "
            f"{valid.max()}. Use a larger crop, or check the mask and the nodata value."
        )
    lattice = find_lattice(pixels, samples)
    codes = _code_bands(pixels, samples, is_counts=lattice is not None)
    codes[list(enlarged)] = False  # they are judged on their own grid
    usable = (valid >= max(MIN_PIXELS, _MIN_SHARE * valid.max())) & ~codes
    usable[list(enlarged)] = False
    used: list[int] = []
    seen: dict[bytes, int] = {}
    saturation, sides, extent = [], [], []
    for band in np.flatnonzero(usable):
        ordered = np.sort(pixels[np.isfinite(pixels[:, band]), band])
        saturated = _saturation_values(ordered)
        if lattice:
            saturated[saturated == lattice.origin] = np.nan
        # An undeclared nodata value, such as −9999, must not set the scale.
        values = ordered[~np.isin(ordered, saturated)]
        low, middle, high = values[[len(values) // 100, len(values) // 2, -1 - len(values) // 100]]
        if lattice and values[0] < values[-1]:
            middle, high = values.mean(), max(high, low + lattice.step[band])
        if low == high:
            continue
        centre[band], scale[band] = middle, float(high) - float(low)
        # A twin would predict its band's noise too, so it shares that band's result instead.
        # Bands of very few counts can be alike by chance.
        twin = _standardise(pixels[:, band], centre[band], scale[band]).tobytes()
        rare = lattice and np.count_nonzero(values > values[0]) < MIN_PIXELS
        source[band] = len(used) if rare else seen.setdefault(twin, len(used))
        if source[band] == len(used):
            used.append(int(band))
            standard = _standardise(values, centre[band], scale[band])
            saturation.append(_standardise(saturated, centre[band], scale[band]))
            sides.append(1.0 * (saturated > values[-1]) - (saturated < values[0]))
            ends = standard[[len(values) // 200, -1 - len(values) // 200]].clip(-3, 3)
            extent.append([ends[0], max(ends[1], ends[0] + 1)])
    return Bands(
        used=np.array(used, int),
        source=source,
        centre=centre,
        scale=scale,
        saturation=np.array(saturation),
        limit_side=np.array(sides),
        extent=np.array(extent),
        lattice=lattice,
        enlarged=np.array(enlarged, int),
        codes=np.flatnonzero(codes),
    )


def _code_bands(pixels: Array, samples: Sequence[Array], is_counts: bool) -> Array:
    """Which bands hold class codes or flag bits: few values, in patches with no scatter."""
    ordered = np.sort(pixels, axis=0)
    distinct = 1 + (ordered[1:] > ordered[:-1]).sum(axis=0)
    few = (distinct <= min(_FEW_CODES, np.median(distinct) / _MANY_TIMES)) & (not is_counts)
    codes = np.zeros(len(distinct), bool)
    for band in np.flatnonzero(distinct <= _MOST_CODES):
        planes = [cube[:: len(cube) // 64 + 1, :, band] for cube in samples]
        left, right = (np.concatenate([p[:, s].ravel() for p in planes]) for s in np.s_[:-2, 2:])
        valid = np.isfinite(left) & np.isfinite(right)
        values, counts = np.unique(left[valid], return_counts=True)
        if len(values) > 1 and counts.max() < _FLAT * counts.sum():
            # The commonest value is left out, since a dark band is zero in patches too.
            others = valid & (left != values[counts.argmax()])
            same, chance = np.mean(left[others] == right[others]), np.sort(counts)[-2] / valid.sum()
            thins_out = len(values) > 2 and (np.diff(counts) <= 0).all()  # as counts do
            codes[band] = same > chance + _PATCHY * (1 - chance) or (few[band] and not thins_out)
    if codes.sum() > max(_MOST_CODE_BANDS, len(codes) / 2):  # a made-up scene of flat fields
        codes[:] = False
    return codes


def _survey_pixels(samples: Sequence[Array]) -> Array:
    rng, parts = np.random.default_rng(0), []
    for cube in samples:
        places = np.flatnonzero(_has_values(cube))
        wanted = min(len(places), _SURVEY_PIXELS // len(samples) + 1)
        chosen = np.sort(rng.choice(places, wanted, replace=False))
        parts.append(cube[np.unravel_index(chosen, cube.shape[:2])].astype(np.float64))
    pixels = np.concatenate(parts)
    pixels[np.isinf(pixels)] = np.nan
    return pixels


def _has_values(cube: Array) -> Array:
    found = np.isfinite(cube[..., cube.shape[2] // 2])
    if not found.all():
        runs = for_rows(lambda span: np.isfinite(cube[span]).any(axis=2), cube.shape)
        found = np.concatenate(runs)
    return found


def _standardise(values: Array, centre: Array, scale: Array) -> Array:
    scaled = values.astype(np.float64, order="C")
    scaled -= centre
    scaled /= scale
    if np.fmin.reduce(scaled, None) < -_LIMIT or np.fmax.reduce(scaled, None) > _LIMIT:
        scaled[np.isinf(values)] = np.nan
        scaled.clip(-_LIMIT, _LIMIT, out=scaled)
    return scaled.astype(np.float32)


def _saturation_values(ordered: Array) -> Array:
    """Up to two values that are far more common than the values next to them."""
    values, counts = np.unique(ordered, return_counts=True)
    found = np.full(2, np.nan)
    if len(values) >= 8:
        beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        excess = np.where(counts >= 3 * beside + 3 + len(ordered) / 500, counts, 0)
        best = np.argsort(excess, kind="stable")[-2:]
        found[excess[best] > 0] = values[best][excess[best] > 0]
    return found
