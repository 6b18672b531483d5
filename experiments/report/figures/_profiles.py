"""Curves through one scene: along its bands, its columns, or the iterations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rctv._cube import Array
from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._extracts import MissingExtractError, require
from rctv.experiments.report.figures._study import Study
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.tracking.records import GAIN

_LINES_A_PANEL = len(style.COLOURS)
_NOISY = "#555555"


def spectra(study: Study) -> Iterator[Sketch]:
    study.require_scores()
    for index, case in enumerate(study.shown_cases):
        runs = study.pictured(case)
        seen = [study.view(run) for run in runs]
        listed = list(seen[0].get("cases", []))
        pixel = listed.index(runs[0].noise) if runs[0].noise in listed else index
        pixel = min(pixel, len(seen[0]["pixels"]) - 1)
        curves = [("Noisy", seen[0]["noisy_spectra"][pixel], _NOISY)] + [
            (run.title, view["estimate_spectra"][pixel], study.marks[run.title]["color"])
            for run, view in zip(runs, seen, strict=True)
        ]
        row, column = seen[0]["pixels"][pixel]
        figure = _each_against(seen[0]["clean_spectra"][pixel], curves, "Band", "Value", own=True)
        yield Sketch(
            figure,
            title=f"Spectrum of pixel ({row}, {column}). {study.heading(case)}",
            caption="One pixel before and after each method. The noisy panel has its own scale.",
            source=study.picture_source(study.scene, "Grey: the clean spectrum.", case=case),
            suffix=case,
        )


def column_means(study: Study) -> Iterator[Sketch]:
    study.require_no_scores()
    case = study.shown_cases[0]
    runs = study.pictured(case)
    seen = [study.view(run) for run in runs]
    curves = [
        (run.title, view["estimate_profile"], study.marks[run.title]["color"])
        for run, view in zip(runs, seen, strict=True)
    ]
    yield Sketch(
        _each_against(seen[0]["noisy_profile"], curves, "Column", "Mean"),
        title=f"Column means of band {seen[0]['band']}",
        caption="Stripes and dead lines show as spikes. A good result keeps only the trend.",
        source=study.picture_source(study.scene, "Grey: the original.", case=case),
    )


def band_psnr(study: Study) -> Iterator[Sketch]:
    study.require_scores()
    for case in study.shown_cases:
        runs = study.pictured(case)
        curves = {run.title: study.view(run)["estimate_psnr"] for run in runs}
        noisy = study.view(runs[0])["noisy_psnr"]
        yield Sketch(
            _by_band(study, runs, curves, pd.Series(noisy, np.arange(len(noisy)) + 1), "PSNR (dB)"),
            title=f"PSNR of each band. {study.heading(case)}",
            caption="MPSNR is the mean of these curves. Dips mark the hard bands.",
            source=f"{study.source(study.scene)} {study.unpictured(case)}".strip(),
            suffix=case,
        )


def band_gain(study: Study) -> Iterator[Sketch]:
    case = study.runs.case.iloc[-1]
    runs = [run for run in study.shown(case) if not np.isnan(run.held_out_gain)]
    require(
        runs, "no run has a held-out gain, which is the score where there is no clean reference"
    )
    assert study.extracts is not None
    found = {run.title: study.extracts.store.curve(run.run_id, GAIN) for run in runs}
    if not (runs := [run for run in runs if len(found[run.title])]):
        raise MissingExtractError
    gains = pd.DataFrame({run.title: found[run.title] for run in runs})
    curves = {str(title): gains[title].to_numpy() for title in gains}
    yield Sketch(
        _by_band(study, runs, curves, pd.Series(0.0, gains.index), "Held-out gain (dB)"),
        title="Held-out gain at each hidden band",
        caption="The table gives the mean of these points. Below 0, a method did harm there.",
        source=study.source(study.scene),
    )


def _by_band(
    study: Study, runs: Sequence[Any], curves: dict[str, Array], noisy: pd.Series, axis: str
) -> Figure:
    """Each method's curve over the bands of `noisy`, with the best RCTV in every panel."""
    anchor = next((run.title for run in study.best_first(runs) if run.method == "rctv"), None)
    groups = _in_panels([title for title in curves if title != anchor], study.groups)
    columns = style.even_columns(len(groups), 2)
    size = (5.2, 2.4) if len(groups) > 1 else (7, 3)
    figure, axes = style.panels(len(groups), columns, size, narrowest=3.2, sharey=True)
    bands, every = noisy.index, max(1, len(noisy) // 10)
    for plot, (name, titles) in zip(axes, groups, strict=True):
        for title in filter(None, [*titles, anchor]):
            look = study.marks[title].copy()
            look["linewidth"] = 1.8 if title == anchor else 1.2
            plot.plot(bands, curves[title], label=style.short(title), markevery=every, **look)
        plot.plot(bands, noisy, label="Noisy", color=style.GREY, marker="_" * (len(bands) == 1))
        plot.set(title=name, xlabel="Band", ylabel=axis)
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)
    return figure


def convergence(study: Study) -> Iterator[Sketch]:
    """For runs made with curves=true."""
    study.require_scores()
    none = "its runs have no curves. Make them with curves=true"
    require(study.runs.iterations.notna().any(), none)
    assert study.extracts is not None
    curve = study.extracts.store.curve
    found = {}
    for case in study.cases:
        for run in study.shown(case):
            if run.iterations > 0 and len(scores := curve(run.run_id, "mpsnr")):
                found[case, run.title] = scores, curve(run.run_id, "mssim")
    if not found and not study.has_extracts:
        raise MissingExtractError
    require(found, none)
    cases = list(dict.fromkeys(case for case, _ in found))
    figure, axes = style.panels(2 * len(cases), 2, (3.4, 2.2), beside=1.8)
    for (case, title), curves in found.items():
        row = axes[2 * cases.index(case) :][:2]
        for plot, scores, name in zip(row, curves, ("MPSNR (dB)", "MSSIM"), strict=True):
            look = study.marks[title]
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


def _in_panels(titles: Sequence[str], families: dict[str, str]) -> list[tuple[str, Sequence[str]]]:
    """One panel if the colours suffice, or else one or more for each family."""
    if len(titles) <= _LINES_A_PANEL:
        return [("", titles)]
    panels: list[tuple[str, Sequence[str]]] = []
    for family in dict.fromkeys(families[title] for title in titles):
        members = [title for title in titles if families[title] == family]
        for start in range(0, len(members), _LINES_A_PANEL):
            panels.append((family, members[start : start + _LINES_A_PANEL]))
    return panels


def _each_against(
    reference: Array, curves: Sequence[tuple[str, Array, str]], x: str, y: str, *, own: bool = False
) -> Figure:
    """A panel for each title, curve and colour, over `reference`, on one scale.

    With `own`, the first has a scale of its own.
    """
    columns = style.even_columns(len(curves), 5)
    figure, axes = style.panels(len(curves), columns, (2.1, 1.6), beside=0.3, narrowest=1.4)
    columns = style.column_count(axes)
    values = np.array([reference, *(curve for _, curve, _ in curves[own:])])
    margin = 0.06 * np.ptp(values) or 0.05
    steps = np.arange(1, len(reference) + 1)
    for index, (plot, (title, curve, colour)) in enumerate(zip(axes, curves, strict=True)):
        plot.plot(steps, reference, color=style.GREY, linewidth=1.6 if own else 0.9)
        plot.plot(steps, curve, color=colour, linewidth=0.9)
        plot.set(title=style.wrapped(title, 1.9), ylabel=y * (index % columns == 0))
        plot.set_xlabel(x * (index >= len(curves) - columns))
        if index or not own:
            plot.set_ylim(values.min() - margin, values.max() + margin)
    return figure
