"""rctv-train: train one network, log it to MLflow and store its weights."""

import hashlib
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
from filelock import FileLock, Timeout
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rctv._cube import Array, check_integer
from rctv._runtime.command import command, exit_on_closed_pipe
from rctv._runtime.threads import thread_count
from rctv.baselines._networks import weights
from rctv.baselines._networks.entry import require_torch
from rctv.baselines._networks.training.recipe import Recipe
from rctv.errors import InputError
from rctv.experiments.config.compose import answer_version, group_options, put_overrides_first
from rctv.experiments.config.noise import Noise, noise_case
from rctv.experiments.config.scenes import find_scene, resolve_dataset
from rctv.experiments.train.architecture import Architecture
from rctv.experiments.train.tracked_training import TrainingRun

if TYPE_CHECKING:
    from rctv.baselines._networks.training.loop import Training

_TRAINING_SET_SUFFIXES = ("_training", "_tuning")


@exit_on_closed_pipe()
def main() -> None:
    answer_version("rctv-train")
    put_overrides_first()
    hydra.main("pkg://rctv.conf.train", "config", version_base="1.3")(_job)()


def _job(config: DictConfig) -> None:
    # Wrapped here, since Hydra would answer an error with a traceback.
    if status := _train_or_refuse(config):
        sys.exit(status)


@command("rctv-train", interrupted="The same command resumes it.")
def _train_or_refuse(config: DictConfig) -> int:
    try:
        train(config)
    except OmegaConfBaseException as error:
        raise InputError(str(error)) from error
    return 0


def train(config: DictConfig) -> Path:
    """Train, resume or find the model that `config` describes; return its weights file."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    recipe = _read_recipe(settings["recipe"])
    if not isinstance(settings["overwrite"], bool):
        raise InputError(f"overwrite must be true or false, but is {settings['overwrite']!r}.")
    for name in ("checkpoint_every", "validations"):
        check_integer(name, settings[name], 1)
    cases = sorted(set(_names("cases", settings["cases"])))
    protocols = _names("protocols", settings["protocols"])
    settings["dataset"] = resolve_dataset(settings["dataset"])
    scene_names = settings["dataset"]["scenes"]
    _refuse_test_scenes(scene_names)
    if "none" in cases or not settings["dataset"]["has_reference"]:
        raise InputError("Training needs clean scenes and simulated noise, such as cases=[c].")
    noises = {f"{p}/{case}": noise_case(case, p) for p in protocols for case in cases}

    require_torch()
    scenes = {name: find_scene(name, settings["dataset"]["loader"]).cube() for name in scene_names}
    bands = min(cube.shape[2] for cube in scenes.values())
    architecture = Architecture.of(settings["network"], recipe, bands)
    plan = {
        "network": architecture.name,
        "schedule": settings["schedule_name"],
        "dataset": settings["dataset"]["label"],
        "scenes": scene_names,
        "cases": cases,
        "protocols": protocols,
        "recipe": asdict(recipe),
        **architecture.record,
    }
    published = settings["network"]["full"]
    record = plan | {
        "identity": _identity(plan, scenes),
        "pixels": recipe.pixels,
        "short": settings["schedule_name"] != "full"
        or recipe.pixels < published["steps"] * published["batch"] * published["patch"] ** 2,
    }
    name = f"{architecture.name}-{plan['schedule']}-{''.join(cases)}"
    path = weights.writable_folder() / f"{name}{weights.SUFFIX}"
    with _exclusive(path):
        if not settings["overwrite"] and _is_trained(path, record):
            print(f"{path} is up to date.")
        else:
            _run(_prepare(architecture, scenes, noises, recipe, settings), settings, record, path)
    return path


def _prepare(
    architecture: Architecture,
    scenes: dict[str, Array],
    noises: dict[str, Noise],
    recipe: Recipe,
    settings: dict[str, Any],
) -> "Training":
    from rctv.baselines._networks.hardware import choose_device
    from rctv.baselines._networks.training.loop import Training

    return Training(architecture.build, scenes, noises, recipe, choose_device(settings["device"]))


def _run(
    training: "Training", settings: dict[str, Any], record: weights.Record, path: Path
) -> None:
    """Take the remaining steps, with checkpoints, and store the weights at `path`."""
    steps, every = training.recipe.steps, settings["checkpoint_every"]
    checkpoint = path.with_name(f"{path.stem}-{record['identity'][:12]}.checkpoint")
    progress: dict[str, Any] = {"run_id": None, "seconds": 0.0, "cpu_seconds": 0.0}
    if checkpoint.exists():
        progress = weights.read_record(checkpoint)["progress"]
        training.resume(weights.load(checkpoint))
        print(f"Resuming {path.stem} after step {training.step}.", flush=True)
    hardware = {
        "device": str(training.device),
        "bfloat16": training.bfloat16,
        "threads": thread_count(),
    }
    count = min(settings["validations"], steps)
    validations = {steps * index // count for index in range(1, count + 1)}
    stops = sorted(s for s in validations | set(range(0, steps, every)) if s > training.step)

    with TrainingRun(path.stem, record, hardware, progress["run_id"]) as run:
        progress["run_id"] = run.id
        for stop in stops:
            started, cpu_started = time.perf_counter(), time.process_time()
            metrics = {"loss": training.advance(stop - training.step)}
            if stop in validations:
                metrics["validation_mpsnr"] = progress["validation_mpsnr"] = training.validate()
            progress["seconds"] += time.perf_counter() - started
            progress["cpu_seconds"] += time.process_time() - cpu_started
            weights.save(checkpoint, training.state(), {"progress": progress})
            run.log(stop, metrics | {key: progress[key] for key in ("seconds", "cpu_seconds")})
            print(_progress_line(path.stem, stop, steps, metrics, progress["seconds"]), flush=True)
        _refuse_untrained(progress["validation_mpsnr"], training.noisy_mpsnr())
        weights.save(path, training.weights(), record | hardware | progress)
    checkpoint.unlink()
    print(f"Wrote {path} after {progress['cpu_seconds'] / 60:.1f} CPU-minutes.")


def _refuse_untrained(score: float, noisy_score: float) -> None:
    if not score > noisy_score:
        raise InputError(
            f"The network has not learnt: it scores {score:.1f} dB, and its noisy input "
            f"{noisy_score:.1f} dB. No weights were stored. Raise recipe.steps or the rates."
        )


def _progress_line(
    name: str, step: int, steps: int, metrics: dict[str, float], seconds: float
) -> str:
    line = f"{name}  step {step}/{steps}  {seconds / step * (steps - step) / 60:.0f} min left"
    line += f"  loss {metrics['loss']:.5f}"
    if "validation_mpsnr" in metrics:
        line += f"  validation {metrics['validation_mpsnr']:.2f} dB"
    return line


def _read_recipe(values: dict[str, Any]) -> Recipe:
    if unknown := values.keys() - Recipe.__annotations__.keys():
        raise InputError(f"There is no recipe.{min(unknown)}. See rctv-train --help.")
    if missing := Recipe.__annotations__.keys() - values.keys():
        raise InputError(f"recipe.{min(missing)} is missing. See rctv-train --help.")
    return Recipe(**values)


def _names(option: str, value: Any) -> list[str]:
    """A list of names; a single name is a list of one, so that `-m cases=a,b` sweeps."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not names:
        raise InputError(f"{option} must be a name or a list of names, but is {value!r}.")
    return [str(name) for name in names]


def _refuse_test_scenes(scenes: list[str]) -> None:
    """Every data set is a test set, unless its name says that it is for training or tuning."""
    for name, dataset in group_options("dataset").items():
        if name.endswith(_TRAINING_SET_SUFFIXES):
            continue
        # File names ignore case on Windows and macOS. A bare number names no scene in particular.
        listed = map(str, dataset.get("scenes") or [])
        tested = {scene.casefold() for scene in listed if not scene.isdecimal()}
        if shared := [scene for scene in scenes if Path(scene).name.casefold() in tested]:
            raise InputError(
                f"{shared[0]} is a test scene of the data set {name}, so it may not be trained on. "
                "Choose other dataset.scenes."
            )


def _identity(plan: dict[str, Any], scenes: dict[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(plan, sort_keys=True).encode())
    for cube in scenes.values():
        digest.update(cube.tobytes())
    return digest.hexdigest()


def _is_trained(path: Path, record: weights.Record) -> bool:
    if not path.exists():
        return False
    if weights.read_record(path).get("identity") != record["identity"]:
        raise InputError(
            f"{path} was trained with another network, recipe or data. Add overwrite=true to "
            "replace it, or set RCTV_WEIGHTS to another folder."
        )
    return True


@contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    try:
        lock = FileLock(path.with_name(f".{path.stem}.lock")).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is training {path}. Wait for it or stop it.") from None
    with lock:
        yield
