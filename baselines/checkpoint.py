"""Any PyTorch network as a method: its class, and a file of its weights."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_unit_range
from rctv.baselines._networks import entry
from rctv.baselines._networks.weights import read_record
from rctv.baselines._shared.outside import checked_estimate
from rctv.errors import UnavailableError


def denoise(
    cube: ArrayLike,
    *,
    model: Mapping[str, Any],
    weights: str | Path,
    key: str | None = None,
    layout: str = "channels",
    multiple: int = 1,
    tile: int | None = None,
    margin: int = 32,
    bands: int | None = None,
    device: str = "auto",
) -> Array:
    """Denoise a cube scaled to about [0, 1], with the network in float32.

    Args:
        cube: (rows, columns, bands).
        model: `_target_`, the dotted name of a class or function that builds the network, and
            its arguments.
        weights: A .safetensors file, or a `state_dict` saved by `torch.save`. Only tensors and
            plain values are read from it, and no code in it is run.
        key: The entry that holds the weights, in a checkpoint that has several sets. Dots lead
            deeper, as in "state_dict.ema".
        layout: What the network takes and returns. "channels": (1, bands, rows, columns).
            "volume": (1, 1, bands, rows, columns).
        multiple: Rows and columns are mirrored up to a multiple of this, and cut back afterwards.
        tile: The side of the pieces that are restored one at a time. Default: the whole image.
        margin: The pixels of context on each side of a tile. Tiles leave no seams if this is as far
            as the network sees.
        bands: How many bands the network takes. More are restored window by window, and fewer are
            made up by mirroring. Default: all at once.
        device: "auto" is a GPU if there is one.

    Returns:
        The network's estimate, of the cube's shape.

    Raises:
        InputError: The weights cannot be read or do not fit, or the network returns no cube of the
            input's shape and units.
        UnavailableError: The `deep` extra is not installed.

    Example:
        >>> model = {"_target_": "my_net.Net", "bands": 31}
        >>> clean = denoise(noisy, model=model, weights="my_net.pth")  # doctest: +SKIP
    """
    noisy = as_cube(cube)
    check_unit_range(noisy)
    entry.require_torch()

    from rctv.baselines._networks import outside
    from rctv.baselines._networks.hardware import choose_device
    from rctv.baselines._networks.inference import restore

    chosen = choose_device(device)
    network = outside.load(model, Path(str(weights)).expanduser(), key, chosen)
    bands = noisy.shape[2] if bands is None else bands
    wrapped = outside.Wrapped(
        network, bands=bands, layout=layout, multiple=multiple, tile=tile, margin=margin
    )
    return checked_estimate(restore(wrapped, noisy), noisy, model["_target_"])


def fingerprint(parameters: Mapping[str, Any]) -> str:
    """The kind of device, on which the time depends."""
    entry.require_torch()
    return entry.device_type(parameters)


def table_note(parameters: Mapping[str, Any]) -> str:
    """Says how long rctv-train trained these weights, if it did, and whether a GPU was timed."""
    entry.require_torch()
    with suppress(UnavailableError, KeyError):
        name = read_record(Path(str(parameters["weights"])).expanduser())["network"]
        return entry.table_note(name, parameters)
    return "" if fingerprint(parameters) == "cpu" else "Timed on a GPU."
