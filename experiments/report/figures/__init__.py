"""Every figure of a report, as PNG and PDF, drawn from tracked runs. Nothing is denoised again."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd
from rich.console import Console
from rich.progress import track

from rctv.errors import InputError
from rctv.experiments.report.figures import _comparisons, _pictures, _profiles, _style, _sweeps
from rctv.experiments.report.figures._folder import Drawn, file_name, update_index
from rctv.experiments.report.figures._study import Extracts, MissingExtractError, Study
from rctv.experiments.report.figures._style import Sketch
from rctv.experiments.tracking.store import Store

__all__ = ["KINDS", "Drawn", "write"]


@dataclass(frozen=True)
class _Kind:
    draw: Callable[[Any], Iterator[Sketch]]
    needs_store: bool = False
    shows_scene: bool = False
    for_sweeps: bool = False


_of_scene = partial(_Kind, needs_store=True, shows_scene=True)
_KINDS = {
    "before-after": _of_scene(_pictures.before_after),
    "quality-time": _Kind(_comparisons.quality_time),
    "complexity": _Kind(_comparisons.complexity),
    "spread": _Kind(_comparisons.spread),
    "band-psnr": _Kind(_profiles.band_psnr, needs_store=True),
    "restorations": _of_scene(_pictures.restorations),
    "spectra": _of_scene(_profiles.spectra),
    "real-band": _of_scene(_pictures.real_band),
    "column-means": _of_scene(_profiles.column_means),
    "gallery": _of_scene(_pictures.gallery),
    "coefficients": _of_scene(_pictures.coefficients),
    "rank": _Kind(_sweeps.rank, for_sweeps=True),
    "weights": _Kind(_sweeps.weights, for_sweeps=True),
    "convergence": _Kind(_sweeps.convergence, needs_store=True, for_sweeps=True),
    "size": _Kind(_sweeps.size, for_sweeps=True),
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
) -> list[Drawn]:
    """Draw each figure that `runs` have the material for, into `folder`.

    Without `store`, those that need only scores and times. `only` names some of `KINDS`. Pictures
    show `scene` and `cases` in the tables that have them. `publishable_only` leaves out whatever
    shows the content of a scene whose config lacks `display.publishable`.
    """
    _check_choice("kind of figure", only or [], KINDS)
    _check_choice("scene", [scene] if scene else [], runs.scene)
    _check_choice("noise case", cases or [], runs.noise)
    kinds = [
        name
        for name, kind in _KINDS.items()
        if (only is None or name in only) and (store is not None or not kind.needs_store)
    ]
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    drawn: list[Drawn] = []
    warned: set[str] = set()
    with tempfile.TemporaryDirectory() as cache, matplotlib.style.context(["default", _style.RC]):
        extracts = None if store is None else Extracts(store, Path(cache))
        studies = [Study(asked, extracts, scene, cases) for _, asked in runs.groupby("table")]
        jobs = list(_jobs([study for study in studies if len(study.runs)], kinds))
        for table, name, subject in track(
            jobs, "Figures", console=console, transient=True, disable=not console.is_terminal
        ):
            try:
                private = _KINDS[name].shows_scene and subject.private
                for sketch in () if private and publishable_only else _KINDS[name].draw(subject):
                    stem = file_name([table, name, sketch.suffix], drawn)
                    png, pdf = folder / f"{stem}.png", folder / f"{stem}.pdf"
                    _style.save(sketch, [png, pdf])
                    texts = sketch.title, sketch.caption, sketch.source
                    drawn.append(
                        Drawn(stem, name, table, *texts, private, png, pdf, sketch.pictures)
                    )
            except MissingExtractError as error:
                if table not in warned:
                    console.print(f"Some figures of {table} are left out. {error}")
                warned.add(table)

    redrawn = {*runs.table, *(table for table, _, _ in jobs)}
    update_index(
        folder,
        drawn,
        lambda old: (
            (old["table"] in redrawn and old["kind"] in kinds)
            or (old["private"] and publishable_only)
        ),
    )
    return drawn


def _jobs(studies: Sequence[Study], kinds: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    for study in studies:
        for name in kinds:
            if name != "size" and (_KINDS[name].for_sweeps or not study.sweep):
                yield study.name, name, study
    if "size" in kinds:
        for series, members in _sweeps.size_series(studies).items():
            yield file_name([series], []), "size", members


def _check_choice(what: str, chosen: Sequence[str], known: Sequence[str]) -> None:
    names = list(dict.fromkeys(known))
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(f"There is no {what} {unknown[0]!r}. Choose from {', '.join(names)}.")
