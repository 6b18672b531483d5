"""The report as one HTML file that needs no other file and no network."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from PIL import Image

from rctv._cube import Array
from rctv._runtime.folders import atomic_path
from rctv.experiments.report import tables
from rctv.experiments.report.beside import literature, paper
from rctv.experiments.report.figures import Drawn
from rctv.experiments.report.page import _grids
from rctv.experiments.report.tables import captions, cells

__all__ = ["write"]

_LARGEST_LOSSLESS_BYTES = 500_000
_WIDEST_PHOTO = 2200
_SCREEN_DPI = 115


@dataclass(frozen=True)
class _Section:
    name: str
    title: str
    figures: list[Drawn]
    best_settings: list[str] = field(default_factory=list)
    table: tables.Table | None = None
    beside_paper: list[_grids.Grid] = field(default_factory=list)
    further_tables: dict[str, tables.Table] = field(default_factory=dict)


def write(
    path: Path,
    runs: pd.DataFrame,
    drawn: Sequence[Drawn] = (),
    statistics: tables.Statistics = tables.MEANS_ONLY,
) -> None:
    """A section for each table and each sweep, with the figures that `figures.write` returned."""
    folder = files(__name__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "grids": _grids.scores,
        "embedded_figure": _embedded_figure,
        "embedded_pixels": _embedded_pixels,
    }
    html = environment.get_template("page.html.jinja").render(
        sections=list(_sections(runs, drawn, statistics)),
        statuses=runs.drop_duplicates("run_id").status.value_counts().to_dict(),
        commits=sorted(set(runs.commit) - {""}),
        paper_notes=[paper.CAVEAT, paper.CREDIT],
    )
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        temporary.write_text(html, "utf-8")


def _sections(
    runs: pd.DataFrame, drawn: Sequence[Drawn], statistics: tables.Statistics
) -> Iterator[_Section]:
    built = {table.name: table for table in tables.build(runs, statistics)}
    for name in dict.fromkeys([*built, *(figure.table for figure in drawn)]):
        figures = [figure for figure in drawn if figure.table == name]
        own = runs[runs.table == name]
        if table := built.get(name):
            beside = {
                "Ours beside published figures": literature.beside(table, own),
                "The paper's Table II": paper.model_times(table, own),
            }
            yield _Section(
                name,
                _title(own.iloc[0], []),
                figures,
                _best_settings(table),
                table,
                _grids.beside_paper(table),
                {title: other for title, other in beside.items() if other},
            )
        elif len(own):
            best = _best_settings(tables.build_one(own))
            yield _Section(name, _title(own.iloc[0], figures), figures, best)
        else:
            yield _Section(name, figures[0].title, figures)


def _best_settings(table: tables.Table) -> list[str]:
    return [
        f"{column.title}, with {cells.format_value('mpsnr', cell.value)} dB in case {case}"
        for case, column, cell in tables.best_settings(table)
    ]


def _title(run: Any, sweep_figures: Sequence[Drawn]) -> str:
    if sweep_figures:
        return f"{sweep_figures[0].title}: {captions.data_and_noise(run)}"
    return captions.title(run)


def _embedded_figure(figure: Drawn) -> dict[str, Any]:
    """Large sheets of pictures become JPEG, which keeps the page small enough to send."""
    with Image.open(figure.png) as image:
        scale = _SCREEN_DPI / image.info["dpi"][0]
        size = {"width": round(image.width * scale), "height": round(image.height * scale)}
        if figure.png.stat().st_size <= _LARGEST_LOSSLESS_BYTES:
            return size | {"src": _address("png", figure.png.read_bytes())}
        photo = image.convert("RGB")
    photo.thumbnail((_WIDEST_PHOTO, photo.height))
    buffer = io.BytesIO()
    photo.save(buffer, "JPEG", quality=88, subsampling=0)
    return size | {"src": _address("jpeg", buffer.getvalue())}


def _embedded_pixels(picture: Array) -> str:
    buffer = io.BytesIO()
    Image.fromarray(picture).save(buffer, "PNG")
    return _address("png", buffer.getvalue())


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
