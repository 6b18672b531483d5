"""Make one run: add noise, denoise, score, and record."""

import json
import math
import tempfile
import time
import traceback
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from rctv import metrics
from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import timing
from rctv.experiments.bench.exchange import Export
from rctv.experiments.bench.further_scores import FurtherScores
from rctv.experiments.bench.isolation import Caller
from rctv.experiments.bench.launchers import is_launchers_stop
from rctv.experiments.bench.noisy_cubes import noisy_cube
from rctv.experiments.bench.plan import Run
from rctv.experiments.bench.preview import save_preview
from rctv.experiments.config.method import check_unquoted
from rctv.experiments.tracking import extracts
from rctv.experiments.tracking.environment import environment
from rctv.experiments.tracking.long_values import parameters_tag
from rctv.experiments.tracking.store import Store, is_finished
from rctv.metrics._reference import _scores_and_band_psnr

_SAME_MPSNR = 0.01  # dB; rounding differs between machines and thread counts

# Every method gets the same noisy cube, whose scores and PSNR by band are therefore kept.
_of_noisy_cubes: dict[tuple[str, str], tuple[dict[str, float], Array]] = {}


@dataclass(frozen=True)
class Executed:
    tracked: Any
    """The run as MLflow holds it afterwards."""
    reused: bool
    warnings: list[str]


def execute(run: Run, store: Store, working_folder: Path) -> Executed:
    """Make the run unless it has finished before. The method is called in `working_folder`."""
    attempt = _Attempt(run, working_folder)
    export = Export(run) if run.config["export"] is not None else None
    if export:
        export.write_inputs(attempt.noisy, attempt.clean, attempt.input_hash)
    wants_estimate = export is not None and export.lacks_estimate()
    tags = {
        run.request_tag: json.dumps({**run.request, "time": time.time()}),
        "study": run.request["study"],
        "parameters": parameters_tag(run.parameters),
    }
    run_id, reused = store.request(run.key, run.name, run.params, tags, environment())
    tracked = store.run(run_id) if reused else attempt.record(store, run_id)
    if export and wants_estimate and is_finished(tracked):
        if reused:
            attempt.check_repeats(tracked)
        export.write_estimate(attempt.measured.estimate, attempt.input_hash)
    return Executed(tracked, reused, attempt.warnings)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class _Attempt:
    """A run's cubes, each made when it is first needed."""

    def __init__(self, run: Run, working_folder: Path) -> None:
        self._run, self._config = run, run.config
        target, limit = run.config["method"]["_target_"], run.config["time_limit"]
        self._call = Caller(run.params["method"], target, working_folder, run.apart, limit)
        self.warnings: list[str] = []

    @cached_property
    def _cube(self) -> Array:
        return self._run.scene.cube()

    @property
    def clean(self) -> Array | None:
        return self._cube if self._config["dataset"]["has_reference"] else None

    @cached_property
    def _input(self) -> tuple[Array, str]:
        return noisy_cube(self._run, lambda: self._cube)

    @property
    def noisy(self) -> Array:
        return self._input[0]

    @property
    def input_hash(self) -> str:
        return self._input[1]

    @cached_property
    def measured(self) -> timing.Measurement:
        run, noisy = self._run, self.noisy
        if run.unavailable:
            raise UnavailableError(run.unavailable)
        if run.precomputed is not None:
            file = {"path": str(run.precomputed.checked_file(self.input_hash))}
            result = timing.Measurement(run.method(noisy, **run.parameters | file))
        else:
            side = self._config["method"]["info"].get("warm_up", timing.WARM_UP_SIDE)
            scorer = None
            if self._config["curves"]:
                scorer = partial(timing.score_iterate, self._cube, self._config["clip"])
            result = self._call(timing.warm_up_and_measure, noisy, run.parameters, side, scorer)
        _check_estimate(result.estimate, noisy)
        return result

    def record(self, store: Store, run_id: str) -> Any:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self._save_config(folder / "config.yaml")
            try:
                outcome = {"status": "finished", **self._results(folder)}
            except UnavailableError as error:
                outcome = {"status": "skipped", "reason": str(error)}
            except KeyboardInterrupt:
                store.end(run_id, "failed", reason="Interrupted.")
                raise
            except (Exception, SystemExit) as error:
                if is_launchers_stop(error):
                    raise
                (folder / "traceback.txt").write_text(traceback.format_exc(), encoding="utf-8")
                outcome = {"status": "failed", "reason": describe(error) + self._hint(error)}
            tracked = store.end(run_id, artifacts=folder, **outcome)
        if cause := tracked.data.tags.get("upload_error"):
            self.warnings.append(f"Scores are recorded, but not the files for figures: {cause}")
        return tracked

    def _hint(self, error: BaseException) -> str:
        """A likely cause of a TypeError, which the method's signature could not reveal."""
        try:
            if describe(error).startswith(("TypeError", "UFuncTypeError", "_UFunc")):
                check_unquoted(self._run.parameters, self._run.params["method"])
        except InputError as cause:
            return f". {cause}"
        return ""

    def check_repeats(self, tracked: Any) -> None:
        """A finished run's estimate is not stored, so it is made again, and must be the same."""
        recorded, estimate = tracked.data.metrics.get("mpsnr"), self.measured.estimate
        same = tracked.data.tags.get("input_hash", self.input_hash) == self.input_hash
        if same and recorded is not None:
            again = metrics.mpsnr(self._cube, self._as_scored(estimate))
            same = math.isclose(again, recorded, abs_tol=_SAME_MPSNR)
        if not same:
            raise InputError(
                f"{self._run.name} does not repeat its recorded result, so that cannot be "
                "exported. Make it anew, with export= and another tracking.experiment."
            )

    def _results(self, folder: Path) -> dict[str, Any]:
        run, config, clean, noisy = self._run, self._config, self.clean, self.noisy
        measured = self.measured
        estimate = self._as_scored(measured.estimate)
        values: dict[str, float] = {}
        if run.precomputed is None:
            values |= {"seconds": measured.seconds, "peak_memory_mb": measured.peak_memory_mb}
        if measured.curves:
            values["iterations"] = max(map(len, measured.curves.values()))
        psnr = {}
        if clean is not None:
            pair = run.scene.digest, self.input_hash
            if pair not in _of_noisy_cubes:
                _of_noisy_cubes[pair] = _scores_and_band_psnr(clean, noisy)
            noisy_scores, psnr["noisy"] = _of_noisy_cubes[pair]
            scores, psnr["estimate"] = _scores_and_band_psnr(clean, estimate)
            values |= scores | {f"noisy_{name}": value for name, value in noisy_scores.items()}
        further = FurtherScores(run)
        if config["held_out"]:
            further.add_held_out_gain(noisy, self._call, self._as_scored)
        further.add_metrics(clean, noisy, estimate, self.input_hash)

        views = extracts.save(
            folder / extracts.ARTIFACT,
            clean=clean,
            noisy=noisy,
            estimate=estimate,
            display=config["dataset"].get("display"),
            coefficients=run.params["method"] == "rctv" and config["noise"]["name"] == "a",
            psnr=psnr,
        )
        save_preview(folder / "preview.png", views)
        tags = {"input_hash": self.input_hash}
        if run.files_have_changed():  # the key no longer says what the method read
            tags["key"] = f"{run.key}-changed"
            self.warnings.append(
                f"Files that {run.params['method']} names changed while it ran, so its runs will "
                "be made again. If it writes there, list that parameter under info.ignore_files."
            )
        return {
            "metrics": values | further.values,
            "curves": {**measured.curves, **further.curves},
            "tags": tags,
            "reason": " ".join(further.gaps),
        }

    def _as_scored(self, estimate: Array) -> Array:
        return np.clip(estimate, 0, 1) if self._config["clip"] else estimate

    def _save_config(self, path: Path) -> None:
        # The tracking block stays out, since a server's address may hold a password.
        config = {key: value for key, value in self._config.items() if key != "tracking"}
        config["method"] = config["method"] | self._run.parameters
        OmegaConf.save({"scene": self._run.scene.name, **config}, path)


def _check_estimate(returned: Any, noisy: Array) -> None:
    if not isinstance(returned, np.ndarray) or returned.shape != noisy.shape:
        got = returned.shape if isinstance(returned, np.ndarray) else type(returned).__name__
        raise InputError(f"A method must return an array of shape {noisy.shape}, not {got}.")
    if not np.isfinite(returned).all():
        raise InputError("The method returned NaN or infinite values. Check its parameters.")
