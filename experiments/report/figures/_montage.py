"""A grid of titled pictures, large enough that no pixel of them is dropped."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rctv._cube import Array
from rctv.experiments.report.figures import _style as style

ZOOM = 2.5
_INSET_SHARE = 0.45
_GAP = 0.06
_LINE_HEIGHT = 0.14
_MAX_DPI = 340

Window = tuple[int, int, int]
"""Top, left and side of a square, in pixels."""


def montage(
    pictures: Sequence[tuple[str, Array]], columns: int = 6, window: Window | None = None
) -> Figure:
    """`pictures` are 8-bit, grey or RGB. `window` is enlarged in a corner of each."""
    columns = style.even_columns(len(pictures), style.fitting_columns(columns, narrowest=1.1))
    rows = math.ceil(len(pictures) / columns)
    page = style.page_width(len(pictures))
    width = page / columns - _GAP if page else min(3.0, max(1.7, 8 / columns))
    shapes = np.array([picture.shape[:2] for _, picture in pictures])
    height = width * float(np.clip((shapes[:, 0] / shapes[:, 1]).max(), 0.2, 2))
    titles = [
        "\n".join(style.wrapped(part, width) for part in title.split("\n")) for title, _ in pictures
    ]
    step = height + 2 * _GAP + _LINE_HEIGHT * max(title.count("\n") + 1 for title in titles)
    total = columns * (width + _GAP), rows * step
    dpi = np.clip(math.ceil(shapes[:, 1].max() / width), style.DPI, _MAX_DPI)
    figure = style.canvas(*total, dpi=float(dpi))
    for index, (title, (_, picture)) in enumerate(zip(titles, pictures, strict=True)):
        row, column = divmod(index, columns)
        left, bottom = column * (width + _GAP) + _GAP / 2, (rows - 1 - row) * step
        plot = figure.add_axes(
            (left / total[0], bottom / total[1], width / total[0], height / total[1])
        )
        plot.set_axis_off()
        plot.set_title(title, pad=3, y=1)
        plot.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="none")
        if window:
            _enlarge(plot, picture, window)
    return figure


def busiest_window(picture: Array) -> Window | None:
    """The square with the strongest edges, among those that the inset does not cover."""
    rows, columns = picture.shape[:2]
    side = int(_INSET_SHARE * min(rows, columns) / ZOOM)
    if side < 2:
        return None
    grey = np.atleast_3d(picture).mean(axis=2)
    edges = np.hypot(*np.gradient(grey))
    stride, covered = max(1, side // 4), (ZOOM + 1) * side
    corners = [
        (top, left)
        for top in range(1, rows - side, stride)
        for left in range(1, columns - side, stride)
        if top + covered <= rows or left + covered <= columns
    ]
    top, left = max(corners, key=lambda at: edges[at[0] :, at[1] :][:side, :side].sum())
    return top, left, side


def _enlarge(plot: Axes, picture: Array, window: Window) -> None:
    top, left, side = window
    bottom, right = picture.shape[0] - 0.5, picture.shape[1] - 0.5
    large = ZOOM * side
    plot.set_autoscale_on(False)
    plot.imshow(
        picture[top : top + side, left : left + side],
        cmap="gray",
        vmin=0,
        vmax=255,
        interpolation="none",
        extent=(right - large, right, bottom, bottom - large),
    )
    for corner, length in (
        ((left - 0.5, top - 0.5), side),
        ((right - large, bottom - large), large),
    ):
        for colour, width in (("black", 1.8), ("white", 0.8)):  # visible on any ground
            plot.add_patch(Rectangle(corner, length, length, fill=False, color=colour, lw=width))
