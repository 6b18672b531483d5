"""What the three sizes of HSDT do as methods, importing PyTorch only when one is run."""

import hashlib
from collections.abc import Callable, Mapping
from math import isqrt
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_unit_range
from rctv._runtime.folders import data_folder
from rctv.baselines._networks import entry
from rctv.baselines._networks.weights import folders
from rctv.baselines._shared.outside import checked_estimate
from rctv.errors import UnavailableError

SIZES = {
    "hsdt_s": {"channels": 8, "halvings": 2},
    "hsdt_m": {"channels": 16, "halvings": 2},
    "hsdt_l": {"channels": 16, "halvings": 3},
}
_RELEASE = "https://github.com/Zeqiang-Lai/HSDT/releases/tag/v1.0"
# White Gaussian noise of one level in all bands, which is all that the Gaussian model has seen.
_GAUSSIAN_CASES = ("a", "blind", "gaussian", "gaussian30", "gaussian50", "gaussian70", "white")
_TILE_VALUES = 512 * 512 * 31  # so that the field's test cubes are restored whole
_MARGIN = 32


def denoiser(name: str) -> Callable[..., Array]:
    """Make the public function of one size."""

    def denoise(
        cube: ArrayLike,
        *,
        case: str | None = None,
        weights: str | Path | None = None,
        tile: int | None = None,
        device: str = "auto",
    ) -> Array:
        """Denoise a cube scaled to [0, 1], with the weights that HSDT's makers publish.

        Args:
            cube: (rows, columns, bands).
            case: The noise case. "gaussian", and the cases of white Gaussian noise of one level,
                get the Gaussian model. All others get the model for complex noise.
            weights: A file of weights, or the folder that holds both models. Default: `hsdt` in
                the data folder, or the folder of trained weights.
            tile: The side of the pieces that are restored one at a time. Lower it to save memory.
                Default: 512 for 31 bands, and less for more.
            device: "auto" is a GPU if there is one. Or "cpu", "cuda:1", "mps".

        Returns:
            The estimate, a new array of the cube's shape and units.

        Raises:
            InputError: The cube is not finite or is far outside [0, 1], or the weights do not fit.
            UnavailableError: The `deep` extra is not installed, or there are no weights.

        References:
            Lai, Yan and Fu, "Hybrid spectral denoising transformer with guided attention",
            ICCV 2023.

        Example:
            >>> clean = denoise(noisy, case="gaussian", weights="downloads")  # doctest: +SKIP
        """
        noisy = as_cube(cube)
        check_unit_range(noisy)
        path, bands = _find(name, case, weights), noisy.shape[2]

        from rctv.baselines._networks import hsdt, outside
        from rctv.baselines._networks.hardware import choose_device
        from rctv.baselines._networks.inference import restore

        model = {"_target_": f"{hsdt.__name__}.Hsdt", **SIZES[name]}
        if tile is None and noisy.size > _TILE_VALUES:
            tile = isqrt(_TILE_VALUES // bands)
        network = outside.Wrapped(
            outside.load(model, path, None, choose_device(device)),
            bands=bands,
            layout="volume",
            multiple=2 ** SIZES[name]["halvings"],
            tile=tile,
            margin=_MARGIN,
        )
        return checked_estimate(restore(network, noisy), noisy, name)

    return entry.published_as(name, denoise)


def fingerprint(name: str, parameters: Mapping[str, Any]) -> str:
    """Changes with the weights and the kind of device, so that the benchmark runs again."""
    path = _find(name, parameters.get("case"), parameters.get("weights"))
    return f"{hashlib.sha256(path.read_bytes()).hexdigest()} {entry.device_type(parameters)}"


def table_note(name: str, parameters: Mapping[str, Any]) -> str:
    """The footnote that says which weights a table's scores come from."""
    path = _find(name, parameters.get("case"), parameters.get("weights"))
    checksum, device = fingerprint(name, parameters).split()
    note = f"Not trained here: weights from {path.name} (SHA-256 {checksum[:12]})."
    return note if device == "cpu" else f"{note} Timed on a GPU."


def _find(name: str, case: str | None, weights: str | Path | None) -> Path:
    entry.require_torch()
    places = [data_folder() / "hsdt", *folders()]
    if weights is not None:
        places = [Path(str(weights)).expanduser().absolute()]
        if places[0].is_file():
            return places[0]
    file = f"{name}_{'gaussian' if case in _GAUSSIAN_CASES else 'complex'}.pth"
    for folder in places:
        if (folder / file).is_file():
            return folder / file
    raise UnavailableError(
        f"{name} has no weights. Download its makers' from {_RELEASE}, and save them as "
        f"{places[0] / file}, or set weights to their file or folder."
    )
