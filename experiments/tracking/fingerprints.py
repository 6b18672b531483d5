"""The hashes that decide whether a run has been made before."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array

_LENGTH = 16
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def digest(*values: Any) -> str:
    """A hash of plain values. 1 and 1.0 are the same value, and the order of keys is ignored."""
    text = json.dumps(_canonical(values), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def cube_digest(cube: Array) -> str:
    content = hashlib.sha256(np.ascontiguousarray(cube).data).hexdigest()
    return digest(cube.shape, cube.dtype.str, content)


@cache
def code_digest(module: str) -> str:
    """A hash of the module and all that it imports from rctv or from the user's own files.

    Comments, docstrings and layout are left out. Installed libraries are not followed; their
    versions are logged instead.
    """
    return digest({name: _parsed(name)[0] for name in imported_modules(module)})


def code_has_changed(module: str, earlier_digest: str) -> bool:
    """Whether the module is here, and differs from the one that had this digest."""
    return _find(module) is not None and code_digest(module) != earlier_digest


def imported_modules(module: str) -> set[str]:
    """The modules that `code_digest` covers, found without running any of them."""
    found: set[str] = set()
    pending = {module}
    while pending:
        name = pending.pop()
        found.add(name)
        pending |= _parsed(name)[1] - found
    return found


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@cache
def _parsed(module: str) -> tuple[str, frozenset[str]]:
    """The module's bare code, and the modules of our own that it imports."""
    spec = _find(module)
    if spec is None or not (spec.origin or "").endswith(".py"):
        return "", frozenset()
    tree = ast.parse(Path(str(spec.origin)).read_bytes())
    imports = frozenset(name for name in _imports(tree, spec.parent or "") if _is_own(name))
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(tree), imports


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                # `from package import module` must not drag in all that the package imports.
                inner = f"{source}.{alias.name}"
                yield inner if _is_own(inner) else source


@cache
def _is_own(module: str) -> bool:
    top = module.partition(".")[0]
    spec = None if top in sys.stdlib_module_names else _find(top)
    if spec is None:
        return False
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or []), ""))
    installed = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return (top == "rctv" or not installed) and _find(module) is not None


@cache
def _find(module: str) -> ModuleSpec | None:
    parent = module.rpartition(".")[0]
    try:
        # An editable install maps rctv's subpackages by a finder of its own.
        if parent in ("", "rctv") or parent in sys.modules:
            return find_spec(module)
        folders = getattr(_find(parent), "submodule_search_locations", None)
        return PathFinder.find_spec(module, list(folders)) if folders else None
    except (ImportError, KeyError, ValueError):
        return None
