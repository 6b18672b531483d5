"""The one look that all figures share, and how a figure becomes files."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from rctv._cube import Array
from rctv._runtime.folders import atomic_path

# Okabe and Ito's colour-blind-safe set, less its yellow. Markers and dashes back it up.
ACCENT, BLUE, GREEN, ORANGE = "#D55E00", "#0072B2", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#999999"
COLOURS = (BLUE, GREEN, ORANGE, PURPLE, SKY, BLACK)
MARKERS = "os^DvPX<>"
DASHES = ("-", "--", "-.", ":")
DPI = 160

RC: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "axes.titlesize": 8,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}

_MIN_WIDTH = 5.0
_MARGIN = 0.08
_TITLE_POINTS, _SOURCE_POINTS = 10, 6.5


@dataclass
class Sketch:
    """A figure before it is saved. `title` goes above it and `source` below; `caption` does not."""

    figure: Figure
    title: str
    caption: str
    source: str
    suffix: str = ""
    pictures: dict[str, Array] = field(default_factory=dict)
    """For a slider: the noisy picture, then each method's."""


def canvas(width: float, height: float, *, dpi: float = DPI, layout: Any = None) -> Figure:
    figure = Figure(figsize=(width, height), dpi=dpi, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def panels(
    count: int,
    columns: int,
    size: tuple[float, float] = (3.2, 2.4),
    *,
    beside: float = 0,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A grid of plots of `size` inches each, with `beside` inches more for labels or a legend."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = max(_MIN_WIDTH, columns * size[0] + beside)
    figure = canvas(width, rows * size[1], layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for place in range(count, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def even_columns(count: int, most: int) -> int:
    """The fewest columns that need no more rows than `most` columns would."""
    return math.ceil(count / math.ceil(count / most))


def line(index: int) -> dict[str, Any]:
    """The style of the `index`-th line of a plot."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
    }


def legend(figure: Figure, axes: Iterable[Axes]) -> None:
    entries = {
        label: handle
        for plot in axes
        for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right upper", fontsize=7)


def logarithmic(plot: Axes, name: str, values: Sequence[float]) -> None:
    """Make axis "x" or "y" logarithmic, with plain numbers and room around `values`."""
    low, high = min(values) / 1.6, max(values) * 1.6
    plot.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis: Axis = getattr(plot, f"{name}axis")
    steps = (1,) if high / low > 300 else (1, 3) if high / low > 20 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def seconds(value: float) -> str:
    return (
        f"{value:.0f} s" if value >= 100 else f"{value:.3g} s" if value >= 1 else f"{value:.2g} s"
    )


def wrapped(text: str, inches: float, points: float = 8) -> str:
    return textwrap.fill(text, max(8, int(inches * 72 / (0.56 * points))), break_on_hyphens=False)


def save(sketch: Sketch, paths: Sequence[Path]) -> None:
    """Lay the figure out once, add the title and the source outside it, and write each format."""
    figure = sketch.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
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
    box = Bbox.from_extents(-_MARGIN, -below, width + _MARGIN, height + above)
    for path in paths:
        # With no date in them, the same runs give the same bytes.
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
        with atomic_path(path) as temporary:
            figure.savefig(temporary, bbox_inches=box, metadata={"Title": sketch.title} | metadata)
