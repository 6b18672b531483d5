"""How a method responds to its parameters, its iterations and the size of the cube."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._study import Study, machine_note, protocol_note
from rctv.experiments.report.figures._style import Sketch

_SYMBOLS = {"rank": "R", "tau": "τ", "beta": "β", "lam": "λ"}
_SIZE_OPTIONS = ("shape", "size", "crop")


def rank(study: Study) -> Iterator[Sketch]:
    for names, points, suffix in _grids(study):
        if names == ["rank"]:
            yield _along(study, "rank", points, suffix)


def weights(study: Study) -> Iterator[Sketch]:
    for names, points, suffix in _grids(study):
        if len(names) == 2:
            yield _over(study, names, points, "-".join([suffix, *names]))
        elif len(names) == 1 and names != ["rank"]:
            yield _along(study, names[0], points, "-".join([suffix, *names]))


def convergence(study: Study) -> Iterator[Sketch]:
    """For runs made with curves=true."""
    if not study.scored or study.runs.iterations.isna().all():
        return
    assert study.extracts is not None
    curve = study.extracts.store.curve
    found = {}
    for case in study.cases:
        for run in study.shown(case):
            if run.iterations > 0 and len(scores := curve(run.run_id, "mpsnr")):
                found[case, run.title] = scores, curve(run.run_id, "mssim")
    if not found:
        return
    cases, titles = (list(dict.fromkeys(names)) for names in zip(*found, strict=True))
    figure, axes = style.panels(2 * len(cases), 2, (3.4, 2.2), beside=1.8)
    for (case, title), curves in found.items():
        row = axes[2 * cases.index(case) :][:2]
        for plot, scores, name in zip(row, curves, ("MPSNR (dB)", "MSSIM"), strict=True):
            look = style.line(titles.index(title))
            plot.plot(scores.index, scores, label=title, markevery=[-1], **look)
            plot.set(title=style.wrapped(study.heading(case), 3.2), xlabel="Iteration", ylabel=name)
            plot.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    style.legend(figure, axes)
    yield Sketch(
        figure,
        title="Convergence",
        caption="MPSNR and textbook MSSIM after each iteration. A marker shows the last.",
        source=study.source(study.scene),
    )


def size_series(studies: Sequence[Study]) -> dict[str, list[Study]]:
    """Sweeps that differ only in the cube's size, by a name for each such series."""
    series: dict[str, list[Study]] = {}
    for study in studies:
        first = study.first
        if study.sweep and study.runs.groupby("method").variant.nunique().max() == 1:
            changes = _changes(first.dataset_variant)
            rest = [text for name, text in changes.items() if name not in _SIZE_OPTIONS]
            name = "-".join([first.study, first.dataset, *rest, first.protocol])
            series.setdefault(name, []).append(study)
    return {name: members for name, members in series.items() if len(members) > 1}


def size(studies: Sequence[Study]) -> Iterator[Sketch]:
    frames = []
    for study in studies:
        values = (study.runs["rows"] * study.runs["columns"] * study.runs["bands"]).mean()
        frames.append(study.means.assign(millions=values / 1e6))
    points = pd.concat(frames).sort_values("millions", kind="stable")
    if points.millions.nunique() < 2:
        return
    figure, (plot,) = style.panels(1, 1, (4.8, 3.4), beside=1.6)
    for index, ((case, title), line) in enumerate(points.groupby(["case", "title"], sort=False)):
        label = title if points.case.nunique() == 1 else f"{title}, case {case}"
        look = style.line(index)
        if label == "RCTV":
            look["color"] = style.ACCENT
        plot.plot(line.millions, line.seconds, label=label, **look)
    style.logarithmic(plot, "x", points.millions)
    style.logarithmic(plot, "y", points.seconds)
    ends = points.millions.iloc[[0, -1]].to_numpy()
    last = points[points.millions == ends[1]].seconds.min()
    plot.plot(
        ends, last * ends / ends[1], color=style.GREY, lw=0.8, label="Linear growth", zorder=1
    )
    plot.set(xlabel="Values in the cube (millions)", ylabel="Seconds")
    style.legend(figure, [plot])
    runs, first = pd.concat(study.runs for study in studies), studies[0].first
    shapes = sorted(set(runs[["rows", "columns", "bands"]].itertuples(index=False, name=None)))
    sizes = ", ".join("×".join(map(str, shape)) for shape in shapes)
    yield Sketch(
        figure,
        title="Time against the size of the cube",
        caption="A line parallel to the grey one costs the same for each value at any size.",
        source=f"{first.dataset_label}, case {', '.join(dict.fromkeys(points.case))}: {sizes}. "
        f"{protocol_note(first.protocol)} {machine_note(runs)}",
    )


def _changes(variant: str) -> dict[str, str]:
    """A variant such as "rank=8, tau=0.6", by name."""
    return {text.partition("=")[0]: text for text in variant.split(", ") if text}


def _grids(study: Study) -> Iterator[tuple[list[str], pd.DataFrame, str]]:
    """Each method's swept numeric parameters, the means with a column for each, and a name.

    Its other changes tell `series` apart.
    """
    if not study.scored:
        return
    means = study.means.assign(changed=[" ".join(_changes(text)) for text in study.means.variant])
    for (method, changed), points in means.groupby(["method", "changed"], sort=False):
        values = {
            name: [given.get(name) for given in points.parameters] for name in changed.split()
        }
        names = [name for name, column in values.items() if _is_swept(column)]
        if not names or (points.variant.nunique() < 3 and not study.sweep):
            continue
        names.sort(key=lambda name: name != "tau")
        series = [
            ", ".join(text for name, text in _changes(variant).items() if name not in names)
            for variant in points.variant
        ]
        axes = {f"at_{name}": values[name] for name in names}
        fixed = [name for name in values if name not in names]
        yield names, points.assign(series=series, **axes), "-".join([str(method), *fixed])


def _is_swept(values: Sequence[Any]) -> bool:
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    return numeric and len(set(values)) > 1


def _along(study: Study, name: str, points: pd.DataFrame, suffix: str) -> Sketch:
    symbol, values = _SYMBOLS.get(name, name), np.unique(points[f"at_{name}"])
    # Weights span decades and may be 0 or infinite, so each value tried gets an equal step.
    places = values if name == "rank" else np.arange(len(values))
    figure, axes = style.panels(2, 2, (3.4, 2.6), beside=1.2)
    for index, ((case, series), line) in enumerate(points.groupby(["case", "series"])):
        line = line.sort_values(f"at_{name}")
        at = places[np.searchsorted(values, line[f"at_{name}"])]
        label = ", ".join(filter(None, [f"Case {case}", str(series)]))
        for plot, metric in zip(axes, ("mpsnr", "seconds"), strict=True):
            plot.plot(at, line[metric], label=label, **style.line(index))
    every = -(-len(values) // 14)
    for plot, label in zip(axes, ("MPSNR (dB)", "Seconds"), strict=True):
        plot.set(xlabel=symbol, ylabel=label)
        plot.set_xticks(places[::every], [f"{value:g}" for value in values[::every]])
    axes[1].set_ylim(0, 1.1 * points.seconds.max())
    style.legend(figure, axes)
    return Sketch(
        figure,
        title=f"{points.label.iloc[0]} against {symbol}",
        caption=f"MPSNR and run time as {symbol} varies. The other parameters stay as configured.",
        source=study.source(timed=True),
        suffix=suffix,
    )


def _over(study: Study, names: Sequence[str], points: pd.DataFrame, suffix: str) -> Sketch:
    x, y = (_SYMBOLS.get(name, name) for name in names)
    grids = {
        key: part.pivot_table("mpsnr", index=f"at_{names[1]}", columns=f"at_{names[0]}")
        for key, part in points.groupby(["case", "series"])
    }
    rows, columns = np.max([grid.shape for grid in grids.values()], axis=0)
    figure, axes = style.panels(len(grids), 2, (1.6 + 0.5 * max(columns, 5), 1.2 + 0.36 * rows))
    for plot, ((case, series), grid) in zip(axes, grids.items(), strict=True):
        scores = grid.to_numpy()
        dark_below = 0.45 * np.nanmin(scores) + 0.55 * np.nanmax(scores)
        image = plot.imshow(scores, origin="lower", aspect="auto", interpolation="none")
        figure.colorbar(image, ax=plot, label="MPSNR (dB)")
        for (row, column), score in np.ndenumerate(scores):
            plot.text(
                column,
                row,
                "–" if np.isnan(score) else f"{score:.1f}",
                color="white" if score <= dark_below else "black",
                weight="bold" if score == np.nanmax(scores) else "normal",
                size=7,
                ha="center",
                va="center",
            )
        plot.set_xticks(range(scores.shape[1]), [f"{value:g}" for value in grid.columns])
        plot.set_yticks(range(scores.shape[0]), [f"{value:g}" for value in grid.index])
        plot.set(title=", ".join(filter(None, [study.heading(case), series])), xlabel=x, ylabel=y)
        plot.grid(False)
    return Sketch(
        figure,
        title=f"{points.label.iloc[0]} over {x} and {y}",
        caption="MPSNR for each pair, the best in bold. The other parameters stay as configured.",
        source=study.source(),
        suffix=suffix,
    )
