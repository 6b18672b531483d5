"""How the methods respond to their input: the noise, the data, and the size of the cube."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure

from rctv.experiments.report.figures import _markers
from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._extracts import require
from rctv.experiments.report.figures._study import Study, machine_note, protocol_note
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.report.tables import captions, variants

_SIZE_OPTIONS = ("shape", "size", "crop")
_AD_HOC = "adhoc"


def noise(study: Study) -> Iterator[Sketch]:
    """A figure for each swept number of the noise or of the protocol, such as noise.sigma."""
    means, drawn = study.means, False
    given = [variants.numbers(variant) for variant in means.noise_variant]
    for name in dict.fromkeys(name for numbers in given for name in numbers):
        points = means.assign(
            at=[numbers.get(name) for numbers in given],
            panel=[
                captions.case_name(case, variants.without(variant, name))
                for case, variant in zip(means.noise, means.noise_variant, strict=True)
            ],
        )
        points = points[points.groupby("panel")["at"].transform("nunique") > 1].dropna(subset="at")
        if len(points):
            drawn, symbol = True, "σ" if name == "sigma" else name
            yield Sketch(
                _against(study.looks, points, symbol),
                title=f"MPSNR against the noise's {symbol}",
                caption=f"Each method, and the noisy input, as {symbol} varies.",
                source=study.source(),
                suffix=name,
            )
    require(drawn, "no case finished with two values of a number, such as noise.sigma=0.05,0.1")


def data_series(studies: Sequence[Study]) -> dict[str, list[Study]]:
    """Tables that differ only in one number of the data set's loader, by a name for each series."""
    names = {name for study in studies for name in variants.numbers(study.first.dataset_variant)}
    found: dict[str, list[Study]] = {}
    for name in sorted(names):
        having = [s for s in studies if name in variants.numbers(s.first.dataset_variant)]
        found |= {f"{series}-{name}": members for series, members in _series(having, name).items()}
    return found


def data(studies: Sequence[Study]) -> Iterator[Sketch]:
    ((name, values),) = variants.swept([study.first.dataset_variant for study in studies]).items()
    studies[0].require_scores()
    require(len({frozenset(study.scenes) for study in studies}) == 1, "their scenes differ")
    frames = [study.means.assign(at=value) for study, value in zip(studies, values, strict=True)]
    points, first = pd.concat(frames), studies[0].first
    require(points["at"].nunique() > 1, f"no method finished with two values of {name}")
    rest = variants.without(first.dataset_variant, name)
    yield Sketch(
        _against(studies[0].looks, points.assign(panel=points.case), name),
        title=f"MPSNR against the data's {name}",
        caption=f"Each method, and the noisy input, as {name} varies.",
        source=f"{captions.case_name(first.dataset_label, rest)}: "
        f"{captions.listed(studies[0].scenes)}. {protocol_note(first.protocol)}"
        f"{_older(pd.concat(study.runs for study in studies))}",
    )


def size_series(studies: Sequence[Study]) -> dict[str, list[Study]]:
    """Sweeps that differ only in the cube's size, by a name for each such series."""
    sweeps = [
        study
        for study in studies
        if (study.sweep or study.first.study == _AD_HOC)
        and study.runs.groupby("method").variant.nunique().max() == 1
    ]
    return _series(sweeps, *_SIZE_OPTIONS)


def size(studies: Sequence[Study]) -> Iterator[Sketch]:
    frames = []
    for study in studies:
        values = (study.runs["rows"] * study.runs["columns"] * study.runs["bands"]).mean()
        frames.append(study.means.assign(millions=values / 1e6))
    points = pd.concat(frames).dropna(subset="seconds").sort_values("millions", kind="stable")
    require(points.millions.nunique() > 1, "its runs were not timed at two sizes")
    runs, first = pd.concat(study.runs for study in studies), studies[0].first
    require(
        not captions.cpus_differ(captions.machines(runs.to_dict("records"))),
        "its times are from different CPUs",
    )
    figure, (plot,) = style.panels(1, 1, (4.8, 3.4), beside=1.6)
    cases, looks = list(dict.fromkeys(points.case)), studies[0].looks.by_title(points)
    for (case, title), line in points.groupby(["case", "title"], sort=False):
        label = title if len(cases) == 1 else f"{title}, case {case}"
        look = looks[str(title)]
        look = _markers.varied(look, cases.index(case)) if len(cases) > 1 else look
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
    shapes = sorted(set(runs[["rows", "columns", "bands"]].itertuples(index=False, name=None)))
    sizes = ", ".join("×".join(map(str, shape)) for shape in shapes)
    yield Sketch(
        figure,
        title="Time against the size of the cube",
        caption="A line parallel to the grey one costs the same for each value at any size.",
        source=f"{first.dataset_label}, case {', '.join(cases)}: {sizes}. "
        f"{protocol_note(first.protocol)} {machine_note(runs)}{_older(runs)}",
    )


def _older(runs: pd.DataFrame) -> str:
    older = runs[runs.note.str.endswith(captions.OLDER)]
    text = f" Run with {captions.age(older.note)}: {captions.listed(older.label)}."
    return text * bool(len(older))


def _series(studies: Sequence[Study], *varied: str) -> dict[str, list[Study]]:
    series: dict[str, list[Study]] = {}
    for study in studies:
        first = study.first
        rest = variants.changes(variants.without(first.dataset_variant, *varied)).values()
        name = "-".join([first.study, first.dataset, *rest, first.protocol])
        series.setdefault(name, []).append(study)
    return {name: members for name, members in series.items() if len(members) > 1}


def _against(looks: _markers.Looks, points: pd.DataFrame, axis: str) -> Figure:
    """MPSNR against the column `at`, with a plot for each `panel` and a line for each method."""
    panels, by_title = list(points.groupby("panel", sort=False)), looks.by_title(points)
    columns = style.even_columns(len(panels), 3)
    height = max(2.8, (0.16 * len(by_title) + 0.6) / -(-len(panels) // columns))
    figure, axes = style.panels(len(panels), columns, (3.6, height), beside=1.5)
    for plot, (name, panel) in zip(axes, panels, strict=True):
        panel = panel.assign(x=style.numeric_axis(plot, panel["at"]))
        for title, line in panel.groupby("title", sort=False):
            line = line.sort_values("x")
            plot.plot(line.x, line.mpsnr, label=title, **by_title[str(title)])
        plot.plot(panel.groupby("x").noisy_mpsnr.first(), ".-", label="Noisy", color=style.GREY)
        plot.set(title=f"Case {name}", xlabel=axis, ylabel="MPSNR (dB)")
    style.legend(figure, axes)
    return figure
