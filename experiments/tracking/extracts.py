"""The small extracts of a run's cubes from which every picture in a report is drawn."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.metrics import band_psnr

ARTIFACT = "views.npz"
VERSION = 1
COEFFICIENT_RANK = 6


def save(
    path: Path,
    *,
    clean: Array | None,
    noisy: Array,
    estimate: Array,
    display: Mapping[str, Any] | None = None,
    coefficients: bool = False,
) -> None:
    """Write the extracts. `display` is the data set's block of that name; bands count from 1.

    Each cube gives `<role>_colour`, `<role>_spectra` and, without a reference, `<role>_band` and
    `<role>_profile` (that band's column means). With a reference there is `<role>_psnr` by band.
    """
    display = display or {}
    rows, columns, bands = noisy.shape
    inside = [p for p in display.get("pixels") or [] if p[0] <= rows and p[1] <= columns]
    pixels = np.array(inside or [[(rows + 1) // 2, (columns + 1) // 2]])
    band = display.get("band") or bands + 1
    band = band if band <= bands else (bands + 1) // 2
    arrays: dict[str, Any] = {
        "version": VERSION,
        "publishable": bool(display.get("publishable")),
        "credit": str(display.get("credit") or ""),
        "scene": str(display.get("scene") or ""),
        "cases": np.array(display.get("cases") or [], dtype=str),
        "colour_bands": _colour_bands(bands, display),
        "pixels": pixels,
        "band": band,
    }
    for role, cube in {"clean": clean, "noisy": noisy, "estimate": estimate}.items():
        if cube is None:
            continue
        arrays[f"{role}_colour"] = false_colour(cube, display)
        arrays[f"{role}_spectra"] = cube[pixels[:, 0] - 1, pixels[:, 1] - 1].astype(np.float32)
        if clean is None:
            arrays[f"{role}_band"] = _as_bytes(cube[..., band - 1])
            arrays[f"{role}_profile"] = cube[..., band - 1].mean(axis=0, dtype=np.float64)
        elif role != "clean":
            arrays[f"{role}_psnr"] = band_psnr(clean, cube)
        if coefficients and role != "estimate":
            arrays[f"{role}_coefficients"], arrays[f"{role}_basis"] = _truncated_svd(cube)
    # As np.savez_compressed does, whose level of compression is slow and gains little on noise.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def load(path: Path) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as stored:
        if stored["version"] > VERSION:
            raise InputError("These runs were logged by a newer rctv. Upgrade rctv-hsi.")
        return dict(stored)


def false_colour(cube: Array, display: Mapping[str, Any] | None = None) -> Array:
    """Three bands as 8-bit RGB, with [0, 1] as the range so that pictures can be compared."""
    return _as_bytes(cube[..., _colour_bands(cube.shape[2], display or {}) - 1])


def _colour_bands(bands: int, display: Mapping[str, Any]) -> Array:
    chosen = list(display.get("colour_bands") or [])
    if chosen and max(chosen) <= bands:
        return np.array(chosen)
    return np.ceil(np.array([23, 13, 4]) * bands / 31).astype(int)


def _as_bytes(values: Array) -> Array:
    return np.rint(255 * np.clip(np.nan_to_num(values), 0, 1)).astype(np.uint8)


def _truncated_svd(cube: Array) -> tuple[Array, Array]:
    """U as images and V, with each column's largest entry positive."""
    pixels = cube.reshape(-1, cube.shape[2]).astype(np.float64)
    basis = np.linalg.eigh(pixels.T @ pixels)[1][:, ::-1][:, :COEFFICIENT_RANK]
    basis = basis * np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
    return (pixels @ basis).reshape(*cube.shape[:2], -1).astype(np.float16), basis
