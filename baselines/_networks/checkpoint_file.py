"""Find a network's weights in someone else's checkpoint, without running any code in it."""

import pickletools
import warnings
import zipfile
from collections import OrderedDict, deque
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, cast

import safetensors.torch
import torch
from torch import Tensor

from rctv.errors import InputError, UnavailableError

_FIRST_SAFE_TORCH = "2.6"  # before it, a file could run code despite weights_only: CVE-2025-32434
_WRAPPERS = ("module", "_orig_mod")  # the prefixes of DataParallel and of torch.compile
_COUNTER = "num_batches_tracked"  # early versions of PyTorch did not store it
_OLD_FORMAT_PICKLES = 4  # a mark, a version, the machine, and then the content

State = Mapping[str, Tensor]


def read_state(path: Path, key: str | None, expected: Collection[str]) -> State:
    """The set of weights that has the `expected` names, at any depth and under any prefix.

    `key` is the start of its dotted place. If no set has those names, the only one is returned, so
    that loading it can say what is missing.
    """
    wanted, whole, fitting = _without_counters(expected), {}, {}
    for place, state in _state_dicts(_read(path)):
        whole[place] = _unwrapped(state)
        for prefix in _prefixes(state, wanted):
            fitting[f"{place}{prefix}"] = _under(prefix, state)
    start = "" if key is None else f"{key}."
    for found in (fitting, whole):
        chosen = [place for place in found if place.startswith(start)]
        if start in chosen or len(chosen) == 1:
            return found[start if start in chosen else chosen[0]]
        if chosen:
            break
    places = ", ".join(filter(None, (place[:-1] for place in chosen or fitting or whole)))
    fix = f"Set key to one of {places}" if places else "Give a state_dict, and no key"
    raise InputError(f"Cannot tell which weights of {path} are meant. {fix}.")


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
        blanks: Any = [(_blank(name), name) for name in _named_code(path)]
        with warnings.catch_warnings(action="ignore"), torch.serialization.safe_globals(blanks):
            return torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # a damaged file raises any of many, and PyTorch's advice is to unpickle it
        raise InputError(
            f"{path} is damaged, or holds objects that only unpickling could restore. Save the "
            "weights alone: torch.save(network.state_dict(), path), or as .safetensors."
        ) from None


def _named_code(path: Path) -> set[str]:
    """The classes and functions that the file's pickle names, read from its instructions."""
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            with zipfile.ZipFile(file) as archive:
                member = next(name for name in archive.namelist() if name.endswith("/data.pkl"))
                steps = list(pickletools.genops(archive.read(member)))
        else:
            file.seek(0)
            steps = list(chain(*(pickletools.genops(file) for _ in range(_OLD_FORMAT_PICKLES))))
    return {str(name).replace(" ", ".") for step, name, _ in steps if step.name == "GLOBAL"}


def _blank(name: str) -> type:
    """A class of ours that stands for the named one, which is then neither imported nor called.

    PyTorch's reader builds tensors and plain values itself, and turns to these for all else. It
    fills only plain dictionaries with items, and gives those only a dictionary as their state.
    """

    class Blank:
        def __new__(cls, *_: Any, **__: Any) -> Any:
            return object.__new__(cls) if name.startswith("numpy.") else OrderedDict()

        def __setstate__(self, _: Any) -> None:
            pass

    return Blank


def _state_dicts(content: Any) -> Iterator[tuple[str, State]]:
    """Each dictionary of named tensors within `content`, and its place, such as "model.net."."""
    pending, seen = deque([("", content)]), set()
    while pending:
        place, node = pending.popleft()
        if id(node) in seen or not isinstance(node, Mapping | list | tuple):
            continue
        seen.add(id(node))
        entries = list(node.items() if isinstance(node, Mapping) else enumerate(node))
        if entries and all(isinstance(k, str) and isinstance(v, Tensor) for k, v in entries):
            yield place, cast(State, node)
        else:
            pending += [(f"{place}{name}.", value) for name, value in entries]


def _prefixes(state: State, wanted: set[str]) -> list[str]:
    """The prefixes, such as "" or "model.", under which `state` holds exactly the wanted names."""
    one = min(wanted, default="")
    possible = [name.removesuffix(one) for name in state if f".{name}".endswith(f".{one}")]
    return [prefix for prefix in possible if _without_counters(_under(prefix, state)) == wanted]


def _under(prefix: str, state: State) -> State:
    if not prefix:
        return state  # with the versions of its layers, which a copy would lose
    return {name[len(prefix) :]: value for name, value in state.items() if name.startswith(prefix)}


def _without_counters(names: Collection[str]) -> set[str]:
    return {name for name in names if not name.endswith(_COUNTER)}


def _unwrapped(state: State) -> State:
    for wrapper in _WRAPPERS:
        if all(name.startswith(f"{wrapper}.") for name in state):
            return _unwrapped(_under(f"{wrapper}.", state))
    return state
