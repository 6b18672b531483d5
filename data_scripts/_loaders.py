"""Apply the options that a loader leaves undone, so that each is applied exactly once.

A signature does not tell which those are: `load(scene, **options)` may crop, pass `crop` on, or
ignore it. So the loader is called again with a value that cannot be used. If it still returns the
same cube, it ignores that option.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from rctv._cube import Array, as_cube
from rctv.data_scripts._preparation import Pair, Preparation
from rctv.errors import InputError

_PLACING = ("quarter_turns", "size", "origin")


@dataclass(frozen=True)
class Loader:
    """A function, the options that it is given, and those that are applied to its result."""

    function: Callable[..., Any]
    passed: Mapping[str, Any]
    remaining: Mapping[str, Any]

    def load(self, scene: str) -> Array | Pair:
        return self.complete(self.function(scene, **self.passed))

    def complete(self, returned: Any) -> Array | Pair:
        if isinstance(returned, Pair):
            return returned
        preparation = Preparation.from_options(**self.remaining)
        cube = as_cube(returned, finite=False)
        if np.ma.is_masked(returned):
            cube = np.where(np.ma.getmaskarray(returned), np.nan, cube)
        if self.remaining:
            cube = preparation.cropped(preparation.select(cube))
        if "scaling" in self.remaining:
            return preparation.scaled(cube)[0]
        if self.remaining.keys() & {"floor", "clip"}:
            return replace(preparation, scaling=1).scaled(cube)[0]
        return as_cube(np.ascontiguousarray(cube) if self.remaining else cube)


def first_load(
    function: Callable[..., Any], scene: str, options: Mapping[str, Any]
) -> tuple[Loader, Array | Pair]:
    """Load the scene, and find out on the way how to load it again."""
    shared = [name for name in Preparation.option_names() if name in options]
    passed = {
        name: value
        for name, value in options.items()
        if name not in shared or _takes(function, name)
    }
    try:
        inspect.signature(function).bind(scene, **passed)
    except TypeError as error:
        raise InputError(f"The loader does not fit dataset.loader: {error}. Change one.") from None
    returned = function(scene, **passed)
    asked = [name for name in shared if options[name] is not None]
    done = [n for n in asked if n in passed and _uses(function, scene, passed, n, returned)]
    loader = Loader(function, passed, {name: options[name] for name in asked if name not in done})

    for early in (name for name in _PLACING if loader.remaining.get(name)):
        if late := [name for name in done if name in (*_PLACING, "crop") and options[name]]:
            raise InputError(
                f"The loader applies {late[0]} itself but not {early}, and the two depend on each "
                f"other. Let it apply both or neither, or do without dataset.loader.{early}."
            )
    return loader, loader.complete(returned)


def _takes(function: Callable[..., Any], option: str) -> bool:
    try:
        inspect.signature(function).bind_partial("scene", **{option: None})
    except TypeError:
        return False
    return True


class _Unusable:
    """Fails when tested or compared, as well as in all the ways that a bare object does."""

    def __bool__(self) -> NoReturn:
        raise TypeError

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError


def _uses(
    function: Callable[..., Any], scene: str, passed: Mapping[str, Any], option: str, usual: Any
) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            probed = function(scene, **{**passed, option: _Unusable()})
    except (Exception, SystemExit):
        return True
    return not np.array_equal(probed, usual, equal_nan=True)
