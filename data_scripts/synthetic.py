"""A small seeded scene that needs no download."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from rctv._cube import Array, check_integer
from rctv.data_scripts._preparation import Preparation
from rctv.errors import InputError

_FIELDS = 14
_DISCS = 6


def load(
    scene: str,
    *,
    shape: Sequence[int] = (48, 64, 31),
    materials: int = 5,
    seed: int = 0,
    **options: Any,
) -> Array:
    """Fields and discs of mixed smooth spectra under uneven light.

    The scene's name and `seed` decide the picture, so every name is a scene. `shape` only sets how
    finely it is sampled. The rank is `materials`, plus 1 for the offsets that scaling removes.
    """
    preparation = Preparation.from_options(**options)
    if not isinstance(shape, Sequence) or len(shape) != 3:
        raise InputError(f"shape must be [rows, columns, bands], but is {shape!r}.")
    rows, columns, bands = (check_integer("Each number in shape", length, 1) for length in shape)
    materials = check_integer("materials", materials, 1)
    rng = np.random.default_rng([check_integer("seed", seed, 0), zlib.crc32(str(scene).encode())])
    abundances = _abundances(rows, columns, materials, rng)
    cube = np.einsum("rcm,mb->rcb", abundances, _spectra(bands, materials, rng))
    return preparation.finish(preparation.select(cube))


def _abundances(rows: int, columns: int, materials: int, rng: np.random.Generator) -> Array:
    y, x = np.meshgrid(np.linspace(0, 1, rows), np.linspace(0, 1, columns), indexing="ij")
    region = np.argmin([np.hypot(y - a, x - b) for a, b in rng.random((_FIELDS, 2))], axis=0)
    for disc, (a, b, radius) in enumerate(rng.uniform((0, 0, 0.04), (1, 1, 0.14), (_DISCS, 3))):
        region[np.hypot(y - a, x - b) < radius] = _FIELDS + disc
    mixtures = rng.dirichlet(np.full(materials, 0.4), _FIELDS + _DISCS)
    phase = rng.uniform(0, 2 * np.pi, 2)
    light = 0.8 + 0.2 * np.sin(4 * y + phase[0]) * np.sin(5 * x + phase[1])
    return mixtures[region] * light[..., None]


def _spectra(bands: int, materials: int, rng: np.random.Generator) -> Array:
    """One broad peak each, spread over the range so that the materials differ."""
    centre = (np.arange(materials) + rng.uniform(0.2, 0.8, materials)) / materials
    width, floor = rng.uniform((0.1, 0.05), (0.25, 0.3), (materials, 2)).T
    distance = (np.linspace(0, 1, bands) - centre[:, None]) / width[:, None]
    return floor[:, None] + 0.7 * np.exp(-0.5 * distance**2)
