"""ICVL natural scenes: about 1392×1300×31, as `rad` in MATLAB 7.3 files."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._hosts import HUGGING_FACE, is_on_hub
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles, Remote

REVISION = "d2cf6714224029431cf4cec551ca6753ed59bc52"
_FILE = HUGGING_FACE + "/datasets/ICVL-BGU/ICVL_HS_2016/resolve/{}/mat/{}.mat"


def _offers(scene: str) -> list[list[Remote]]:
    pinned, newest = (Remote(_FILE.format(at, scene), gated=True) for at in (REVISION, "main"))
    # An RCTV_MIRROR knows no revisions, and may have been filled under either name.
    return [[pinned]] if is_on_hub(pinned) else [[pinned], [newest]]


SOURCE = DatasetFiles(
    name="icvl",
    label="ICVL",
    bands=31,
    terms="CC BY-NC-ND 4.0. Cite Arad and Ben-Shahar, ECCV 2016.",
    files=lambda scene: [f"icvl/{scene}.mat"],
    offers=_offers,
    variable="rad",
    prepared=True,
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
