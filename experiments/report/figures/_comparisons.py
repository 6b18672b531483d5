"""All methods side by side, from their scores and times alone."""

from collections.abc import Iterator

import numpy as np

from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._extracts import require
from rctv.experiments.report.figures._markers import as_point
from rctv.experiments.report.figures._study import Study
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.report.tables import cells, reference

_ROW_HEIGHT = 0.19


def quality_time(study: Study) -> Iterator[Sketch]:
    means = study.means
    study.require_scores()
    require(means.title.nunique() > 1, "fewer than two methods finished every scene of a case")
    require(means.seconds.notna().any(), "no method has a time")
    cases = list(dict.fromkeys(means.case))
    columns = style.even_columns(len(cases), 3)
    height = max(2.7, (0.16 * means.title.nunique() + 0.4) / -(-len(cases) // columns))
    size = 3.3, 2.7 if style.page_width(len(cases)) else height
    figure, axes = style.panels(len(cases), columns, size, beside=1.5, narrowest=1.7)
    for plot, case in zip(axes, cases, strict=True):
        points = means[means.case == case]
        by_time = points.dropna(subset="seconds").sort_values("seconds")
        if not study.cpu_names:
            plot.step(by_time.seconds, by_time.mpsnr.cummax(), where="post", c=style.GREY, lw=0.8)
        for point in points.itertuples():
            look = study.marks[point.title]
            if np.isnan(point.seconds):
                label = f"{point.title}, {cells.NO_TIME}"
                plot.axhline(point.mpsnr, label=label, lw=0.8, **look).set_linestyle("--")
            else:
                label = ", ".join(filter(None, [point.title, study.cpu_names.get(point.title)]))
                plot.plot(point.seconds, point.mpsnr, label=label, **as_point(look))
        style.logarithmic(plot, "x", means.seconds.dropna())
        plot.margins(y=0.08)
        plot.set(title=style.wrapped(study.heading(case), 3), xlabel="Seconds", ylabel="MPSNR (dB)")
    style.legend(figure, axes)
    caption = "Up and left is better. The grey line is the best MPSNR within a given time."
    if study.cpu_names:
        caption = "Up is better. Compare times only within one CPU."
    if means.seconds.isna().any():
        caption += " A method with no time is a level line."
    yield Sketch(figure, "Quality against time", caption, study.source(timed=True))


def spread(study: Study) -> Iterator[Sketch]:
    means = study.means
    study.require_scores()
    require(len(study.scenes) > 1, "it has one scene")
    require(len(means), "no method finished every scene of a case")
    cases = list(dict.fromkeys(means.case))
    titles = [title for title in study.groups if title in set(means.title)]
    size = 3.0, 0.9 + _ROW_HEIGHT * max(len(titles), 3)
    columns = style.even_columns(len(cases), 3)
    figure, axes = style.panels(
        len(cases), columns, size, beside=1, narrowest=1.7, tall=True, sharey=True
    )
    by_scene = study.runs.groupby(["case", "title", "scene"]).mpsnr.mean()
    for plot, case in zip(axes, cases, strict=True):
        points = means[means.case == case]
        rows = [titles.index(title) for title in points.title]
        for row, title in zip(rows, points.title, strict=True):
            scores, look = by_scene[case, title], study.marks[title]
            look = look | {"linestyle": "none", "markersize": 0.85 * look["markersize"]}
            plot.plot(scores, np.full(len(scores), row), alpha=0.6, **look)
        plot.plot(points.mpsnr, rows, "|", color=style.BLACK, markersize=10, markeredgewidth=1.4)
        plot.set(title=style.wrapped(study.heading(case), 2.8), xlabel="MPSNR (dB)")
    axes[0].set_yticks(range(len(titles)), map(style.short, titles))
    axes[0].set_ylim(len(titles) - 0.4, -0.6)
    yield Sketch(
        figure,
        title="Spread over the scenes",
        caption="How far each method's MPSNR varies from scene to scene.",
        source=f"{study.source()} A marker is a scene, a bar the mean.",
    )


def complexity(study: Study) -> Iterator[Sketch]:
    means = study.means
    whole = means[means.groupby("title").case.transform("size") == len(study.cases)]
    times = whole.groupby("title").agg({"seconds": "mean", "method": "first"})
    require(len(times) > 1, "fewer than two methods finished every scene and case")
    require(times.seconds.notna().any(), "no method has a time")
    # Each CPU's methods are ordered among themselves, and those without a time come last.
    cpus = [study.cpu_names.get(str(title), "") for title in times.index]
    times = times.assign(cpu=cpus, untimed=times.seconds.isna())
    times = times.sort_values(["untimed", "cpu", "seconds"])
    shapes = set(study.runs[["rows", "columns", "bands"]].itertuples(index=False, name=None))
    unchanged = {column.title for column in study.table.columns if column.as_in_paper}
    models = reference.MODELS if shapes == {reference.MODEL_SHAPE} else {}
    published = {
        row: models[method][1]
        for row, (title, method) in enumerate(times.method.items())
        if method in models and title in unchanged
    }
    size = 6.5, 0.8 + _ROW_HEIGHT * max(len(times), 4)
    figure, (plot,) = style.panels(1, 1, size, tall=True)
    labels = []
    for row, (title, seconds, cpu) in enumerate(times[["seconds", "cpu"]].itertuples(name=None)):
        plot.plot(seconds, row, **as_point(study.marks[title]))
        labels.append(f"{style.short(title)}   {style.seconds(seconds)}" + f", {cpu}" * bool(cpu))
        if row and cpu != times.cpu.iloc[row - 1]:
            plot.axhline(row - 0.5, color=style.BLACK, linewidth=0.6)
    source = study.source(timed=True)
    if published:
        plot.plot([*published.values()], [*published], "x", color=style.GREY, label="The paper's")
        style.legend(figure, [plot])
        source += " Crosses: the paper's own times (Peng et al., 2022), in MATLAB on an i5-10600KF."
    plot.set_yticks(range(len(times)), labels)
    plot.set(xlabel="Seconds for one scene", ylim=(len(times) - 0.4, -0.6))
    style.logarithmic(plot, "x", [*times.seconds.dropna(), *published.values()])
    yield Sketch(
        figure,
        title="Run time",
        caption="The mean over all scenes and noise cases. Only the method is on the clock.",
        source=source,
    )
