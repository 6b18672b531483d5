"""A network's outputs under made-up weights, which show whether its code still does the same.

Trained weights are not published, so the published runs of a network cannot be repeated.
"""

import tempfile
import zlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from hydra.utils import get_class, get_method
from omegaconf import OmegaConf

from rctv._cube import Array
from rctv.baselines._networks import entry, weights

# Longer than any default tile; more bands than one window holds, in small tiles; too few bands.
_INPUTS = (((530, 8, 31), None), ((24, 20, 40), 16), ((13, 17, 12), None))
# Of the weights, times 1/√inputs. GRN-Net adds up many paths, and clamps an output that is large.
_SCALES = {"grn_net": 2.5}
_PROJECTIONS = 3
_SAME = 1e-4  # of the size of the change that the network makes


def is_trained_here(method: str) -> bool:
    return _config("train/network", method).is_file()


def outputs(network: str) -> dict[str, list[float]]:
    """For each input, the RMS of what the network changes in it, and projections of that change.

    A projection on signs of chance moves by about the RMS of any difference, wherever that lies.
    """
    entry.require_torch()
    denoise = get_method(OmegaConf.load(_config("method", network))._target_)
    sizes, projections = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"fixed{weights.SUFFIX}")
        _save_fixed_weights(network, path)
        for shape, tile in _INPUTS:
            cube = _uniform("cube", shape)
            change = denoise(cube, weights=path, tile=tile, device="cpu") - cube.astype(float)
            size = np.sqrt(np.mean(change**2))
            signs = np.sign(_uniform("signs", (_PROJECTIONS, change.size)) - 0.5)
            sizes.append(size)
            projections += list(signs @ change.ravel() / np.linalg.norm(change))
    rounded = ([float(f"{value:.7g}") for value in values] for values in (sizes, projections))
    return dict(zip(("sizes", "projections"), rounded, strict=True))


def agree(now: Mapping[str, Any], then: Mapping[str, Any]) -> bool:
    same_sizes = np.allclose(now["sizes"], then["sizes"], rtol=_SAME, atol=0)
    return same_sizes and np.allclose(now["projections"], then["projections"], rtol=0, atol=_SAME)


def _save_fixed_weights(network: str, path: Path) -> None:
    """Weights that depend only on their names and shapes, and keep the signal's size."""
    tensors = get_class(OmegaConf.load(_config("train/network", network))._target_)().state_dict()
    for name, tensor in tensors.items():
        if tensor.is_floating_point():
            values = _uniform(name, tuple(tensor.shape)) - 0.5
            if tensor.ndim > 1:
                values *= _SCALES.get(network, 4) / np.sqrt(tensor[0].numel())
            else:  # a bias or a mean lies near 0, a gain or a variance near 1
                values = 0.2 * values + name.endswith(("weight", "var"))
            tensors[name] = tensor.new_tensor(values)
    record = {"network": network, "dataset": "", "cases": [], "recipe": {}, "pixels": 0}
    weights.save(path, tensors, record | {"short": True, "bfloat16": False})


def _uniform(name: str, shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(zlib.crc32(name.encode())).random(shape, np.float32)


def _config(group: str, name: str) -> Path:
    return Path(str(files("rctv.conf")), group, f"{name}.yaml")
