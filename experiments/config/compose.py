"""The one way to the configs: the running Hydra application's, or else those of rctv.conf."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra._internal.utils import get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import rctv
from rctv.errors import InputError
from rctv.experiments.config import yaml_faults

yaml_faults.explain_in_hydra()


def resolve(group: str, config_dir: Path | None = None, **choices: str) -> dict[str, Any]:
    """The config of `group` that `rctv-bench` would use for these choices, such as noise="a"."""
    overrides = [f"{name}={choice}" for name, choice in choices.items()]
    with _composing(overrides, config_dir):
        resolved: Any = OmegaConf.to_container(compose("config", overrides)[group], resolve=True)
    return resolved


def compose_job(overrides: Sequence[str]) -> DictConfig:
    """The config of one job of `rctv-bench`, with Hydra's own settings under `hydra`."""
    with _composing(overrides, None):
        return compose("config", list(overrides), return_hydra_config=True)


@contextmanager
def _composing(overrides: Sequence[str], config_dir: Path | None) -> Iterator[None]:
    try:
        with _packaged(config_dir):
            yield
    except MissingConfigException as error:
        known = f" Choose from {', '.join(error.options)}." if error.options else ""
        raise InputError(f"There is no {error.missing_cfg_file}.{known}") from None
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"Cannot compose {' '.join(overrides)}: {cause}") from error


def group_options(group: str, config_dir: Path | None = None) -> dict[str, dict[str, Any]]:
    """Each option of a group as its file has it, which is far quicker than composing them all."""
    with _composing([f"the group {group}"], config_dir):
        return running_options(group)


def running_options(group: str) -> dict[str, dict[str, Any]]:
    """The same from the running application, whose search path has the user's `--config-dir`."""
    loader: Any = GlobalHydra.instance().config_loader()
    load = loader.repository.load_config
    found: Any = {name: load(f"{group}/{name}").config for name in loader.get_group_options(group)}
    return {name: OmegaConf.to_container(config) for name, config in found.items()}  # type: ignore[misc]


def is_template(method: dict[str, Any]) -> bool:
    """Whether the method's config is only a form for the user to fill in."""
    return bool((method.get("info") or {}).get("template"))


def method_names(config_dir: Path | None = None) -> list[str]:
    """The methods that run as they are, in conf/method and in `config_dir`."""
    methods = group_options("method", config_dir)
    return [name for name, method in methods.items() if not is_template(method)]


def check_methods(names: list[str], config_dir: Path | None = None) -> list[str]:
    """`names`, which may also be joined by commas, if they are all methods."""
    known = method_names(config_dir)
    chosen = [name for word in names for name in word.split(",") if name]
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no method {name!r}. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(chosen))


def answer_version(command: str) -> None:
    """Exit with rctv's version if `--version` was given, which Hydra answers with its own."""
    if "--version" in sys.argv[1:]:
        print(command, rctv.__version__)
        sys.exit(0)


def put_overrides_first() -> None:
    """Reorder the command line, since Hydra refuses overrides on both sides of a flag."""
    parser = get_args_parser()
    if not parser.parse_known_args()[1]:
        return
    flags = sys.argv[1:]
    overrides = parser.parse_intermixed_args().overrides
    for override in overrides:
        flags.remove(override)
    sys.argv[1:] = [*overrides, *flags]


@contextmanager
def _packaged(config_dir: Path | None) -> Iterator[None]:
    """Compose from rctv.conf and `config_dir`, whether or not a Hydra application is running."""
    if config_dir is not None and not config_dir.is_dir():
        raise InputError(f"There is no folder {config_dir}. Check --config-dir.")
    state = GlobalHydra.instance()
    running = state.hydra
    state.clear()
    try:
        with initialize_config_module("rctv.conf", version_base="1.3"):
            if config_dir is not None:
                loader: Any = GlobalHydra.instance().config_loader()
                search_path = loader.get_search_path()
                last = SearchPathQuery(provider="schema")  # as Hydra places --config-dir
                search_path.prepend("command-line", f"file://{config_dir.absolute()}", last)
                loader.repository.initialize_sources(search_path)
            yield
    finally:
        GlobalHydra.instance().hydra = running
