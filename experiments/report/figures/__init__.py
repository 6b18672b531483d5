"""Every figure of a report, as PNG and PDF, drawn from tracked runs. Nothing is denoised again."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

from rctv._runtime.command import complain
from rctv.errors import InputError
from rctv.experiments.report.figures import (
    _comparisons,
    _inputs,
    _parameters,
    _pictures,
    _profiles,
    _saving,
    _style,
)
from rctv.experiments.report.figures._extracts import (
    Extracts,
    MissingExtractError,
    NotDrawableError,
    require,
)
from rctv.experiments.report.figures._markers import Looks
from rctv.experiments.report.figures._study import Study
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.report.output import curation
from rctv.experiments.report.output.figure_folder import Drawn, file_name, update_index
from rctv.experiments.report.runs import published
from rctv.experiments.report.tables import captions
from rctv.experiments.tracking.store import Store

__all__ = ["KINDS", "Drawn", "write"]


@dataclass(frozen=True)
class _Kind:
    draw: Callable[[Any], Iterator[Sketch]]
    needs_store: bool = False
    shows_scene: bool = False
    for_sweeps: bool = False
    series: Callable[[Sequence[Study]], dict[str, list[Study]]] | None = None
    """For a kind that spans tables: which tables make each figure."""


_of_scene = partial(_Kind, needs_store=True, shows_scene=True)
_of_sweep = partial(_Kind, for_sweeps=True)
_KINDS = {
    "before-after": _of_scene(_pictures.before_after),
    "quality-time": _Kind(_comparisons.quality_time),
    "complexity": _Kind(_comparisons.complexity),
    "spread": _Kind(_comparisons.spread),
    "band-psnr": _Kind(_profiles.band_psnr, needs_store=True),
    "band-gain": _Kind(_profiles.band_gain, needs_store=True),
    "restorations": _of_scene(_pictures.restorations),
    "spectra": _of_scene(_profiles.spectra),
    "real-band": _of_scene(_pictures.real_band),
    "column-means": _of_scene(_profiles.column_means),
    "gallery": _of_scene(_pictures.gallery),
    "coefficients": _of_scene(_pictures.coefficients),
    "rank": _of_sweep(_parameters.rank),
    "weights": _of_sweep(_parameters.weights),
    "noise": _of_sweep(_inputs.noise),
    "convergence": _of_sweep(_profiles.convergence, needs_store=True),
    "data": _Kind(_inputs.data, series=_inputs.data_series),
    "size": _Kind(_inputs.size, series=_inputs.size_series),
}
KINDS = tuple(_KINDS)


def write(
    runs: pd.DataFrame,
    store: Store | None,
    folder: Path,
    *,
    publishable_only: bool = False,
    only: Sequence[str] | None = None,
    scene: str | None = None,
    cases: Sequence[str] | None = None,
    bare: tuple[float, float] | None = None,
    short_names: bool = False,
) -> list[Drawn]:
    """Draw each figure that `runs` have the material for, into `folder`.

    Without `store`, those that need only scores and times. `only` names some of `KINDS`, and one
    of them that cannot be drawn says why. Pictures show `scene` and `cases` in the tables that
    have them. `publishable_only` leaves out whatever shows the content of a scene whose config
    lacks `display.publishable`. `bare` figures have no title and no source, and are so many inches
    wide with one panel and with several. `short_names` are those of `--curate`.
    """
    _check_choice("kind of figure", only or [], KINDS)
    _check_choice("scene", [scene] if scene else [], runs.scene)
    _check_choice("noise case", cases or [], runs.noise)
    kinds = [name for name in KINDS if only is None or name in only]
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True)
    drawn: list[Drawn] = []
    refused: dict[tuple[str, str], NotDrawableError] = {}
    with tempfile.TemporaryDirectory() as cache, _style.applied(bare):
        extracts, looks = None if store is None else Extracts(store, Path(cache)), Looks(runs)
        studies = [
            Study(asked, extracts, scene, cases, looks) for _, asked in runs.groupby("table")
        ]
        jobs = list(_jobs(studies, kinds))
        for table, name, subject in track(
            jobs, "Figures", console=console, transient=True, disable=not console.is_terminal
        ):
            kind = _KINDS[name]
            try:
                private = not kind.series and _is_private(kind, subject)
                require(not (private and publishable_only), "its scenes may not be published")
                for sketch in kind.draw(subject):
                    words = [table, name, sketch.suffix]
                    if short_names:
                        words = [curation.short_name(file_name(words, []))]
                    stem = file_name(words, drawn)
                    paths = folder / f"{stem}.png", folder / f"{stem}.pdf"
                    _saving.save(sketch, paths, bare=bool(bare))
                    texts = stem, name, table, sketch.title, sketch.caption, sketch.source
                    drawn.append(Drawn(*texts, private, *paths, sketch.pictures, bool(bare)))
            except NotDrawableError as error:
                refused[table, name] = error

    # What was drawn from extracts that are out of reach now cannot be drawn again, so it stays.
    kept = {job for job, error in refused.items() if isinstance(error, MissingExtractError)}
    kept -= {(figure.table, figure.kind) for figure in drawn}
    redrawn = {*runs.table, *(table for table, _, _ in jobs)}

    def is_outdated(old: dict[str, Any]) -> bool:
        replaced = old["table"] in redrawn and old["kind"] in kinds
        return (replaced and (old["table"], old["kind"]) not in kept) or (
            old["private"] and publishable_only
        )

    update_index(folder, drawn, is_outdated)
    if only:
        _explain(kinds, jobs, refused)
    elif store and kept:
        tables = captions.listed(sorted({table for table, _ in kept}))
        complain("rctv-report", f"Some figures of {tables} are left out: {MissingExtractError()}.")
    return drawn


def _jobs(studies: Sequence[Study], kinds: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    own = [study for study in studies if not study.name.endswith(published.SUFFIX)]
    for study in studies:
        for name in kinds:
            kind = _KINDS[name]
            # Published runs have scores and times alone, and the user's own table has the rest.
            if not kind.series and (study in own or not (kind.needs_store or kind.for_sweeps)):
                yield study.name, name, study
    for name in kinds:
        if series := _KINDS[name].series:
            for title, members in series([study for study in own if len(study.runs)]).items():
                yield file_name([title], []), name, members


def _is_private(kind: _Kind, study: Study) -> bool:
    """Whether the figure would show a scene that may not be published, if it can be drawn."""
    require(len(study.runs), "no run finished")
    require(kind.for_sweeps or not study.sweep, "a sweep gets only the plots of what it varies")
    if kind.needs_store and study.extracts is None:
        raise MissingExtractError("it needs the MLflow store, as runs.csv holds only scores")
    return kind.shows_scene and study.private


def _explain(
    kinds: Sequence[str],
    jobs: Sequence[tuple[str, str, Any]],
    refused: dict[tuple[str, str], NotDrawableError],
) -> None:
    for name in kinds:
        reasons: dict[str, list[str]] = {}
        for (table, kind), error in refused.items():
            if kind == name:
                reasons.setdefault(str(error), []).append(table)
        for reason, tables in reasons.items():
            complain("rctv-report", f"No {name} figure for {captions.listed(tables, 3)}: {reason}.")
        if name not in {kind for _, kind, _ in jobs}:
            what = "crop or shape" if name == "size" else "value of one number"
            complain("rctv-report", f"No {name} figure: no sweep varies dataset.loader's {what}.")


def _check_choice(what: str, chosen: Sequence[str], known: Sequence[str]) -> None:
    names = list(dict.fromkeys(known))
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(f"There is no {what} {unknown[0]!r}. Choose from {', '.join(names)}.")
