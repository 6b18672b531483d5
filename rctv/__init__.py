"""Hyperspectral denoising. Cubes are (rows, columns, bands); inputs are never modified."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rctv._array import denoise, restore
    from rctv._noise_model import NoiseModel
    from rctv._solver import Solution, solve
    from rctv._subspace import estimate_noise, hysime

__all__ = ["NoiseModel", "Solution", "denoise", "estimate_noise", "hysime", "restore", "solve"]

# Everything loads on first use, so that `import rctv` and `rctv --help` do not wait for numba.
_HOME = {
    "NoiseModel": "_noise_model",
    "Solution": "_solver",
    "denoise": "_array",
    "estimate_noise": "_subspace",
    "hysime": "_subspace",
    "restore": "_array",
    "solve": "_solver",
}
_SUBMODULES = ("baselines", "errors", "io", "metrics", "noise", "priors")


def __getattr__(name: str) -> Any:
    if name in _HOME:
        return getattr(import_module(f"rctv.{_HOME[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"rctv.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("rctv-hsi")
    raise AttributeError(f"module 'rctv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
