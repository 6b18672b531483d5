"""Cubes for programs outside: `export=DIR` writes them, and `method=precomputed` reads theirs.

Each file holds `cube`, and `rctv`: a JSON text that says what the cube was made from.
"""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
from scipy.io import loadmat, savemat

from rctv._cube import Array
from rctv._runtime.folders import atomic_path
from rctv.errors import InputError

if TYPE_CHECKING:
    from rctv.experiments.bench.plan import Run

VERSION = 1
NOISY, CLEAN = "noisy", "clean"

_LARGEST_BYTES = 2**31 - 4096  # of a MATLAB 5 variable


def relative_name(config: dict[str, Any], request: dict[str, Any], scene: str) -> Path:
    """Such as cave/c-fitted-seed0/flowers.mat, the same for every method."""
    cut = re.sub(r"\b(un)?clipped$", "", request["dataset_variant"])  # which is no matter of input
    dataset = _folder_name(config["dataset"]["name"], cut)
    case = _folder_name(config["noise"]["name"], request["noise_variant"])
    if config["protocol"]["name"] != "none":
        case = _folder_name(case, config["protocol"]["name"], f"seed{config['seed']}")
    parts = [_file_name(part) for part in scene.split("/") if part]
    return Path(dataset, case, *parts[:-1], f"{parts[-1]}.mat")


def origin(path: Path) -> dict[str, Any]:
    """What an exported file says of itself; empty for any other file."""
    try:
        stated = json.loads(loadmat(path, variable_names=["rctv"])["rctv"].item())
    except Exception:  # absent, or not ours; SciPy has no one error for that
        return {}
    return stated if isinstance(stated, dict) else {}


class Export:
    """The three files of one run."""

    def __init__(self, run: "Run") -> None:
        root = Path(str(run.config["export"])).expanduser()
        method = _folder_name(run.params["method"], run.request["variant"])
        if method.lower() in (NOISY, CLEAN):
            raise InputError(f"export keeps the folder {method} for itself. Rename the method.")
        if 4 * np.prod(run.scene.shape, dtype=float) > _LARGEST_BYTES:  # as float32
            raise InputError("export writes .mat files of up to 2 GB. Crop the scene.")
        self._run = run
        self._noisy, self._clean, self._estimate = (
            root / folder / run.relative_name for folder in (NOISY, CLEAN, method)
        )

    def write_inputs(self, noisy: Array, clean: Array | None, input_hash: str) -> None:
        """Never in place of other cubes, from which a user may have made results."""
        stated = {"input": input_hash, "scene": self._run.scene.digest}
        sigma = self._run.config["noise"].get("sigma")
        known = {"sigma": float(sigma)} if isinstance(sigma, int | float) else {}
        for path, cube, more in ((self._noisy, noisy, known), (self._clean, clean, {})):
            if cube is None:
                continue
            if not path.exists():
                _write(path, cube, stated, **more)
            elif not stated.items() <= origin(path).items():
                raise InputError(f"{path} holds another cube. Export to another folder.")

    def lacks_estimate(self) -> bool:
        """A precomputed estimate is on disk already, and a file that is not ours must stay."""
        if self._run.precomputed is not None:
            return False
        made_by = origin(self._estimate).get("run")
        if self._estimate.exists() and made_by is None:
            raise InputError(f"{self._estimate} was not written by rctv. Export to another folder.")
        return made_by != self._run.key

    def write_estimate(self, estimate: Array, input_hash: str) -> None:
        _write(self._estimate, estimate, {"input": input_hash, "run": self._run.key})


def _write(path: Path, cube: Array, stated: dict[str, str], **more: float) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        savemat(
            temporary, {"cube": cube, "rctv": json.dumps({"format": VERSION, **stated}), **more}
        )


def _folder_name(*words: object) -> str:
    return "-".join(re.findall(r"[\w.=+-]+", " ".join(map(str, words)))).strip(".") or "_"


def _file_name(text: str) -> str:
    """Different texts give different names, and none leads out of the folder."""
    escaped = re.sub(r'[\x00-\x1f<>:"\\|?*%]', lambda found: quote(found[0]), text)
    return escaped if escaped.strip(".") else escaped.replace(".", "%2E")
