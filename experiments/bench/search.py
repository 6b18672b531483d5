"""What a search by `hydra/sweeper=optuna` needs beyond a sweep, whose jobs are known ahead."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from rctv.errors import InputError


def trials(config: DictConfig) -> int:
    """How many settings Optuna will try; 0 if this is no search."""
    sweeper = config.hydra.sweeper
    is_search = sweeper._target_.endswith("OptunaSweeper") and config.hydra.mode.name == "MULTIRUN"
    return int(sweeper.n_trials) if is_search else 0


def check(config: DictConfig) -> None:
    direction = config.hydra.sweeper.get("direction")
    if trials(config) and getattr(direction, "name", direction) != "maximize":
        raise InputError(
            "A trial's value is its mean MPSNR or held-out gain, so Optuna would look for the "
            "worst setting. Add hydra.sweeper.direction=maximize."
        )


def first_setting(overrides: Sequence[Any]) -> list[str]:
    """Hydra's parsed overrides, with each choice, range or interval at its first value."""
    setting = []
    for override in overrides:
        if override.is_interval_sweep():
            value = override.value().start
        elif override.is_sweep_override():
            value = next(iter(override.sweep_string_iterator()))
        else:
            setting.append(override.input_line)
            continue
        setting.append(f"{override.get_key_element()}={value}")
    return setting


def winner(folder: Path) -> str:
    """The best setting, as overrides that repeat it."""
    result: Any = OmegaConf.load(folder / "optimization_results.yaml")
    if not math.isfinite(result.best_value):
        return "No trial gave a score."
    setting = " ".join(f"{key}={value}" for key, value in result.best_params.items())
    return f"Best: {result.best_value:.2f} dB with {setting}"
