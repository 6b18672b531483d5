"""Which suspected outliers are shown to be impulses. All others get their measurement back.

The E step suspects whatever the model cannot explain, and far above the noise most of that is
signal. So the evidence here does not come from the model. Optics spread a true feature over
neighbouring pixels or bands, while impulses strike values one by one. A suspect is an impulse if
its replacement fits the adjacent bands clearly better, if no more of its neighbours deviate with it
than chance explains, and if the cube has more such values than a scene would.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from rctv._blind.em.state import EmState
from rctv._blind.noise.adjacent_bands import AdjacentBands
from rctv._blind.noise.variance import MANY_BANDS
from rctv._cube import Array
from rctv._runtime.jit import leaf_kernel
from rctv._runtime.threads import for_blocks

_BETTER = 2.0  # τ, by which the replacement must fit better
_CLEARLY_BETTER = 6.0  # τ; noise alone does not get there
_GLARING = 15.0  # τ, from which a lone value that is kept is worth naming
_WITNESS_SHARE = 0.15  # of a suspect's deviation, that a neighbour must have to speak for it
_WITNESS_ERRORS = 3.0  # and τ
_KEPT_BY_CHANCE = 5e-6  # of the values may be impulses that their neighbours happen to clear
_LONE_IN_CUBE = 5  # pixels with clear, lone impulses show that an instrument makes them
_LONE_SHARE_IN_FEW_BANDS = 1e-3  # of the values; a broad band can hold a hot spot alone
_COMMON = 0.005  # of a band's values; so many fainter ones show it too
_LONE_IN_BAND = 3  # from which a band's impulses may also touch each other
_MANY_OF_THE_BANDS = 0.2  # have such impulses, if the others are to be suspected of them too
_PATCH = 5  # of the 8 neighbours then make a feature

_PIXELS, _BANDS = 8, 4  # that can be witnesses


@dataclass(frozen=True)
class Verdict:
    """Flat places in a (rows, bands, columns) cube."""

    cleared: Array
    doubtful: Array  # they look like impulses, but are too few to show that there are any


class _Cubes(NamedTuple):
    measured: Array
    pseudo: Array
    column_offsets: Array
    row_offsets: Array
    struck: Array


def judge(state: EmState, fit: AdjacentBands, struck: Array) -> Verdict:
    """Judge `state.outliers`, except on failed lines and at the `struck` values.

    Those are (bands, 2) values, or NaN, that impulses are known to take.
    """
    places = np.flatnonzero(state.outliers)
    found = np.full((5, len(places)), np.nan, np.float32)
    cubes = _Cubes(state.measured, state.pseudo, *state.line_offsets(), struck.astype(np.float32))

    def hear(start: int, stop: int) -> None:
        scratch = np.empty(16, np.float32)
        _hear(cubes, state.faults.plateaus, state.present, fit, places, start, stop, scratch, found)

    for_blocks(hear, len(places))
    heard = ~np.isnan(found[0])
    places, (better, in_bands, in_pixels, same_sign, off_line) = places[heard], found[:, heard]
    _, bands, columns = state.measured.shape
    band, pixels = places // columns % bands, max(int(state.present.sum()), 1)

    row, column = places // (bands * columns), places % columns
    better /= np.sqrt(state.relative_variance[row, column].clip(1))
    alone = (better > _BETTER) & (in_bands == 0)
    clear = alone & (better > _CLEARLY_BETTER) & (off_line == 0)
    lone = clear & (in_pixels == 0)
    share = np.bincount(band[alone], minlength=bands) / pixels
    scattered = alone & (better > 2 * _BETTER) & (in_pixels <= 1)
    common = np.bincount(band[scattered], minlength=bands) / pixels > _COMMON
    # Stripes move some of the struck values, which are then heard like any other.
    common |= np.isfinite(struck).any(axis=1)
    touching = common | (np.bincount(band[lone], minlength=bands) >= _LONE_IN_BAND)
    touching |= touching.mean() > _MANY_OF_THE_BANDS
    in_patch = np.maximum(_witnesses_needed(share, share / 2, _PIXELS), _PATCH)
    beside = share[fit.bands].mean(axis=0) / 2  # half of them have the other sign
    in_run = np.maximum(_witnesses_needed(share, beside, _BANDS), 1 + touching)
    impulse = (better > _BETTER * ~common[band]) & (in_bands < in_run[band])
    # Neighbours along one row or column alone share the suspect's detector element.
    impulse &= (off_line == 0) | (touching[band] & (same_sign < in_patch[band]))

    enough = _LONE_IN_CUBE + (bands < MANY_BANDS) * _LONE_SHARE_IN_FEW_BANDS * pixels * bands
    if len(np.unique(row[lone] * columns + column[lone])) >= enough or common.any():
        return Verdict(places[~impulse], places[:0])
    glaring = clear & (better > _GLARING)
    return Verdict(places[~glaring], places[glaring])


def _witnesses_needed(share: Array, chance: Array, count: int) -> Array:
    """For each band, the fewest of `count` witnesses that impulses hardly ever have by `chance`."""
    too_often = share * bdtrc(np.arange(count)[:, None], count, chance) > _KEPT_BY_CHANCE
    return np.asarray(1 + too_often.sum(axis=0))


@leaf_kernel
def _measurement(cubes: _Cubes, row: int, band: int, column: int) -> float:
    """Return a value less its lines' offsets, or NaN if it is missing, failed or struck."""
    y = cubes.measured[row, band, column]
    if y == cubes.struck[band, 0] or y == cubes.struck[band, 1]:
        return np.nan
    return y - cubes.column_offsets[band, column] - cubes.row_offsets[band, row]


@leaf_kernel
def _own_part(cubes: _Cubes, fit: AdjacentBands, row: int, band: int, column: int) -> float:
    """e of a measurement, or of its pseudo-observation where there is none."""
    pseudo, y = cubes.pseudo, _measurement(cubes, row, band, column)
    y = y if y == y else pseudo[row, band, column]
    first, second = pseudo[row, fit.bands[0, band], column], pseudo[row, fit.bands[1, band], column]
    return y - fit.weights[0, band] * first - fit.weights[1, band] * second


@leaf_kernel
def _background(
    cubes: _Cubes, fit: AdjacentBands, row: int, band: int, column: int, ring: Array
) -> float:
    """The median of e on the ring two pixels away."""
    rows, _, columns = cubes.measured.shape
    count = 0
    for i in range(max(row - 2, 0), min(row + 3, rows)):
        for j in range(max(column - 2, 0), min(column + 3, columns)):
            if abs(i - row) == 2 or abs(j - column) == 2:
                value, place = _own_part(cubes, fit, i, band, j), count
                while place and ring[place - 1] > value:
                    ring[place] = ring[place - 1]
                    place -= 1
                ring[place] = value
                count += 1
    return (ring[(count - 1) // 2] + ring[count // 2]) / 2 if count else 0.0


@leaf_kernel
def _hear(
    cubes: _Cubes,
    plateaus: Array,
    present: Array,
    fit: AdjacentBands,
    places: Array,
    start: int,
    stop: int,
    scratch: Array,
    found: Array,
) -> None:
    """Write for each suspect: by how many τ its replacement fits better, how many nearby bands and
    neighbouring pixels deviate with it, and whether those pixels lie off a single row or column."""
    pseudo = cubes.pseudo
    rows, bands, columns = pseudo.shape
    for index in range(start, stop):
        place = places[index]
        row, band, column = place // (bands * columns), place // columns % bands, place % columns
        deviation = _measurement(cubes, row, band, column) - pseudo[row, band, column]
        if deviation != deviation:
            continue
        background, scatter = _background(cubes, fit, row, band, column, scratch), fit.scatter[band]
        misfit = _own_part(cubes, fit, row, band, column) - background
        better = (abs(misfit) - abs(misfit - deviation)) / scatter
        for other in (fit.bands[0, band], fit.bands[1, band]):
            if np.isnan(cubes.measured[row, other, column]):  # then e rests on a guess
                better = 0 if plateaus[row, other, column] else min(better, 1)
        found[0, index] = better

        in_bands, size = 0, _WITNESS_SHARE * abs(deviation)
        for other in range(max(band - 2, 0), min(band + 3, bands)):
            own = _measurement(cubes, row, other, column) - pseudo[row, other, column]
            alike = own * deviation > 0 and abs(own) > max(size, 2 * fit.scatter[other])
            in_bands += other != band and alike

        in_pixels, same_sign, down, across = 0, 0, False, False
        for i in range(max(row - 1, 0), min(row + 2, rows)):
            for j in range(max(column - 1, 0), min(column + 2, columns)):
                own = _own_part(cubes, fit, i, band, j) - background
                alike = plateaus[i, band, j] or not present[i, j]
                alike |= abs(own) > max(size, _WITNESS_ERRORS * scatter)
                if alike and (i != row or j != column):
                    same_sign += own * deviation > 0
                    in_pixels, down, across = in_pixels + 1, down or i != row, across or j != column
        found[1, index], found[2, index] = in_bands, in_pixels
        found[3, index], found[4, index] = same_sign, down and across
