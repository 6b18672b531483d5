"""Taking stripes out of the standardised residual, in place.

It is (rows, bands, columns), and 0 marks a missing value.
"""

import numpy as np

from rctv._cube import Array
from rctv._runtime.threads import for_rows, map_threads

_STRIPED = 1.5  # the variance of line means over that of noise alone, from which they are stripes
_MOST_SCORE = 4.0  # a few lines are not most


def remove_line_gains(values: Array, denoised: Array) -> None:
    """Where most columns or rows of a band follow its estimate, take out that part."""

    def remove(band: int) -> None:
        residual = values[:, band]
        known = residual != 0
        signal = np.where(known, denoised[..., band], 0)
        signal /= np.abs(signal).max() or 1  # or its squares could overflow
        for axis, products in enumerate(("ij,ij->j", "ij,ij->i")):
            count = known.sum(axis, signal.dtype, keepdims=True).clip(1)
            varying = (signal - signal.sum(axis, keepdims=True) / count) * known
            length = np.sqrt(np.einsum(products, varying, varying)).clip(1e-15)
            scores = np.einsum(products, varying, residual) / length
            if np.square(scores.clip(-_MOST_SCORE, _MOST_SCORE)).mean() > _STRIPED:
                residual -= np.expand_dims(scores / length, axis) * varying

    map_threads(remove, range(values.shape[1]))


def remove_line_means(values: Array, column_counts: Array, row_counts: Array) -> None:
    """Where most columns or rows of a band are offset, take out their means.

    The counts are those of the lines' values, (bands, lines).
    """
    rows, bands, columns = values.shape
    down = (np.ones(rows, np.float32) @ values.reshape(rows, -1)).reshape(bands, columns)
    across = (values.reshape(-1, columns) @ np.ones(columns, np.float32)).reshape(rows, bands).T
    in_columns, in_rows = _are_striped(down, column_counts), _are_striped(across, row_counts)
    column_means = (in_columns[:, None] * down / column_counts.clip(1)).astype(np.float32)
    row_means = (in_rows[:, None] * across / row_counts.clip(1)).T.astype(np.float32)

    def remove(span: slice) -> None:
        block = values[span]
        known = block != 0
        if in_columns.any():
            block -= column_means
        if in_rows.any():
            block -= row_means[span, :, None]
        if not known.all():
            block *= known

    if in_columns.any() or in_rows.any():
        for_rows(remove, values.shape)


def _are_striped(sums: Array, counts: Array) -> Array:
    """For each band. Stripes differ between lines, and a plume hardly does."""
    scores = sums / np.sqrt(counts.clip(1))
    paired = (counts[:, :-2] > 0) & (counts[:, 2:] > 0)
    powers = np.minimum(np.square(scores[:, :-2] - scores[:, 2:]) / 2, _MOST_SCORE**2)
    pairs = paired.sum(axis=1)
    return np.asarray((powers * paired).sum(axis=1) > (_STRIPED + 6 / np.sqrt(pairs + 1)) * pairs)
