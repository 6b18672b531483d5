"""Draw each noisy cube once, however many methods get it.

A sweep goes through all its cubes before it comes back to the first, so they wait in a temporary
file: in memory they would crowd the methods. The file has no name, and goes with the process.
"""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rctv._cube import Array
from rctv.experiments.bench.plan import Run
from rctv.experiments.config.noise import noise_rng
from rctv.experiments.tracking.fingerprint import cube_digest

_MOST_BYTES = 3_000_000_000  # ten scenes of the paper's size in nine cases
_SHARE_OF_FREE_SPACE = 0.1


class _Kept(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    digest: str


_uses: Counter[tuple[Any, ...]] = Counter()
_kept: dict[tuple[Any, ...], _Kept] = {}


def expect(runs: Iterable[Run]) -> None:
    """Name the runs that this process may make. Only cubes that several of them need are kept."""
    _uses.update(map(_identity, runs))


def noisy_cube(run: Run, load_clean: Callable[[], Array]) -> tuple[Array, str]:
    """The run's input, and its hash."""
    if (real := run.scene.noisy()) is not None:
        return real, cube_digest(real)
    identity = _identity(run)
    if kept := _kept.get(identity):
        cube = np.empty(kept.shape, kept.dtype)
        _file().seek(kept.offset)
        if _file().readinto(cube.data) == cube.nbytes:
            return cube, kept.digest
    rng = noise_rng(run.scene.name, run.params["noise"], run.config["seed"])
    cube = run.noise(load_clean(), rng)
    digest = cube_digest(cube)
    if _uses[identity] > 1:
        with suppress(OSError):  # then it is drawn again
            _keep(identity, cube, digest)
    return cube, digest


def _identity(run: Run) -> tuple[Any, ...]:
    noise = run.params["noise"], run.request["noise_version"], run.config["seed"]
    return run.scene.name, run.scene.digest, *noise


def _keep(identity: tuple[Any, ...], cube: Array, digest: str) -> None:
    offset = _file().seek(0, os.SEEK_END)
    room = _SHARE_OF_FREE_SPACE * shutil.disk_usage(tempfile.gettempdir()).free
    if offset + cube.nbytes <= min(_MOST_BYTES, room) and _file().write(cube.data) == cube.nbytes:
        _kept[identity] = _Kept(offset, cube.shape, cube.dtype, digest)


@cache
def _file() -> Any:
    return tempfile.TemporaryFile(buffering=0)
