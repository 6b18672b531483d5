"""The settings that determine a network's weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rctv._cube import check_integer, check_weight
from rctv.errors import InputError

LOSSES = ("mae", "mse", "rmse")


@dataclass(frozen=True)
class Recipe:
    """docs/networks.md describes each field."""

    steps: int
    batch: int
    patch: int
    loss: str
    adam_rate: float
    adam_betas: Sequence[float]
    muon_rate: float
    rate_curve: Sequence[Sequence[float]]
    bypass: bool
    scales: Sequence[float]
    vary_spectra: bool
    held_out: int
    bfloat16: bool
    seed: int

    def __post_init__(self) -> None:
        for name, low in {"steps": 1, "batch": 1, "patch": 2, "held_out": 1, "seed": 0}.items():
            check_integer(f"recipe.{name}", getattr(self, name), low)
        check_weight("recipe.adam_rate", self.adam_rate, zero=False)
        check_weight("recipe.muon_rate", self.muon_rate)
        for name in ("bypass", "vary_spectra", "bfloat16"):
            _require(isinstance(getattr(self, name), bool), name, "true or false")
        _require(self.loss in LOSSES, "loss", f"one of {', '.join(LOSSES)}")
        betas, scales, curve = map(_numbers, (self.adam_betas, self.scales, self.rate_curve))
        _require(betas.shape == (2,) and betas.max() < 1, "adam_betas", "two numbers in [0, 1)")
        _require(
            scales.ndim == 1 and 0 < scales.min() <= scales.max() <= self.patch,
            "scales",
            "a list of numbers above 0 and at most recipe.patch",
        )
        _require(
            curve.shape[1:] == (2,) and (np.diff(curve[:, 0]) >= 0).all() and curve[:, 1].any(),
            "rate_curve",
            "a list of [share of the steps, factor] in order, with a factor above 0",
        )

    @property
    def pixels(self) -> int:
        """How many pixels the whole training sees."""
        return self.steps * self.batch * self.patch**2

    @property
    def smallest_scene(self) -> int:
        """The side that leaves room for the largest crop beside the held-out corner."""
        return self.held_out + round(self.patch / min(self.scales))

    def rate_factor(self, step: int) -> float:
        """The factor on both learning rates in `step`, counted from 0."""
        return float(np.interp((step + 0.5) / self.steps, *np.transpose(self.rate_curve)))


def _numbers(values: object) -> np.ndarray:
    """`values` as an array; a scalar, which fits no field, unless all are finite and at least 0."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        return np.zeros(())
    return array if array.size and np.isfinite(array).all() and array.min() >= 0 else np.zeros(())


def _require(holds: object, name: str, expected: str) -> None:
    if not holds:
        raise InputError(f"recipe.{name} must be {expected}.")
