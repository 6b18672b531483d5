"""Where trained weights live, and their format: safetensors with a JSON record in the header."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rctv._runtime.folders import atomic_path, data_folder, first_writable, user_cache_folder
from rctv.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_VERSION = 1
SUFFIX = ".safetensors"
_RECORD_KEY = "rctv"
_PAPER_CASES = ("a", "b", "c", "d", "e", "f")
_HARDEST_CASE = "f"
_FIELD_TYPES = {
    "network": str,
    "dataset": str,
    "cases": list,
    "recipe": dict,
    "pixels": int,
    "short": bool,
    "bfloat16": bool,
}

Record = dict[str, Any]


def folders() -> list[Path]:
    """`RCTV_WEIGHTS` if it is set; otherwise `weights` in the data folder and the user's cache."""
    if chosen := os.environ.get("RCTV_WEIGHTS"):
        return [Path(chosen).expanduser().absolute()]
    return list(dict.fromkeys([data_folder() / "weights", user_cache_folder() / "weights"]))


def writable_folder() -> Path:
    """The first of `folders()` that can be written to."""
    folder = first_writable(folders())
    if folder is None:
        raise InputError(f"Cannot write to {folders()[-1]}. Set RCTV_WEIGHTS to a writable folder.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def find(network: str, case: str | None) -> tuple[Path, Record]:
    """The best of the finished trainings of `network` that saw the noise `case`.

    A full training beats a short one, a longer one a shorter, and then a specialist wins. Real
    noise, and a case of the user's own that no training saw, get a model of the hardest case.
    """
    paths = [path for folder in folders() for path in sorted(folder.glob(f"{network}-*{SUFFIX}"))]
    models = [(path, read_trained(path, network)) for path in paths]
    if case not in _PAPER_CASES and not any(case in record["cases"] for _, record in models):
        case = _HARDEST_CASE
    if fitting := [(path, record) for path, record in models if case in record["cases"]]:
        return max(fitting, key=lambda model: _merit(model[1]))
    which = f" for noise case {case}" if models else ""
    raise UnavailableError(f"{network} has no weights{which}. Run: rctv-train network={network}")


def _merit(record: Record) -> tuple[bool, int, int]:
    return not record["short"], record["pixels"], -len(record["cases"])


def read_trained(path: Path, network: str) -> Record:
    """The record of a finished training of `network`. A checkpoint is not one."""
    fix = f"Name other weights, or run: rctv-train network={network}"
    if not path.is_file():
        raise UnavailableError(f"There is no weights file {path}. {fix}")
    record = read_record(path)
    complete = all(isinstance(record.get(key), kind) for key, kind in _FIELD_TYPES.items())
    if not complete or record["network"] != network:
        raise UnavailableError(f"{path} does not hold a finished training of {network}. {fix}")
    return record


def damaged(path: Path) -> UnavailableError:
    return UnavailableError(
        f"{path} is damaged or was not written by rctv-train. Remove it and run rctv-train."
    )


def save(path: Path, tensors: Mapping[str, "Tensor"], record: Record) -> None:
    from safetensors.torch import save as serialise

    header = {_RECORD_KEY: json.dumps({"format_version": FORMAT_VERSION, **record})}
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    with atomic_path(path) as temporary:
        temporary.write_bytes(serialise(plain, header))


def load(path: Path) -> dict[str, "Tensor"]:
    from safetensors.torch import load as deserialise

    return deserialise(path.read_bytes())


def read_record(path: Path) -> Record:
    """What the file says of its training, without reading the tensors."""
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "numpy") as file:
            record = json.loads(file.metadata()[_RECORD_KEY])
        version = record["format_version"]
    except (OSError, SafetensorError, KeyError, TypeError, ValueError):
        raise damaged(path) from None
    if version != FORMAT_VERSION:
        raise UnavailableError(
            f"{path} has format version {version}, but this rctv reads {FORMAT_VERSION}. "
            "Upgrade rctv, or remove the file and run rctv-train."
        )
    return record
