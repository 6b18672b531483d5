"""The picture that MLflow's UI shows of a run."""

from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw

from rctv._cube import Array
from rctv.experiments.tracking.extracts import false_colour

_SIDE = 256
_TITLE_HEIGHT = 18


def save_preview(path: Path, cubes: dict[str, Array | None], display: dict[str, Any]) -> None:
    panels = {
        title: Image.fromarray(false_colour(cube, display))
        for title, cube in cubes.items()
        if cube is not None
    }
    full = panels["noisy"].size
    width, height = (max(1, side * _SIDE // max(full)) for side in full)
    step = _SIDE + 4
    sheet = Image.new("RGB", (step * len(panels), height + _TITLE_HEIGHT), "white")
    for index, (title, panel) in enumerate(panels.items()):
        # Picking pixels keeps the noise visible, which averaging them would not.
        resized = panel.resize((width, height), Image.Resampling.NEAREST)
        sheet.paste(resized, (index * step, _TITLE_HEIGHT))
        ImageDraw.Draw(sheet).text((index * step + 2, 3), title, fill="black")
    sheet.save(path, compress_level=1)
