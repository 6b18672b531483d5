"""The report: one HTML page with its pictures inside it."""

import base64
import io
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.image import imsave

import rctv
from rctv._cli import summary
from rctv._cube import Array
from rctv._scene.findings import Detail, LineFindings, overview_step
from rctv._scene.run import SceneResult

_BEFORE, _AFTER = "#d9822b", "#17508f"
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "rctv",
}
_TITLES = {
    "noisiest": "The noisiest band for its contrast",
    "lines": "The band with the worst lines",
    "typical": "A typical band",
}


def render(result: SceneResult, output: Path, notes: list[str]) -> str:
    source, details = result.plan.source, result.findings.details
    titles = {details[name].band: name for name in reversed(_TITLES) if name in details}
    with rc_context(_STYLE):
        content = {
            "overview": _overview(result),
            "details": [
                _band(result, details[name], title)
                for name, title in _TITLES.items()
                if name in titles.values()
            ],
            "noise": _noise_chart(result),
            "spectra": _spectra_chart(result, details["typical"]) if "typical" in details else None,
        }
    text = (files("rctv._cli") / "report.html.jinja").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(text)
    # The page may be passed on, so it names no folders.
    name = source.path.absolute().name
    return template.render(
        name=name,
        description=[
            *summary.description(source)[1:],
            ("Method", result.plan.method.name),
            ("Written to", output.name),
        ],
        findings=summary.findings(result),
        table=summary.band_table(result),
        notes=notes,
        doubts=summary.warnings(result),
        passed=summary.PASSED,
        version=rctv.__version__,
        **content,
    )


def _overview(result: SceneResult) -> dict[str, Any]:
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


def _band(result: SceneResult, detail: Detail, title: str) -> dict[str, Any]:
    source, band = result.plan.source, result.plan.bands[detail.band]
    label, metadata = f"band {band + 1}", source.metadata
    if metadata.wavelengths is not None:
        label += f", {metadata.wavelengths[band]:g} {summary.wavelength_units(metadata)}".rstrip()
    if metadata.band_names is not None:
        label += f" ({metadata.band_names[band]})"
    low, high = _limits(detail.after)
    residual = detail.before - detail.after
    reach = _reach(residual)
    caption = f"Black to white is {low:.4g} to {high:.4g}; blue to red is ±{reach:.3g}."
    if detail.before.shape != source.shape[:2]:
        (top, left), (height, width) = detail.origin, detail.before.shape
        caption += f" Rows {top + 1} to {top + height}, columns {left + 1} to {left + width}."
    pictures = [
        _picture((image - low) / (high - low), "gray") for image in (detail.before, detail.after)
    ]
    return {
        "title": f"{title}: {label}",
        "pictures": [*pictures, _picture(0.5 + residual / (2 * reach), "RdBu_r")],
        "caption": caption,
        "means": _means_chart(result, detail.band),
    }


def _limits(image: Array) -> tuple[float, float]:
    values = image[np.isfinite(image)]
    low, high = np.percentile(values.astype(float), (1, 99)) if values.size else (0, 1)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def _reach(residual: Array) -> float:
    values = np.abs(residual[np.isfinite(residual)])
    return float(np.percentile(values, 99) or values.max() or 1) if values.size else 1.0


def _picture(levels: Array, colormap: str | None = None) -> str:
    """Levels in [0, 1] as a PNG, clear where they are NaN."""
    valid = np.isfinite(levels) if colormap else np.isfinite(levels).all(axis=2)
    levels = np.clip(np.nan_to_num(levels), 0, 1)
    colours = colormaps[colormap](levels)[..., :3] if colormap else levels
    buffer = io.BytesIO()
    pixels = np.rint(255 * np.dstack([colours, valid])).astype(np.uint8)
    imsave(buffer, pixels, format="png", origin="upper", metadata={"Software": None})  # type: ignore[dict-item]
    return _embedded("image/png", buffer)


def _means_chart(result: SceneResult, band: int) -> str:
    figure = Figure((11, 2.3), layout="constrained")
    both: dict[str, LineFindings] = {
        "Column": result.findings.columns,
        "Row": result.findings.rows,
    }
    for axes, (name, lines) in zip(figure.subplots(1, 2), both.items(), strict=True):
        count = np.where(lines.count[:, band] > 0, lines.count[:, band], np.nan)
        places = np.arange(len(count)) + 1
        _pair(axes, places, lines.before[:, band] / count, lines.after[:, band] / count)
        axes.set(xlabel=name, ylabel=f"{name} mean")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return _chart(figure)


def _spectra_chart(result: SceneResult, detail: Detail) -> str | None:
    if not detail.spectra:
        return None
    figure = Figure((11, 2.8), layout="constrained")
    places, label = _spectral_axis(result)
    panels = figure.subplots(1, len(detail.spectra), squeeze=False)[0]
    for axes, ((row, column), before, after) in zip(panels, detail.spectra, strict=True):
        _pair(axes, places, _all_bands(result, before), _all_bands(result, after))
        axes.set(xlabel=label, title=f"Row {row + 1}, column {column + 1}")
    panels[0].set_ylabel("Stored value")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return _chart(figure)


def _noise_chart(result: SceneResult) -> str:
    figure = Figure((11, 2.8), layout="constrained")
    axes = figure.subplots()
    places, label = _spectral_axis(result)
    curves = [_all_bands(result, v) for v in (summary.removed_rms(result), result.noise.sigma)]
    curves = [np.where(curve > 0, curve, np.nan) for curve in curves]
    axes.plot(places, curves[0], ".-", markersize=3, color=_BEFORE, label="All removed (RMS)")
    axes.plot(places, curves[1], ".-", markersize=3, color=_AFTER, label="Noise σ")
    axes.set(xlabel=label, ylabel="Stored value")
    if np.fmax.reduce(curves, axis=None) > 100 * np.fmin.reduce(curves, axis=None):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        axes.set_ylim(bottom=0)
    figure.legend(loc="outside upper right", ncols=2)
    return _chart(figure)


def _pair(axes: Any, places: Array, before: Array, after: Array) -> None:
    axes.plot(places, before, color=_BEFORE, label="Before")
    axes.plot(places, after, color=_AFTER, label="After")


def _spectral_axis(result: SceneResult) -> tuple[Array, str]:
    source = result.plan.source
    if source.metadata.wavelengths is None:
        return np.arange(source.shape[2]) + 1, "Band"
    units = summary.wavelength_units(source.metadata)
    return source.metadata.wavelengths, f"Wavelength ({units})" if units else "Wavelength"


def _all_bands(result: SceneResult, values: Array) -> Array:
    """Bands that were left as they are become gaps in a curve."""
    spread = np.full(result.plan.source.shape[2], np.nan)
    spread[result.plan.bands] = values
    spread[result.plan.bands[result.noise.passed_bands]] = np.nan
    return spread


def _chart(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return _embedded("image/svg+xml", buffer)


def _embedded(media_type: str, content: io.BytesIO) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content.getvalue()).decode()}"
