"""A kernel's machine code on disk. Whatever is wrong with the cache, the kernel compiles again.

Numba checks only a kernel's own file before it reuses machine code, although the code of every
kernel that it calls, and the value of every constant that it reads, is frozen into it. Here all of
those are part of the cache's key.
"""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

_LIBRARIES = ("builtins", "cmath", "llvmlite", "math", "numba", "numpy", "scipy")


def cache_on_disk(compiled: Any) -> None:
    """Give a kernel its cache. This raises if numba's private classes have changed."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        def load_overload(self, *args: Any, **kwargs: Any) -> Any:
            with suppress(Exception):  # a damaged pickle can raise anything
                return super().load_overload(*args, **kwargs)

        def save_overload(self, *args: Any, **kwargs: Any) -> None:
            with suppress(Exception):
                super().save_overload(*args, **kwargs)

    try:
        cache: Any = ForgivingCache(compiled.py_func)
    except RuntimeError:  # no folder to cache in is writable
        return
    cache._cache_file = _SealedFiles(cache._cache_file, compiled)
    compiled._cache = cache


class _SealedFiles:
    """Numba's cache files, with a checksum and the key in each entry.

    Damaged machine code would crash or compute nonsense. The key is repeated because numba writes
    the index first, which after a failed write points at another entry's code.
    """

    def __init__(self, files: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        self._load, self._save, self.flush = files.load, files.save, files.flush
        self._compiled, self._dumps = compiled, dumps

    def load(self, key: Any) -> Any:
        key = self._whole(key)
        if (entry := self._load(key)) is None:
            return None
        checksum, content = entry
        if hashlib.sha256(content).digest() != checksum:
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        key = self._whole(key)
        content = self._dumps((key, code))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._save(key, entry)
        except Exception:  # the index may be damaged, so begin a new one
            self.flush()
            self._save(key, entry)

    def _whole(self, key: Any) -> Any:
        # From the objects in memory, which are what gets compiled even if a file has changed since.
        parts = "\0".join(_describe(self._compiled, set()))
        return key, hashlib.sha256(parts.encode()).hexdigest()


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    """Texts that differ whenever the value, or anything that it uses, would compile differently."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list):
        yield f"{getattr(value, '_fields', '')}{len(value)}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()}{value.co_names}{value.co_varnames}"
        yield from _describe(value.co_consts, seen)
    elif is_jitted(value):
        yield from _describe((value.targetoptions, value.py_func), seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _describe((value.__code__, value.__defaults__, _used_by(value)), seen)
    elif hasattr(value, "_defn"):  # an intrinsic
        yield from _describe(value._defn, seen)
    elif isinstance(value, type | ModuleType) or callable(value):
        yield f"{getattr(value, '__name__', type(value))}{getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _used_by(function: FunctionType) -> list[Any]:
    """The globals and enclosed values that a function names, also as attributes of modules."""
    names = sorted(set(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    opened = set()
    for value in used:  # grows, for a.b.c
        if isinstance(value, ModuleType) and not (_is_library(value.__name__) or value in opened):
            opened.add(value)
            used += [vars(value)[name] for name in names if name in vars(value)]
    return used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
