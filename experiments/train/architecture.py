"""The network that a training's config names: one of ours, or any `nn.Module` of the user's."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from rctv.baselines._networks.training.recipe import Recipe
from rctv.errors import InputError
from rctv.experiments.config.scenes import import_target
from rctv.experiments.tracking.fingerprint import digest, with_code

if TYPE_CHECKING:
    from rctv.baselines._networks.network import Network

_OWN_KEYS = ("model", "layout", "multiple", "bands")


@dataclass(frozen=True)
class Architecture:
    name: str
    build: Callable[[], "Network"]
    record: dict[str, Any]
    """What tells a user's network from an edited one. Ours are known by their names alone."""

    @classmethod
    def of(cls, config: Mapping[str, Any], recipe: Recipe, scene_bands: int) -> Self:
        from rctv.baselines._networks import outside
        from rctv.baselines._networks.network import Network
        from rctv.baselines._networks.trained import ARCHITECTURES

        if "model" not in config:
            kind = import_target(config["_target_"])
            if not (isinstance(kind, type) and issubclass(kind, Network)):
                raise InputError(
                    f"To train {config['_target_']}, write: network=own network.name=NAME "
                    f"network.model._target_={config['_target_']}"
                )
            code = {"code": digest(with_code({"_target_": config["_target_"]}))}
            return cls(kind.name, kind, {} if kind in ARCHITECTURES.values() else code)

        name, own = str(config["name"]), {key: config[key] for key in _OWN_KEYS}
        if not re.fullmatch(r"\w{1,100}", name) or name.casefold() in ARCHITECTURES:
            raise InputError(
                f"network.name must be letters, digits and _, and none of "
                f"{', '.join(ARCHITECTURES)}, but is {name!r}."
            )
        if recipe.bypass or recipe.muon_rate:
            raise InputError(
                "The bypass and Muon are made for our three networks. Set recipe.bypass=false "
                "and recipe.muon_rate=0."
            )

        def build() -> "Network":
            model = outside.build(own["model"])
            if not any(parameter.requires_grad for parameter in model.parameters()):
                raise InputError(f"{name} has no parameter to train. Check network.model.")
            bands = scene_bands if own["bands"] is None else own["bands"]
            return outside.Wrapped(
                model, bands=bands, layout=own["layout"], multiple=own["multiple"]
            )

        return cls(name, build, own | {"code": digest(with_code(own["model"]))})
