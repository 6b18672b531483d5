"""The `prior` of a method's config: a `_target_` with its parameters, made into a function."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from rctv.errors import InputError
from rctv.experiments.config.scenes import import_target

_HYDRA_KEYS = ("_target_", "_partial_", "_convert_")


def prior_config(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    """The prior's own config, or nothing if the method has no prior or names one in a word."""
    prior = parameters.get("prior")
    return prior if isinstance(prior, Mapping) and "_target_" in prior else {}


def with_prior_built(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    """The parameters of one call. Its prior is new, so that no state carries over between cubes."""
    if not (config := prior_config(parameters)):
        return parameters
    bound, makes_prior = bind_prior(config)
    return {**parameters, "prior": bound() if makes_prior else bound}


def bind_prior(config: Mapping[str, Any]) -> tuple[partial[Any], bool]:
    """The `_target_` with its parameters, and whether it makes the prior instead of being it.

    It makes the prior if it is a class, or a function that needs no further argument.
    """
    name, target = config["_target_"], import_target(config["_target_"])
    keywords = {key: value for key, value in config.items() if key not in _HYDRA_KEYS}
    if not callable(target):
        raise InputError(f"prior._target_ {name} is not a function or a class. Name one.")
    signature = inspect.signature(target)
    needs_images = any(
        p.default is p.empty and p.kind is not p.VAR_KEYWORD and p.name not in keywords
        for p in signature.parameters.values()
    )
    makes_prior = inspect.isclass(target) or not needs_images
    given = () if makes_prior else ("images", "variance")
    try:
        signature.bind(*given, **keywords)
    except TypeError as error:
        raise InputError(
            f"Prior {name}: {error}. Its signature is {signature}. A prior takes the images and "
            "the variance first, and the config gives the rest."
        ) from None
    return partial(target, **keywords), makes_prior
