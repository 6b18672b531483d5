"""Whether a raw file's values make a far smoother cube under another interleave or byte order."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rctv._cube import Array
from rctv.io._core.raw import Layout

_SMOOTHER = 2.0  # times, in the product of the steps along the three axes
_FEWEST_BANDS = 16  # fewer can differ as much as distant pixels do

_PIXELS, _BANDS = 48, 8  # that are sampled


def better_layout(path: Path, layout: Layout, orders: Mapping[str, tuple[int, ...]]) -> str | None:
    """The header line that would fit the values far better, if there is one."""
    if min(layout.shape) < 4:
        return None
    others = {}
    if layout.dtype.itemsize > 1:
        swapped = layout.dtype.newbyteorder()
        others[f"byte order = {int(swapped.str[0] == '>')}"] = replace(layout, dtype=swapped)
    if min(layout.shape) >= _FEWEST_BANDS:
        others |= {f"interleave = {name}": replace(layout, order=o) for name, o in orders.items()}
    rough = {line: _roughness(path, other) for line, other in others.items()}
    rough = {line: value for line, value in rough.items() if value > 0}
    best = min(rough, key=rough.__getitem__, default=None)
    return best if best and _SMOOTHER * rough[best] < _roughness(path, layout) else None


def _roughness(path: Path, layout: Layout) -> float:
    """The product of the median steps down, across and to the next band, over a sample.

    Each step is relative to the values' spread. It is NaN or 0 if the sample is mostly fill.
    """
    rng = np.random.default_rng(0)
    rows, columns, bands = (length - 1 for length in layout.shape)
    pixel = rng.integers([rows, columns], size=(_PIXELS, 2)).T[..., None]
    corner = np.array(np.broadcast_arrays(*pixel, rng.integers(bands, size=_BANDS)))
    places = corner[:, None] + np.eye(3, 4, 1, int)[..., None, None]
    order = list(layout.order)
    values = _values(
        path, layout, np.ravel_multi_index(places[order], np.take(layout.shape, order))
    )
    with np.errstate(all="ignore"):
        steps = values[1:] - values[0]
        steps[2] -= np.median(steps[2], axis=0)
        spread = np.median(np.abs(values - np.median(values)))
        return float(np.prod(np.median(np.abs(steps), axis=(1, 2)) / spread))


def _values(path: Path, layout: Layout, places: Array) -> Array:
    size, parts = layout.dtype.itemsize, []
    with path.open("rb", buffering=0) as file:
        for place in places.ravel().tolist():
            file.seek(layout.offset + place * size)
            parts.append(file.read(size))
    with np.errstate(all="ignore"):
        return np.frombuffer(b"".join(parts), layout.dtype).astype(float).reshape(places.shape)
