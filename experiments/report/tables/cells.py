"""A table's numbers: the mean of some runs, its spread, and its rank in a row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from rctv.experiments.report.tables import significance
from rctv.experiments.tracking.records import GAIN, GAIN_ERROR
from rctv.metrics import HIGHER_IS_BETTER

ABSENT = "–"
NO_TIME = "no time"
TIE = "†"
OVER_SCENES, OVER_SEEDS, P_VALUE = "sd over scenes", "sd over seeds", "p against the best"
STANDARD_ERROR = "standard error"
_DECIMALS = {"mpsnr": 2, "mssim": 4, "mssim_paper": 4, "ergas": 2, "ergas_paper": 2, "msam": 4}
_DECIMALS |= {GAIN: 2}
_TIMES = ("seconds", "relative")

Record = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    value: float
    text: str
    complete: bool
    rank: int = 0
    """1 for the best in its row and for its ties, 2 for the second best, else 0."""
    found: int = 0
    expected: int = 0
    by_scene: dict[str, float] = field(default_factory=dict)
    """Each scene's mean over its seeds."""
    statistics: dict[str, float] = field(default_factory=dict)
    """Those of OVER_SCENES, OVER_SEEDS and P_VALUE that were asked for, and STANDARD_ERROR."""


def higher_is_better(metric: str) -> bool:
    return HIGHER_IS_BETTER.get(metric, metric == GAIN)  # what is no score is a time


def format_value(metric: str, value: float, *, signed: bool = False) -> str:
    if math.isnan(value):
        return ABSENT
    if metric not in (*_DECIMALS, *_TIMES):  # a user's metric may have any scale
        return f"{value:{'+' * signed}z#.4g}".removesuffix(".")
    three_digits = 2 - math.floor(math.log10(abs(value))) if 0 < abs(value) < 100 else 0
    return f"{value:{'+' * signed}z.{_DECIMALS.get(metric, min(three_digits, 4))}f}"


def given(metric: str, value: float, *, signed: bool = False) -> Cell:
    """A number that is no mean of runs, such as a published one."""
    return Cell(value, format_value(metric, value, signed=signed), complete=not math.isnan(value))


def mean_of(
    records: Sequence[Record], metric: str, expected: int, *, source: str = "", spread: bool = False
) -> Cell:
    """The mean of the runs' `source`, by default `metric`. Only a complete cell has a spread."""
    source = source or metric
    finished = [record for record in records if record["status"] == "finished"]
    valued = [record for record in finished if not math.isnan(record[source])]
    if not valued:
        statuses = {record["status"] for record in records}
        text = next((word for word in ("failed", "skipped") if word in statuses), ABSENT)
        text = NO_TIME if finished and metric == "seconds" else text
        return Cell(math.nan, text, complete=False, expected=expected)
    mean, complete = fmean(record[source] for record in valued), len(valued) == expected
    text = format_value(metric, mean) + ("" if complete else f" ({len(valued)}/{expected})")
    by_scene, statistics = _means_by("scene", valued, source), {}
    if spread and complete and math.isfinite(mean):
        # The time is a mean over cases, whose seeds need not be the same.
        by_seed = {} if metric == "seconds" else _means_by("seed", valued, source)
        for name, means, form in (
            (OVER_SCENES, by_scene, " ± {}"),
            (OVER_SEEDS, by_seed, " (± {})"),
        ):
            if len(means) > 1:
                statistics[name] = float(np.std(list(means.values()), ddof=1))
                text += form.format(format_value(metric, statistics[name]))
    if source == GAIN and complete and not statistics:
        error = math.hypot(*(record[GAIN_ERROR] for record in valued)) / len(valued)
        statistics[STANDARD_ERROR] = error
        text += f" ± {format_value(metric, error)}"
    return Cell(mean, text, complete, 0, len(valued), expected, by_scene, statistics)


def ranked(
    cells: Sequence[Cell], metric: str, level: float | None = None, *, higher: bool | None = None
) -> list[Cell]:
    """Mark the two best complete cells. Values that print alike share a rank.

    With a `level`, and enough scenes to reach it, mark the best and its ties instead. `higher` says
    which way a metric of the user's is better.
    """
    higher = higher_is_better(metric) if higher is None else higher
    printed = {i: float(format_value(metric, c.value)) for i, c in enumerate(cells) if c.complete}
    if len(printed) < 2:
        return list(cells)
    best = sorted(set(printed.values()), reverse=higher)[:2]
    marked = [
        replace(cell, rank=best.index(printed[index]) + 1) if printed.get(index) in best else cell
        for index, cell in enumerate(cells)
    ]
    scenes = len(cells[next(iter(printed))].by_scene)
    if level is None or scenes < significance.scenes_needed(len(printed) - 1, level):
        return marked
    return _with_ties(marked, list(printed), 1 if higher else -1, level)


def _with_ties(cells: list[Cell], complete: list[int], sign: int, level: float) -> list[Cell]:
    leader = max(complete, key=lambda index: sign * cells[index].value)
    others, best = [index for index in complete if index != leader], cells[leader].by_scene
    leads = [
        sign * np.array([value - cells[index].by_scene[scene] for scene, value in best.items()])
        for index in others
    ]
    for index, p in zip(others, significance.p_values(leads), strict=True):
        cell = cells[index]
        tied = p > level or cell.rank == 1
        statistics = cell.statistics | {P_VALUE: p}
        cells[index] = replace(
            cell, text=cell.text + TIE * tied, rank=int(tied), statistics=statistics
        )
    return cells


def _means_by(name: str, records: Sequence[Record], source: str) -> dict[Any, float]:
    groups: dict[Any, list[float]] = {}
    for record in records:
        groups.setdefault(record[name], []).append(record[source])
    return {key: fmean(values) for key, values in groups.items()}
