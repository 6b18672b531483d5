"""Which of a method's published runs to repeat: the cheapest that leave out no kind of input."""

from collections.abc import Hashable
from functools import cache
from typing import Any

import pandas as pd

from rctv.experiments.config.compose import resolve
from rctv.experiments.config.tuned import FEW_BANDS
from rctv.experiments.report.tables.cells import Record

SECONDS = 5.0

_LARGE_SIDE = 512
# What a run costs besides its method: composing its config, then drawing and scoring each value.
_SECONDS_A_RUN, _SECONDS_A_VALUE = 0.1, 5e-8


def cost(run: Record) -> float:
    """In seconds on the machine that published the run."""
    values = run["rows"] * run["columns"] * run["bands"]
    return run["seconds"] + _SECONDS_A_RUN + _SECONDS_A_VALUE * values


def cheapest_first(runs: pd.DataFrame) -> list[Record]:
    """The runs that have scores and a time."""
    return sorted(runs.dropna(subset=["mpsnr", "seconds"]).to_dict("records"), key=cost)


def chosen(runs: pd.DataFrame, seconds: float) -> list[Record]:
    """Runs that cover all the `_traits`, then as many further noise cases as `seconds` allow."""
    candidates, picked = cheapest_first(runs), []
    traits = [(run, _traits(run)) for run in candidates]
    while traits:
        best, covered = min(traits, key=lambda pair: cost(pair[0]) / len(pair[1]))
        picked.append(best)
        traits = [(run, own - covered) for run, own in traits if own - covered]
    for run in candidates:
        is_new = all((run["method"], run["noise"]) != (p["method"], p["noise"]) for p in picked)
        if is_new and sum(map(cost, [*picked, run])) <= seconds:
            picked.append(run)
    return sorted(picked, key=cost)


def _traits(run: Record) -> set[Hashable]:
    """What may send a method down a path of its own.

    That is each part of the noise, such as stripes; its kind on few bands and on many, which decide
    the tuned values; each parameter that is a word, such as a schedule; and a large size.
    """
    noise = _noise(run["noise"])
    words = [(key, value) for key, value in run["parameters"].items() if isinstance(value, str)]
    traits = [
        *((name, part["_target_"]) for name, part in noise["parts"].items()),
        (noise["kind"], run["bands"] > FEW_BANDS),
        *((noise["kind"], word) for word in words),
        *["large"] * (min(run["rows"], run["columns"]) >= _LARGE_SIDE),
    ]
    return {(run["method"], trait) for trait in traits}


@cache
def _noise(case: str) -> dict[str, Any]:
    return resolve("noise", noise=case)
