"""From one composed config to the runs that it asks for."""

import json
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import earlier_versions, precomputed, timing
from rctv.experiments.bench.exchange import relative_name
from rctv.experiments.bench.precomputed import Precomputed
from rctv.experiments.config import retuned, tuned
from rctv.experiments.config.compose import is_template
from rctv.experiments.config.method import Target, has_outside_code
from rctv.experiments.config.metric import Metric
from rctv.experiments.config.noise import Noise, build_noise, noise_version
from rctv.experiments.config.prior import prior_config
from rctv.experiments.config.scenes import BenchmarkScene, find_scene
from rctv.experiments.config.settings import (
    changes,
    checked_settings,
    sigma_is_only_told,
    users_config_folders,
)
from rctv.experiments.report.tables.captions import CLIPPED
from rctv.experiments.report.tables.reference import compares
from rctv.experiments.tracking.fingerprint import code_digest, digest, files_digest, with_code
from rctv.experiments.tracking.long_values import MAX_TAG_LENGTH, abridged
from rctv.experiments.tracking.numbers import tidied
from rctv.experiments.tracking.records import request_tag, run_name
from rctv.experiments.tracking.store import FORMAT_VERSION
from rctv.metrics._held_out import WIDTH, held_out

AD_HOC = "adhoc"
SCORING_MODULE = "rctv.metrics._reference"

# These say which program a template stands for, as its name does, and are too long for a heading.
_TEMPLATE_BLANKS = ("command", "model", "path", "variable")
_LONGEST_NOTE, _LONGEST_SCENE_NOTE = 1000, 300
SIGMA_ONLY_TOLD = (
    "In this case noise.sigma is only told to the methods that take it, and the noise stays as it "
    "is. noise.parts.gaussian.sigma sets the noise."
)
_TUNED_HERE = "Tuned on this data set by the held-out gain, which flatters that score."


@dataclass(frozen=True)
class Run:
    """One method with one set of parameters, on one scene under one draw of noise."""

    config: dict[str, Any]
    """Resolved, and the same for all of a job's runs."""
    scene: BenchmarkScene
    noise: Noise
    method: timing.Method
    parameters: dict[str, Any]
    key: str
    """Equal keys mean equal results, so a run whose key has finished is not made again."""
    request: dict[str, Any]
    """Which table or plot asked for the run, under what name, and the versions it was made of."""
    unavailable: str
    """Why the run must be skipped; "" if it need not be."""
    relative_name: Path
    """Of its files in an export."""
    precomputed: Precomputed | None
    files_version: str
    metrics: list[Metric]
    """Those of the `metric` config."""
    apart: bool
    """Whether the method is called in a process of its own."""

    @property
    def params(self) -> dict[str, Any]:
        """What MLflow shows and filters by."""
        rows, columns, bands = self.scene.shape
        return {
            "dataset": self.config["dataset"]["name"],
            "scene": self.scene.name,
            "rows": rows,
            "columns": columns,
            "bands": bands,
            "noise": self.config["noise"]["name"],
            "protocol": self.config["protocol"]["name"],
            "seed": self.config["seed"],
            "method": self.config["method"]["info"]["name"],
            **{f"method.{name}": value for name, value in self.parameters.items()},
            **{f"method.prior.{k}": value for k, value in prior_config(self.parameters).items()},
        }

    @property
    def name(self) -> str:
        return run_name(self.params | self.request)

    @property
    def request_tag(self) -> str:
        return request_tag(self.request)

    def files_have_changed(self) -> bool:
        if self.precomputed is not None:
            return self.precomputed.version != self.files_version
        return files_digest(self.parameters, self.config["method"]["info"]) != self.files_version


def plan_runs(composed: DictConfig, hydra: DictConfig) -> list[Run]:
    """Check the config, load its scenes, and identify a run for each."""
    config = checked_settings(composed)
    if "methods" in config and not hydra.runtime.choices.get("experiment"):
        raise InputError("methods= narrows an experiment. Without one, sweep: -m method=a,b")
    dataset, noise, method = config["dataset"], config["noise"], config["method"]
    target, info = Target.of(method), method["info"]
    info["name"] = str(info["name"])
    add_noise = build_noise(noise)
    config["curves"] &= dataset["has_reference"] and timing.takes_callback(target.function)

    earlier_versions.recognise(target, config["tracking"])
    code = *target.code, code_digest(SCORING_MODULE)
    folders = users_config_folders(hydra)
    winners = tuned.find_winners(info["name"], folders, dataset["name"])
    written: Any = tidied(OmegaConf.to_container(composed.method))
    written |= {"_target_": "", "info": info.get("search")}
    values = {kind: won.get("parameters") for kind, won in winners.items()}
    metrics = [Metric.of(name, block) for name, block in config["metric"].items()]
    request = _request(config, hydra) | {
        "metrics": {metric.name: metric.description for metric in metrics},
        "module": target.module,
        "code_version": code_digest(target.module),
        "method_version": digest(code, with_code(written), values),
    }
    if len(json.dumps(request)) > MAX_TAG_LENGTH - 1000:
        raise InputError(
            f"{len(dataset['scenes'])} scenes are more than one job can record. Split them: "
            "-m dataset.scenes=[a,b],[c,d]. The parts meet again in one table."
        )

    # A single job stays in one process, where a debugger can reach it.
    apart = config["time_limit"] is not None or (
        hydra.mode == RunMode.MULTIRUN and has_outside_code(method)
    )
    sigma_note = SIGMA_ONLY_TOLD * sigma_is_only_told(composed, hydra.overrides.task)
    runs = []
    for name in dataset["scenes"]:
        scene = find_scene(name, dataset["loader"])
        # What real noise asks of the cube, such as HySime's rank, takes more pixels than bands.
        rows, columns, bands = scene.shape
        kind = (
            "mixed"
            if noise["kind"] == tuned.REAL and not 1 < bands < rows * columns
            else noise["kind"]
        )
        parameters = tuned.method_parameters(method, kind, bands, winners)
        target.check(parameters, info["name"])
        try:
            weights, note = (target.ask(hook, parameters) for hook in ("fingerprint", "table_note"))
            unavailable = ""
        except UnavailableError as error:
            weights, note, unavailable = "unavailable", "", str(error)
        file_name, stored = relative_name(config, request, name), None
        if target.function is precomputed.denoise:
            stored = Precomputed.find(parameters["path"], file_name)
        files = stored.version if stored else files_digest(parameters, info)
        version = code_digest(target.module, bands)
        correction = [version] * (version != request["code_version"])
        key = digest(
            FORMAT_VERSION,
            [dataset["name"], dataset["has_reference"], name, scene.digest],
            [noise["name"], request["noise_version"], config["protocol"]["name"], config["seed"]],
            [info["name"], with_code(parameters), code, weights, files, config["curves"]],
            *correction,
            *(metric.version_for(scene) for metric in metrics),
            *([config["held_out"], code_digest(held_out.__module__)] if config["held_out"] else []),
        )
        notes = [abridged(str(text or ""), _LONGEST_NOTE) for text in (info.get("note"), note)]
        notes += [CLIPPED * config["clip"], sigma_note]
        notes.append(_TUNED_HERE * (kind == tuned.REAL and tuned.REAL in winners))
        if scene.notes:
            notes.append(shorten(f"Scene {name}: {' '.join(scene.notes)}", _LONGEST_SCENE_NOTE))
        own = {
            "note": " ".join(filter(None, notes)),
            "code_version": version,
            "scene_version": scene.digest,
            "weights_version": digest(weights, "" if stored else files),
            "tuned": retuned.source(method, kind, bands, folders, winners),
        }
        runs.append(
            Run(
                config=config,
                scene=scene,
                noise=add_noise,
                method=target.function,
                parameters=parameters,
                key=key,
                request=request | own,
                unavailable=unavailable,
                relative_name=file_name,
                precomputed=stored,
                files_version=files,
                metrics=metrics,
                apart=apart,
            )
        )
    return runs


def _request(config: dict[str, Any], hydra: DictConfig) -> dict[str, Any]:
    dataset, noise, info = config["dataset"], config["noise"], config["method"]["info"]
    overrides = list(hydra.overrides.task)
    blanks = _TEMPLATE_BLANKS if is_template(config["method"]) else ()
    dataset_variant = [changes(overrides, "dataset.loader"), "quick" * config["quick"]]
    if any(override.lstrip("+").startswith("clip=") for override in overrides):
        dataset_variant.append("clipped" if config["clip"] else "unclipped")
    if layout := config["held_out"]:  # gains compare only if the same bands were hidden
        dataset_variant.append(f"{layout['passes']} passes" * (layout["passes"] != 1))
        dataset_variant.append(f"runs of {layout['width']} bands" * (layout["width"] != WIDTH))
    return {
        "study": hydra.runtime.choices.get("experiment") or AD_HOC,
        "sweep": config["sweep"],
        "dataset_label": str(dataset.get("label", dataset["name"])),
        "dataset_variant": ", ".join(filter(None, dataset_variant)),
        "scenes": dataset["scenes"],
        "noise_label": str(noise.get("label", "")),
        "noise_variant": changes(overrides, "noise", "protocol") * (noise["kind"] != "real"),
        "variant": changes(overrides, "method", but=blanks),
        "label": str(info.get("label") or info["name"]),
        "family": info.get("family", "other"),
        "in_paper": info.get("in_paper", compares(info["name"])),
        "loader_version": digest(dataset["loader"]),
        "noise_version": digest(noise_version(noise), config["clip"]),
    }
