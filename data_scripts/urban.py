"""HYDICE Urban: 307×307×210 with real noise."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._hosts import HUGGING_FACE
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles, Remote

_FILES = ("Urban_F210.hdr", "Urban_F210.img")
_MIRROR = f"{HUGGING_FACE}/datasets/danaroth/urban/resolve/main"
# "id_" asks the Wayback Machine for the file itself, with no page around it.
_ARCHIVED = (
    "https://web.archive.org/web/20240224052358id_/"
    "https://rslab.ut.ac.ir/documents/81960329/82034926/Urban_F210.mat"
)

SOURCE = DatasetFiles(
    name="urban",
    label="Urban",
    bands=210,
    terms="From the US Army Corps of Engineers, through third-party copies. No terms are known.",
    scenes=["urban"],
    files=lambda scene: [f"urban/{name}" for name in _FILES],
    offers=lambda scene: [[Remote(f"{_MIRROR}/{name}") for name in _FILES], [Remote(_ARCHIVED)]],
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
