"""A file may send GDAL to other files, and those to further ones. All have to be local."""

import re
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

from rctv.errors import InputError
from rctv.io._core.source import check_bands, reading
from rctv.io._fields.xml import parse_xml
from rctv.io._gdal.dataset import dataset_or_none
from rctv.io._gdal.lengths import check_complete, check_raw_band, check_sources
from rctv.io._tree.hdf5 import SIGNATURE, Hdf5Tree

_VIRTUAL = (
    r"/vsi(?:curl|s3|gs|az|adls|oss|swift|(?:web)?hdfs|g?zip|tar|7z|rar|mem"
    r"|subfile|sparse|crypt|stdin|cached)(?:_streaming)?[/?\\]"
)
_REMOTE = re.compile(rf"[a-z][\w+.-]+://|{_VIRTUAL}", re.IGNORECASE)
_SERVICE = re.compile(
    rb"<(GDAL_WMT?S|WCS_GDAL|TileMap|Services|kml|GDALTileIndex|(\w+:)?\w*Capabilities)"
    rb"|\"stac_(version|extensions)\"",
    re.IGNORECASE,
)
_REMOTE_IN_LABEL = re.compile(
    r"""(?:\^\w+|file|file_?name|path(?: href)?)["'>=\s]+([a-z][\w+.-]+://[^\s"'<]*)"""
    rf"""|({_VIRTUAL}[^\s"'<]*)""",
    re.IGNORECASE,
)
_SUBDATASET = re.compile(
    r'(?:NETCDF|HDF5):(?:"([^"]+)"|([^:"]+))(?::[^"]*)?|GTIFF_DIR:(?:off:)?\d+:(.+)', re.IGNORECASE
)
_NAMES_A_FILE = re.compile(r"source(filename|dataset)|dempath|.*filename.*|[xy]_dataset")
_LABEL_BYTES, _MAX_DEPTH = 1 << 20, 16


def local_files(path: Path) -> list[Path]:
    """List `path` and every file that it leads to. Each is checked before GDAL opens it."""
    found: dict[Path, bool] = {}
    _visit(path, found, ())
    return list(found)


def refusal(path: Path, target: str) -> InputError:
    return InputError(
        f"{path} points at {' '.join(target.split())[:200]}, which is not a plain local file. "
        "URLs are never fetched: download the data, and refer to the copy."
    )


def _visit(path: Path, found: dict[Path, bool], within: tuple[Path, ...]) -> None:
    """Check that `path` leads only to local files, and add them to `found`.

    `found` tells whether each file was checked as a dataset. `within` are the files leading here.
    """
    if found.get(path):
        return
    if path.resolve() in within or len(within) > _MAX_DEPTH:
        raise InputError(f"{path} refers to itself, through its sources. Correct them.")
    inner = (*within, path.resolve())
    with reading(path), path.open("rb") as file:
        start = file.read(_LABEL_BYTES)
    text = start.partition(b"\0")[0]
    if b"<VRTDataset" in text[:4096]:
        _visit_vrt(path, found, inner)
    elif _SERVICE.search(text[:4096]) or ".gti" in path.name.lower():
        address = re.search(rb"(?:url|href)\W+(\w+://[^\s\"<]*)", text, re.IGNORECASE)
        raise refusal(path, address[1].decode("latin-1") if address else "a service or an index")
    elif start.startswith(SIGNATURE) or start[512:].startswith(SIGNATURE):
        tree = Hdf5Tree(path)
        for name in tree.outside:
            tree.refuse_outside(name)
    elif len(text) > 32:
        _visit_label(path, text.decode("latin-1"), found, inner)
    for suffix in (".ovr", ".OVR", ".msk", ".MSK"):
        if (side := Path(f"{path}{suffix}")).is_file():
            _visit(side, found, inner)
    with dataset_or_none(path) as opened:
        if opened is None:
            if within:
                raise InputError(f"{within[-1]} refers to {path}, which GDAL cannot read.")
            return
        for name, target in opened.tags(ns="OVERVIEWS").items():
            if name.upper() == "OVERVIEW_FILE":
                _visit(_local(path, target.removeprefix(":::BASE:::"), True), found, inner)
        check_complete(path, opened)
        for name in opened.files if opened.driver != "VRT" else ():
            if _REMOTE.search(name):
                raise refusal(path, name)
            if name != opened.name and Path(name).is_file():
                found.setdefault(Path(name).resolve(), False)
    found[path] = True


def _visit_vrt(path: Path, found: dict[Path, bool], within: tuple[Path, ...]) -> None:
    root = parse_xml(path)
    check_bands(path, len(root.findall("VRTRasterBand")))
    uses: dict[Path, list[Element]] = defaultdict(list)

    def walk(element: Element, parent: Element, raw: bool, warped: bool) -> None:
        tag = element.tag.rpartition("}")[2].lower()
        attributes = {name.lower(): value for name, value in element.attrib.items()}
        role = (attributes.get("key") or attributes.get("name") or tag).lower()
        domain = attributes.get("domain", "").lower()
        leads_on = warped or domain in ("geolocation", "overviews") or "vrt" in domain
        if tag == "description" or (tag == "metadata" and not leads_on):
            return
        if tag == "pixelfunctioncode" or "python" in (element.text or "").lower().split():
            raise InputError(f"{path} holds Python code, which is never run. Convert it first.")
        if role == "root_path":
            raise refusal(path, element.text or role)
        raw = raw or attributes.get("subclass", "").lower() == "vrtrawrasterband"
        # A raw band's file is beside the VRT unless it says otherwise; a source is the reverse.
        relative = attributes.get("relativetovrt", str(int(raw))).lower() not in (
            "0",
            "false",
            "no",
        )
        # GDAL takes an attribute for a child of the same name.
        for name, value in [*attributes.items(), (role, element.text or "")]:
            is_wkt = name in ("srs", "projection", "sourcesrs", "targetsrs") and "[" in value
            if _REMOTE.search(value.strip()) and not is_wkt and "schemalocation" not in name:
                raise refusal(path, value)
            if value.strip() and _NAMES_A_FILE.fullmatch(name):
                target = _local(path, value.strip(), relative or name.endswith("_dataset"))
                user = element if name in attributes else parent
                if raw:
                    found.setdefault(target, False)
                    check_raw_band(path, root, user, target)
                else:
                    _visit(target, found, within)
                    uses[target] += [user] * (_SUBDATASET.fullmatch(value.strip()) is None)
        for child in element:
            walk(child, element, raw and tag != "overview", warped or tag == "gdalwarpoptions")

    walk(root, root, False, False)
    for target, sources in uses.items():
        check_sources(path, sources, target)


def _visit_label(path: Path, text: str, found: dict[Path, bool], within: tuple[Path, ...]) -> None:
    """Refuse a text header that names a URL, or that names a file which does."""
    if remote := _REMOTE_IN_LABEL.search(text):
        raise refusal(path, remote[1] or remote[2])
    for word in set(re.findall(r"[\w./-]{1,200}\.\w{1,8}", text, re.ASCII)):
        if (other := path.parent / word).is_file() and other.resolve() not in within:
            with other.open("rb") as file:
                start = file.read(4096)
            if b"<VRTDataset" in start or _SERVICE.search(start):
                _visit(other, found, within)


def _local(path: Path, name: str, relative: bool) -> Path:
    """Return the file that `name`, in the file `path`, stands for."""
    if part := _SUBDATASET.fullmatch(name):
        name = part[1] or part[2] or part[3]
    if _REMOTE.search(name) or re.match(r"\w{2,}:", name) or "<" in name:
        raise refusal(path, name)
    folder = path.resolve().parent if path.is_symlink() else path.parent
    target = folder / name if relative else Path(name)
    if not target.is_file():
        raise InputError(f"{path} refers to {target}, which is missing. Put the file there.")
    return target
