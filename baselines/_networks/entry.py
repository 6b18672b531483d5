"""What the three method modules do, importing PyTorch only when a network is run."""

import hashlib
from collections.abc import Callable, Mapping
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


def denoiser(name: str, reference: str) -> Callable[..., Array]:
    """Make the public function of one of the three networks, which differ only in their names."""

    def denoise(
        cube: ArrayLike,
        *,
        case: str | None = None,
        weights: str | Path | None = None,
        tile: int | None = None,
        device: str = "auto",
        bfloat16: bool = True,
    ) -> Array:
        """Denoise a cube scaled to [0, 1], with weights from rctv-train.

        Args:
            cube: (rows, columns, bands).
            case: The noise case, such as "c". The longest training that saw it is used.
            weights: A file written by rctv-train, to use instead.
            tile: The side of the pieces that are restored one at a time. Lower it to save memory.
            device: "auto" is a GPU if there is one. Or "cpu", "cuda:1", "mps".
            bfloat16: Compute in it if the weights were trained in it and the hardware has it.

        Returns:
            The estimate, a new array of the cube's shape and units.

        Raises:
            InputError: The cube is not finite or is far outside [0, 1], or a setting is out of
                range.
            UnavailableError: The `deep` extra is not installed, or there are no weights.

        References:
            {reference}

        Example:
            >>> clean = denoise(noisy, case="c")  # doctest: +SKIP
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

    denoise.__doc__ = (denoise.__doc__ or "").replace("{reference}", reference)
    return published_as(name, denoise)


def published_as(name: str, denoise: Callable[..., Array]) -> Callable[..., Array]:
    """Label a nested function `rctv.baselines.NAME.denoise`, where pickle will look for it."""
    denoise.__module__, denoise.__qualname__ = f"rctv.baselines.{name}", "denoise"
    return denoise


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
