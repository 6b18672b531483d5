"""The function that a method's config names, and the code and files that it depends on."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.config.prior import bind_prior, prior_config
from rctv.experiments.config.scenes import import_target
from rctv.experiments.config.tuned import flattened
from rctv.experiments.tracking.fingerprint import code_digest
from rctv.experiments.tracking.fingerprint.source_code import is_users

_NUMBERS_IN_INFO = ("cost", "mixed_cost", "warm_up", "tuning_crop", "limits", "search")
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Target:
    function: Callable[..., Array]
    module: str
    """The one whose code stands for the method's."""
    homes: tuple[str, str]
    """The module that offers the function, and the one that defines it."""
    name: str

    @classmethod
    def of(cls, method: Mapping[str, Any]) -> Self:
        if not isinstance(method.get("info"), Mapping) or not method["info"].get("name"):
            raise InputError("The method's config needs `info: {name: NAME}`. Add that.")
        info = method["info"]
        check_unquoted({f"info.{key}": info.get(key) for key in _NUMBERS_IN_INFO}, info["name"])
        function = import_target(method.get("_target_"))
        if not callable(function):
            raise InputError(f"_target_ {method['_target_']} is not a function. Name one.")
        named, _, name = str(method["_target_"]).rpartition(".")
        # These differ for a function that is imported, wrapped, or made by another.
        defining = getattr(function, "__module__", None) or named
        module = named if is_users(named) or not inspect.isfunction(function) else defining
        # A user's prior is the part that gets edited, so a table must notice when it has been.
        of_prior = str(prior_config(method).get("_target_", "")).rpartition(".")[0]
        edited = of_prior if is_users(of_prior) and not is_users(module) else module
        return cls(function, edited, (module, defining), name)

    @property
    def code(self) -> tuple[str, ...]:
        """Changes with the function and all that it uses, but not with their place."""
        return *map(code_digest, self.homes), self.name

    def check(self, parameters: Mapping[str, Any], name: str) -> None:
        signature = inspect.signature(self.function)
        try:
            signature.bind(None, **parameters)
        except TypeError as error:
            known = ", ".join(key for key in list(signature.parameters)[1:] if key != "callback")
            raise InputError(f"Method {name}: {error}. Its parameters are {known}.") from None
        if prior := prior_config(parameters):
            bound, _ = bind_prior(prior)
            check_unquoted(_needing_numbers(bound.func, bound.keywords), name)
        check_unquoted(_needing_numbers(self.function, parameters), name)

    def ask(self, hook: str, parameters: Mapping[str, Any]) -> str:
        """The answer of the module's optional `fingerprint` or `table_note`."""
        for module in (getattr(self.function, "__module__", ""), self.module):
            if answer := getattr(sys.modules.get(module), hook, None):
                return str(answer(dict(parameters)))
        return ""


def has_outside_code(config: Mapping[str, Any]) -> bool:
    """Whether any `_target_` of a method's config, such as its prior's, lies outside rctv."""
    return any(
        key.endswith("_target_") and not str(value).startswith("rctv.")
        for key, value in flattened(config)
    )


def check_unquoted(values: Mapping[str, Any], method: str) -> None:
    """Refuse a text such as "0.5" among these values, at any depth."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            check_unquoted({f"{key}.{name}": inner for name, inner in value.items()}, method)
        elif isinstance(value, list):
            check_unquoted({f"{key}[{at}]": inner for at, inner in enumerate(value)}, method)
        elif isinstance(value, str) and _NUMBER.fullmatch(value):
            raise InputError(
                f"Method {method}: {key} is the text {value!r}, and not a number. Remove the "
                "quotes around it."
            )


def _needing_numbers(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values whose parameter has the annotation or the default of a number."""
    found = {}
    for key, parameter in inspect.signature(function).parameters.items():
        kinds = parameter.annotation
        kinds = type(parameter.default) if kinds is parameter.empty else kinds
        words = set(re.findall(r"\w+", str(kinds)))
        if key in values and words & {"int", "float"} and not words & {"str", "Any", "object"}:
            found[key] = values[key]
    return found
