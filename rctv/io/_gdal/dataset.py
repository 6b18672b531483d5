"""Opening files with GDAL, and its translation of an ENVI header's map fields."""

import tempfile
import textwrap
import threading
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from rctv.errors import InputError
from rctv.io._core.disk import Disk
from rctv.io._core.source import Window
from rctv.io._fields.envi_header import format_fields, legible, parse_fields

MAP_FIELDS = ("map info", "projection info", "coordinate system string")
CACHE_BYTES = 32 << 20  # GDAL would otherwise keep up to 5 % of the machine's memory

# `local_files` refuses a file that points at a URL. These stop a request that it did not foresee.
_OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",  # curl gives up on the scheme, before any connection
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
# Without these, GDAL makes up the values that a short file lacks.
_STRICT = {
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,
    "GDAL_ONE_BIG_READ": False,
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,
}
# Services, and indexes of files that may be anywhere.
_NOT_LOCAL = (
    "DAAS DERIVED EEDA EEDAI ESRIJSON GeoJSON GeoJSONSeq GeoRaster GTI HTTP KMLSUPEROVERLAY MEM "
    "NGW OGCAPI PLMOSAIC PLSCENES PostGISRaster STACIT STACTA TileDB TopoJSON WCS WMS WMTS Zarr"
)

# Resizing the cache flushes it with the GIL held, which a thread that writes would wait for.
_CACHE_LOCK = threading.RLock()

Transform = tuple[float, ...]


@contextmanager
def settings() -> Iterator[Any]:
    import rasterio

    options = {"GDAL_TIFF_INTERNAL_MASK": True, **_STRICT, **_OFFLINE}
    env = rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, **options)
    with _CACHE_LOCK:
        env.__enter__()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            yield env
    finally:
        with _CACHE_LOCK:
            env.__exit__()


@contextmanager
def dataset(path: Path | str, driver: str, form: str = "{}") -> Iterator[Any]:
    """Open a file with one driver alone, so that another format cannot lead GDAL elsewhere.

    `form` makes the name of a part of the file, such as one page, from the file's name.
    """
    import rasterio

    with (
        settings(),
        _utf8_name(path) as name,
        rasterio.open(form.replace("{}", name, 1), driver=driver) as opened,
    ):
        yield opened


@contextmanager
def dataset_or_none(path: Path) -> Iterator[Any]:
    """Open `path` with any driver of local files, or yield None if none knows its format."""
    import rasterio

    with settings(), _utf8_name(path) as name, ExitStack() as stack:
        try:
            opened = stack.enter_context(rasterio.io.DatasetReader(name, driver=_local_drivers()))
        except rasterio.errors.RasterioIOError as error:
            if "not recognized" not in str(error):
                raise
            opened = None
        yield opened


@contextmanager
def _utf8_name(path: Path | str) -> Iterator[str]:
    """Yield a name that rasterio takes: if need be, that of a link to the file or its folder."""
    name = str(path.absolute()) if isinstance(path, Path) else path
    if legible(name) == name:
        yield name
        return
    file = Path(name)
    with tempfile.TemporaryDirectory() as links:
        folder = Path(links, "folder")
        if legible(file.name) == file.name:
            folder.symlink_to(file.parent, target_is_directory=True)
        else:
            folder.mkdir()
            for other in file.parent.iterdir():
                if other.name.startswith(file.stem) and legible(other.name) != other.name:
                    (folder / legible(other.name)).symlink_to(other)
        yield str(folder / legible(file.name))


@contextmanager
def new_dataset(disk: Disk, path: Path, driver: str, **options: Any) -> Iterator[Any]:
    """Create a file that GDAL writes through `disk`, as it does any side files."""
    import rasterio

    def opener(name: str, mode: str = "rb") -> Any:
        try:
            return disk.open(path.with_name(Path(name).name), mode.replace("t", ""))
        except OSError as error:
            if "w" in mode:  # else GDAL is only looking for a side file
                disk.failure = disk.failure or error
            raise

    with settings(), rasterio.open(path.name, "w", driver, opener=opener, **options) as opened:
        yield opened


@contextmanager
def blocks_flushed() -> Iterator[None]:
    """Have GDAL write out the blocks that it caches now, and not while it reads some other file."""
    import rasterio

    with _CACHE_LOCK:
        yield
        with rasterio.Env(GDAL_CACHEMAX=0):
            pass


@contextmanager
def in_memory(contents: Mapping[str, bytes]) -> Iterator[list[Any]]:
    """Put files with these names and contents in one folder in memory, which no full disk stops."""
    from rasterio.io import MemoryFile

    folder = uuid.uuid4().hex
    with settings(), ExitStack() as stack:
        files = [stack.enter_context(MemoryFile(dirname=folder, filename=n)) for n in contents]
        for file, content in zip(files, contents.values(), strict=True):
            file.write(content)
        yield files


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
    header = format_fields(layout | short).encode("ascii", "replace")
    with (
        in_memory({"map.img": bytes(4), "map.hdr": header}) as (data, _),
        dataset(data.name, "ENVI") as opened,
    ):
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
    with in_memory({"map.img": b"", "map.hdr": b""}) as (data, header):
        data.open(driver="ENVI", **layout, **placement(crs, transform)).close()
        found = parse_fields(bytes(header.getbuffer()).decode("utf-8", "replace"), Path("map.hdr"))
    return {name: found[name] for name in MAP_FIELDS if name in found}
