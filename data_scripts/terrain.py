"""HYDICE Terrain: 210 bands with real noise. No direct address is known."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles

SOURCE = DatasetFiles(
    name="terrain",
    label="Terrain",
    bands=210,
    terms="From the US Army Corps of Engineers. No terms are known.",
    scenes=["terrain"],
    files=lambda scene: [],
    manual=(
        "It may be among the HyperCube samples at "
        "https://erdc-library.erdc.dren.mil/jspui/handle/11681/2925 (any format will do)."
    ),
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
