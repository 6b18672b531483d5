"""Turn the `noise` and `protocol` configs into noise, and seed it."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.config.compose import resolve
from rctv.experiments.tracking.fingerprint import digest, files_digest, with_code
from rctv.noise import Compose

Noise = Callable[[Array, np.random.Generator], Array]


@cache
def noise_case(case: str, protocol: str = "stated") -> Noise:
    """The function `(clean, rng) -> noisy` that conf/ defines for this case and protocol."""
    return build_noise(resolve("noise", noise=case, protocol=protocol))


def build_noise(noise: Mapping[str, Any]) -> Noise:
    """The parts of a `noise` config, applied in the order in which they are listed."""
    try:
        return Compose(instantiate(noise["parts"], _convert_="all"))
    except InstantiationException as error:
        raise InputError(f"Noise case {noise['name']}: {error.__cause__ or error}") from None


def noise_version(noise: Mapping[str, Any]) -> str:
    """Changes with the parts' settings, their order, their code and any file that they name."""
    parts = noise["parts"]
    return digest(with_code(parts), list(parts), files_digest(parts, {}))


def noise_rng(scene: str, case: str, seed: int) -> np.random.Generator:
    """A generator that depends on these three alone, so every method gets the same noisy cube."""
    hashed = hashlib.sha256(f"{scene}\0{case}\0{seed}".encode()).digest()
    return np.random.default_rng(int.from_bytes(hashed, "little"))
