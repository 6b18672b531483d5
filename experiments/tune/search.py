"""Maximise a costly score over a few positive parameters, in a fixed number of trials."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from rctv._cube import Array

# In units of a range's whole width, on a log scale.
_FIRST_STEP, _LAST_STEP = 0.15, 0.02

Point = dict[str, float]


@dataclass(frozen=True)
class Range:
    """0 < low ≤ start ≤ high. An integer `start` marks a parameter that takes whole numbers."""

    start: float
    low: float
    high: float

    @property
    def _unit(self) -> float:
        """The range's width on a log scale, or more if a first step would not change an integer."""
        least = math.log1p(1 / self.start) / _FIRST_STEP if isinstance(self.start, int) else 0
        return max(math.log(self.high / self.low), least)

    def position(self, value: float) -> float:
        return math.log(value / self.low) / self._unit

    def value(self, position: float) -> float:
        exact = self.low * math.exp(position * self._unit)
        return round(exact) if isinstance(self.start, int) else float(f"{exact:.3g}")


class _BudgetSpentError(Exception):
    pass


def search(
    score: Callable[[Point], float], ranges: Mapping[str, Range], trials: int
) -> list[tuple[Point, float]]:
    """The points tried and their scores, in order: the start, then the choices of COBYQA.

    COBYQA fits a quadratic to the scores so far, so it follows ridges along which parameters trade
    off. It draws no random numbers. A point is scored once, and at most `trials` points are.
    """
    scores: dict[tuple[float, ...], float] = {}

    def attempt(values: tuple[float, ...]) -> float:
        if values not in scores:
            if len(scores) == trials:
                raise _BudgetSpentError
            scores[values] = score(dict(zip(ranges, values, strict=True)))
        return scores[values]

    def loss(positions: Array) -> float:
        pairs = zip(ranges.values(), positions.tolist(), strict=True)
        return -attempt(tuple(span.value(position) for span, position in pairs))

    attempt(tuple(span.start for span in ranges.values()))
    with suppress(_BudgetSpentError):
        scipy.optimize.minimize(
            loss,
            np.array([span.position(span.start) for span in ranges.values()]),
            method="COBYQA",
            bounds=[(0, span.position(span.high)) for span in ranges.values()],
            options={"initial_tr_radius": _FIRST_STEP, "final_tr_radius": _LAST_STEP},
        )
    return [(dict(zip(ranges, values, strict=True)), found) for values, found in scores.items()]
