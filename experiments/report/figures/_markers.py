"""Each method's colour and marker, the same in every figure and whatever else was run."""

import zlib
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.tables import reference, variants

Look = dict[str, Any]

# The two counts share no factor, so stepping through both at once meets every pair.
_MARKERS = "os^DvPX<>"
_PAIRS = len(style.COLOURS) * len(_MARKERS)
_DASHES = ("-", "--", "-.", ":")
_FILLS = ("full", "none", "left", "right", "top")
_RCTV = {"color": style.ACCENT, "marker": "*", "markersize": 9, "linestyle": "-"}


class Looks:
    """Matplotlib's line properties for the methods of `runs`.

    The paper's methods take the first places, in its order. Any other gets one from a hash of its
    name, so that a new method moves no other; if it is taken, the next. The suite's choose first.
    """

    def __init__(self, runs: pd.DataFrame) -> None:
        self._places = dict(reference.method_order())
        free = list(range(len(self._places), _PAIRS))
        for method in [*_shipped(), *sorted(set(runs.method))]:
            start = zlib.crc32(method.encode()) % len(free)
            unused = (p for p in free[start:] + free[:start] if p not in self._places.values())
            self._places.setdefault(method, next(unused, free[start]))

    def of(self, method: str) -> Look:
        if method == "rctv":
            return dict(_RCTV)
        place = self._places[method]
        return {
            "color": style.COLOURS[place % len(style.COLOURS)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "markersize": 5,
            "linestyle": _DASHES[place % len(_DASHES)],
        }

    def by_title(self, runs: pd.DataFrame) -> dict[str, Look]:
        """For rows with a `title`. A method's variants differ in fill and dashes alone."""
        looks = {}
        for method, own in runs.drop_duplicates("title").groupby("method"):
            ordered = sorted(own.itertuples(), key=lambda run: variants.natural(run.variant))
            for index, run in enumerate(ordered):
                looks[run.title] = varied(self.of(str(method)), index)
        return looks


def varied(look: Look, index: int) -> Look:
    """The `index`-th line of one method in a plot."""
    dashes = _DASHES[(_DASHES.index(look["linestyle"]) + index) % len(_DASHES)]
    size = look["markersize"] + 1.5 * (index // len(_FILLS) % 3)
    fill = _FILLS[index % len(_FILLS)]
    return look | {"linestyle": dashes, "fillstyle": fill, "markersize": size}


def as_point(look: Look) -> Look:
    return look | {"linestyle": "none", "markersize": 1.15 * look["markersize"]}


@cache
def _shipped() -> list[str]:
    names = (path.name for path in (files("rctv.conf") / "method").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))
