"""Opening files with GDAL, and its translation between `map info` and a transform."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rctv.io._envi_header import format_fields, parse_fields
from rctv.io._source import Window

MAP_FIELDS = ("map info", "projection info", "coordinate system string")
CACHE_BYTES = 32 << 20  # GDAL would otherwise keep up to 5 % of the machine's memory

Transform = tuple[float, ...]


@contextmanager
def settings() -> Iterator[None]:
    import rasterio

    options = {"GDAL_TIFF_INTERNAL_MASK": True, "GDAL_PNG_WHOLE_IMAGE_OPTIM": False}
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, **options):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


@contextmanager
def dataset(path: Path | str, driver: str, mode: str = "r", **options: Any) -> Iterator[Any]:
    """Naming the driver keeps a file in another format from sending GDAL to other files."""
    import rasterio

    name = path.absolute() if isinstance(path, Path) else path
    with settings(), rasterio.open(name, mode, driver=driver, **options) as opened:
        yield opened


def spans(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window)


def georeferencing(opened: Any) -> tuple[str | None, Transform | None]:
    transform = None if opened.transform.is_identity else tuple(opened.transform)[:6]
    return opened.crs.to_wkt() if opened.crs else None, transform


def placement(crs: str | None, transform: Transform | None) -> dict[str, Any]:
    """The options that give a new dataset this georeferencing."""
    from rasterio import Affine
    from rasterio.crs import CRS

    return {"crs": crs and CRS.from_user_input(crs), "transform": transform and Affine(*transform)}


def from_map_fields(found: Mapping[str, str]) -> tuple[str | None, Transform | None]:
    """What GDAL, and so most GIS programs, make of a header's map fields."""
    given = {name: " ".join(found[name].split()) for name in MAP_FIELDS if name in found}
    if not given:
        return None, None
    layout = {"samples": 2, "lines": 2, "bands": 1, "data type": 1, "interleave": "bsq"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.hdr").write_text(format_fields(layout | given), "ascii", "replace")
        Path(folder, "map.img").write_bytes(bytes(4))
        with dataset(Path(folder, "map.img"), "ENVI") as opened:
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
