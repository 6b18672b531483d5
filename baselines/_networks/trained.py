"""Build a network from its weights file."""

from functools import lru_cache
from pathlib import Path

import torch

from rctv.baselines._networks import weights
from rctv.baselines._networks.grn_net import GrnNet
from rctv.baselines._networks.hsi_cnn import HsiCnn
from rctv.baselines._networks.hsi_denet import HsiDenet
from rctv.baselines._networks.network import Network

ARCHITECTURES: dict[str, type[Network]] = {kind.name: kind for kind in (GrnNet, HsiCnn, HsiDenet)}


def load_network(name: str, path: Path, device: torch.device) -> Network:
    """The network `name`, ready for inference. It is kept until the file changes."""
    status = path.stat()
    return _load(name, path, device, (status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=len(ARCHITECTURES))
def _load(name: str, path: Path, device: torch.device, version: object) -> Network:
    with torch.random.fork_rng(devices=[]):
        network = ARCHITECTURES[name]()
    try:
        network.load_state_dict(weights.load(path))
    except RuntimeError:
        raise weights.damaged(path) from None
    return network.place(device).eval()
