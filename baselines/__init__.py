"""The methods that RCTV is compared with, one module each, loaded on first use."""

import pkgutil
from importlib import import_module
from types import ModuleType


def __dir__() -> list[str]:
    return [found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_"]


def __getattr__(name: str) -> ModuleType:
    if name not in __dir__():
        raise AttributeError(f"There is no baseline {name!r}. Choose from {', '.join(__dir__())}.")
    return import_module(f"{__name__}.{name}")
