"""CAVE multispectral images."""

from typing import Any

import numpy as np
from PIL import Image

from rctv._cube import Array
from rctv._storage import data_folder
from rctv.data_scripts._recipe import Recipe
from rctv.errors import UnavailableError


def load(scene: str, **options: Any) -> Array:
    recipe = Recipe.from_options(**options)
    folder = data_folder() / "cave" / f"{scene}_ms" / f"{scene}_ms"
    files = sorted(folder.glob("*_ms_??.png"))
    if len(files) != 31:
        raise UnavailableError(f"{folder} lacks CAVE's 31 bands. Run: rctv-data download cave")
    bands = [np.atleast_3d(np.asarray(Image.open(file)))[..., 0] for file in files]
    return recipe.finish(recipe.select(np.stack(bands, axis=2)))
