"""What a format declares, and the scan that finds the formats."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from rctv.io._core.sink import Writer
from rctv.io._core.source import Source


class Claim(IntEnum):
    """Why a format would take a path. The strongest reason wins."""

    NONE = 0
    LAST_RESORT = 1
    SIDE_FILE = 2
    SUFFIX = 3
    SIGNATURE = 4
    CERTAIN = 5


@dataclass(frozen=True)
class Request:
    """What the user asks to read. `band_axis` counts the axes as the file stores them."""

    path: Path
    variable: str | None = None
    band_axis: int | None = None


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format: how to recognise it, read it and write it.

    `signatures` are first bytes. `claims` is for what neither they nor a suffix can tell.
    """

    name: str
    open: Callable[[Request], Source]
    suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    claims: Callable[[Path, bytes], Claim] = lambda path, start: Claim.NONE
    has_variables: bool = False
    writer: Writer | None = None

    def claim(self, path: Path, start: bytes) -> Claim:
        """Rate a path, given the first kilobyte of the file, or no bytes for a folder."""
        named = bool(start) and path.suffix.lower() in self.suffixes
        return max(
            Claim.SIGNATURE if start.startswith(self.signatures) else Claim.NONE,
            Claim.SUFFIX if named else Claim.NONE,
            self.claims(path, start),
        )


@cache
def declared_in(package: str, name: str) -> tuple[Any, ...]:
    """Return the objects of this name in a package's modules."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    modules = (import_module(f"{package}.{module.name}") for module in found)
    return tuple(getattr(module, name) for module in modules if hasattr(module, name))


def formats() -> tuple[Format, ...]:
    return declared_in("rctv.io._formats", "FORMAT")


def known_suffixes() -> set[str]:
    return {suffix for one in formats() for suffix in one.suffixes}
