"""A run's scores besides the six: the held-out gain, and the metrics that its config names."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import timing
from rctv.experiments.bench.isolation import Caller
from rctv.experiments.bench.launchers import is_launchers_stop
from rctv.experiments.bench.plan import Run
from rctv.experiments.tracking.fingerprint import digest
from rctv.experiments.tracking.records import GAIN, GAIN_ERROR, NO_GAIN
from rctv.metrics._held_out import TooLittleToHide, held_out

# Every method gets the same noisy cube, whose values are therefore kept.
_of_noisy_cubes: dict[str, float] = {}


@dataclass
class FurtherScores:
    run: Run
    values: dict[str, float] = field(default_factory=dict)
    curves: dict[str, dict[int, float]] = field(default_factory=dict)
    """By band, counted from 1."""
    gaps: list[str] = field(default_factory=list)
    """Why a score is missing. The run has finished all the same."""

    def add_held_out_gain(
        self, noisy: Array, call: Caller, as_scored: Callable[[Array], Array]
    ) -> None:
        run = self.run
        if run.precomputed is not None:
            self.gaps.append(f"{NO_GAIN} It takes a method that can be run with bands hidden.")
            return

        def denoise(cube: Array) -> Array:
            return as_scored(call(timing.call_quietly, cube, run.parameters))

        try:
            with warnings.catch_warnings(action="ignore"):  # they would name the wrong bands
                result = held_out(noisy, denoise, **run.config["held_out"])
        except TooLittleToHide as error:
            self.gaps.append(f"{NO_GAIN} {error}")
        except (Exception, SystemExit) as error:
            # A method that needs all its bands is at no fault. Lack of memory may pass.
            if is_launchers_stop(error) or isinstance(error, MemoryError):
                raise
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self.gaps.append(f"{NO_GAIN} With bands hidden, the method failed. {cause}")
        else:
            self.values |= {GAIN: result.gain, GAIN_ERROR: result.standard_error}
            self.curves[GAIN] = dict(zip((result.bands + 1).tolist(), result.gains, strict=True))

    def add_metrics(
        self, clean: Array | None, noisy: Array, estimate: Array, input_hash: str
    ) -> None:
        scene, missing = self.run.scene, dict[str, list[str]]()
        for metric in self.run.metrics:
            try:
                self.values[metric.name] = metric(clean, noisy, estimate, scene)
            except UnavailableError as error:
                missing.setdefault(str(error), []).append(metric.name)
                continue
            key = digest(scene.name, scene.digest, input_hash, metric.version_for(scene))
            with suppress(UnavailableError):
                if key not in _of_noisy_cubes:
                    _of_noisy_cubes[key] = metric(clean, noisy, noisy, scene)
                self.values[f"noisy_{metric.name}"] = _of_noisy_cubes[key]
        self.gaps += [f"No value for {', '.join(names)}. {why}" for why, names in missing.items()]
