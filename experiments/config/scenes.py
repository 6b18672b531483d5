"""Settle a `dataset` config, and load its scenes, once a process where memory allows."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra.utils import to_absolute_path

from rctv._cube import Array, check_weight
from rctv.data_scripts import folder, pairs
from rctv.data_scripts._loaders import Loader, first_load
from rctv.data_scripts._preparation import Pair, WindowTooLargeError
from rctv.errors import InputError, UnavailableError
from rctv.experiments.tracking.fingerprint import cube_digest, digest

_CACHE_BYTES = 400_000_000  # ten scenes of the paper's size
_KEYS = ("name", "label", "has_reference", "reference", "paired", "scenes", "loader", "display")
_RANGE_MARGIN = 0.01  # for rounding and resampling in a user's loader
_DIM_PEAK = 0.05

_scenes: dict[str, "BenchmarkScene"] = {}
_cubes: dict[str, list[Array]] = {}


@dataclass(frozen=True)
class BenchmarkScene:
    name: str
    loader: Mapping[str, Any]
    shape: tuple[int, ...]
    digest: str
    paired: bool
    notes: tuple[str, ...]
    """What was assumed or left out in loading it."""
    _loading: Loader = field(repr=False)

    def cube(self) -> Array:
        """The clean cube, or the only one; read-only."""
        return self._values()[0]

    def noisy(self) -> Array | None:
        """A pair's real noisy cube, read-only."""
        return self._values()[1] if self.paired else None

    def _values(self) -> list[Array]:
        if self.digest in _cubes:
            return _cubes[self.digest]
        with warnings.catch_warnings(action="ignore"):
            cubes = _read_only(self._loading.load(self.name))
        if _digest(cubes) != self.digest:
            raise InputError(
                f"Scene {self.name} has changed since the command began. Repeat the command. "
                "A loader must return the same cube each time."
            )
        return cubes


def resolve_dataset(dataset: Mapping[str, Any]) -> dict[str, Any]:
    """A checked copy of the resolved config, in which nothing is left open.

    `scenes` is a list of at least one name, `name` and `label` are text, `has_reference` and
    `paired` are booleans, and the loader's folders are absolute.
    """
    if not isinstance(dataset.get("loader"), Mapping):
        raise InputError("The data set's config needs `loader: {_target_: MODULE.FUNCTION}`.")
    settled = {**dataset, "loader": dict(dataset["loader"])}
    function = import_target(settled["loader"].get("_target_"))
    places = {folder.load: ["path"], pairs.load: ["noisy", "clean"]}.get(function, [])
    paired = getattr(function, "__annotations__", {}).get("return") is Pair
    shorthands = [*places, *["gain"] * (function is pairs.load)]
    known = [*_KEYS, *shorthands]
    for key in dataset:
        if key not in known:
            raise InputError(f"Unknown config key 'dataset.{key}'. Known here: {' '.join(known)}.")

    settled["has_reference"] = _has_reference(dataset)
    if paired and not settled["has_reference"]:
        raise InputError("Pairs have a reference. For noisy cubes alone, use dataset=folder.")
    if dataset.get("paired", paired) is not paired:
        raise InputError("dataset.paired follows from the loader. For pairs, use dataset=pairs.")
    settled["paired"] = paired

    names = dataset.get("scenes")
    names = [] if names is None else names if isinstance(names, list) else [names]
    if places:
        settled["loader"] = {key: dataset.get(key) for key in shorthands} | settled["loader"]
        folders = [_folder(settled["loader"], key) for key in places]
        settled["loader"] |= dict(zip(places, map(str, folders), strict=True))
        names = names or (pairs.scenes if paired else folder.scenes)(*map(str, folders))
        for key, value in _name_and_label(folders, settled["loader"].get("gain")).items():
            settled[key] = dataset.get(key) or value
    if not names:
        raise InputError("dataset.scenes is empty. Name some: dataset.scenes=[a,b].")
    if settled.get("name") is None:
        raise InputError("The data set's config needs `name: NAME`. Add that.")
    settled["scenes"] = list(dict.fromkeys(map(str, names)))
    settled["name"] = str(settled["name"])
    settled["label"] = str(settled.get("label") or settled["name"])
    return settled


def scenes_on_disk(dataset: Mapping[str, Any]) -> list[str]:
    """All that a settled data set of the user's folders holds now. Empty for any other data set."""
    loader = dataset["loader"]
    function = import_target(loader["_target_"])
    with suppress(InputError):  # such as a file without a twin, which was not asked for
        if function is folder.load:
            return folder.scenes(loader["path"])
        if function is pairs.load:
            return pairs.scenes(loader["noisy"], loader["clean"])
    return []


def quick_dataset(dataset: Mapping[str, Any], side: int) -> dict[str, Any]:
    """A settled data set's first scene, cropped to `side` pixels each way where it has more."""
    first, loader = dataset["scenes"][0], {**dataset["loader"], "crop": [side, side]}
    try:
        find_scene(first, loader)
    except WindowTooLargeError as error:
        loader["crop"] = [min(side, length) for length in error.available]
    return {**dataset, "scenes": [first], "loader": loader}


def find_scene(name: str, loader: Mapping[str, Any]) -> BenchmarkScene:
    """The scene, cut and scaled as `loader` says, whether or not its function does that itself."""
    key = digest(name, dict(loader))
    if key not in _scenes:
        options = dict(loader)
        function = import_target(options.pop("_target_", None))
        with _loading(name) as notes:
            loading, loaded = first_load(function, name, options)
            cubes = _read_only(loaded)
            _check_range(cubes[0], "scaling" in options)
        scene = BenchmarkScene(
            name, dict(loader), cubes[0].shape, _digest(cubes), len(cubes) > 1, (*notes,), loading
        )
        held = [cube for values in (cubes, *_cubes.values()) for cube in values]
        if sum(cube.nbytes for cube in held) <= _CACHE_BYTES:
            _cubes[scene.digest] = cubes
        _scenes[key] = scene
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


def _has_reference(dataset: Mapping[str, Any]) -> bool:
    stated = {key: dataset[key] for key in ("reference", "has_reference") if key in dataset}
    if not stated:
        raise InputError("The data set's config needs `has_reference: true` or false. Add that.")
    for key, value in stated.items():
        if not isinstance(value, bool):
            raise InputError(f"dataset.{key} must be true or false, but is {value!r}.")
    return all(stated.values())


def _folder(loader: Mapping[str, Any], key: str) -> Path:
    if loader.get(key) in (None, "") or isinstance(loader[key], list | dict):
        raise InputError(f"This data set needs one folder as dataset.{key}=DIR. Add that.")
    return Path(to_absolute_path(str(Path(str(loader[key])).expanduser()))).resolve()


def _name_and_label(folders: list[Path], gain: Any) -> dict[str, str]:
    """The name decides the table, so it tells apart folders that are called the same."""
    label = " against ".join(path.name for path in folders)
    if gain is not None:
        label += f", gain {check_weight('dataset.gain', gain, zero=False):g}"
    words = re.findall(r"[A-Za-z0-9]+", folders[0].name[:30])
    return {"name": "_".join([*words, digest(folders, gain)[:8]]), "label": label}


@contextmanager
def _loading(scene: str) -> Iterator[list[str]]:
    """Name the scene in errors, and turn warnings to the user into notes, which are printed."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield notes
        except InputError as error:
            if not isinstance(error, UnavailableError):  # which names the scene itself
                error.args = (f"Scene {scene}: {error}",)
            raise
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    for note in notes:
        print(f"Scene {scene}: {note}", file=sys.stderr)


def _check_range(cube: Array, has_scaling: bool) -> None:
    low, high = float(cube.min()), float(cube.max())
    fix = f"{'' if has_scaling else '+'}dataset.loader.scaling=band (or cube)"
    if low < -_RANGE_MARGIN or high > 1 + _RANGE_MARGIN:
        raise InputError(
            f"Its values run from {low:.4g} to {high:.4g}, but the benchmark's noise levels and "
            f"scores assume [0, 1]. Scale it with {fix}, or in the loader."
        )
    if high < _DIM_PEAK:
        warnings.warn(
            f"Its values reach only {high:.2g}, while PSNR takes 1 as the peak; see {fix}.",
            stacklevel=2,
        )


def _read_only(loaded: Array | Pair) -> list[Array]:
    views = [cube.view() for cube in (loaded if isinstance(loaded, Pair) else [loaded])]
    for view in views:
        view.flags.writeable = False
    return views


def _digest(cubes: list[Array]) -> str:
    digests = [cube_digest(cube) for cube in cubes]
    return digest(*digests) if len(digests) > 1 else digests[0]
