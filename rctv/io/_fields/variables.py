"""Files of named arrays (MATLAB and .npz): which one is the cube, and metadata beside it."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.scene import PER_BAND, Metadata, contents, stated

EXTRA, _EXTRA_VERSION = "rctv_extra", 1
_MAX_METADATA_VALUES = 1 << 22
# The first name of each is the one written.
_NAMES = {
    "wavelengths": ("wavelengths", "wavelength", "wl", "wvl", "bands", "lambda", "wavenumbers"),
    "good_bands": ("bbl",),
    **{name: (name,) for name in ("wavelength_units", "fwhm", "band_names", "nodata", "units")},
    **{name: (name,) for name in ("scales", "offsets", "crs", "transform")},
}
_TEXTS = ("wavelength_units", "band_names", "units", "crs")


@dataclass(frozen=True)
class Variable:
    """A named array. `kind` is a NumPy type name for real numbers, "text", or another word."""

    shape: tuple[int, ...]
    kind: str

    @property
    def numeric(self) -> bool:
        return re.fullmatch(r"(u?int|float)\d+", self.kind) is not None


Variables = Mapping[str, Variable]
Load = Callable[[str], Array]


def image_size(variables: Variables, load: Load) -> tuple[int, int] | None:
    """Return `nRow` and `nCol`, which unmixing data sets store beside a bands × pixels matrix."""
    scalars = {leaf(n): n for n, v in variables.items() if v.numeric and prod(v.shape) == 1}
    if not {"nrow", "ncol"} <= scalars.keys():
        return None
    return int(load(scalars["nrow"]).item()), int(load(scalars["ncol"]).item())


def choose_cube(
    path: Path, variables: Variables, wanted: str | None, size: tuple[int, int] | None
) -> str:
    """Return the name of the cube: `wanted`, or the only one that is not a colour preview."""

    def listed(names: Any) -> str:
        shapes = ((n, "×".join(map(str, variables[n].shape)), variables[n].kind) for n in names)
        return ", ".join(f"{n} ({f'{shape} {kind}'.strip()})" for n, shape, kind in shapes)

    def is_cube(variable: Variable) -> bool:
        shape = variable.shape
        matrix = size is not None and len(shape) == 2 and prod(size) in shape and min(shape) > 1
        return variable.numeric and (len(shape) >= 3 or matrix)

    def is_preview(name: str) -> bool:
        looks = variables[name].kind == "uint8" or re.search("rgb|colou?r|preview", name.lower())
        return variables[name].shape[2:] == (3,) and bool(looks)

    if wanted is not None:
        wanted = wanted if wanted in variables else wanted.strip("/").replace("/", ".")
        if wanted not in variables:
            raise InputError(f"{path} has no variable {wanted!r}. It holds {listed(variables)}.")
        if not variables[wanted].numeric or len(variables[wanted].shape) < 2:
            raise InputError(
                f"In {path}, {listed([wanted])} is not a cube of real numbers. "
                f"The file holds {listed(variables)}."
            )
        return wanted
    cubes = [name for name, variable in variables.items() if is_cube(variable)]
    likely = [name for name in cubes if not is_preview(name)] or cubes
    likely = [name for name in likely if len(variables[name].shape) <= 3] or likely
    likely = [name for name in likely if not re.search("[.{]", name)] or likely
    if len(likely) > 1:
        raise InputError(
            f"{path} holds several cubes: {listed(cubes)}. "
            "Choose one with --variable NAME (in Python, variable=NAME)."
        )
    if not likely:
        raise InputError(
            f"{path} holds no cube, only {listed(variables) or 'an empty list of variables'}. Save "
            "real numbers as (rows, columns, bands), or as bands × pixels beside nRow and nCol."
        )
    return likely[0]


def as_image(values: Array, size: tuple[int, int] | None) -> Array:
    """Make a cube of a matrix of pixels in MATLAB's column order, and one band of any other."""
    if values.ndim >= 3:
        return values
    if size is None or prod(size) not in values.shape:
        return values[..., None]
    pixels = values.T if values.shape[1] == prod(size) else values
    return pixels.reshape(size[1], size[0], -1).transpose(1, 0, 2)


def leaf(name: str) -> str:
    """Return a field's own name, without that of its struct."""
    return name.rpartition(".")[2].lower()


def band_counts(variables: Variables) -> set[int]:
    """Return the lengths of the lists of wavelengths."""
    lists = (v for n, v in variables.items() if v.numeric and leaf(n) in _NAMES["wavelengths"])
    return {size for one in lists if (size := prod(one.shape)) > 1 and size in one.shape}


def metadata_in(
    variables: Variables, load: Load, cube: str, bands: int, notes: list[str]
) -> Metadata:
    """Gather metadata from the variables that have the right name, type and length."""
    struct = cube[: cube.rfind(".") + 1]
    names_by_nearness = sorted(variables, key=lambda n: (n.startswith(struct), -n.count(".")))
    small = {
        leaf(name): name
        for name in names_by_nearness
        if prod(variables[name].shape) <= _MAX_METADATA_VALUES
    }
    values: dict[str, Any] = {}
    for attribute, names in _NAMES.items():
        count = bands if attribute in PER_BAND else 6 if attribute == "transform" else 1
        for name in (small[name] for name in names if small.get(name, cube) != cube):
            kind = variables[name].kind
            numeric = variables[name].numeric or kind == "bool"
            if not (kind == "text" if attribute in _TEXTS else numeric):
                continue
            if (found := load(name).ravel()).size == count:
                values[attribute] = _attribute(attribute, found)
                break
    if "wavelengths" not in values and (counts := band_counts(variables)):
        notes.append(
            f"The file lists {min(counts)} wavelengths for {bands} bands, so they are not used."
        )
    extra: dict[str, Any] = {}
    if EXTRA in small and variables[small[EXTRA]].kind == "text":
        extra = parse_extra(load(small[EXTRA]).item())
    return Metadata(**values, extra=extra | {"variable": cube})


def parse_extra(text: str) -> dict[str, Any]:
    stored = json.loads(text)
    return stored["extra"] if stored.get("version") == _EXTRA_VERSION else {}


def format_extra(extra: Mapping[str, Any]) -> str:
    return json.dumps({"version": _EXTRA_VERSION, "extra": extra})


def only_in_extra(metadata: Metadata) -> list[str]:
    return contents(metadata, "gcps", "rpcs", "pixel_size")


def _attribute(attribute: str, found: Array) -> Any:
    if attribute in _TEXTS:
        texts = tuple(str(text).rstrip(" \0") for text in found)
        return texts if attribute in PER_BAND else texts[0]
    if attribute in PER_BAND:
        return found.astype(bool if attribute == "good_bands" else float)
    return tuple(found.tolist()) if attribute == "transform" else found.item()


def variables_for(metadata: Metadata) -> tuple[str, dict[str, Array]]:
    """Return the cube's name, and the variables to store beside it."""
    values = stated(metadata)
    extra = dict(values.pop("extra"))
    name = re.split("[./]", extra.pop("variable", ""))[-1]
    extra.pop("hdf5", None)
    beside = {_NAMES[attribute][0]: np.asarray(value) for attribute, value in values.items()}
    if "nodata" in beside and float(values["nodata"]) == values["nodata"]:
        beside["nodata"] = beside["nodata"].astype(float)
    if extra:
        beside[EXTRA] = np.asarray(format_extra(extra))
    usable = re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII) and name not in beside
    return name if usable else "data", beside
