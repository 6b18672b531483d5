"""What an array's attributes and neighbours say of it, by the CF conventions and by common use."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._fields.envi_header import number_text
from rctv.io._fields.variables import EXTRA, parse_extra
from rctv.io._tree.cf_grid import placement
from rctv.io._tree.dimensions import Axes
from rctv.io._tree.node import Node, Tree, numbers_in, plain

_WAVELENGTHS = r"(\w*_)?(wave_?(length|number)s?|wl|wvl|lambda|energy|raman_?shift)(_?3d|_nm|_um)?"
_NOT_CENTRES = re.compile("good|bad|valid|mask|unc|solar|min|max|laser|excit", re.IGNORECASE)
_PER_BAND = {
    "fwhm": r"(\w*_)?(fwhm|bandwidths?|bandpass)",
    "good_bands": "good_wavelengths|good_bands|bbl",
    "scales": "band_scale",
    "offsets": "band_offset",
}
_TEXT_PER_BAND = {"band_names": "band_names?", "units": "band_units"}
_NODATA = ("_FillValue", "missing_value", "Data_Ignore_Value", "data_ignore_value", "nodata")
_FAR_OUTSIDE = 10  # times the span of an integer type
# These are read into fields of their own, or describe only the input.
_NOT_TAGS = re.compile(
    r"_.*|conventions|coordinates|grid_mapping|scale_factor|add_offset|units?|valid_\w+|actual_range"
    r"|missing_value|data_ignore_value|nodata|(good_)?wavelengths?(_units?)?|fwhm(_units)?"
    r"|bbl|geotransform|spatial_ref|rctv_extra|statistics_.*",
    re.IGNORECASE,
)


def unsigned(node: Node) -> np.dtype[Any]:
    """Return the array's type. Classic NetCDF has no unsigned integers, and marks them instead."""
    marked = node.dtype.kind == "i" and str(node.attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(node.dtype.str.replace("i", "u")) if marked else node.dtype


def band_counts(tree: Tree, node: Node) -> set[int]:
    """Return the lengths of the lists of wavelengths that could be this array's."""
    return {len(values) for values, _ in _wavelength_lists(tree, node, None)}


def describe(
    tree: Tree, node: Node, axes: Axes, notes: list[str], unread: list[str]
) -> dict[str, Any]:
    """Return the fields of `Metadata` that an array's attributes and neighbours give."""
    attrs, bands = node.attrs, axes.shape[2]
    values = _spectral(tree, node, axes)
    if (nodata := nodata_of(node)) is not None:
        values["nodata"] = nodata
    if "scale_factor" in attrs or "add_offset" in attrs:
        for name, key, default in (("scales", "scale_factor", 1), ("offsets", "add_offset", 0)):
            if len(listed := numbers_in(attrs.get(key, default))) in (1, bands):
                values[name] = np.resize(listed, bands)
            else:
                notes.append(f"The {key} of {node.name} does not suit its bands, and is not used.")
    if _is_unpacked(node):
        notes.append(
            f"The valid range of {node.name} is given in floats, so it is taken to hold for the "
            "values after scale_factor and add_offset."
        )
    listed = attrs.get("wavelengths", attrs.get("wavelength"))
    if "wavelengths" not in values and isinstance(listed, list) and not len(numbers_in(listed)):
        notes.append(f"The wavelengths of {node.name} are not all numbers, so they are not used.")
    if units := units_of(node):
        values["units"] = (units,) * bands
    root = tree.groups.get("/", {})
    tags = {
        re.sub("[=:]", "_", name): _as_text(value)
        for name, value in {**root, **attrs}.items()
        if not _NOT_TAGS.fullmatch(name)
    }
    extra = parse_extra(root[EXTRA]) if EXTRA in root else {}
    extra |= {"tags": extra.get("tags", {}) | tags, "variable": node.leaf}
    placed = placement(tree, node, axes, unread)
    if "pixel_size" in placed:
        extra["pixel_size"] = placed.pop("pixel_size")
    return values | placed | {"extra": extra}


def units_of(node: Node) -> str | None:
    names = (name for name in ("units", "Units", "unit", "Unit") if name in node.attrs)
    return next((str(node.attrs[name]).strip() for name in names), None) or None


def valid_range(node: Node) -> tuple[float, float]:
    """Return the lowest and the highest valid value as stored, or infinity for no limit."""
    limits, dtype = _stated_range(node), unsigned(node)
    if _is_unpacked(node):
        limits = _packed(node, limits).round().tolist()
    if dtype.kind != "f":
        limits[0] = math.ceil(limits[0]) if limits[0] > np.iinfo(dtype).min else -np.inf
        limits[1] = math.floor(limits[1]) if limits[1] < np.iinfo(dtype).max else np.inf
    return (limits[0], limits[1]) if limits[0] < limits[1] else (-np.inf, np.inf)


def _stated_range(node: Node) -> list[float]:
    given = [node.attrs.get("valid_min"), node.attrs.get("valid_max")]
    if len(numbers_in(both := node.attrs.get("valid_range", ()))) == 2:
        given = numbers_in(both).tolist() if isinstance(both, str) else np.ravel(both).tolist()
    limits = [-np.inf, np.inf]
    for side, value in enumerate(given):
        if len(number := numbers_in(value)) == 1 and np.isfinite(number[0]):
            limits[side] = _as_stored(node, value if isinstance(value, int) else float(number[0]))
    return limits


def _is_unpacked(node: Node) -> bool:
    """Tell whether the range of packed integers is given in the values that they stand for.

    CF wants stored values there, but many files give unpacked ones. Floats are taken for those,
    unless they would then lie far outside what the integers can hold.
    """
    floats = [one for one in _stated_range(node) if isinstance(one, float) and np.isfinite(one)]
    if node.dtype.kind == "f" or not floats:
        return False
    stored, span = _packed(node, floats), 256.0**node.dtype.itemsize
    return stored.tolist() != floats and bool((np.abs(stored) < _FAR_OUTSIDE * span).all())


def _packed(node: Node, limits: list[float]) -> Array:
    """Convert unpacked limits to stored values: the widest, if the bands differ in scale."""
    scale = numbers_in(node.attrs.get("scale_factor", 1))
    offset = numbers_in(node.attrs.get("add_offset", 0))
    if not (len(scale) and scale.all() and len(offset)):
        return np.array(limits)
    stored = (np.array(limits)[:, None, None] - offset[:, None]) / scale
    return np.array([stored.min(), stored.max()][: len(limits)])


def nodata_of(node: Node) -> float | None:
    """Return the array's first marker. Integers with only a valid range get a value outside it."""
    if markers := _markers(node):
        return markers[0]
    (low, high), dtype = valid_range(node), unsigned(node)
    if dtype.kind == "f" or (low, high) == (-np.inf, np.inf):
        return None
    above = low == -np.inf or (dtype.kind == "u" and high != np.inf)
    return int(np.iinfo(dtype).max if above else np.iinfo(dtype).min)


def also_missing(node: Node, nodata: float | None) -> Callable[[Array], Array] | None:
    """Return the test for values outside the valid range, and for markers other than `nodata`."""
    low, high = valid_range(node)
    others = [marker for marker in _markers(node) if marker != nodata and marker == marker]
    if not others and (low, high) == (-np.inf, np.inf):
        return None
    return lambda block: (
        (block < low) | (block > high) | np.isin(block, np.array(others, float).astype(block.dtype))
    )


def _markers(node: Node) -> list[float]:
    listed = [
        value
        for name in _NODATA
        for given in [node.attrs.get(name)]
        for value in ([given] if isinstance(given, int) else numbers_in(given).tolist())
    ]
    stored = (_as_stored(node, value) for value in listed)
    # xarray gives every float a NaN marker, which is missing anyway.
    return sorted(dict.fromkeys(stored), key=lambda value: value != value)


def _as_stored(node: Node, value: float) -> float:
    wraps = unsigned(node) != node.dtype and -np.inf < value < 0
    return value + (1 << 8 * node.dtype.itemsize) if wraps else value


def _spectral(tree: Tree, node: Node, axes: Axes) -> dict[str, Any]:
    bands, values = axes.shape[2], dict[str, Any]()
    dim = node.dims[axes.bands] if node.dims and axes.bands is not None else None
    for listed, units in _wavelength_lists(tree, node, dim, bands):
        if len(listed) == bands:
            values = {"wavelengths": listed, "wavelength_units": units}
            break
    for name, pattern in _PER_BAND.items():
        own = (numbers_in(v) for n, v in node.attrs.items() if re.fullmatch(pattern, n.lower()))
        beside = (_numbers(tree, one) for one in tree.near(node, pattern) if _is_list(one, bands))
        for listed in (*own, *[next(beside, np.empty(0))]):
            if len(listed) == bands and name not in values:
                values[name] = listed != 0 if name == "good_bands" else listed
    for name, pattern in _TEXT_PER_BAND.items():
        for one in tree.near(
            node, f"{pattern}|{re.escape(dim or '/')}" if name == "band_names" else pattern
        ):
            if one.shape == (bands,) and one.dtype.kind in "SOUT":
                values.setdefault(name, tuple(str(plain(text)) for text in tree.load(one.name)))
    return values


def _wavelength_lists(
    tree: Tree, node: Node, dim: str | None, bands: int | None = None
) -> Iterator[tuple[Array, str | None]]:
    """Return lists of wavelengths with their units, the likeliest first. `dim` is the band axis."""
    yield from _in_attributes(node.attrs)
    named = [one for one in tree.near(node, _WAVELENGTHS) if not _NOT_CENTRES.search(one.leaf)]
    coordinates = list(tree.near(node, re.escape(dim))) if dim else []
    spectral = [one for one in coordinates if one in named or units_of(one) not in (None, "1")]
    for one in (*spectral, *named):
        if _is_list(one, bands):
            yield _numbers(tree, one), units_of(one)
    for group in (node.group, "/"):
        yield from _in_attributes(tree.groups.get(group, {}))
    for one in (*coordinates, *tree.near(node, "bands")):
        if _is_list(one, bands) and (listed := _numbers(tree, one))[0] not in (0, 1):
            yield listed, units_of(one)  # else the bands are merely numbered


def _in_attributes(attrs: Mapping[str, Any]) -> Iterator[tuple[Array, str | None]]:
    lower = {name.lower(): value for name, value in attrs.items()}
    units = lower.get("wavelength_units") or lower.get("wavelengths_units")
    for name in ("wavelengths", "wavelength"):
        if len(listed := numbers_in(lower.get(name))) > 1:
            yield listed, str(units) if units else None


def _is_list(node: Node, length: int | None) -> bool:
    size = int(np.prod(node.shape))
    numeric = node.numeric or node.dtype.kind == "b"
    return numeric and size in node.shape and (size == length if length else 1 < size < 1 << 20)


def _numbers(tree: Tree, node: Node) -> Array:
    stored = tree.load(node.name).ravel()
    scale, offset = node.attrs.get("scale_factor", 1), node.attrs.get("add_offset", 0)
    return stored.astype(float) * scale + offset


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float):
        return number_text(value)
    return json.dumps(value.tolist() if isinstance(value, np.ndarray) else value, default=str)
