"""How a figure becomes files."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from rctv._runtime.folders import atomic_path
from rctv.experiments.report.figures._style import Sketch, column_count, wrapped

_MARGIN = 0.08
_TITLE_POINTS, _SOURCE_POINTS = 10, 6.5


def save(sketch: Sketch, paths: Sequence[Path], *, bare: bool = False) -> None:
    """Lay the figure out once and write each format. A bare one keeps its size exactly."""
    figure = sketch.figure
    if engine := figure.get_layout_engine():
        if bare:
            _rewrap_titles(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    box = None if bare else _add_title_and_source(sketch)
    for path in paths:
        # With no date in them, the same runs give the same bytes.
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
        with atomic_path(path) as temporary:
            figure.savefig(temporary, bbox_inches=box, metadata={"Title": sketch.title} | metadata)


def _rewrap_titles(figure: Figure) -> None:
    for plot in figure.axes:
        if title := plot.get_title():
            room = figure.get_figwidth() / column_count([plot]) - 0.45
            plot.set_title(wrapped(" ".join(title.split()), room))


def _add_title_and_source(sketch: Sketch) -> Bbox:
    """Write them outside the figure, and return the page that holds all three."""
    figure = sketch.figure
    for key in figure.legends:  # or it would follow the corner of the enlarged page
        key.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
    width, height = figure.get_size_inches()
    title = wrapped(sketch.title, width / 1.15, _TITLE_POINTS)
    source = wrapped(sketch.source, width, _SOURCE_POINTS)
    left, gap = 0.05 / width, 0.05 / height
    figure.text(left, 1 + gap, title, size=_TITLE_POINTS, weight="bold", va="bottom")
    figure.text(left, -gap, source, size=_SOURCE_POINTS, color="#444444", va="top")
    above = _MARGIN + 0.05 + (title.count("\n") + 1) * 1.25 * _TITLE_POINTS / 72
    below = _MARGIN + 0.05 + (source.count("\n") + 1) * 1.25 * _SOURCE_POINTS / 72
    return Bbox.from_extents(-_MARGIN, -below, width + _MARGIN, height + above)
