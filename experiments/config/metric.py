"""The further metrics that the `metric` config names: each a function of two cubes."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.method import Target
from rctv.experiments.config.scenes import BenchmarkScene
from rctv.experiments.tracking.fingerprint import digest, files_digest, with_code
from rctv.experiments.tracking.records import COLUMNS

_NAME = re.compile(r"(?!noisy_|format$)[a-z][a-z0-9_]{0,39}")
_INFO = ("label", "higher_is_better", "needs_reference", "depends_on", "ignore_files")


@dataclass(frozen=True)
class Metric:
    name: str
    target: Target
    parameters: dict[str, Any]
    needs_reference: bool
    description: dict[str, Any]
    """What a table needs: `label`, `higher_is_better`, and a `version` of the code and settings."""

    @classmethod
    def of(cls, name: Any, config: Any) -> Self:
        if not isinstance(config, Mapping) or "_target_" not in config:
            raise InputError(
                f"metric.{name} must be a block with a _target_. A file in conf/metric starts "
                "with the metric's name, and has the rest indented below it."
            )
        if not _NAME.fullmatch(str(name)) or name in COLUMNS:
            raise InputError(
                f"A metric cannot be called {name!r}. Choose a name in lower case, such as rmse, "
                "that no column of runs.csv has."
            )
        info = {"needs_reference": True, **(config.get("info") or {})}
        if unknown := [key for key in info if key not in _INFO]:
            raise InputError(
                f"Unknown config key 'metric.{name}.info.{unknown[0]}'. Known: {' '.join(_INFO)}."
            )
        for switch in ("higher_is_better", "needs_reference"):
            if not isinstance(info.get(switch), bool):
                raise InputError(f"metric.{name}.info.{switch} must be true or false. Set it.")
        target = Target.of({**config, "info": {"name": name}})
        parameters = {key: config[key] for key in config if key not in ("_target_", "info")}
        files, needs_reference = files_digest(parameters, info), info["needs_reference"]
        description = {
            "label": str(info.get("label") or name),
            "higher_is_better": info["higher_is_better"],
            "version": digest(target.code, with_code(parameters), files, needs_reference),
        }
        metric = cls(name, target, parameters, needs_reference, description)
        try:
            inspect.signature(target.function).bind("first", "estimate", **metric._keywords(None))
        except TypeError as error:
            raise InputError(
                f"Metric {name}: {error}. It takes two cubes first, and its config gives the rest."
            ) from None
        return metric

    def version_for(self, scene: BenchmarkScene) -> list[str]:
        """Changes with whatever decides the value, apart from the cubes."""
        read = self.target.ask("fingerprint", self._keywords(scene))
        return [self.name, self.description["version"], read]

    def __call__(
        self, clean: Array | None, noisy: Array, estimate: Array, scene: BenchmarkScene
    ) -> float:
        """UnavailableError says why this scene has no value."""
        first = clean if self.needs_reference else noisy
        if first is None:
            raise UnavailableError("It needs a clean cube.")
        value = self.target.function(first.copy(), estimate.copy(), **self._keywords(scene))
        if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(
                f"Metric {self.name} must return a number, not {type(value).__name__}."
            )
        if not np.isfinite(value):
            raise UnavailableError(f"It came out as {float(value)}.")
        return float(value)

    def _keywords(self, scene: BenchmarkScene | None) -> dict[str, Any]:
        takes_scene = "scene" in inspect.signature(self.target.function).parameters
        return self.parameters | ({"scene": scene} if takes_scene else {})
