"""The function that a method's config names, and the code and files that it depends on."""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.config.prior import bind_prior, prior_config
from rctv.experiments.config.scenes import import_target
from rctv.experiments.tracking.fingerprint import code_digest
from rctv.experiments.tracking.fingerprint.source_code import is_users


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
        if not (method.get("info") or {}).get("name"):
            raise InputError("The method's config needs `info: {name: NAME}`. Add that.")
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
            bind_prior(prior)

    def ask(self, hook: str, parameters: Mapping[str, Any]) -> str:
        """The answer of the module's optional `fingerprint` or `table_note`."""
        for module in (getattr(self.function, "__module__", ""), self.module):
            if answer := getattr(sys.modules.get(module), hook, None):
                return str(answer(dict(parameters)))
        return ""
