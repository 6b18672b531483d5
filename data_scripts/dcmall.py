"""HYDICE Washington DC Mall: 1280×307×191."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._hosts import HUGGING_FACE
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles, Remote

_ARCHIVE = Remote(
    "https://engineering.purdue.edu/~biehl/Hyperspectral_Project.zip",
    "19c3210145afffc3293a2d62a3af43741323f9be867b80c20abdd1afa2e629a4",
)
_MIRROR = Remote(f"{HUGGING_FACE}/datasets/danaroth/washington_dc_mall/resolve/main/dc.tif")

SOURCE = DatasetFiles(
    name="dcmall",
    label="DC Mall",
    bands=191,
    terms=(
        "For testing and research, from Purdue University by permission of the Spectral "
        "Information Technology Application Center of Virginia."
    ),
    scenes=["dcmall"],
    files=lambda scene: ["dcmall/dc.tif"],
    offers=lambda scene: [[_ARCHIVE], [_MIRROR]],
    prepared=True,
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
