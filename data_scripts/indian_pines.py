"""AVIRIS Indian Pines (Baumgardner, Biehl and Landgrebe, 2015), from the copy in tensorly."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array, check_integer
from rctv._runtime.threads import single_threaded_blas
from rctv.data_scripts._preparation import Preparation
from rctv.errors import InputError, UnavailableError


def load(scene: str, **options: Any) -> Array:
    """The 145×145×200 cube with its real noise."""
    preparation = Preparation.from_options(**options)
    return preparation.finish(preparation.select(stored(scene)))


def load_projected(scene: str, *, rank: int, **options: Any) -> Array:
    """A reference made from the real cube: YVVᵀ, V being Y's first `rank` right singular vectors.

    It is exactly low rank and keeps the noise inside that subspace, so it favours low-rank methods.
    """
    preparation = Preparation.from_options(**options)
    cube = Preparation().finish(preparation.select(stored(scene))).astype(np.float64)
    pixels = cube.reshape(-1, cube.shape[2])
    rank = check_integer("rank", rank, 1, cube.shape[2])
    # The thread count must not change the last bit: a run is known by a hash of its input.
    with single_threaded_blas():
        basis = np.linalg.eigh(pixels.T @ pixels)[1][:, -rank:]
        projected = pixels @ basis @ basis.T
    return preparation.finish(projected.reshape(cube.shape))


def stored(scene: str = "indian_pines") -> Array:
    """The counts, unscaled."""
    if scene != "indian_pines":
        raise InputError(f"Indian Pines has one scene, indian_pines, and none named {scene!r}.")
    return _shipped("Indian_pines_corrected.npy")


def labels() -> Array:
    """Each pixel's class, from 1 to 16, or 0 if it has none."""
    return _shipped("Indian_pines_gt.npy")


def _shipped(name: str) -> Array:
    # Found by path, since importing tensorly takes far longer than reading the file.
    spec = find_spec("tensorly")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "datasets" / "data" / name
        if path.is_file():
            return np.load(path)
    raise UnavailableError(
        "Indian Pines comes with tensorly, but is not there. Run: pip install tensorly==0.10.0"
    )
