"""VRT, and any other format that GDAL reads from local files."""

from pathlib import Path

from rctv.errors import InputError
from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.source import Source
from rctv.io._fields.xml import parse_xml
from rctv.io._formats._local_only import local_files
from rctv.io._gdal import side_files
from rctv.io._gdal.dataset import dataset_or_none
from rctv.io._gdal.source import RasterSource


def open_raster(request: Request) -> Source:
    path = request.path
    files = local_files(path)
    with dataset_or_none(path) as opened:
        if opened is None:
            raise InputError(
                f"{path} is in no format that rctv or GDAL knows, and there is no ENVI header "
                f"({path.stem}.hdr) beside it. Convert it to GeoTIFF, or add the header."
            )
        if not opened.count:
            raise InputError(
                f"{path} holds {len(opened.subdatasets)} separate rasters and no cube. "
                "Convert the one that you want with gdal_translate."
            )
        source = RasterSource(path, f"{opened.driver}, through GDAL", opened, files)
        is_vrt = opened.driver == "VRT"
    if not is_vrt:
        side_files.add_header(source)
    elif source.metadata.crs is None and (parse_xml(path).findtext("SRS") or "").strip():
        source.notes.append(f"GDAL does not understand the SRS in {path.name}, so it is not used.")
    side_files.add_product_xml(source)
    return source


def _claims(path: Path, start: bytes) -> Claim:
    return Claim.LAST_RESORT if start else Claim.NONE


FORMAT = Format(
    name="GDAL",
    open=open_raster,
    suffixes=(".vrt", ".jp2", ".pix", ".ers", ".cub", ".ntf", ".lan"),
    signatures=(b"<VRTDataset", b"EHFA_HEADER_TAG", b"\x89PNG\r\n\x1a\n"),
    claims=_claims,
)
