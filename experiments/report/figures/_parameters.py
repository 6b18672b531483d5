"""How a method responds to its parameters."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rctv.experiments.report.figures import _markers
from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._extracts import require
from rctv.experiments.report.figures._study import Study
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.report.tables import variants
from rctv.experiments.tracking.records import GAIN

_SYMBOLS = {"rank": "R", "tau": "τ", "beta": "β", "lam": "λ"}
_AXES = {"mpsnr": "MPSNR (dB)", GAIN: "Held-out gain (dB)", "seconds": "Seconds"}
_WORDS = {"mpsnr": "MPSNR", GAIN: "Held-out gain", "seconds": "run time"}
_FULLEST_SEARCH = 0.5  # a grid with no more than this share filled is a search's scattered trials


def rank(study: Study) -> Iterator[Sketch]:
    grids = [grid for grid in _grids(study) if grid[0] == ["rank"]]
    require(grids, "no method finished with two values of method.rank and nothing else varied")
    for _, points, suffix in grids:
        yield _along(study, "rank", points, suffix)


def weights(study: Study) -> Iterator[Sketch]:
    grids = [grid for grid in _grids(study) if grid[0] != ["rank"]]
    require(
        grids,
        "no method finished with two values of a number other than its rank. The kinds rank, "
        "noise, data and size show the other sweeps",
    )
    for names, points, method in grids:
        suffix, at = "-".join([method, *names]), points[[f"at_{name}" for name in names]]
        if len(names) == 1:
            yield _along(study, names[0], points, suffix)
            continue
        points = points.dropna(subset=study.score)
        require(len(points), "its runs have no scores")
        is_grid = len(at.drop_duplicates()) > _FULLEST_SEARCH * at.nunique().prod()
        yield (_over if len(names) == 2 and is_grid else _trials)(study, names, points, suffix)


def _grids(study: Study) -> Iterator[tuple[list[str], pd.DataFrame, str]]:
    """Each method's swept numeric parameters, the means with a column for each, and a name.

    Its other changes tell `series` apart.
    """
    changed = [" ".join(variants.changes(variant)) for variant in study.means.variant]
    for (method, _), points in study.means.assign(changed=changed).groupby(
        ["method", "changed"], sort=False
    ):
        values = variants.swept(points.variant)
        if not values:
            continue
        names = sorted(values, key=lambda name: name != "tau")
        series = [variants.without(variant, *names) for variant in points.variant]
        axes = {f"at_{name}": values[name] for name in names}
        fixed = variants.changes(series[0])
        yield names, points.assign(series=series, **axes), "-".join([str(method), *fixed])


def _along(study: Study, name: str, points: pd.DataFrame, suffix: str) -> Sketch:
    symbol, values = _SYMBOLS.get(name, name), np.unique(points[f"at_{name}"])
    metrics = [metric for metric in _AXES if points[metric].notna().any()]
    require(metrics, "its runs have neither scores nor times")
    # Weights span decades and may be 0 or infinite, so each value tried gets an equal step.
    places = values if name == "rank" else np.arange(len(values))
    figure, axes = style.panels(len(metrics), 2, (3.4, 2.6), beside=1.2)
    look = study.looks.of(points.method.iloc[0])
    for index, ((case, series), line) in enumerate(points.groupby(["case", "series"], sort=False)):
        line = line.sort_values(f"at_{name}")
        at = places[np.searchsorted(values, line[f"at_{name}"])]
        label = ", ".join(filter(None, [f"Case {case}", str(series)]))
        for plot, metric in zip(axes, metrics, strict=True):
            plot.plot(at, line[metric], label=label, **_markers.varied(look, index))
    for plot, metric in zip(axes, metrics, strict=True):
        plot.set(xlabel=symbol, ylabel=_AXES[metric])
        style.ticks(plot, places, values)
        if metric == "seconds":
            plot.set_ylim(0, 1.1 * points.seconds.max())
    style.legend(figure, axes)
    what = " and ".join(_WORDS[metric] for metric in metrics)
    return Sketch(
        figure,
        title=f"{points.label.iloc[0]} against {symbol}",
        caption=f"{what[0].upper()}{what[1:]} as {symbol} varies. The other parameters stay as "
        "configured.",
        source=study.source(timed=True),
        suffix=suffix,
    )


def _trials(study: Study, names: Sequence[str], points: pd.DataFrame, suffix: str) -> Sketch:
    """For three parameters or more, or a search: every setting, seen along each parameter."""
    symbols = [_SYMBOLS.get(name, name) for name in names]
    figure, axes = style.panels(
        len(names), style.even_columns(len(names), 3), beside=1.2, sharey=True
    )
    look = study.looks.of(points.method.iloc[0])
    for plot, name, symbol in zip(axes, names, symbols, strict=True):
        placed = points.assign(at=style.numeric_axis(plot, points[f"at_{name}"]))
        for index, (key, tried) in enumerate(placed.groupby(["case", "series"], sort=False)):
            label = ", ".join(filter(None, [f"Case {key[0]}", str(key[1])]))
            point = _markers.as_point(_markers.varied(look, index))
            plot.plot(tried["at"], tried[study.score], label=label, **point)
            best = tried.loc[tried[study.score].idxmax()]
            plot.plot(best["at"], best[study.score], "o", c=style.BLACK, fillstyle="none", ms=14)
        plot.margins(y=0.1)
        is_leftmost = plot in axes[:: style.column_count(axes)]
        plot.set(xlabel=symbol, ylabel=_AXES[study.score] * is_leftmost)
    style.legend(figure, axes)
    return Sketch(
        figure,
        title=f"{points.label.iloc[0]} over {', '.join(symbols)}",
        caption="Every setting that was tried, against each parameter. The best has a ring.",
        source=study.source(),
        suffix=suffix,
    )


def _over(study: Study, names: Sequence[str], points: pd.DataFrame, suffix: str) -> Sketch:
    x, y = (_SYMBOLS.get(name, name) for name in names)
    grids = {
        key: part.pivot_table(study.score, index=f"at_{names[1]}", columns=f"at_{names[0]}")
        for key, part in points.groupby(["case", "series"], sort=False)
    }
    rows, columns = np.max([grid.shape for grid in grids.values()], axis=0)
    size = 1.6 + 0.5 * max(columns, 5), 1.2 + 0.36 * rows
    figure, axes = style.panels(len(grids), 2, size, narrowest=1.1 + 0.33 * columns, tall=True)
    for plot, ((case, series), grid) in zip(axes, grids.items(), strict=True):
        scores = grid.to_numpy()
        dark_below = 0.45 * np.nanmin(scores) + 0.55 * np.nanmax(scores)
        image = plot.imshow(scores, origin="lower", aspect="auto", interpolation="none")
        figure.colorbar(image, ax=plot, label=_AXES[study.score])
        for (row, column), score in np.ndenumerate(scores):
            plot.text(
                column,
                row,
                "–" if np.isnan(score) else f"{score:.{1 if study.scored else 2}f}",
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
        caption=f"{_WORDS[study.score]} for each pair, the best in bold. The other parameters stay "
        "as configured.",
        source=study.source(),
        suffix=suffix,
    )
