"""`method=precomputed`: score cubes that another program saved under the exported names."""

import glob
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.bench.exchange import NOISY, origin
from rctv.experiments.tracking.fingerprint import digest, path_digest

_SUFFIXES = (".mat", ".npy", ".npz", ".tif", ".tiff", ".hdr")
# A cube in other units, such as 0 to 255, is off by more than this; a poor estimate is not.
_LARGEST_SCALE_ERROR = 8


def denoise(cube: Array, *, path: str, variable: str | None = None) -> Array:
    """The estimate of `cube` in the file `path`, which the benchmark finds in the user's folder."""
    from rctv import io

    estimate = io.read(path, variable=variable).data
    if estimate.shape != cube.shape:
        raise InputError(
            f"{path} holds a cube of shape {estimate.shape}, but the run's is {cube.shape}. "
            "Save it as (rows, columns, bands), at the size at which it was exported."
        )
    ours, theirs = (float(np.abs(values).mean(dtype=float)) for values in (cube, estimate))
    if theirs > _LARGEST_SCALE_ERROR * ours or theirs < cube.mean() / _LARGEST_SCALE_ERROR**2:
        raise InputError(
            f"{path} averages {theirs:.3g}, but its input {ours:.3g}. Save it in the units of the "
            "exported cube."
        )
    return estimate


@dataclass(frozen=True)
class Precomputed:
    """Where one run's estimate is. `found` lists the files of that name, whatever their suffix."""

    folder: Path
    name: Path
    found: tuple[Path, ...]

    @classmethod
    def find(cls, folder: object, name: Path) -> Self:
        root = Path(str(folder)).expanduser()
        if not root.is_dir():
            raise InputError(f"There is no folder {root}. Check method.path.")
        pattern = f"{glob.escape(name.stem)}.*"
        found = [path for path in (root / name.parent).glob(pattern) if path.is_file()]
        ours = [path for path in found if name.stem in (path.stem, path.with_suffix("").stem)]
        return cls(root, name, tuple(sorted(ours)))

    @property
    def version(self) -> str:
        return digest([path_digest(path) for path in self.found])

    def checked_file(self, input_hash: str) -> Path:
        """The one file, unless it or the export beside it tells of another noisy cube."""
        cubes = [
            p for p in self.found if p.suffix.lower() in _SUFFIXES and p.stem == self.name.stem
        ]
        if not cubes:
            raise InputError(
                f"There is no {self.folder / self.name}. Save the estimate there, and give the "
                "same dataset, noise, protocol and seed as for the export."
            )
        if len(cubes) > 1:
            raise InputError(f"{cubes[0]} and {cubes[1].name} could both be meant. Remove one.")
        for witness in (cubes[0], self.folder.absolute().parent / NOISY / self.name):
            if origin(witness).get("input", input_hash) != input_hash:
                raise InputError(
                    f"{witness} was made from another noisy cube than this run's. Export again, "
                    "to another folder, and repeat the method on those cubes."
                )
        return cubes[0]
