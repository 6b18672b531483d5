"""Make one run: add noise, denoise, score, and record."""

import json
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf
from PIL import Image, ImageDraw

from rctv import metrics
from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import timing
from rctv.experiments.bench.plan import Run
from rctv.experiments.config.noise import noise_rng
from rctv.experiments.tracking import extracts
from rctv.experiments.tracking.environment import environment
from rctv.experiments.tracking.fingerprints import cube_digest
from rctv.experiments.tracking.store import Store, is_finished

_PREVIEW_SIDE = 256
_PREVIEW_TITLE_HEIGHT = 18

_noisy_scores: dict[tuple[str, str], dict[str, float]] = {}


def execute(run: Run, store: Store) -> tuple[Any, bool]:
    """The run as MLflow holds it afterwards, and whether it had finished before."""
    tags = {
        run.request_tag: json.dumps({**run.request, "time": time.time()}),
        "study": run.request["study"],
        "parameters": json.dumps(run.parameters, default=str),
    }
    tracked = store.request(run.key, run.name, run.params, tags)
    if is_finished(tracked):
        return tracked, True
    run_id = tracked.info.run_id
    store.start(run_id, environment())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _save_config(run, folder / "config.yaml")
        try:
            outcome = {"status": "finished", **_denoise_and_score(run, folder)}
        except UnavailableError as error:
            outcome = {"status": "skipped", "reason": str(error)}
        except KeyboardInterrupt:
            store.end(run_id, "failed", reason="Interrupted.")
            raise
        except (Exception, SystemExit) as error:
            (folder / "traceback.txt").write_text(traceback.format_exc(), encoding="utf-8")
            outcome = {"status": "failed", "reason": describe(error)}
        return store.end(run_id, artifacts=folder, **outcome), False


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _denoise_and_score(run: Run, folder: Path) -> dict[str, Any]:
    if run.unavailable:
        raise UnavailableError(run.unavailable)
    config, cube = run.config, run.scene.cube()
    clean = cube if config["dataset"]["has_reference"] else None
    noisy = run.noise(cube, noise_rng(run.scene.name, config["noise"]["name"], config["seed"]))
    input_hash = cube_digest(noisy)

    def score_iterate(iterate: Array) -> dict[str, float]:
        return {"mpsnr": metrics.mpsnr(cube, iterate), "mssim": metrics.mssim(cube, iterate)}

    info = config["method"]["info"]
    timing.warm_up(run.method, noisy, run.parameters, info.get("warm_up", timing.WARM_UP_SIDE))
    measured = timing.measure(
        run.method, noisy, run.parameters, score_iterate if config["curves"] else None
    )
    estimate = _checked(measured.estimate, noisy)

    values = {"seconds": measured.seconds, "peak_memory_mb": measured.peak_memory_mb}
    if measured.curves:
        values["iterations"] = max(map(len, measured.curves.values()))
    if clean is not None:
        pair = run.scene.digest, input_hash
        if pair not in _noisy_scores:
            _noisy_scores[pair] = metrics.scores(clean, noisy)
        values |= metrics.scores(clean, estimate)
        values |= {f"noisy_{name}": value for name, value in _noisy_scores[pair].items()}

    display = config["dataset"].get("display") or {}
    extracts.save(
        folder / extracts.ARTIFACT,
        clean=clean,
        noisy=noisy,
        estimate=estimate,
        display=display,
        coefficients=info["name"] == "rctv" and config["noise"]["name"] == "a",
    )
    panels = {"clean": clean, "noisy": noisy, "denoised": estimate}
    _save_preview(folder / "preview.png", panels, display)
    return {"metrics": values, "curves": measured.curves, "tags": {"input_hash": input_hash}}


def _checked(returned: Any, noisy: Array) -> Array:
    if not isinstance(returned, np.ndarray) or returned.shape != noisy.shape:
        got = returned.shape if isinstance(returned, np.ndarray) else type(returned).__name__
        raise InputError(f"A method must return an array of shape {noisy.shape}, not {got}.")
    if not np.isfinite(returned).all():
        raise InputError("The method returned NaN or infinite values. Check its parameters.")
    return returned


def _save_config(run: Run, path: Path) -> None:
    # The tracking block stays out, since a server's address may hold a password.
    config = {key: value for key, value in run.config.items() if key != "tracking"}
    config["method"] = config["method"] | run.parameters
    OmegaConf.save({"scene": run.scene.name, **config}, path)


def _save_preview(path: Path, cubes: dict[str, Array | None], display: dict[str, Any]) -> None:
    panels = {
        title: Image.fromarray(extracts.false_colour(cube, display))
        for title, cube in cubes.items()
        if cube is not None
    }
    full = panels["noisy"].size
    width, height = (max(1, side * _PREVIEW_SIDE // max(full)) for side in full)
    step = _PREVIEW_SIDE + 4
    sheet = Image.new("RGB", (step * len(panels), height + _PREVIEW_TITLE_HEIGHT), "white")
    for index, (title, panel) in enumerate(panels.items()):
        # Picking pixels keeps the noise visible, which averaging them would not.
        resized = panel.resize((width, height), Image.Resampling.NEAREST)
        sheet.paste(resized, (index * step, _PREVIEW_TITLE_HEIGHT))
        ImageDraw.Draw(sheet).text((index * step + 2, 3), title, fill="black")
    sheet.save(path, compress_level=1)
