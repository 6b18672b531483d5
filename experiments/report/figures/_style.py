"""The one look that all figures share."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rctv._cube import Array
from rctv.experiments.report.tables.cells import NO_TIME

# Okabe and Ito's colour-blind-safe set, with Tol's wine for its yellow. Markers back it up.
ACCENT, BLUE, GREEN, ORANGE = "#D55E00", "#0072B2", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#999999"
COLOURS = (BLUE, GREEN, ORANGE, PURPLE, SKY, BLACK, "#882255")
DPI = 160

_RC: dict[str, Any] = {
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
_LEGEND_POINTS = 7
_BARE_DPI = 400
_LONGEST_LABEL = 50

_bare: ContextVar[tuple[float, float] | None] = ContextVar("bare", default=None)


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


@contextmanager
def applied(bare: tuple[float, float] | None = None) -> Iterator[None]:
    """`bare` drops title and source, and sets the inches across one panel and across several."""
    token = _bare.set(bare)
    try:
        with matplotlib.style.context(["default", _RC]):
            yield
    finally:
        _bare.reset(token)


def page_width(panels: int) -> float | None:
    """The inches that a bare figure must fill; None if the width is free."""
    widths = _bare.get()
    return widths[panels > 1] if widths else None


def fitting_columns(columns: int, narrowest: float) -> int:
    """`columns`, or as many of `narrowest` inches as a bare figure has room for."""
    page = page_width(columns)
    return min(columns, max(1, int(page / narrowest))) if page else columns


def canvas(width: float, height: float, *, dpi: float = DPI, layout: Any = None) -> Figure:
    figure = Figure(figsize=(width, height), dpi=_BARE_DPI if _bare.get() else dpi, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def panels(
    count: int,
    columns: int,
    size: tuple[float, float] = (3.2, 2.4),
    *,
    beside: float = 0,
    narrowest: float = 2.2,
    tall: bool = False,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A grid of plots of `size` inches each, with `beside` inches more for labels or a legend.

    In a bare figure they shrink to no less than `narrowest`, and in height too unless `tall`.
    """
    columns, height = min(columns, count), size[1]
    width = max(_MIN_WIDTH, columns * size[0] + beside)
    if page := page_width(count):
        width, columns = page, even_columns(count, fitting_columns(columns, narrowest))
        if not tall:
            height = min(height, max(0.65 * min(height, 2.8), height * page / columns / size[0]))
    rows = math.ceil(count / columns)
    figure = canvas(width, rows * height, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for place in range(count, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def column_count(axes: Sequence[Any]) -> int:
    return int(axes[0].get_gridspec().ncols)


def even_columns(count: int, most: int) -> int:
    """The fewest columns that need no more rows than `most` columns would."""
    return math.ceil(count / math.ceil(count / most))


def legend(figure: Figure, axes: Iterable[Axes]) -> None:
    entries = {
        label: handle
        for plot in axes
        for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)
    }
    labels = [short(label) for label in entries]
    place: dict[str, Any] = {"loc": "outside right upper"}
    width, height = figure.get_size_inches()
    each = 0.45 + 0.6 * _LEGEND_POINTS / 72 * max(map(len, labels))
    if _bare.get():  # A column has no room beside the plots.
        columns = even_columns(len(labels), max(1, int(width / each)))
        figure.set_figheight(height + 0.1 + 0.15 * math.ceil(len(labels) / columns))
        place = {"loc": "outside lower center", "ncols": columns, "columnspacing": 1}
    else:
        figure.set_size_inches(width + max(0, each - 1.6), max(height, 0.15 * len(labels) + 0.2))
    figure.legend(entries.values(), labels, fontsize=_LEGEND_POINTS, **place)


def logarithmic(plot: Axes, name: str, values: Sequence[float]) -> None:
    """Make axis "x" or "y" logarithmic, with plain numbers and room around `values`."""
    low, high = min(values) / 1.6, max(values) * 1.6
    plot.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis: Axis = getattr(plot, f"{name}axis")
    steps = (1,) if high / low > 300 else (1, 3) if high / low > 20 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def numeric_axis(plot: Axes, values: Iterable[float]) -> Array:
    """Suit the x axis to `values`, and return their places on it."""
    given = np.array(list(values), float)
    if not np.isfinite(given).all():
        distinct = np.unique(given)
        ticks(plot, np.arange(len(distinct)), distinct)
        return np.searchsorted(distinct, given)
    if given.max() > 20 * given.min() > 0:
        logarithmic(plot, "x", list(given))
    elif (given == np.round(given)).all():
        plot.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return given


def ticks(plot: Axes, places: Array, values: Array) -> None:
    """Label `places` on the x axis with `values`, or with as many of them as fit."""
    labels = [f"{value:.4g}" for value in values]
    every = math.ceil(len(values) / min(14, 48 // (1 + max(map(len, labels)))))
    plot.set_xticks(places[::every], labels[::every])


def seconds(value: float) -> str:
    if math.isnan(value):
        return NO_TIME
    return (
        f"{value:.0f} s" if value >= 100 else f"{value:.3g} s" if value >= 1 else f"{value:.2g} s"
    )


def short(label: str) -> str:
    """Without its middle if it would crowd out the plot, as a variant with a path does."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def wrapped(text: str, inches: float, points: float = 8) -> str:
    return textwrap.fill(text, max(8, int(inches * 72 / (0.56 * points))), break_on_hyphens=False)
