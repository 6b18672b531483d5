"""What code a module is made of, found without running it.

Modules are known by their content and never by their names, so moving a file changes nothing.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import Distribution, distributions
from importlib.util import find_spec, resolve_name
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from rctv.experiments.tracking.fingerprint.syntax import blank_messages, syntax_digest


@dataclass(frozen=True)
class _Module:
    content: str
    imports: frozenset[tuple[str, str]] = frozenset()
    """Each name that it binds to another module's code, and that module."""
    with_messages: str = ""
    """The content of a user's module as release 0.1 saw it."""


def describe(module: str, with_messages: bool) -> list[Any]:
    """Plain values that change if, and only if, the module or something that it imports does."""

    def content(name: str) -> str:
        return (with_messages and _read(name).with_messages) or _read(name).content

    def wired(name: str) -> tuple[str, list[tuple[str, str]]]:
        links = [(bound, content(source)) for bound, source in _read(name).imports]
        return content(name), sorted(link for link in links if link[1])

    return [wired(module), sorted(wired(n) for n in imported_modules(module) if _read(n).content)]


def imported_modules(module: str) -> set[str]:
    """The module, and all that it imports, directly or not, from rctv or the user's own files."""
    found: set[str] = set()
    pending = {module}
    while pending:
        name = pending.pop()
        found.add(name)
        pending |= {source for _, source in _read(name).imports} - found
    return found


@cache
def find(module: str) -> ModuleSpec | None:
    parent = module.rpartition(".")[0]
    try:
        # An editable install maps rctv's subpackages by a finder of its own.
        if parent in ("", "rctv") or parent in sys.modules:
            return find_spec(module)
        folders = getattr(find(parent), "submodule_search_locations", None)
        return PathFinder.find_spec(module, list(folders)) if folders else None
    except (AttributeError, ImportError, KeyError, ValueError):
        return None


def is_users(module: str) -> bool:
    """Whether the module is in a file of the user's, and not in rctv or an installed package."""
    top = module.partition(".")[0]
    place = None if top == "rctv" else _place(top)
    if place is None or not {"site-packages", "dist-packages"}.isdisjoint(place.parts):
        return False
    return _distribution(top) is None


@cache
def _read(module: str) -> _Module:
    if not (_is_ours(module) or is_users(module)):
        return _Module(_release(module.partition(".")[0]))
    spec = find(module)
    if spec is None or not spec.has_location:
        return _Module("")
    source = Path(str(spec.origin)).read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # such as a compiled module
        return _Module(hashlib.sha256(source).hexdigest())

    def is_followed(name: str) -> bool:
        # rctv's own fingerprints never depend on where, or whether, a library is installed.
        return _is_ours(name) or (not _is_ours(module) and _is_users_or_their_build(name))

    imports, roots = set(), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            # What is followed is told apart by its content. Other imports count by their names.
            entries = []
            for bound, source_module, attribute in _bindings(node, spec.parent or "", is_followed):
                followed = is_followed(source_module)
                entries.append(f"{bound}={'' if followed else source_module}:{attribute}")
                if followed:
                    imports.add((bound, source_module))
                    is_dotted = isinstance(node, ast.Import) and source_module.startswith(
                        f"{bound}."
                    )
                    roots[bound] = bound if is_dotted else source_module
            node.names = [ast.alias(entry) for entry in entries]
    imports |= {("", name) for name in _mentions(tree, roots) if is_followed(name) and find(name)}
    if not _is_ours(module) and "." in module:  # a package runs before its modules do
        imports.add(("", module.rpartition(".")[0]))
    with_messages = "" if _is_ours(module) else syntax_digest(tree)
    blank_messages(tree)
    return _Module(syntax_digest(tree), frozenset(imports), with_messages)


def _bindings(
    node: ast.Import | ast.ImportFrom, package: str, is_followed: Callable[[str], bool]
) -> Iterator[tuple[str, str, str]]:
    """Each name that an import binds, the module that it comes from, and its name there."""
    for alias in node.names:
        if isinstance(node, ast.Import):
            yield alias.asname or alias.name.partition(".")[0], alias.name, ""
            continue
        try:
            source = resolve_name("." * node.level + (node.module or ""), package)
        except ImportError:  # a relative import that the module itself must be ready to see fail
            continue
        # `from package import module` must not drag in all that the package imports.
        inner = f"{source}.{alias.name}"
        if is_followed(inner) and find(inner):
            yield alias.asname or alias.name, inner, ""
        else:
            yield alias.asname or alias.name, source, alias.name


def _mentions(tree: ast.AST, roots: dict[str, str]) -> Iterator[str]:
    """Modules that may be reached as `rctv.baselines.lrmf`, or by `import_module("name")`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args:
            called = getattr(node.func, "attr", getattr(node.func, "id", ""))
            if called in ("import_module", "__import__"):
                yield from _importable(node.args[0])
        parts: list[str] = []
        while isinstance(node, ast.Attribute):
            parts, node = [node.attr, *parts], node.value
        if parts and isinstance(node, ast.Name) and node.id in roots:
            yield ".".join([roots[node.id], *parts])


def _importable(name: ast.expr) -> list[str]:
    """The modules that this may name: all of a package's for f"package.{name}"."""
    start = name.values[0] if isinstance(name, ast.JoinedStr) and name.values else name
    if not isinstance(start, ast.Constant) or not isinstance(start.value, str):
        return []
    if start is name:
        return [start.value]
    package = start.value.rpartition(".")[0]
    if package == "rctv" or not (_is_ours(package) or is_users(package)):
        return []  # rctv loads its public names so, and they are followed where they are used
    folders = getattr(find(package), "submodule_search_locations", None) or []
    return [found.name for found in iter_modules(folders, f"{package}.")]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "rctv"


@cache
def _is_users_or_their_build(module: str) -> bool:
    """A package that pip installed from a folder or a URL may change under the same version."""
    if is_users(module):
        return True
    installed = _distribution(module.partition(".")[0])
    origin = installed.read_text("direct_url.json") if installed else None
    return bool(origin) and ('"dir_info"' in str(origin) or '"vcs_info"' in str(origin))


@cache
def _place(top: str) -> Path | None:
    """The file or folder of a top-level module outside the standard library."""
    spec = find(top) if top and top not in sys.stdlib_module_names else None
    places = spec and (list(spec.submodule_search_locations or []) or [spec.origin or ""])
    return Path(places[0]).resolve() if places and places[0] else None


def _distribution(top: str) -> Distribution | None:
    place = _place(top)
    return _installed_in(place.parent).get(place.name) if place else None


@cache
def _installed_in(folder: Path) -> dict[str, Distribution]:
    """What an installer put in this folder, which may be any on PYTHONPATH, by its names there."""
    return {
        line.partition(",")[0].partition("/")[0]: installed
        for installed in distributions(path=[str(folder)])
        for line in (installed.read_text("RECORD") or "").splitlines()
    }


def _release(top: str) -> str:
    """An installed package's version, and the installer's checksums of its Python files."""
    installed = _distribution(top)
    if installed is None:
        return str(getattr(sys.modules.get(top), "__version__", ""))
    lines = (installed.read_text("RECORD") or "").splitlines()
    sources = sorted(line for line in lines if ".py," in line and not line.startswith("."))
    return f"{installed.version} {hashlib.sha256(' '.join(sources).encode()).hexdigest()}"
