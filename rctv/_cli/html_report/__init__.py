"""The report: one HTML page that holds its pictures, its values and its viewer."""

import base64
import hashlib
import io
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

import rctv
from rctv._cli import summary
from rctv._cli.html_report.packing import pack
from rctv._cube import Array
from rctv._input.wording import mentions
from rctv._scene.findings import overview_step
from rctv._scene.run import SceneResult
from rctv._scene.views import Views
from rctv.io._core.scene import Metadata

MAX_BYTES = 25_000_000
_GAP = 3  # times the usual step between wavelengths
_LONGEST_TEXT = 2000  # a file's own words may be of any length


def render(result: SceneResult, output: Path, notes: list[str]) -> str:
    from jinja2 import Environment, StrictUndefined

    from rctv._flags import WORDS

    source, views = result.plan.source, result.views
    assert views is not None
    labels = [band_label(source.metadata, band) for band in range(source.shape[2])]
    script, page = (
        (files(__package__) / name).read_text("utf-8") for name in ("viewer.js", "page.html.jinja")
    )
    meanings = {int(flag): words for flag, words in WORDS.items()}
    # The page may be passed on, so it names no folders.
    description = [
        *summary.description(source)[1:],
        ("Method", result.plan.method.name),
        ("Written to", output.name),
    ]
    text = (
        Environment(autoescape=True, undefined=StrictUndefined)
        .from_string(page)
        .render(
            name=source.path.absolute().name,
            description=[(term, value[:_LONGEST_TEXT]) for term, value in description],
            findings=[(term, _linked(value, views)) for term, value in summary.findings(result)],
            warnings=[_linked(warning, views) for warning in summary.warnings(result)],
            notes=[note[:_LONGEST_TEXT] for note in notes],
            passed=summary.PASSED,
            overview=_overview(result),
            changes=views.changes,
            table=summary.band_table(result, changes=True),
            meanings=meanings,
            scene=_scene(result, labels) | {"meanings": meanings},
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            version=rctv.__version__,
        )
    )
    # One byte a line is left for the line ends of Windows.
    room = MAX_BYTES - len(text.encode(errors="backslashreplace")) - text.count("\n")
    head, end, tail = text.rpartition("</script><!-- values -->")
    return head + pack(result, room) + end + tail


def band_label(metadata: Metadata, band: int) -> str:
    """Give a band's number, wavelength and name, without repeating what the name says."""
    name = "" if metadata.band_names is None else metadata.band_names[band].strip()[:80]
    parts = [] if name == str(band + 1) else [name]
    if metadata.wavelengths is not None:
        wavelength = metadata.wavelengths[band]
        numbers = np.array(re.findall(r"[0-9]+(?:\.[0-9]+)?", name), float)
        if not np.isclose(numbers[:, None], wavelength * np.array([1, 1e3, 1e-3]), 2e-3, 0).any():
            parts.append(f"{wavelength:g} {summary.wavelength_units(metadata)[:20]}".strip())
    if not re.match(rf"band[ _]*0*{band + 1}(?![0-9.])", name, re.IGNORECASE):
        parts.insert(0, f"Band {band + 1}")
    return ", ".join(filter(None, parts))


def curve_breaks(positions: Array) -> list[int]:
    """List the bands that follow a gap in wavelength, or at which the wavelengths turn back."""
    steps = np.diff(positions.astype(float))
    usual = np.median(steps) if len(steps) else 0
    return (np.flatnonzero((steps * usual < 0) | (abs(steps) > _GAP * abs(usual))) + 1).tolist()


def _scene(result: SceneResult, labels: list[str]) -> dict[str, Any]:
    """Gather what the viewer needs to know of each band."""
    source, views = result.plan.source, result.views
    assert views is not None
    positions, axis = source.metadata.wavelengths, "Wavelength"
    if positions is None or not np.isfinite(positions).all():
        positions, axis = np.arange(source.shape[2]) + 1, "Band"
    elif units := summary.wavelength_units(source.metadata):
        axis += f" ({units[:20]})"
    curves = np.zeros((2, source.shape[2]))
    curves[:, result.plan.bands] = result.noise.sigma, summary.removed_rms(result)
    sigma, removed = np.nan_to_num(curves).tolist()
    return {
        "size": source.shape[:2],
        "labels": labels,
        "positions": positions.tolist(),
        "axis": axis,
        "breaks": curve_breaks(positions),
        "sigma": sigma,
        "removed": removed,
        "start": [int(result.plan.bands[result.colours[1]]), *views.middle],
    }


def _linked(text: str, views: Views) -> list[tuple[str, str | None]]:
    """Split a sentence into pieces, and give those that name a place its "band,row,column"."""
    pieces: list[tuple[str, str | None]] = []
    done = 0
    for mention in mentions(text):
        if target := views.target(mention):
            place = ",".join(map(str, target))
            pieces += [
                (text[done : mention.start], None),
                (text[mention.start : mention.end], place),
            ]
            done = mention.end
    return [*pieces, (text[done:], None)]


def _overview(result: SceneResult) -> dict[str, Any]:
    """Draw the scene in colour. These pictures need no script."""
    before, after = result.findings.overview
    low, high = np.transpose([_limits(after[..., channel]) for channel in range(3)])
    reach = np.array([_reach((before - after)[..., channel]) for channel in range(3)])
    levels = (before - low) / (high - low), (after - low) / (high - low)
    red, green, blue = result.plan.bands[result.colours] + 1
    step = overview_step(result.plan.source.shape[:2])
    return {
        "pictures": [_picture(image) for image in (*levels, 0.5 + (before - after) / (2 * reach))],
        "caption": f"Bands {red}, {green} and {blue} as red, green and blue"
        + (f"; one row and column in {step}." if step > 1 else ".")
        + " The residual is stretched to its own range.",
    }


def _limits(image: Array) -> tuple[float, float]:
    values = image[np.isfinite(image)]
    low, high = np.percentile(values.astype(float), (1, 99)) if values.size else (0, 1)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def _reach(residual: Array) -> float:
    values = np.abs(residual[np.isfinite(residual)])
    return float(np.percentile(values, 99) or values.max() or 1) if values.size else 1.0


def _picture(levels: Array) -> str:
    """Encode red, green and blue in [0, 1] as a PNG that is clear where they are NaN."""
    from PIL import Image

    pixels = np.dstack([np.nan_to_num(levels).clip(0, 1), np.isfinite(levels).all(axis=2)])
    buffer = io.BytesIO()
    Image.fromarray(np.rint(255 * pixels).astype(np.uint8)).save(buffer, "png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
