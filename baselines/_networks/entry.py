"""What the three method modules do, importing PyTorch only when a network is run."""

import hashlib
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_integer, check_unit_range
from rctv.baselines._networks import weights as stored
from rctv.errors import InputError, UnavailableError

_PACKAGES = {"torch": "PyTorch", "safetensors": "safetensors"}


def require_torch(then: str = "") -> None:
    missing = [name for module, name in _PACKAGES.items() if not find_spec(module)]
    if missing:
        raise UnavailableError(
            f'The networks need {" and ".join(missing)}. Run: pip install "rctv-hsi[deep]"{then}'
        )


def denoise(
    name: str,
    cube: ArrayLike,
    case: str | None,
    weights: str | Path | None,
    tile: int | None,
    device: str,
    bfloat16: bool,
) -> Array:
    """Denoise a (rows, columns, bands) cube of any size, scaled to about [0, 1].

    `weights` names a file written by rctv-train; by default, the longest training for the
    noise `case` is used. `tile` is the side of the pieces that are restored one at a time.
    `bfloat16` allows that precision where the weights were trained in it and it is faster.
    """
    noisy = as_cube(cube)
    check_unit_range(noisy)
    if tile is not None:
        check_integer("tile", tile, 1)
    if not isinstance(bfloat16, bool):
        raise InputError(f"bfloat16 must be true or false, but is {bfloat16!r}.")
    path, record = _find(name, case, weights)

    from rctv.baselines._networks.hardware import choose_device, has_fast_bfloat16
    from rctv.baselines._networks.inference import restore
    from rctv.baselines._networks.trained import load_network

    chosen = choose_device(device)
    reduced = bfloat16 and record["bfloat16"] and has_fast_bfloat16(chosen)
    return restore(load_network(name, path, chosen), noisy, tile=tile, bfloat16=reduced)


def fingerprint(name: str, parameters: Mapping[str, Any]) -> str:
    """Changes with the weights and the kind of device, so that the benchmark runs again."""
    path, _ = _find(name, parameters.get("case"), parameters.get("weights"))
    return f"{hashlib.sha256(path.read_bytes()).hexdigest()} {device_type(parameters)}"


def table_note(name: str, parameters: Mapping[str, Any]) -> str:
    """The footnote that says what the scores and times in a table stand for."""
    _, record = _find(name, parameters.get("case"), parameters.get("weights"))
    training = f"{record['recipe']['steps']:,} steps on {record['dataset']}"
    note = (
        f"Short-trained, so not this network's best: {training}."
        if record["short"]
        else f"Trained for {training}."
    )
    return note if device_type(parameters) == "cpu" else f"{note} Timed on a GPU."


def _find(name: str, case: str | None, weights: str | Path | None) -> tuple[Path, stored.Record]:
    require_torch(f" && rctv-train network={name}")
    if weights is None:
        return stored.find(name, case)
    path = Path(str(weights)).expanduser().absolute()
    return path, stored.read_trained(path, name)


def device_type(parameters: Mapping[str, Any]) -> str:
    from rctv.baselines._networks.hardware import choose_device

    return choose_device(parameters.get("device", "auto")).type
