"""Opening files with GDAL, and its translation of an ENVI header's map fields."""

import tempfile
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from rctv.errors import InputError
from rctv.io._core.source import Window
from rctv.io._fields.envi_header import format_fields, parse_fields

MAP_FIELDS = ("map info", "projection info", "coordinate system string")
CACHE_BYTES = 32 << 20  # GDAL would otherwise keep up to 5 % of the machine's memory

# `local_files` refuses a file that points at a URL. These stop a request that it did not foresee.
_OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",  # curl gives up on the scheme, before any connection
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
# Services, and indexes of files that may be anywhere.
_NOT_LOCAL = (
    "DAAS DERIVED EEDA EEDAI ESRIJSON GeoJSON GeoJSONSeq GeoRaster GTI HTTP KMLSUPEROVERLAY MEM "
    "NGW OGCAPI PLMOSAIC PLSCENES PostGISRaster STACIT STACTA TileDB TopoJSON WCS WMS WMTS Zarr"
)

Transform = tuple[float, ...]


@contextmanager
def settings() -> Iterator[Any]:
    import rasterio

    options = {"GDAL_TIFF_INTERNAL_MASK": True, "GDAL_PNG_WHOLE_IMAGE_OPTIM": False, **_OFFLINE}
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, **options) as env:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield env


@contextmanager
def dataset(path: Path | str, driver: str, mode: str = "r", **options: Any) -> Iterator[Any]:
    """Open a file with one driver alone, so that another format cannot lead GDAL elsewhere."""
    import rasterio

    name = path.absolute() if isinstance(path, Path) else path
    with settings(), rasterio.open(name, mode, driver=driver, **options) as opened:
        yield opened


@contextmanager
def dataset_or_none(path: Path) -> Iterator[Any]:
    """Open `path` with any driver of local files, or yield None if none knows its format."""
    import rasterio

    with settings(), ExitStack() as stack:
        try:
            reader = rasterio.io.DatasetReader(str(path.absolute()), driver=_local_drivers())
            opened = stack.enter_context(reader)
        except rasterio.errors.RasterioIOError as error:
            if "not recognized" not in str(error):
                raise
            opened = None
        yield opened


@cache
def _local_drivers() -> list[str]:
    with settings() as env:
        return [name for name in env.drivers() if name not in _NOT_LOCAL.split()]


@contextmanager
def stand_in(fields: Mapping[str, str]) -> Iterator[Any]:
    """Open a tiny ENVI file with these fields, to learn what GDAL makes of them."""
    layout = {"samples": 2, "lines": 2, "bands": 1, "data type": 1, "interleave": "bsq"}
    given = {name: " ".join(value.split()) for name, value in fields.items()}
    # GDAL stops at a very long line, and joins the lines of a list with nothing between.
    short = {n: "\n".join(textwrap.wrap(v, 4000, drop_whitespace=False)) for n, v in given.items()}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.hdr").write_text(format_fields(layout | short), "ascii", "replace")
        Path(folder, "map.img").write_bytes(bytes(4))
        with dataset(Path(folder, "map.img"), "ENVI") as opened:
            yield opened


def spans(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window)


def georeferencing(opened: Any) -> tuple[str | None, Transform | None]:
    transform = None if opened.transform.is_identity else tuple(opened.transform)[:6]
    return opened.crs.to_wkt() if opened.crs else None, transform


def as_crs(text: str) -> Any:
    """Return a CRS from WKT, a PROJ string or a code like EPSG:4326. GDAL would take a URL too."""
    from rasterio.crs import CRS

    if "://" in text and "[" not in text:
        raise InputError(f"The CRS {text[:100]} is a URL, which is never fetched. Give it as WKT.")
    with settings():
        return CRS.from_user_input(text)


def placement(crs: str | None, transform: Transform | None) -> dict[str, Any]:
    """Return the options that give a new dataset this georeferencing."""
    from rasterio import Affine

    return {"crs": crs and as_crs(crs), "transform": transform and Affine(*transform)}


def from_map_fields(found: Mapping[str, str]) -> tuple[str | None, Transform | None]:
    given = {name: found[name] for name in MAP_FIELDS if name in found}
    if not given:
        return None, None
    with stand_in(given) as opened:
        return georeferencing(opened)


def to_map_fields(crs: str | None, transform: Transform | None) -> dict[str, str]:
    if crs is None and transform is None:
        return {}
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "uint8"}
    with tempfile.TemporaryDirectory() as folder:
        with dataset(Path(folder, "map.img"), "ENVI", "w", **layout, **placement(crs, transform)):
            pass
        header = Path(folder, "map.hdr")
        found = parse_fields(header.read_text("utf-8", "replace"), header)
    return {name: found[name] for name in MAP_FIELDS if name in found}
