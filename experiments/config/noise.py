"""Turn the `noise` and `protocol` configs into noise, and seed it."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import InstantiationException, MissingConfigException
from hydra.utils import instantiate

from rctv._cube import Array
from rctv.errors import InputError
from rctv.noise import Compose

Noise = Callable[[Array, np.random.Generator], Array]


def noise_case(case: str, protocol: str = "stated") -> Noise:
    """The function `(clean, rng) -> noisy` that conf/ defines for this case and protocol."""
    with _packaged_configs():
        try:
            config = compose(overrides=[f"+noise={case}", f"+protocol={protocol}"])
        except MissingConfigException as error:
            known = ", ".join(error.options or [])
            raise InputError(f"There is no {error.missing_cfg_file}. Choose {known}.") from None
    return build_noise(config.noise)


def build_noise(noise: Mapping[str, Any]) -> Noise:
    """The parts of a `noise` config, applied in the order in which they are listed."""
    try:
        return Compose(instantiate(noise["parts"], _convert_="all"))
    except InstantiationException as error:
        raise InputError(f"Noise case {noise['name']}: {error.__cause__ or error}") from None


def noise_rng(scene: str, case: str, seed: int) -> np.random.Generator:
    """A generator that depends on these three alone, so every method gets the same noisy cube."""
    digest = hashlib.sha256(f"{scene}\0{case}\0{seed}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


@contextmanager
def _packaged_configs() -> Iterator[None]:
    """Compose from rctv.conf, whether or not a Hydra application is running."""
    state = GlobalHydra.instance()
    running = state.hydra
    state.clear()
    try:
        with initialize_config_module("rctv.conf", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = running
