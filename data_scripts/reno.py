"""A clean airborne scene of Reno."""

from typing import Any

import scipy.io

from rctv._cube import Array
from rctv._storage import data_folder
from rctv.data_scripts._recipe import Recipe
from rctv.errors import UnavailableError


def load(scene: str, **options: Any) -> Array:
    recipe = Recipe.from_options(**options)
    path = data_folder() / "real" / "Reno150-150-100.mat"
    if not path.is_file():
        raise UnavailableError(f"{path} is missing. Run: rctv-data import reno FILE")
    return recipe.finish(recipe.select(scipy.io.loadmat(path)["C"]))
