"""Ours beside the figures that later papers published. Nothing is ranked: the inputs differ."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.tables import Column, Row, Table, captions, cells, reference


@dataclass(frozen=True)
class _Source:
    dataset: str
    label: str
    shape: tuple[int, int, int]
    authors: str
    citation: str
    scenes: tuple[str, ...] = ()
    """Empty if we do not have their list."""


_ICVL = _Source(
    "icvl",
    "ICVL",
    (512, 512, 31),
    "Lai et al.",
    "Hybrid Spectral Denoising Transformer with Guided Attention, ICCV 2023",
)
_HSIDWRD = _Source(
    "hsidwrd",
    "HSIDwRD",
    (512, 512, 34),
    "Li et al.",
    "Spectral Enhanced Rectangle Transformer for Hyperspectral Image Denoising, CVPR 2023",
    scenes=tuple(str(number) for number in (*range(1, 11), *range(51, 56))),
)


def beside(table: Table, runs: pd.DataFrame) -> Table | None:
    """`table`'s MPSNR, then theirs. None unless its `runs` follow one of the standard tests."""
    first = runs.iloc[0]
    if first.protocol != "community" and first.dataset != _HSIDWRD.dataset:
        return None
    source = _ICVL if first.protocol == "community" else _HSIDWRD
    numbers = reference.literature_scores(source.dataset)
    values = numbers.set_index(["case", "method"]).mpsnr.to_dict()
    names = list(numbers.method.unique())
    rows = []
    for row in table.rows:
        if row.metric == "mpsnr" and row.case in set(numbers.case):
            ours = [replace(cell, text=cell.text.rstrip(cells.TIE), rank=0) for cell in row.cells]
            theirs = [cells.given("mpsnr", values.get((row.case, n), math.nan)) for n in names]
            rows.append(Row(row.case, "mpsnr", tables.HEADINGS["mpsnr"], ours + theirs))
    if not rows:
        return None
    group = f"Published on {source.label}"
    columns = [
        *(replace(column, group="Measured here") for column in table.columns),
        *(Column(f"published {name}", source.authors, name, group) for name in names),
    ]
    remarks = [
        *_differences(source, runs),
        f"The columns marked {source.authors} are their figures on {source.label}, not measured "
        f"here: {source.authors}, {source.citation}.",
        "All are the mean PSNR over the bands, in dB. Nothing is ranked, as the inputs differ.",
        *(remark for remark in table.remarks if remark.startswith(("±", "(±)", "(k/n)"))),
    ]
    return table.derived(
        "beside-literature", "Ours beside published figures.", columns, rows, remarks
    )


def _differences(source: _Source, runs: pd.DataFrame) -> list[str]:
    first, found = runs.iloc[0], []
    scenes = {scene for names in runs.scenes for scene in names}
    if first.dataset != source.dataset:
        found.append(
            f"The data sets differ: ours is {first.dataset_label} and theirs {source.label}. A gap "
            "between our figures and theirs does not show which method is better."
        )
    elif not source.scenes:
        found.append(
            f"The scenes differ: we use {len(scenes)} for every case, and they have one list for "
            "the Gaussian cases and another for the rest. The draws of noise differ too."
        )
    elif scenes != set(source.scenes):
        found.append(f"The scenes differ: theirs are {', '.join(source.scenes)}.")
    if set(runs[["rows", "columns", "bands"]].itertuples(index=False, name=None)) != {source.shape}:
        found.append(f"The sizes differ: their cubes are {'×'.join(map(str, source.shape))}.")
    clipped = all(map(captions.is_clipped, runs.to_dict("records")))
    if source is _ICVL and not (first.study == "community" and clipped):
        found.append(
            "The preparation differs: they scale each cube as a whole and clip the estimates, as "
            "experiment=community does by default."
        )
    return found
