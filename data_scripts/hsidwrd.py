"""HSIDwRD: 59 real pairs of 34 bands, each a long exposure and one 50 times shorter."""

from typing import Any

from rctv.data_scripts._preparation import Pair, Preparation
from rctv.data_scripts._scenes import read_stored
from rctv.data_scripts._source import DatasetFiles
from rctv.data_scripts.pairs import check_same_shape, matched

SOURCE = DatasetFiles(
    name="hsidwrd",
    label="HSIDwRD",
    bands=34,
    terms="No licence is known. Cite Zhang, Fu and Li, ICCV 2021.",
    files=lambda scene: [f"hsidwrd/gt/{scene}.tif", f"hsidwrd/input50/{scene}.tif"],
    paired=True,
    manual=(
        "https://github.com/ColinTaoZhang/HSIDwRD links to it. Import the folder or zip archive "
        "that holds gt/ and input50/."
    ),
)


def load(scene: str, *, gain: float = 50, **options: Any) -> Pair:
    preparation = Preparation.from_options(**options)
    stored = read_stored(SOURCE, scene)
    check_same_shape(*stored)
    clean, noisy = (preparation.cropped(preparation.select(cube)) for cube in stored)
    return matched(clean, noisy, gain=gain, preparation=preparation)
