"""Find the methods, and resolve their configs, outside a Hydra application."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rctv.errors import InputError


def method_names(config_dir: Path | None = None) -> list[str]:
    """The methods in conf/method, and in the `method` folder of `config_dir`."""
    if config_dir is not None and not config_dir.is_dir():
        raise InputError(f"There is no folder {config_dir}. Check --config-dir.")
    folders = [Path(str(files("rctv.conf"))), *filter(None, [config_dir])]
    return sorted({path.stem for folder in folders for path in folder.glob("method/*.yaml")})


def check_methods(names: list[str], config_dir: Path | None = None) -> list[str]:
    """`names`, which may also be joined by commas, if they are all methods."""
    known = method_names(config_dir)
    chosen = [name for word in names for name in word.split(",") if name]
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no method {name!r}. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(chosen))


def resolve(group: str, config_dir: Path | None = None, **choices: str) -> dict[str, Any]:
    """The config of `group` that `rctv-bench` would use for these choices, such as noise="a"."""
    overrides = [f"{name}={choice}" for name, choice in choices.items()]
    if config_dir is not None:
        overrides.append(f"hydra.searchpath=['file://{config_dir.absolute().as_posix()}']")
    try:
        with initialize_config_module("rctv.conf", version_base="1.3"):
            resolved: Any = OmegaConf.to_container(
                compose("config", overrides)[group], resolve=True
            )
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"Cannot compose {' '.join(overrides)}: {cause}") from error
    return resolved
