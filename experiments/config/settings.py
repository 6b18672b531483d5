"""From a composed config to plain, checked values, and what the command line changed in it."""

import copy
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from rctv._cube import check_integer, check_weight
from rctv.errors import InputError
from rctv.experiments.config.scenes import quick_dataset, resolve_dataset
from rctv.experiments.tracking.long_values import abridged
from rctv.experiments.tracking.numbers import tidied, tidied_text
from rctv.metrics._held_out import WIDTH, check_layout

QUICK_SIDE = 32
_LONGEST_CHANGE = 500  # which becomes part of a run's name and of a heading

# Hydra refuses a mistyped key, but its message suggests `+key=`, which would be ignored in silence.
_KNOWN_KEYS = {
    "": "dataset noise protocol method methods seed tracking quick clip curves sweep export "
    "dry_run metric held_out time_limit",
    "held_out": "passes width",
    "noise": "name label kind sigma parts",
    "protocol": "name impulse_share every_wide_line",
    "tracking": "uri experiment",
}
_SWITCHES = ("quick", "clip", "curves", "sweep", "dry_run")
_NO_NOISE: dict[str, Any] = {"name": "none", "kind": "real", "sigma": None, "parts": {}}


def checked_settings(composed: DictConfig) -> dict[str, Any]:
    composed = copy.deepcopy(composed)
    try:
        with open_dict(composed):
            composed.pop("hydra", None)
            # A copy of an earlier release's root config lacks these.
            composed.setdefault("clip", False)
            composed.setdefault("export", None)
            composed.setdefault("time_limit", None)
            composed.setdefault("held_out", {})
            dataset = resolve_dataset(_plain(composed.dataset))
            has_own_noise = dataset["paired"] or not dataset["has_reference"]
            if has_own_noise or composed.noise.kind == "real":
                label = "Real noise" if has_own_noise else "No added noise"
                if has_own_noise or not composed.noise.parts:
                    composed.noise = _NO_NOISE | {"label": label}
                composed.protocol = {"name": "none"}
        config = _plain(composed) | {"dataset": dataset}
    except OmegaConfBaseException as error:
        raise InputError(f"The config is incomplete: {' '.join(str(error).split())}") from error

    for group in ("metric", "held_out"):
        if not isinstance(config.setdefault(group, {}), dict):
            raise InputError(f"{group} must be a block of settings, but is {config[group]!r}.")
    config["held_out"] = {"passes": 1, "width": WIDTH} | config["held_out"]
    for group, known in _KNOWN_KEYS.items():
        for key in config[group] if group else config:
            if key not in known.split():
                name = f"{group}.{key}" if group else key
                raise InputError(f"Unknown config key {name!r}. Known here: {known}.")
    for switch in _SWITCHES:
        if not isinstance(config[switch], bool):
            raise InputError(f"{switch} must be true or false, but is {config[switch]!r}.")
    check_integer("seed", config["seed"], 0)
    if config["time_limit"] is not None:
        check_weight("time_limit", config["time_limit"], zero=False)
    passes = check_integer("held_out.passes", config["held_out"]["passes"], 0)
    check_layout(config["held_out"]["width"], passes or 1, "held_out.")
    if dataset["has_reference"] or not passes:
        config["held_out"] = None
    if isinstance(config["export"], bool | list | dict) or config["export"] == "":
        raise InputError(f"export must name a folder, but is {config['export']!r}.")
    if config["quick"]:
        config["dataset"] = quick_dataset(dataset, QUICK_SIDE)
    return config


def changes(overrides: Sequence[str], *groups: str, but: Iterable[str] = ()) -> str:
    """How the command line alters these groups, such as "rank=8, tau=0.6"."""
    changed = {}
    for override in overrides:
        key, _, value = override.lstrip("+~").partition("=")
        shown = abridged(value, _LONGEST_CHANGE)
        for group in groups:
            name = key.removeprefix(f"{group}.")
            if name != key and name.partition(".")[0] not in ("info", "label", *but):
                changed[name] = f"no {name}" if override[0] == "~" else f"{name}={shown}"
    return tidied_text(", ".join(changed[name].replace(", ", ",") for name in sorted(changed)))


def sigma_is_only_told(composed: DictConfig, overrides: Sequence[str]) -> bool:
    """Whether the command sets `noise.sigma` in a case whose parts have levels of their own."""
    is_set = any(override.lstrip("+").startswith("noise.sigma=") for override in overrides)
    parts = OmegaConf.to_yaml(composed.noise.parts)
    is_changed_too = any("noise.parts." in override for override in overrides)
    return is_set and not is_changed_too and ".sigma}" not in parts


def users_config_folders(hydra: DictConfig) -> list[Path]:
    """The folders that `--config-dir` and its like add to the search path."""
    sources = hydra.runtime.config_sources
    return [Path(source.path) for source in sources if source.schema == "file"]


def _plain(config: DictConfig) -> Any:
    return tidied(OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
