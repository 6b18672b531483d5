"""ICVL natural scenes: about 1392×1300×31, as `rad` in MATLAB 7.3 files."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._hosts import HUGGING_FACE
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles, Remote

_FILES = f"{HUGGING_FACE}/datasets/ICVL-BGU/ICVL_HS_2016/resolve/main/mat"

SOURCE = DatasetFiles(
    name="icvl",
    label="ICVL",
    bands=31,
    terms="CC BY-NC-ND 4.0. Cite Arad and Ben-Shahar, ECCV 2016.",
    files=lambda scene: [f"icvl/{scene}.mat"],
    offers=lambda scene: [[Remote(f"{_FILES}/{scene}.mat", gated=True)]],
    variable="rad",
    prepared=True,
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
