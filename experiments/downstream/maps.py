"""A scene's map of classes or of targets, cut as its cube is."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rctv import io
from rctv._cube import Array
from rctv.data_scripts import folder, indian_pines
from rctv.data_scripts._listing import cubes_by_name, find_cube
from rctv.data_scripts._preparation import Preparation
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.scenes import BenchmarkScene, import_target
from rctv.experiments.tracking.fingerprint import cube_digest

LABELS = "labels"


def scene_map(scene: BenchmarkScene, variable: str, folder_of_maps: str | None) -> Array:
    """Whole numbers for each pixel, with 0 where it is unmarked.

    The map is the image of the scene's name in `folder_of_maps`, or else `variable` in the scene's
    own file. UnavailableError says that there is none.
    """
    stored = _stored(scene, variable, folder_of_maps)
    options = {key: scene.loader.get(key) for key in ("quarter_turns", "size", "origin", "crop")}
    preparation = Preparation.from_options(**options)
    marks = preparation.cropped(preparation.select(stored))
    if marks.shape != (*scene.shape[:2], 1):
        raise InputError(
            f"The map of {scene.name} has the shape {marks.shape}, but must be one image of "
            f"{scene.shape[0]}×{scene.shape[1]} pixels. If the scene was trimmed, give its window "
            "as dataset.loader.size and dataset.loader.origin, which cut both alike."
        )
    marks = marks[..., 0].astype(float)
    if ((marks < 0) | (marks != np.round(marks))).any():
        raise InputError(
            f"The map of {scene.name} must hold whole numbers, with 0 for an unmarked pixel."
        )
    return marks.astype(int)


def fingerprint(parameters: Mapping[str, Any]) -> str:
    """Makes a run again when its map changes."""
    try:
        return cube_digest(scene_map(*(parameters[key] for key in ("scene", "variable", "maps"))))
    except UnavailableError:
        return ""


def _stored(scene: BenchmarkScene, variable: str, folder_of_maps: str | None) -> Array:
    if folder_of_maps is not None:
        files = cubes_by_name(Path(folder_of_maps).expanduser())
        if scene.name not in files:
            raise UnavailableError(f"{folder_of_maps} has no map named {scene.name}.")
        return _read(files[scene.name], None)
    loader = import_target(scene.loader["_target_"])
    if loader in (indian_pines.load, indian_pines.load_projected) and variable == LABELS:
        return indian_pines.labels()[..., None]
    missing = UnavailableError(f"The scene has no map: its file has no image named {variable!r}.")
    if loader is not folder.load:
        raise missing
    try:
        return _read(find_cube(scene.name, Path(scene.loader["path"])), variable)
    except InputError:
        raise missing from None


def _read(path: Path, variable: str | None) -> Array:
    if path.suffix in (".npy", ".npz"):  # rctv.io takes only cubes from these
        try:
            stored = np.load(path, allow_pickle=False)
            if path.suffix == ".npz":
                with stored:
                    stored = stored[variable or stored.files[0]]
        except (KeyError, OSError, ValueError) as error:
            raise InputError(f"Cannot read a map from {path}: {error}") from error
        return np.nan_to_num(np.atleast_3d(stored))
    with warnings.catch_warnings(action="ignore"):
        file = io.read(path, variable=variable)
    # The blank ground of a map looks like undeclared fill, so only declared nodata is unmarked.
    return np.where(np.isnan(file.data) | (file.data == file.nodata), 0, file.data)
