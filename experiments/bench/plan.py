"""From one composed config to the runs that it asks for."""

import copy
import inspect
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from rctv._cube import check_integer
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import timing
from rctv.experiments.config import tuned
from rctv.experiments.config.noise import Noise, build_noise
from rctv.experiments.config.scenes import Scene, find_scene, import_target
from rctv.experiments.tracking.fingerprints import code_digest, digest
from rctv.experiments.tracking.records import request_tag, run_name
from rctv.experiments.tracking.store import FORMAT_VERSION, MAX_TAG_LENGTH

QUICK_CROP = [48, 48]
AD_HOC = "adhoc"

# Hydra refuses a mistyped key, but its message suggests `+key=`, which would be ignored in silence.
_KNOWN_KEYS = {
    "": "dataset noise protocol method methods seed quick curves sweep dry_run tracking",
    "dataset": "name label has_reference scenes loader display",
    "noise": "name label kind sigma parts",
    "protocol": "name impulse_share every_wide_line",
    "tracking": "uri experiment",
}


@dataclass(frozen=True)
class Run:
    """One method with one set of parameters, on one scene under one draw of noise."""

    config: dict[str, Any]
    """Resolved, and the same for all of a job's runs."""
    scene: Scene
    noise: Noise
    method: timing.Method
    parameters: dict[str, Any]
    key: str
    """Equal keys mean equal results, so a run whose key has finished is not made again."""
    request: dict[str, Any]
    """Which table or plot asked for the run, under what name, and the versions it was made of."""
    unavailable: str
    """Why the run must be skipped; "" if it need not be."""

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
        }

    @property
    def name(self) -> str:
        return run_name(self.params | self.request)

    @property
    def request_tag(self) -> str:
        return request_tag(self.request)


def plan_runs(composed: DictConfig, hydra: DictConfig) -> list[Run]:
    """Check the config, load its scenes, and identify a run for each."""
    config = _resolved(composed)
    if "methods" in config and not hydra.runtime.choices.get("experiment"):
        raise InputError("methods= narrows an experiment. Without one, sweep: -m method=a,b")
    dataset, noise, method = config["dataset"], config["noise"], config["method"]
    info, simulated = method["info"], noise["kind"] != "real"
    function = import_target(method.get("_target_"))
    add_noise = build_noise(noise)
    config["curves"] &= dataset["has_reference"] and timing.takes_callback(function)

    code = code_digest(function.__module__), code_digest("rctv.metrics"), _release(function)
    written = OmegaConf.to_container(composed.method)
    assert isinstance(written, dict)
    winners = {
        kind: won.get("parameters") for kind, won in tuned.read_winners(info["name"]).items()
    }
    overrides = list(hydra.overrides.task)
    request = {
        "study": hydra.runtime.choices.get("experiment") or AD_HOC,
        "sweep": config["sweep"],
        "dataset_label": str(dataset.get("label", dataset["name"])),
        "dataset_variant": _changes(overrides, "dataset.loader", quick=config["quick"]),
        "scenes": dataset["scenes"],
        "noise_label": str(noise.get("label", "")),
        "noise_variant": _changes(overrides, "noise", "protocol") if simulated else "",
        "variant": _changes(overrides, "method"),
        "label": str(info.get("label", info["name"])),
        "family": info.get("family", "other"),
        "in_paper": info.get("in_paper", True),
        "module": function.__module__,
        "code_version": code[0],
        "method_version": digest(code, {**written, "info": info.get("search")}, winners),
        "loader_version": digest(dataset["loader"]),
        "noise_version": digest(noise["parts"], list(noise["parts"]), _noise_code(noise["parts"])),
    }
    if len(json.dumps(request)) > MAX_TAG_LENGTH - 1000:
        raise InputError(
            f"{len(dataset['scenes'])} scenes are more than one job can record. Split them: "
            "-m dataset.scenes=[a,b],[c,d]. The parts meet again in one table."
        )

    runs = []
    for name in dataset["scenes"]:
        scene = find_scene(name, dataset["loader"])
        parameters = tuned.method_parameters(method, noise["kind"], scene.shape[2])
        _check_parameters(function, parameters, info["name"])
        weights, note, unavailable = _ask_module(function, parameters)
        key = digest(
            FORMAT_VERSION,
            [dataset["name"], dataset["has_reference"], name, scene.digest],
            [noise["name"], request["noise_version"], config["protocol"]["name"], config["seed"]],
            [info["name"], method["_target_"], parameters, code, weights, config["curves"]],
        )
        own = {
            "note": " ".join(filter(None, [info.get("note"), note])),
            "scene_version": scene.digest,
            "weights_version": digest(weights),
        }
        runs.append(
            Run(config, scene, add_noise, function, parameters, key, request | own, unavailable)
        )
    return runs


def _resolved(composed: DictConfig) -> dict[str, Any]:
    composed = copy.deepcopy(composed)
    try:
        with open_dict(composed):
            composed.pop("hydra", None)
            if not composed.dataset.has_reference:  # simulated noise could not be scored
                composed.noise = OmegaConf.load(str(files("rctv.conf") / "noise" / "none.yaml"))
            if composed.noise.kind == "real":
                composed.protocol = {"name": "none"}
            if composed.quick is True:
                composed.dataset.loader.crop = QUICK_CROP
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"The config is incomplete: {' '.join(str(error).split())}") from error

    for group, known in _KNOWN_KEYS.items():
        for key in config[group] if group else config:
            if key not in known.split():
                name = f"{group}.{key}" if group else key
                raise InputError(f"Unknown config key {name!r}. Known here: {known}.")
    for switch in ("quick", "curves", "sweep", "dry_run"):
        if not isinstance(config[switch], bool):
            raise InputError(f"{switch} must be true or false, but is {config[switch]!r}.")
    check_integer("seed", config["seed"], 0)
    if "name" not in (config["method"].get("info") or {}):
        raise InputError("The method's config needs `info: {name: NAME}`. Add that.")

    scenes = config["dataset"]["scenes"]
    if scenes in (None, []):
        raise InputError("dataset.scenes is empty. Name some: dataset.scenes=[a,b].")
    names = list(dict.fromkeys(map(str, scenes if isinstance(scenes, list) else [scenes])))
    config["dataset"]["scenes"] = names[:1] if config["quick"] else names
    return config


def _changes(overrides: Sequence[str], *groups: str, quick: bool = False) -> str:
    """How the command line alters these groups, such as "rank=8, tau=0.6"."""
    changes = {}
    for override in overrides:
        key, _, value = override.lstrip("+~").partition("=")
        for group in groups:
            name = key.removeprefix(f"{group}.")
            if name != key and name.partition(".")[0] not in ("info", "label"):
                changes[name] = f"no {name}" if override[0] == "~" else f"{name}={value}"
    words = [changes[name].replace(", ", ",") for name in sorted(changes)]
    return ", ".join([*words, "quick"] if quick else words)


def _release(function: timing.Method) -> str:
    """The version of another package's method, whose imports `code_digest` does not follow."""
    package = function.__module__.partition(".")[0]
    return "" if package == "rctv" else str(getattr(sys.modules[package], "__version__", ""))


def _noise_code(node: Any) -> list[str]:
    """The code of every `_target_` among the parts."""
    if not isinstance(node, dict | list):
        return []
    target = node.get("_target_") if isinstance(node, dict) else None
    found = [code_digest(target.rpartition(".")[0])] if target else []
    children = node.values() if isinstance(node, dict) else node
    return found + [code for child in children for code in _noise_code(child)]


def _check_parameters(function: timing.Method, parameters: Mapping[str, Any], name: str) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(None, **parameters)
    except TypeError as error:
        known = ", ".join(key for key in list(signature.parameters)[1:] if key != "callback")
        raise InputError(f"Method {name}: {error}. Its parameters are {known}.") from None


def _ask_module(function: timing.Method, parameters: dict[str, Any]) -> tuple[str, str, str]:
    """The answers of the module's optional hooks, or why the method is unavailable."""
    module = sys.modules[function.__module__]
    try:
        weights, note = (
            str(getattr(module, hook)(dict(parameters))) if hasattr(module, hook) else ""
            for hook in ("fingerprint", "table_note")
        )
    except UnavailableError as error:
        return "unavailable", "", str(error)
    return weights, note, ""
