"""Writing HyperSpy's .hspy. Reading one, and writing it back as itself, is HDF5's part."""

from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.format import Format
from rctv.io._core.scene import Metadata, contents
from rctv.io._core.sink import NewCube, Sink, Writer
from rctv.io._core.source import Window
from rctv.io._formats.hdf5 import open_hdf5
from rctv.io._tree.signals import UNORDERED


class HyperSpySink(Sink):
    def __init__(self, paths: list[Path], cube: NewCube) -> None:
        file = cube.disk.open_hdf5(paths[0], "w")
        file.attrs.update(file_format="HyperSpy", file_format_version="3.3")
        settings = dict(cube.metadata.extra.get("instrument", {}))
        axes = _axes(cube, settings.pop("spectral_axis", "Spectral"))
        if _is_unordered(cube.metadata):
            settings[UNORDERED] = np.asarray(cube.metadata.wavelengths, float).tolist()
            settings[f"{UNORDERED}_units"] = cube.metadata.wavelength_units or "_None_"
        title = str(settings.setdefault("General.title", "")).replace("/", "-").strip(". ")
        settings.setdefault("Signal.signal_type", "")
        signal = file.create_group(f"Experiments/{title or '__unnamed__'}")
        for index, axis in enumerate(axes):
            group = signal.create_group(f"axis-{index}")
            if "axis" in axis:
                group["axis"] = axis.pop("axis")
            group.attrs.update(axis)
        for name, value in settings.items():
            parents, _, leaf = name.rpartition(".")
            group = signal.require_group(f"metadata/{parents.replace('.', '/')}")
            if isinstance(value, list):
                group[f"_list_{leaf}"] = value
            else:
                group.attrs[leaf] = value
        signal.create_group("original_metadata")
        chunks = (min(cube.shape[0], 16), min(cube.shape[1], 16), cube.shape[2])
        self._cube = signal.create_dataset("data", cube.shape, cube.dtype, chunks=chunks)

    def write(self, window: Window, block: Array) -> None:
        self._cube[window] = block


def _axes(cube: NewCube, spectral_name: str) -> list[dict[str, Any]]:
    metadata = cube.metadata
    width, height, unit = metadata.extra.get("pixel_size", (1, 1, None))
    names, scales = ("y", "x", spectral_name), (height, width, 1)
    units = (unit, unit, metadata.wavelength_units)
    axes = [
        {"name": names[n], "size": cube.shape[n], "navigate": n < 2, "units": units[n] or "_None_"}
        | {"scale": float(scales[n]), "offset": 0.0}
        for n in range(3)
    ]
    if _is_unordered(metadata):  # the axis counts the bands, so that they keep their order
        del axes[2]["scale"], axes[2]["offset"]
        axes[2] |= {"axis": np.arange(cube.shape[2], dtype=float), "units": "_None_"}
    elif metadata.wavelengths is not None:
        listed = np.asarray(metadata.wavelengths, float)
        step = (listed[-1] - listed[0]) / max(len(listed) - 1, 1)
        if step and np.allclose(np.diff(listed), step, rtol=1e-9, atol=0):
            axes[2] |= {"scale": step, "offset": listed[0]}
        else:
            del axes[2]["scale"], axes[2]["offset"]
            axes[2]["axis"] = listed
    return axes


def _is_unordered(metadata: Metadata) -> bool:
    """Tell whether the wavelengths neither rise nor fall throughout, as HyperSpy's axes must."""
    steps = np.diff(np.asarray(() if metadata.wavelengths is None else metadata.wavelengths, float))
    return not ((steps > 0).all() or (steps < 0).all())


def _lost(metadata: Metadata) -> list[str]:
    kept = contents(metadata, "wavelengths", "pixel_size", "instrument")
    return [name for name in contents(metadata) if name not in kept]


FORMAT = Format(
    name="HyperSpy",
    open=open_hdf5,
    suffixes=(".hspy",),
    has_variables=True,
    writer=Writer(
        create=HyperSpySink,
        suffixes=(".hspy",),
        lost=_lost,
        hidden=lambda metadata: ["wavelengths"] * _is_unordered(metadata),
        hidden_in=f"metadata.{UNORDERED}, since HyperSpy's axes must rise or fall throughout",
    ),
)
