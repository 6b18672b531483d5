"""The data sets that conf/dataset declares, each joined to its module's `SOURCE`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.resources import files
from typing import Any

import yaml

from rctv._cube import Array
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._source import DatasetFiles
from rctv.errors import InputError


@dataclass(frozen=True)
class Dataset:
    name: str
    scenes: tuple[str, ...]
    target: str
    options: dict[str, Any]

    @property
    def source(self) -> DatasetFiles | None:
        """None if the data set needs no files from the user."""
        return getattr(import_module(self.target.rpartition(".")[0]), "SOURCE", None)

    @property
    def preparation(self) -> Preparation:
        """A loader may have options of its own besides these."""
        shared = Preparation.option_names()
        return Preparation.from_options(**{k: v for k, v in self.options.items() if k in shared})

    def load(self, scene: str) -> Array:
        module, _, function = self.target.rpartition(".")
        return getattr(import_module(module), function)(scene, **self.options)


def datasets(names: Sequence[str] = (), scenes: Sequence[str] = ()) -> list[Dataset]:
    """The named data sets, or all; `scenes` takes the place of the configured list."""
    known, in_place = {}, []
    for file in sorted((files("rctv.conf") / "dataset").iterdir(), key=lambda file: file.name):
        config = yaml.safe_load(file.read_text("utf-8")) if file.name.endswith(".yaml") else None
        # A config that only extends another through Hydra's `defaults` has no files of its own.
        if config and "scenes" in config and "_target_" in config.get("loader", {}):
            name, options = file.name.removesuffix(".yaml"), config["loader"]
            if scenes_listed := tuple(map(str, config["scenes"] or ())):
                known[name] = Dataset(name, scenes_listed, options.pop("_target_"), options)
            else:
                in_place.append(name)
    if unknown := [name for name in names if name not in known]:
        if unknown[0] in in_place:
            raise InputError(
                f"dataset={unknown[0]} reads your files where they are, so rctv-data has nothing "
                "to do for it. To check them, add dry_run=true to your rctv-bench command."
            )
        raise InputError(f"There is no data set {unknown[0]!r}. Choose from {', '.join(known)}.")
    chosen = [known[name] for name in dict.fromkeys(names or known)]
    if not scenes:
        return chosen
    if len(chosen) != 1:
        raise InputError("--scenes applies to one data set. Name exactly one.")
    return [replace(chosen[0], scenes=tuple(dict.fromkeys(scenes)))]
