"""All methods side by side, from their scores and times alone."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._study import Study
from rctv.experiments.report.figures._style import Sketch

# From the complexity comparison of Peng et al. (2022), in MATLAB on an i5-10600KF.
_PAPER_SHAPE = (512, 512, 31)
_PAPER_SECONDS = {"llrt": 1593, "ngmeet": 195.6, "lrtv": 270.6, "ctv_rpca": 67.6, "rctv": 11.2}
_ROW_HEIGHT = 0.19


def quality_time(study: Study) -> Iterator[Sketch]:
    means = study.means
    if not study.scored or means.title.nunique() < 2:
        return
    cases, marks = list(dict.fromkeys(means.case)), _marks(study)
    columns = style.even_columns(len(cases), 3)
    height = max(2.7, (0.16 * means.title.nunique() + 0.4) / -(-len(cases) // columns))
    figure, axes = style.panels(len(cases), columns, (3.3, height), beside=1.5)
    for plot, case in zip(axes, cases, strict=True):
        points = means[means.case == case]
        by_time = points.sort_values("seconds")
        plot.step(by_time.seconds, by_time.mpsnr.cummax(), where="post", c=style.GREY, lw=0.8)
        for point in points.itertuples():
            plot.plot(point.seconds, point.mpsnr, label=point.title, **marks[point.title])
        style.logarithmic(plot, "x", means.seconds)
        plot.margins(y=0.08)
        plot.set(title=style.wrapped(study.heading(case), 3), xlabel="Seconds", ylabel="MPSNR (dB)")
    style.legend(figure, axes)
    yield Sketch(
        figure,
        title="Quality against time",
        caption="Up and left is better. The grey line is the best MPSNR within a given time.",
        source=study.source(timed=True),
    )


def spread(study: Study) -> Iterator[Sketch]:
    means = study.means
    if not study.scored or len(study.scenes) < 2 or means.empty:
        return
    cases, marks = list(dict.fromkeys(means.case)), _marks(study)
    titles = [title for title in study.groups if title in set(means.title)]
    size = 3.0, 0.9 + _ROW_HEIGHT * max(len(titles), 3)
    figure, axes = style.panels(
        len(cases), style.even_columns(len(cases), 3), size, beside=1, sharey=True
    )
    by_scene = study.runs.groupby(["case", "title", "scene"]).mpsnr.mean()
    for plot, case in zip(axes, cases, strict=True):
        points = means[means.case == case]
        rows = [titles.index(title) for title in points.title]
        for row, title in zip(rows, points.title, strict=True):
            scores = by_scene[case, title]
            colour = marks[title]["color"]
            plot.plot(scores, np.full(len(scores), row), "o", color=colour, alpha=0.6, mew=0)
        plot.plot(points.mpsnr, rows, "|", color=style.BLACK, markersize=10, markeredgewidth=1.4)
        plot.set(title=style.wrapped(study.heading(case), 2.8), xlabel="MPSNR (dB)")
    axes[0].set_yticks(range(len(titles)), titles)
    axes[0].set_ylim(len(titles) - 0.4, -0.6)
    yield Sketch(
        figure,
        title="Spread over the scenes",
        caption="How far each method's MPSNR varies from scene to scene.",
        source=f"{study.source()} A dot is a scene, a bar the mean.",
    )


def complexity(study: Study) -> Iterator[Sketch]:
    means = study.means
    whole = means[means.groupby("title").case.transform("size") == len(study.cases)]
    times = whole.groupby("title").agg({"seconds": "mean", "method": "first", "variant": "first"})
    if len(times) < 2:
        return
    times, marks = times.sort_values("seconds"), _marks(study)
    shapes = set(study.runs[["rows", "columns", "bands"]].itertuples(index=False, name=None))
    published = {
        row: _PAPER_SECONDS[method]
        for row, (method, variant) in enumerate(zip(times.method, times.variant, strict=True))
        if shapes == {_PAPER_SHAPE} and method in _PAPER_SECONDS and not variant
    }
    figure, (plot,) = style.panels(1, 1, (6.5, 0.8 + _ROW_HEIGHT * max(len(times), 4)))
    for row, (title, seconds) in enumerate(times.seconds.items()):
        plot.plot(seconds, row, **marks[str(title)])
    source = study.source(timed=True)
    if published:
        plot.plot([*published.values()], [*published], "x", color=style.GREY, label="The paper's")
        style.legend(figure, [plot])
        source += " Crosses: the paper's own times (Peng et al., 2022), in MATLAB on an i5-10600KF."
    labels = [f"{title}   {style.seconds(seconds)}" for title, seconds in times.seconds.items()]
    plot.set_yticks(range(len(times)), labels)
    plot.set(xlabel="Seconds for one scene", ylim=(len(times) - 0.4, -0.6))
    style.logarithmic(plot, "x", [*times.seconds, *published.values()])
    yield Sketch(
        figure,
        title="Run time",
        caption="The mean over all scenes and noise cases. Only the method is on the clock.",
        source=source,
    )


def _marks(study: Study) -> dict[str, dict[str, Any]]:
    """A colour for each family, a marker for each of its members, and a star for RCTV."""
    families = list(dict.fromkeys(study.groups.values()))
    star = next(iter(study.runs[study.runs.method == "rctv"].title), None)
    used: Counter[str] = Counter()
    marks = {}
    for title, family in study.groups.items():
        place = families.index(family)
        marks[title] = {
            "color": style.COLOURS[place % len(style.COLOURS)],
            "marker": style.MARKERS[(used[family] + 2 * place) % len(style.MARKERS)],
            "markersize": 5.5,
            "linestyle": "none",
        }
        if title == star:
            marks[title] |= {"color": style.ACCENT, "marker": "*", "markersize": 11}
        else:
            used[family] += 1
    return marks
