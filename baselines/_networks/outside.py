"""Build, load and run a network that is not ours."""

import pkgutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from rctv._cube import Array
from rctv.baselines._networks.hardware import limited_threads
from rctv.errors import InputError, UnavailableError

_FIRST_SAFE_TORCH = "2.6"  # before it, a file could run code despite weights_only: CVE-2025-32434
_WRAPPER_PREFIXES = ("module.", "_orig_mod.")  # of DataParallel and of torch.compile

# Kept from the warm-up, so that building and loading are not on the clock.
_latest: dict[tuple[Any, ...], nn.Module] = {}


def load(model: Any, path: Path, key: str | None, device: torch.device) -> nn.Module:
    """The network with exactly the file's weights, ready for inference."""
    if not path.is_file():
        raise InputError(f"There is no weights file {path}. Check weights.")
    status = path.stat()
    identity = (
        repr(model),
        path.resolve(),
        status.st_size,
        status.st_ctime_ns,
        status.st_mtime_ns,
        key,
        device,
    )
    if identity not in _latest:
        state, network = _state_dict(_read(path), key, path), _build(model)
        if state.keys() != network.state_dict().keys():
            state = _unwrapped(state)
        try:
            network.load_state_dict(state)
        except RuntimeError as error:
            cause = " ".join(str(error).split())[:400]
            raise InputError(
                f"{path} does not fit the model. Check its arguments. {cause}"
            ) from None
        _latest.clear()
        _latest[identity] = network.to(device, torch.float32).eval()
    return _latest[identity]


def apply(
    network: nn.Module, cube: Array, layout: str, multiple: int, device: torch.device
) -> Array:
    rows, columns, _ = cube.shape
    padded = np.pad(cube, [(0, -rows % multiple), (0, -columns % multiple), (0, 0)], "symmetric")
    planes = torch.from_numpy(np.ascontiguousarray(padded.transpose(2, 0, 1), np.float32))
    batch = planes[None] if layout == "channels" else planes[None, None]
    given = f"a batch of shape {tuple(batch.shape)}"
    try:
        with torch.inference_mode(), limited_threads():
            result = network(batch.to(device))
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"The network failed on {given}. Check layout and multiple. {error}"
        ) from error
    if not isinstance(result, Tensor) or result.shape != batch.shape:
        got = tuple(result.shape) if isinstance(result, Tensor) else f"a {type(result).__name__}"
        raise InputError(
            f"The network returned {got} for {given}. It must return one tensor of that shape: "
            "check layout and multiple, or wrap it in a class that does."
        )
    return result.reshape(planes.shape)[:, :rows, :columns].permute(1, 2, 0).float().cpu().numpy()


def _build(model: Any) -> nn.Module:
    if not isinstance(model, Mapping) or not isinstance(model.get("_target_"), str):
        raise InputError(f"model needs a _target_, such as my_net.Net, but is {model!r}.")
    arguments = dict(model)
    target = arguments.pop("_target_")
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            network = pkgutil.resolve_name(target)(**arguments)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot build {target}: {error}. Check its spelling, its arguments and PYTHONPATH."
        ) from error
    if not isinstance(network, nn.Module):
        raise InputError(f"{target} must give a torch.nn.Module, not a {type(network).__name__}.")
    return network


def _read(path: Path) -> Any:
    is_safetensors = path.suffix.lower() == ".safetensors"
    if not is_safetensors and torch.__version__ < _FIRST_SAFE_TORCH:
        raise UnavailableError(
            f"PyTorch {torch.__version__} cannot read {path} without the risk of running code in "
            f"it. Upgrade to {_FIRST_SAFE_TORCH} or later, or use a .safetensors file."
        )
    try:
        if is_safetensors:
            return safetensors.torch.load_file(path)
        with warnings.catch_warnings(action="ignore"):
            return torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # a damaged file raises any of many, and PyTorch's advice is to unpickle it
        raise InputError(
            f"{path} is damaged, or holds objects that only unpickling could restore. Save the "
            "weights alone: torch.save(network.state_dict(), path), or as .safetensors."
        ) from None


def _state_dict(content: Any, key: str | None, path: Path) -> Mapping[str, Tensor]:
    """The file's one set of weights, at its top or in an entry such as "net" or "state_dict"."""
    if key is None and _is_state_dict(content):
        return content
    entries = content.items() if isinstance(content, Mapping) else []
    found = {name: value for name, value in entries if _is_state_dict(value)}
    if key is None and len(found) == 1:
        return next(iter(found.values()))
    if key not in found:
        fix = (
            f"Set key to one of {', '.join(map(str, found))}"
            if found
            else "Give a state_dict, and no key"
        )
        raise InputError(f"Cannot tell which weights of {path} are meant. {fix}.")
    return found[key]


def _is_state_dict(value: Any) -> bool:
    entries = value.items() if isinstance(value, Mapping) else []
    return bool(entries) and all(isinstance(k, str) and isinstance(v, Tensor) for k, v in entries)


def _unwrapped(state: Mapping[str, Tensor]) -> Mapping[str, Tensor]:
    for prefix in _WRAPPER_PREFIXES:
        if all(name.startswith(prefix) for name in state):
            return _unwrapped({name.removeprefix(prefix): value for name, value in state.items()})
    return state
