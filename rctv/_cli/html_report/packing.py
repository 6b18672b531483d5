"""The values that the viewer shows, as compact text. `viewer.js` has the inverse.

Each is rounded to a small part of its band's noise, which is what makes it compress.
"""

import base64
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rctv._cli.summary import removed_rms
from rctv._cube import Array
from rctv._scene.findings import LineFindings
from rctv._scene.run import SceneResult
from rctv._scene.views import View

_FINE_STEPS, _USUAL_STEPS = 256, 8  # in one σ
_FEW_VALUES = 2_000_000
_NOISELESS_STEPS = 256  # stand for σ, over the range of a band that has none
_LINE_VALUES, _LINE_FINENESS = 300_000, 8
_MOST_UNITS = 1 << 25  # which leaves room in 32 bits for differences, and for the lines' means


def pack(result: SceneResult, room: int) -> str:
    """Write the views and the lines' means as JSON of at most `room` bytes."""
    assert result.views is not None
    views = result.views.all()
    centre, scale = _centre_and_scale(result, views[0])
    least = np.fmax.reduce([_reach(view, centre) for view in views], initial=0) / _MOST_UNITS
    few = sum(view.after.size for view in views) < _FEW_VALUES
    steps: float = _FINE_STEPS if few else _USUAL_STEPS
    while True:
        # With a power of two for the unit, whole numbers stay whole.
        unit = np.exp2(np.floor(np.log2(np.maximum(scale / steps, least))))
        origin = np.rint(centre / unit) * unit
        lines = result.findings.rows, result.findings.columns
        content = {
            "origin": origin.tolist(),
            "unit": unit.tolist(),
            "views": [_view(view, origin, unit) for view in views],
            "lines": [_means(one, result.plan.bands, origin, unit) for one in lines],
        }
        if len(text := json.dumps(content)) <= room or steps < 1e-3:
            return text
        steps /= 2 if len(text) < 1.2 * room else 4


def _centre_and_scale(result: SceneResult, overview: View) -> tuple[Array, Array]:
    """Find each band's middle value, and its σ or what stands for it."""
    centre, scale = np.zeros((2, overview.after.shape[2]))
    sigma = result.noise.sigma
    scale[result.plan.bands] = np.where(sigma > 0, sigma, removed_rms(result))
    for band, plane in enumerate(np.moveaxis(overview.after, 2, 0)):
        values = plane[np.isfinite(plane)].astype(float)
        low, centre[band], high = np.percentile(values, (1, 50, 99)) if values.size else (0, 0, 0)
        if not 0 < scale[band] < np.inf:
            scale[band] = (high - low or abs(centre[band]) or 1) / _NOISELESS_STEPS
            if (values % 1 == 0).all():  # class codes and flag bits must stay exact
                scale[band] = min(scale[band], 1)
    return centre, scale


def _reach(view: View, centre: Array) -> Array:
    """Find how far each band's values lie from its centre at most."""
    ends = [
        end.reduce(values, axis=(0, 1)) for end in (np.fmin, np.fmax) for values in view.arrays[:2]
    ]
    return np.fmax.reduce(abs(np.array(ends) - centre))


def _view(view: View, origin: Array, unit: Array) -> dict[str, Any]:
    rows, columns, _ = view.after.shape
    small = (np.moveaxis(part, 2, 0).tobytes() for part in (view.flags, view.noise))
    return {
        **{"top": view.top, "left": view.left, "step": view.step, "rows": rows, "columns": columns},
        "values": _deflated(_planes(view.before, view.after, origin, unit), small),
    }


def _means(lines: LineFindings, bands: Array, origin: Array, unit: Array) -> dict[str, Any]:
    """Pack the mean of each row, or of each column, as if the means were a view of one row."""
    step = -(-len(lines.count) * len(unit) // _LINE_VALUES)
    count = np.where(lines.count > 0, lines.count, np.nan)[::step]
    means = np.full((2, 1, len(count), len(unit)), np.nan)
    means[:, 0][..., bands] = lines.before[::step] / count, lines.after[::step] / count
    planes = _planes(means[0], means[1], origin, unit / _LINE_FINENESS)
    shape = {"rows": 1, "columns": len(count), "step": step, "fineness": _LINE_FINENESS}
    return shape | {"values": _deflated(planes)}


def _planes(before: Array, after: Array, origin: Array, unit: Array) -> Iterator[bytes]:
    """Yield for each band the result, and then what was removed, as whole units in 32-bit words.

    The result is given by its differences. The words 1, 2, 3, 4, … stand for 0, −1, 1, −2, …, and 0
    for a missing value. Bytes of equal weight go together.
    """
    for band in range(after.shape[2]):
        old, new = (values[..., band].ravel().astype(float) for values in (before, after))
        parts = np.rint(np.stack([new - origin[band], old - new]) / unit[band])
        whole = np.nan_to_num(parts).clip(1 - 2**30, 2**30 - 1).astype(np.int64)
        whole[0] = np.diff(whole[0], prepend=0)
        words = np.where(np.isnan(parts), 0, 2 * abs(whole) + (whole >= 0)).astype("<u4")
        yield words.view(np.uint8).reshape(2, -1, 4).transpose(0, 2, 1).tobytes()


def _deflated(*parts: Iterable[bytes]) -> str:
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # noise has no longer repeats to find
    packed = b"".join(packer.compress(chunk) for part in parts for chunk in part)
    return base64.b64encode(packed + packer.flush()).decode()
