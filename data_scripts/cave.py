"""CAVE multispectral images: 32 indoor scenes of 512×512×31, one PNG file a band."""

from typing import Any

from rctv._cube import Array
from rctv.data_scripts._scenes import load_scene
from rctv.data_scripts._source import DatasetFiles, Remote

_BANDS = 31
_ZIPS = "https://cave.cs.columbia.edu/old/databases/multispectral/zip"
_OLDER_ZIPS = "https://www.cs.columbia.edu/CAVE/databases/multispectral/zip"
_SCENES = """
    balloons beads cd chart_and_stuffed_toy clay cloth egyptian_statue face fake_and_real_beers
    fake_and_real_food fake_and_real_lemon_slices fake_and_real_lemons fake_and_real_peppers
    fake_and_real_strawberries fake_and_real_sushi fake_and_real_tomatoes feathers flowers
    glass_tiles hairs jelly_beans oil_painting paints photo_and_face pompoms real_and_fake_apples
    real_and_fake_peppers sponges stuffed_toys superballs thread_spools watercolors
"""
# These checksums come from other projects. The owner publishes none.
_COMPLETE_SHA256 = "c22839ae5750e0f88451da40cc574b7c7de48f39fbfe0df44179f252afb91810"
_SHA256 = {
    "balloons": "0ac1bb5aff3327db58ba72d527b1a44d2fa01a6c3f5ef0769d33857301e7af73",
    "beads": "a3aa8767657082f4318d29be3702027507bbc9e98fb57ba9959f051111ea9a89",
    "feathers": "c0201abdbed95008aea4d29fb18a1f466319e8e4592883a914326c7ceee1d5cb",
    "flowers": "ef369ee7e2ec8eb872cde2663cb697fd8d861fb5d784c5459f69ce94116c342f",
    "stuffed_toys": "29973d1169dc55d37679d5fa262c524e977c152512b8cce86060589120dad25d",
    "superballs": "0683034a657d6b09f3adf31e2a2cb8c04d1c136f62e37f2cf4ac3d79179e8f6c",
}

SOURCE = DatasetFiles(
    name="cave",
    label="CAVE",
    bands=_BANDS,
    terms="From Columbia University. Cite Yasuma, Mitsunaga, Iso and Nayar, IEEE TIP 19(9), 2010.",
    scenes=_SCENES.split(),
    files=lambda scene: [
        f"cave/{scene}_ms/{scene}_ms/{scene}_ms_{band:02}.png" for band in range(1, _BANDS + 1)
    ],
    offers=lambda scene: [
        [Remote(f"{_ZIPS}/{scene}_ms.zip", _SHA256.get(scene))],
        [Remote(f"{_ZIPS}/complete_ms_data.zip", _COMPLETE_SHA256)],
        [Remote(f"{_OLDER_ZIPS}/complete_ms_data.zip", _COMPLETE_SHA256)],
    ],
)


def load(scene: str, **options: Any) -> Array:
    return load_scene(SOURCE, scene, **options)
