"""Load a data set's scenes, once a process where memory allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from rctv._cube import Array, as_cube
from rctv.errors import InputError
from rctv.experiments.tracking.fingerprints import cube_digest, digest

_CACHE_BYTES = 400_000_000  # ten scenes of the paper's size

_scenes: dict[str, "Scene"] = {}
_cubes: dict[str, Array] = {}


@dataclass(frozen=True)
class Scene:
    name: str
    loader: Mapping[str, Any]
    shape: tuple[int, ...]
    digest: str

    def cube(self) -> Array:
        """The scene's values, read-only."""
        return _cubes[self.digest] if self.digest in _cubes else _load(self.name, self.loader)


def find_scene(name: str, loader: Mapping[str, Any]) -> Scene:
    key = digest(name, dict(loader))
    if key not in _scenes:
        cube = _load(name, loader)
        _scenes[key] = Scene(name, loader, cube.shape, cube_digest(cube))
        if cube.nbytes + sum(held.nbytes for held in _cubes.values()) <= _CACHE_BYTES:
            _cubes[_scenes[key].digest] = cube
    return _scenes[key]


def import_target(target: Any) -> Callable[..., Any]:
    """The function that a config's `_target_` names."""
    module, _, name = str(target).rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"Cannot import _target_ {target!r}: {error}. Check its spelling and PYTHONPATH."
        ) from error


def _load(name: str, loader: Mapping[str, Any]) -> Array:
    options = dict(loader)
    cube = as_cube(import_target(options.pop("_target_", None))(name, **options)).view()
    cube.flags.writeable = False
    return cube
