"""Reading classic NetCDF, and writing NetCDF-4 by the CF conventions."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Format, Request
from rctv.io._core.scene import Metadata, contents, nodata_as
from rctv.io._core.sink import NewCube, Sink, Writer
from rctv.io._core.source import Source, Window
from rctv.io._fields.variables import EXTRA, format_extra
from rctv.io._formats.netcdf.projection import axis_attributes, mapping_attributes
from rctv.io._gdal.dataset import as_crs
from rctv.io._tree.cf_grid import PIXEL_INDEX
from rctv.io._tree.node import Node, Tree, plain
from rctv.io._tree.source import TreeSource

_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_LISTS = {
    **{"fwhm": "fwhm", "good_bands": "good_wavelengths", "band_names": "band_name"},
    **{"scales": "band_scale", "offsets": "band_offset", "units": "band_units"},
}
_ATTRIBUTES = {"scales": "scale_factor", "offsets": "add_offset", "units": "units"}
_RESERVED = ("x", "y", "band", "wavelength", "crs", "lat", "lon", *_LISTS.values())
_ABOUT_THE_CUBE = ("long_name", "standard_name", "flag_meanings")
_MASKS = r"((1|2|4|8|16|32|64|128) ?)+"  # CF wants them as numbers of the variable's type


class ClassicTree(Tree):
    kind = "NetCDF classic"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._file() as file:
            self.groups["/"] = {name: plain(value) for name, value in file._attributes.items()}
            for name, one in file.variables.items():
                attrs = {key: plain(value) for key, value in one._attributes.items()}
                self.arrays[f"/{name}"] = Node(
                    f"/{name}", one.shape, one.data.dtype, one.dimensions, attrs
                )

    @contextmanager
    def _file(self) -> Iterator[Any]:
        from scipy.io import netcdf_file

        # The map lasts only as long as a window of it does, which SciPy warns of on closing.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            with netcdf_file(self.path, mmap=True) as file:
                yield file

    @contextmanager
    def arrays_opened(self) -> Iterator[Callable[[str], Any]]:
        with self._file() as file:
            yield lambda name: _Copying(file.variables[name[1:]].data)


class _Copying:
    """Copies out of a memory map, so that it can go."""

    def __init__(self, mapped: Array) -> None:
        self._mapped, self.shape = mapped, mapped.shape

    def __getitem__(self, index: Any) -> Array:
        return np.array(self._mapped[index])


def open_classic(request: Request) -> Source:
    with request.path.open("rb") as file:
        start = file.read(4)
    if start not in _SIGNATURES:
        raise InputError(
            f"{request.path} is not a NetCDF-4 or classic NetCDF file. Download it again"
            + (", or convert it with 'nccopy -k nc4'." if start.startswith(b"CDF") else ".")
        )
    return TreeSource(ClassicTree(request.path), request)


class CfSink(Sink):
    """Writes CF NetCDF with the cube as (band, y, x), the order that GDAL expects."""

    def __init__(self, paths: list[Path], cube: NewCube) -> None:
        import h5netcdf

        file = cube.disk.enter_context(cube.disk.open(paths[0], "w+"))
        self._file = cube.disk.enter_context(h5netcdf.File(file, "w"))
        self._cube = self._define(cube)

    def _define(self, cube: NewCube) -> Any:
        (rows, columns, bands), metadata, file = cube.shape, cube.metadata, self._file
        band = "band" if metadata.wavelengths is None else "wavelength"
        file.dimensions = {band: bands, "y": rows, "x": columns}
        spectral = {"units": metadata.wavelength_units}
        if metadata.wavelengths is not None:
            self._add(band, (band,), np.asarray(metadata.wavelengths, float), spectral)
        attrs = _shared(metadata)
        for field, name in _LISTS.items():
            listed = getattr(metadata, field)
            if listed is not None and _ATTRIBUTES.get(field) not in attrs:
                self._add(name, (band,), np.asarray(listed), spectral if field == "fwhm" else {})
        attrs |= self._place(cube)
        extra = dict(metadata.extra)
        name = re.split("[./]", extra.pop("variable", ""))[-1]
        name = (
            name
            if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name not in _RESERVED
            else "data"
        )
        tags = {n: t for n, t in extra.get("tags", {}).items() if _is_attribute_name(n)}
        attrs |= {key: tags.pop(key) for key in _ABOUT_THE_CUBE if key in tags}
        if cube.dtype.kind == "u" and re.fullmatch(_MASKS, tags.get("flag_masks", "")):
            attrs["flag_masks"] = np.array(tags.pop("flag_masks").split(), cube.dtype)
        _set(file, tags | {"Conventions": "CF-1.9", EXTRA: format_extra(extra)})
        marker = nodata_as(metadata.nodata, cube.dtype)
        chunks = (min(bands, 16), min(rows, 64), min(columns, 64))
        variable = file.create_variable(
            name, (band, "y", "x"), cube.dtype, fillvalue=marker, chunks=chunks
        )
        _set(variable, attrs)
        return variable

    def _place(self, cube: NewCube) -> dict[str, Any]:
        """Write the coordinates, and return the attributes that tie the cube to them."""
        (rows, columns, _), metadata, attrs = cube.shape, cube.metadata, {}
        crs, transform = metadata.crs and as_crs(metadata.crs), metadata.transform
        if crs or transform:
            mapping = mapping_attributes(crs) if crs else {}
            if transform:
                mapping["GeoTransform"] = " ".join(
                    repr(float(transform[i])) for i in (2, 0, 1, 5, 3, 4)
                )
            self._add("crs", (), np.array(0, np.int32), mapping)
            attrs["grid_mapping"] = "crs"
        if cube.geolocation is not None and not transform:
            names = (("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east"))
            for values, (name, standard, units) in zip(cube.geolocation(), names, strict=True):
                self._add(name, ("y", "x"), values, {"standard_name": standard, "units": units})
            return attrs | {"coordinates": "lon lat"}
        if transform and (transform[1] or transform[3]):
            return attrs  # a rotated grid has no coordinate for each row and column
        if transform:
            described = axis_attributes(crs)
        elif "pixel_size" in metadata.extra:
            width, height, unit = metadata.extra["pixel_size"]
            transform, described = (width, 0, 0, 0, -height, rows * height), [{"units": unit}] * 2
        else:  # without a falling y, GDAL would turn the image upside down
            transform, described = (1, 0, 0, 0, -1, rows), [{"long_name": PIXEL_INDEX}] * 2
        x = transform[2] + transform[0] * (np.arange(columns) + 0.5)
        y = transform[5] + transform[4] * (np.arange(rows) + 0.5)
        self._add("x", ("x",), x, described[0] | {"axis": "X"})
        self._add("y", ("y",), y, described[1] | {"axis": "Y"})
        return attrs

    def _add(self, name: str, dims: tuple[str, ...], values: Array, attrs: dict[str, Any]) -> None:
        import h5py

        dtype = {"U": h5py.string_dtype(), "b": np.uint8}.get(values.dtype.kind, values.dtype)
        _set(self._file.create_variable(name, dims, dtype, data=values.astype(dtype)), attrs)

    def write(self, window: Window, block: Array) -> None:
        self._cube[:, window[0], window[1]] = block.transpose(2, 0, 1)


def _shared(metadata: Metadata) -> dict[str, Any]:
    """Make attributes of what all bands agree on. Scale and offset are given both or neither."""
    lists = {key: getattr(metadata, field) for field, key in _ATTRIBUTES.items()}
    mixed = {key for key, listed in lists.items() if listed is not None and len(set(listed)) > 1}
    mixed |= {"scale_factor", "add_offset"} if mixed - {"units"} else set()
    kept = {
        key: listed[0] for key, listed in lists.items() if listed is not None and key not in mixed
    }
    return {key: value if key == "units" else float(value) for key, value in kept.items()}


def _hidden(metadata: Metadata) -> list[str]:
    mixed = [field for field, key in _ATTRIBUTES.items() if key not in _shared(metadata)]
    odd = not all(map(_is_attribute_name, metadata.extra.get("tags", {})))
    own = ("band_names", "gcps", "rpcs", "band_tags", "domains", "band_domains", "colours", "envi")
    return contents(metadata, *mixed, *own, *["tags"] * odd)


def _is_attribute_name(name: str) -> bool:
    """Tell whether a tag's name is legal for an attribute, and has no meaning in CF or HDF5."""
    legal = re.fullmatch(r"[A-Za-z][\w .@+-]*(?<! )", name, re.ASCII) is not None
    return legal and name not in (
        "CLASS",
        "NAME",
        "DIMENSION_LIST",
        "REFERENCE_LIST",
        "coordinates",
    )


def _set(item: Any, attrs: dict[str, Any]) -> None:
    for name, value in attrs.items():
        if isinstance(value, str):  # as NetCDF's plain text, which every version reads
            value = np.bytes_(value.encode()) if value.isascii() and value else value
        if value is not None:
            item.attrs[name] = value


FORMAT = Format(
    name="NetCDF",
    open=open_classic,
    suffixes=(".nc", ".nc4"),
    signatures=_SIGNATURES,
    has_variables=True,
    writer=Writer(
        create=CfSink,
        suffixes=(".nc", ".nc4", ".h5", ".hdf5"),
        hidden=_hidden,
        holds_geolocation=True,
    ),
)
