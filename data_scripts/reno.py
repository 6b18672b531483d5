"""Reno: a clean 150×150×100 airborne scene, for many-band runs without DC Mall."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles

SOURCE = DatasetFiles(
    name="reno",
    label="Reno",
    bands=100,
    terms="No terms are known.",
    scenes=["reno"],
    files=lambda scene: ["real/Reno150-150-100.mat"],
    variable="C",
    manual="Its file is named Reno150-150-100.mat.",
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
