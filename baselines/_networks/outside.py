"""Build, load and run a network that is not ours."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from rctv._cube import check_integer
from rctv.baselines._networks.checkpoint_file import read_state
from rctv.baselines._networks.network import Network
from rctv.baselines._shared.outside import check_choice
from rctv.errors import InputError

_NO_TILES = 1 << 30

# Kept from the warm-up, so that building and loading are not on the clock.
_latest: dict[tuple[Any, ...], nn.Module] = {}


class Wrapped(Network):
    """Any `nn.Module`, with what tiled inference and training need to know of it."""

    def __init__(
        self,
        model: nn.Module,
        *,
        bands: int,
        layout: str = "channels",
        multiple: int = 1,
        tile: int | None = None,
        margin: int = 0,
    ) -> None:
        super().__init__()
        check_choice("layout", layout, ("channels", "volume"))
        self.model, self.layout, self.name = model, layout, type(model).__name__
        self.bands = check_integer("bands", bands, 1)
        self.multiple = check_integer("multiple", multiple, 1, 1024)
        tile = _NO_TILES if tile is None else check_integer("tile", tile, 1)
        margin = check_integer("margin", margin, 0)
        # Rounded up, so that a network that halves the image does so on one grid in every tile.
        self.tile, self.margin = (length + -length % multiple for length in (tile, margin))

    def place(self, device: torch.device) -> Self:
        """Move to `device`, and keep the order in memory on which the model may count."""
        return self.to(device)

    def forward(self, noisy: Tensor) -> Tensor:
        rows, columns = noisy.shape[2:]
        for axis, length in ((2, rows), (3, columns)):
            if extra := -length % self.multiple:
                mirrored = np.pad(np.arange(length), (0, extra), "symmetric")
                noisy = noisy.index_select(axis, torch.from_numpy(mirrored).to(noisy.device))
        batch = (noisy if self.layout == "channels" else noisy[:, None]).clone(
            memory_format=torch.contiguous_format  # a copy, since the model may write to its input
        )
        given = f"a batch of shape {tuple(batch.shape)}"
        try:
            result = self.model(batch)
        except (RuntimeError, ValueError, TypeError) as error:
            raise InputError(
                f"The network failed on {given}. Check layout, multiple and bands. {error}"
            ) from error
        if not isinstance(result, Tensor) or result.shape != batch.shape:
            got = tuple(result.shape) if isinstance(result, Tensor) else type(result).__name__
            raise InputError(
                f"The network returned {got} for {given}. It must return one tensor of that shape: "
                "check layout and multiple, or wrap it in a class that does."
            )
        return result.reshape(noisy.shape)[:, :, :rows, :columns].float()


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
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            network = build(model)
        state = read_state(path, key, network.state_dict().keys())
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


def build(model: Any) -> nn.Module:
    """The network that a config of `_target_` and arguments describes."""
    if not isinstance(model, Mapping) or not isinstance(model.get("_target_"), str):
        raise InputError(f"model needs a _target_, such as my_net.Net, but is {model!r}.")
    arguments = dict(model)
    target = arguments.pop("_target_")
    try:
        network = pkgutil.resolve_name(target)(**arguments)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot build {target}: {error}. Check its spelling, its arguments and PYTHONPATH."
        ) from error
    if not isinstance(network, nn.Module):
        raise InputError(f"{target} must give a torch.nn.Module, not a {type(network).__name__}.")
    return network
