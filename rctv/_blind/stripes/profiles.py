"""What neighbouring lines differ by, on average along their length.

Lines are columns here; rows are the columns of a turned window. Pixel (i, j) lies on the line
j + shift[i], and the shifts are zero unless the lines are slanted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array

STRIPS = 4  # parts of each line's length, whose scatter shows the error that the scene causes
_SMOOTH_ROWS = 3  # over which a difference's energy is averaged, so that noise sways it less
_DRIFT_MEMORY = 0.8  # of the running mean of the shifts' departure from the slope


@dataclass(frozen=True)
class Profile:
    """Σw·φ·d and Σw·φ² over each strip, as (strips, bands, lines − 1) arrays.

    d is a pixel's difference from its left neighbour, and φ what a fault of 1 adds to a pixel.
    """

    moment: Array
    weight: Array

    def halves(self) -> Array:
        """The least-squares step between lines, in each half of their length."""
        moment, weight = (
            sums.reshape(2, -1, *sums.shape[1:]).sum(axis=1) for sums in (self.moment, self.weight)
        )
        return moment / (weight + 0.05 * weight.mean(axis=2, keepdims=True) + 1e-30)


@dataclass(frozen=True)
class Profiles:
    plain: Profile  # every pixel counts alike, so that the scene's steps cancel over a distance
    robust: Profile  # pixels at the scene's edges count less


def measure_profiles(
    window: SampleWindow, shifts: Array, edges: Array, origin: Array | None
) -> Profiles:
    """`edges` gives the strong coefficient images. φ is 1, or z − origin for (bands, lines)."""
    _, bands, columns = window.pseudo.shape
    lines = columns + int(shifts.max())
    valid = window.present[:, 1:] & window.present[:, :-1]
    energy = np.array([np.square(np.diff(edges @ row)).sum(axis=0) for row in window.pseudo])
    energy = uniform_filter1d(energy, _SMOOTH_ROWS, axis=0).clip(0) / len(edges)
    weights = np.stack([valid, valid * 3 / (1 + energy)], axis=1).astype(np.float32)[:, :, None]
    moment = np.zeros((STRIPS, 2, bands, lines - 1), np.float32)
    weight = np.zeros((STRIPS, 2, 1 if origin is None else bands, lines - 1), np.float32)
    strips = _strips(valid)
    between = None if origin is None else (origin[:, 1:] + origin[:, :-1]) / 2
    for index, (row, shift) in enumerate(zip(window.pseudo, shifts, strict=True)):
        row, span = np.ascontiguousarray(row), slice(shift, shift + columns - 1)
        product, square = row[:, 1:] - row[:, :-1], np.float32(1)
        if between is not None:
            factor = (row[:, 1:] + row[:, :-1]) / 2 - between[:, span]
            product, square = product * factor, factor * factor
        moment[strips[index], ..., span] += weights[index] * product
        weight[strips[index], ..., span] += weights[index] * square
    weight = np.broadcast_to(weight, moment.shape)
    return Profiles(
        *(Profile(moment[:, k].astype(float), weight[:, k].astype(float)) for k in (0, 1))
    )


def _strips(valid: Array) -> Array:
    """The strip of each row, such that all hold about as many valid pixels."""
    counts = valid.sum(axis=1)
    return ((counts.cumsum() - counts / 2) * STRIPS / (counts.sum() + 1)).astype(int)


def line_means(window: SampleWindow, shifts: Array) -> Array:
    """(bands, lines)."""
    _, bands, columns = window.pseudo.shape
    total = np.zeros((bands + 1, columns + int(shifts.max())), np.float32)
    for row, present, shift in zip(window.pseudo, window.present, shifts, strict=True):
        total[:-1, shift : shift + columns] += row * present
        total[-1, shift : shift + columns] += present
    return total[:-1] / total[-1].clip(1)


def track_lines(window: SampleWindow, slope: float, tracer: Array) -> Array:
    """The shift of each row that lays its stripes on those of the other rows.

    `tracer` turns a spectrum into a few residuals that show the stripes. Following them needs
    neither the window's place in the scene nor the rule by which the lines were rounded.
    """
    rows, _, columns = window.pseudo.shape
    if not slope:
        return np.zeros(rows, int)
    traces = np.array([np.diff(tracer @ row) for row in window.pseudo])
    traces *= (window.present[:, 1:] & window.present[:, :-1])[:, None]
    template = np.zeros((len(tracer), columns + 4 * rows + 4), np.float32)
    shifts, drift = np.zeros(rows, int), 2.0 * rows + 2

    def best_near(row: int, shift: int) -> int:
        options = np.clip([shift, shift - 1, shift + 1], 0, 4 * rows + 4)
        fits = [np.sum(template[:, s : s + columns - 1] * traces[row]) for s in options]
        return int(options[np.argmax(fits)])

    for row in range(rows):
        shifts[row] = best_near(row, round(drift + slope * row))
        drift += (1 - _DRIFT_MEMORY) * (shifts[row] - slope * row - drift)
        template[:, shifts[row] : shifts[row] + columns - 1] += traces[row]
    for row in range(rows):  # the first rows had little to go by
        template[:, shifts[row] : shifts[row] + columns - 1] -= traces[row]
        shifts[row] = best_near(row, shifts[row])
        template[:, shifts[row] : shifts[row] + columns - 1] += traces[row]
    return shifts - shifts.min()
