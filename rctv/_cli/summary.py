"""The diagnosis in words, shared by the terminal and the report. Everything counts from 1."""

from math import prod

import numpy as np

from rctv._cube import Array
from rctv._input.wording import bands_text, ranges_text, spikes_text
from rctv._runtime.memory import format_size
from rctv._scene.findings import LineFindings
from rctv._scene.run import SceneResult
from rctv.io._core.scene import Metadata
from rctv.io._core.source import Source

Facts = list[tuple[str, str]]

PASSED = "passed: no scene in the residual, band means kept, no invented value found"


def size(source: Source) -> str:
    rows, columns, bands = source.shape
    stored = format_size(prod(source.shape) * source.dtype.itemsize)
    return f"{rows} rows × {columns} columns × {bands} bands, {source.dtype}, {stored}"


def description(source: Source) -> Facts:
    """What the file says of itself."""
    metadata = source.metadata
    facts = [("File", str(source.path)), ("Format", source.kind), ("Size", size(source))]
    if (wavelengths := metadata.wavelengths) is not None:
        span = f"{wavelengths.min():g} to {wavelengths.max():g} {wavelength_units(metadata)}"
        facts.append(("Wavelengths", span.strip()))
    if metadata.band_names is not None:
        facts.append(("Band names", f"{metadata.band_names[0]} to {metadata.band_names[-1]}"))
    if metadata.good_bands is not None and not metadata.good_bands.all():
        facts.append(("Marked bad", bands_text(np.flatnonzero(~metadata.good_bands))))
    if metadata.units is not None:
        facts.append(("Units", ", ".join(dict.fromkeys(filter(None, metadata.units)))))
    if metadata.scales is not None or metadata.offsets is not None:
        facts.append(("Scale, offset", "kept; the figures here are in stored values"))
    if metadata.nodata is not None:
        facts.append(("Nodata", f"{metadata.nodata:.10g}"))
    if metadata.transform is not None:
        a, b, x, d, e, y = metadata.transform
        grid = f"corner ({x:.10g}, {y:.10g}), pixels {np.hypot(a, d):.6g} × {np.hypot(b, e):.6g}"
        facts.append(("Map grid", grid + (", rotated" if b or d else "")))
    if metadata.crs is not None:
        facts.append(("Coordinates", (metadata.crs.split('"') * 2)[1]))
    return facts


def findings(result: SceneResult) -> Facts:
    """The rank, the noise and the faults."""
    plan, noise, found = result.plan, result.noise, result.findings
    facts = [("Rank", str(noise.rank))]
    if len(plan.tiles) > 1:
        facts.append(("Tiles", f"{len(plan.tiles)}, for a budget of {format_size(plan.memory)}"))
    if noise.kinds:
        facts.append(("Noise found", "; ".join(noise.kinds)))
    sigma = noise.sigma
    if (known := sigma > 0).any():
        worst = plan.bands[np.nanargmax(sigma)] + 1
        spread = f"from {_number(sigma[known].min())} to {_number(sigma[known].max())}"
        facts.append(
            ("Noise σ", f"median {_number(np.median(sigma[known]))}, {spread} (band {worst})")
        )
    valid = found.columns.count.sum()
    if plan.method.why_no_faults is None:
        share = found.outliers.sum() / max(valid, 1)
        facts += [
            ("Impulses", f"{_percent(share)} of the values" if share else "none"),
            ("Dead columns", _lines(found.columns.dead, plan.bands)),
            ("Dead rows", _lines(found.rows.dead, plan.bands)),
            ("Column stripes", _stripes(found.columns, plan.bands)),
            ("Row stripes", _stripes(found.rows, plan.bands)),
        ]
        if (spikes := _spikes(result)) is not None:
            count, them = (
                (f"{len(spikes)} spikes", "them") if len(spikes) > 1 else ("1 spike", "it")
            )
            fate = "removed" if found.spikes_removed else f"kept (--despike removes {them})"
            facts.append(("Cosmic rays", f"{count}, {fate}; at {spikes_text(spikes, plan.bands)}"))
    else:
        facts.append(("Faults", plan.method.why_no_faults))
    if invalid := 1 - valid / (prod(plan.source.shape[:2]) * len(plan.bands)):
        facts.append(("Nodata or NaN", f"{_percent(invalid)} of the values"))
    if plan.keep_bands:
        facts.append(("Left as is", f"{bands_text(np.array(plan.keep_bands))}, by --keep-bands"))
    if len(bad := np.setdiff1d(np.arange(plan.source.shape[2]), [*plan.bands, *plan.keep_bands])):
        facts.append(("Left as is", f"{bands_text(bad)}, marked bad (--all-bands includes them)"))
    flat = noise.passed_bands
    for bands, reason in noise.reasons:
        facts.append(("Left as is", f"{bands_text(plan.bands[bands])}, {reason}"))
        flat = np.setdiff1d(flat, bands)
    if len(flat):
        facts.append(("Left as is", f"{bands_text(plan.bands[flat])}, flat or empty"))
    return facts


def warnings(result: SceneResult) -> list[str]:
    """The checks of the result that failed."""
    from rctv._blind.known_noise import misfits
    from rctv._blind.residual.checks import warnings_from

    model, bands = result.noise.model, result.plan.bands
    return (misfits(model, bands) if model else []) + warnings_from(result.findings.evidence, bands)


def band_table(
    result: SceneResult, worst: int | None = None, *, changes: bool = False
) -> tuple[list[str], list[list[str]]]:
    """Make a row for every band that was denoised, or for the `worst` that changed most.

    With `changes`, the rows also say how much was removed and how far the mean moved.
    """
    plan, found, metadata = result.plan, result.findings, result.plan.source.metadata
    columns = {"Band": [str(band + 1) for band in plan.bands]}
    if metadata.wavelengths is not None:
        columns["Wavelength"] = [f"{value:g}" for value in metadata.wavelengths[plan.bands]]
    removed = removed_rms(result)
    columns["σ"] = [_number(value) for value in result.noise.sigma]
    if changes:
        count = np.maximum(found.columns.count.sum(axis=0), 1)
        shifts = (found.columns.after - found.columns.before).sum(axis=0) / count
        columns["Removed (RMS)"] = [_number(value) for value in removed]
        columns["Shift of the mean"] = [f"{shift:+.2g}" if shift else "0" for shift in shifts]
    if plan.method.why_no_faults is None:
        shares = found.outliers / np.maximum(found.columns.count.sum(axis=0), 1)
        dead = np.concatenate([found.rows.dead, found.columns.dead])
        stripes = np.concatenate([found.rows.stripe, found.columns.stripe]) > 0
        columns["Impulses"] = [_percent(share) for share in shares]
        columns["Dead lines"] = list(map(str, dead.sum(axis=0)))
        columns["Stripes"] = list(map(str, stripes.sum(axis=0)))
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return list(columns), [rows[band] for band in sorted(np.argsort(-removed)[:worst])]


def removed_rms(result: SceneResult) -> Array:
    found = result.findings
    return np.sqrt(found.removed / np.maximum(found.columns.count.sum(axis=0), 1))


def wavelength_units(metadata: Metadata) -> str:
    units = metadata.wavelength_units or ""
    return "" if units.lower() == "unknown" else units


def _spikes(result: SceneResult) -> Array | None:
    if not any(map(len, result.findings.spikes)):
        return None
    return np.sort(np.concatenate(result.findings.spikes))


def _lines(marked: Array, bands: Array) -> str:
    if not marked.any():
        return "none"
    where = ranges_text(np.flatnonzero(marked.any(axis=1)))
    return f"{marked.sum()} in {bands_text(bands[marked.any(axis=0)])}; at {where}"


def _stripes(lines: LineFindings, bands: Array) -> str:
    marked = lines.stripe > 0
    if not marked.any():
        return "none"
    largest = f"{_number(lines.stripe.max())} (band {bands[lines.stripe.max(axis=0).argmax()] + 1})"
    return f"{marked.sum()} in {bands_text(bands[marked.any(axis=0)])}; up to {largest}"


def _number(value: float) -> str:
    return (
        "unknown" if np.isnan(value) else f"{value:.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
    )


def _percent(share: float) -> str:
    return "0" if share == 0 else "<0.01 %" if share < 1e-4 else f"{100 * share:.2f} %"
