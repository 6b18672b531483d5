"""GeoTIFF, TIFF stacks with a page per band, and ESRI's raw rasters, all through GDAL."""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array, bands_first
from rctv.io import _envi, _envi_header, _gdal
from rctv.io._scene import Metadata, stated
from rctv.io._source import Shape, Sink, Source, Window, check_length, reading, window_shape

_BAND_NUMBERS = {"wavelengths": "wavelength", "fwhm": "fwhm", "good_bands": "bbl"}
_BLOCK = 128


class RasterSource(Source):
    def __init__(self, path: Path, kind: str, opened: Any) -> None:
        dtype = opened.dtypes[0].replace("complex_int16", "complex64")
        super().__init__(path, kind, (opened.height, opened.width, opened.count), dtype)
        self._driver = opened.driver
        self.files = [path, *map(Path, opened.files[1:])]
        self.metadata = raster_metadata(opened)
        self.has_mask = [flag.name for flag in opened.mask_flag_enums[0]] == ["per_dataset"]
        # GDAL calls the last of any four 8-bit bands alpha, even when it is near infrared.
        self._alpha = opened.colorinterp[-1].name == "alpha" and opened.count != 4
        if self._alpha:
            good = self.metadata.good_bands
            good = np.ones(opened.count, bool) if good is None else good.copy()
            good[-1], self.has_mask = False, True
            self.metadata = replace(self.metadata, good_bands=good)

    def _read(self, window: Window) -> Array:
        block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
        with _gdal.dataset(self.path, self._driver) as opened:
            opened.read(window=_gdal.spans(window), out=block.transpose(2, 0, 1))
        return block

    def read_mask(self, window: Window) -> Array | None:
        if not self.has_mask:
            return None
        with reading(self.path), _gdal.dataset(self.path, self._driver) as opened:
            if self._alpha:
                return opened.read(opened.count, window=_gdal.spans(window)) == 0
            return opened.read_masks(1, window=_gdal.spans(window)) == 0


class PagesSource(Source):
    """A page per band, as ImageJ writes; or a page per row, as tifffile does with such a cube."""

    def __init__(self, path: Path, opened: Any) -> None:
        self._pages = [
            f"GTIFF_DIR:{n + 1}:{path.absolute()}" for n in range(len(opened.subdatasets))
        ]
        count, height, width = len(self._pages), opened.height, opened.width
        shaped = opened.tags().get("TIFFTAG_IMAGEDESCRIPTION", "").startswith('{"shape"')
        self._page_is_row = shaped and width < count
        shape = (count, height, width) if self._page_is_row else (height, width, count)
        super().__init__(path, "TIFF stack", shape, opened.dtypes[0])
        self.metadata = Metadata(nodata=opened.nodata)
        if shaped:
            self.notes.append(
                f"{path.name} holds a {count}×{height}×{width} array and does not say which axis "
                f"is spectral. It is read as {shape[2]} bands of {shape[0]}×{shape[1]} pixels."
            )

    def _read(self, window: Window) -> Array:
        block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
        pages, planes = self._pages, block.transpose(2, 0, 1)
        if self._page_is_row:
            pages, planes, window = pages[window[0]], block, (window[1], slice(0, self.shape[2]))
        for page, plane in zip(pages, planes, strict=True):
            with _gdal.dataset(page, "GTiff") as opened:
                plane[...] = opened.read(1, window=_gdal.spans(window))
        return block


def open_tiff(path: Path) -> Source:
    with _gdal.dataset(path, "GTiff") as opened:
        _check_complete(path, opened)
        # Each description reads like "Page 2 (512P x 512L x 1B)".
        pages = [text for name, text in opened.tags(ns="SUBDATASETS").items() if "DESC" in name]
        if len(pages) > 1 and opened.count == 1 and len({t.partition("(")[2] for t in pages}) == 1:
            return PagesSource(path, opened)
        source = RasterSource(path, "GeoTIFF", opened)
    if len(pages) > 1:
        source.notes.append(f"{path.name} holds {len(pages)} images. Only the first is read.")
    _add_envi_header(source)
    return source


def open_esri(header: Path, data: Path) -> Source:
    with _gdal.dataset(data, "EHdr") as opened:
        source = RasterSource(data, "ESRI raster", opened)
    check_length(data, data.stat().st_size, int(np.prod(source.shape)) * source.dtype.itemsize)
    source.files.append(header)
    return source


def _check_complete(path: Path, opened: Any) -> None:
    height, width = opened.block_shapes[-1]
    last = f"{(opened.width - 1) // width}_{(opened.height - 1) // height}"
    start, size = (
        int(opened.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", opened.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    check_length(path, path.stat().st_size, start + size)


def _add_envi_header(source: Source) -> None:
    """ENVI keeps the wavelengths of a TIFF that it saves in a header beside it."""
    if (header := _envi.header_of(source.path)) is None:
        return
    notes: list[str] = []
    text = _envi_header.read_text(header, notes)
    if "tiff" not in text.lower():
        return
    found = _envi_header.parse_fields(text, header)
    if _envi_header.scalar(found.get("file type", "")).lower() == "tiff":
        beside = _envi_header.to_metadata(found, source.shape[2], header, notes)
        extra = {**source.metadata.extra, **beside.extra}
        source.metadata = replace(source.metadata, **stated(replace(beside, extra=extra)))
        source.files.append(header)
        source.notes += notes


def raster_metadata(opened: Any) -> Metadata:
    tags = opened.tags()
    # Statistics describe the values before denoising.
    band_tags = [
        {name: text for name, text in opened.tags(band).items() if "STATISTICS_" not in name}
        for band in opened.indexes
    ]
    values: dict[str, Any] = {"wavelength_units": tags.pop("wavelength_units", None)}
    for attribute, name in _BAND_NUMBERS.items():
        listed = _envi_header.numbers(",".join(band.get(name, "") for band in band_tags))
        if listed is not None and len(listed) == opened.count:
            values[attribute] = np.array(listed, bool if name == "bbl" else float)
            for band in band_tags:
                del band[name]
    for band in band_tags:
        values["wavelength_units"] = band.pop("wavelength_units", values["wavelength_units"])
    if "wavelengths" not in values:
        values |= _imagery_wavelengths(opened)
    if any(opened.descriptions):
        values["band_names"] = tuple(name or "" for name in opened.descriptions)
    if any(opened.units):
        values["units"] = tuple(unit or "" for unit in opened.units)
    if set(opened.scales) != {1} or set(opened.offsets) != {0}:
        values |= {"scales": np.array(opened.scales), "offsets": np.array(opened.offsets)}
    points, points_crs = opened.gcps
    extra = {
        "tags": {name: text for name, text in tags.items() if "SAMPLEVALUE" not in name},
        "band_tags": band_tags if any(band_tags) else None,
        "envi": json.loads(opened.tags(ns="RCTV").get("ENVI_FIELDS_V1", "{}")),
        "gcps": [(p.row, p.col, p.x, p.y, p.z) for p in points],
        "gcps_crs": points_crs.to_wkt() if points_crs else None,
        "rpcs": opened.tags(ns="RPC"),
    }
    crs, transform = _gdal.georeferencing(opened)
    extra = {name: value for name, value in extra.items() if value}
    return Metadata(**values, nodata=opened.nodata, crs=crs, transform=transform, extra=extra)


def _imagery_wavelengths(opened: Any) -> dict[str, Any]:
    """Wavelengths in the IMAGERY domain, where GDAL 3.10 and later put them."""
    bands = [opened.tags(band, ns="IMAGERY") for band in opened.indexes]
    values: dict[str, Any] = {}
    for attribute, name in (("wavelengths", "CENTRAL_WAVELENGTH_UM"), ("fwhm", "FWHM_UM")):
        if all(name in band for band in bands):
            values[attribute] = np.array([float(band[name]) for band in bands])
            values["wavelength_units"] = "Micrometers"
    return values


class TiffSink(Sink):
    """Uncompressed, since a compressed block that two windows share would be stored twice."""

    def __init__(
        self, paths: list[Path], shape: Shape, dtype: np.dtype[Any], metadata: Metadata
    ) -> None:
        self._path, self._stack = paths[0], ExitStack()
        options = _gdal.placement(metadata.crs, metadata.transform)
        if min(shape[:2]) >= 8 * _BLOCK:
            options |= {"tiled": True, "blockxsize": _BLOCK, "blockysize": _BLOCK}
        options |= {"height": shape[0], "width": shape[1], "count": shape[2], "dtype": dtype}
        options |= {"interleave": "band", "photometric": "minisblack", "bigtiff": "if_safer"}
        self._opened = self._stack.enter_context(
            _gdal.dataset(self._path, "GTiff", "w", nodata=metadata.nodata, **options)
        )
        try:
            _store_metadata(self._opened, metadata)
        except BaseException:
            self.close()
            raise

    def write(self, window: Window, block: Array) -> None:
        self._opened.write(bands_first(block, block.dtype), window=_gdal.spans(window))

    def write_mask(self, window: Window, masked: Array) -> None:
        self._opened.write_mask(~masked, window=_gdal.spans(window))

    def finish(self) -> None:
        # GDAL writes its last blocks on closing, and rasterio does not report a failure there.
        self.close()
        with _gdal.dataset(self._path, "GTiff") as opened:
            _check_complete(self._path, opened)

    def close(self) -> None:
        self._stack.close()


def _store_metadata(opened: Any, metadata: Metadata) -> None:
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS

    extra = metadata.extra
    common = {"wavelength_units": metadata.wavelength_units} if metadata.wavelength_units else {}
    _update_tags(opened, 0, extra.get("tags", {}) | common)
    own_tags = extra.get("band_tags", ())
    for band in range(opened.count):
        tags = (own_tags[band] if len(own_tags) == opened.count else {}) | common
        for attribute, name in _BAND_NUMBERS.items():
            if (values := getattr(metadata, attribute)) is not None:
                tags[name] = _envi_header.number_text(values[band])
        _update_tags(opened, band + 1, tags)
    attributes = {"band_names": "descriptions", "units": "units", "scales": "scales"}
    for attribute, name in (attributes | {"offsets": "offsets"}).items():
        if (values := getattr(metadata, attribute)) is not None:
            setattr(opened, name, tuple(values))
    if extra.get("envi"):
        opened.update_tags(ns="RCTV", ENVI_FIELDS_V1=json.dumps(extra["envi"]))
    if "rpcs" in extra:
        opened.update_tags(ns="RPC", **extra["rpcs"])
    if "gcps" in extra and metadata.transform is None:
        crs = CRS.from_wkt(extra["gcps_crs"]) if "gcps_crs" in extra else CRS()
        opened.gcps = [GroundControlPoint(*point) for point in extra["gcps"]], crs


def _update_tags(opened: Any, band: int, tags: dict[str, str]) -> None:
    # rasterio takes tags as keywords, beside two of its own; GDAL ignores the case of names.
    opened.update_tags(
        band, **{n.upper() if n in ("ns", "bidx") else n: t for n, t in tags.items()}
    )
