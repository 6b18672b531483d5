"""A hash of a syntax tree that is the same in every version of Python.

`ast.dump` and `ast.unparse` are not: versions add fields, and cut and quote f-strings differently.
This module needs only the standard library.
"""

import ast
import hashlib
from collections.abc import Iterator
from itertools import groupby
from typing import Any

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_ACTING = (ast.Call, ast.NamedExpr, ast.Await, ast.Yield, ast.YieldFrom)
_DEEPEST_MESSAGE = 50
_WITHOUT_EFFECT = ("ctx", "kind", "type_comment", "type_ignores")


def syntax_digest(tree: ast.Module) -> str:
    """Leaves out docstrings, and the order of adjacent imports. "" for a module with no code."""
    if not _children(tree):
        return ""
    hashed = hashlib.sha256()
    pending: list[Any] = [tree]  # not recursion, which a long sum or elif chain would exhaust
    while pending:
        item = pending.pop()
        if isinstance(item, ast.AST):
            children = _children(item)
            text = f"{type(item).__name__}{list(children)}"
            pending += children.values()
        elif isinstance(item, list):
            text = f"[{len(item)}]"
            pending += item
        else:
            text = ascii(item)
        hashed.update(text.encode() + b"\0")
    return hashed.hexdigest()


def blank_messages(tree: ast.Module) -> None:
    """Empty the texts that are given to `raise`, `assert`, `warn` and the classes of errors."""
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.Assert) and node.msg:
            node.msg = _blanked(node.msg)
        call = node.exc if isinstance(node, ast.Raise) else node
        if isinstance(call, ast.Call):
            called = getattr(call.func, "attr", getattr(call.func, "id", ""))
            if call is not node or called == "warn" or called.endswith(("Error", "Warning")):
                call.args = [_blanked(argument) for argument in call.args]


def _blanked(node: ast.expr, depth: int = 0) -> ast.expr:
    """The expression without its text. Calls within an f-string stay, as they may do something."""
    if isinstance(node, ast.JoinedStr):
        fields = [value.value for value in node.values if isinstance(value, ast.FormattedValue)]
        acting = [f for f in fields if any(isinstance(n, _ACTING) for n in ast.walk(f))]
        return ast.Tuple(acting) if acting else ast.Constant("")
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return ast.Constant("")
    if isinstance(node, ast.BinOp) and depth < _DEEPEST_MESSAGE:
        node.left, node.right = (_blanked(side, depth + 1) for side in (node.left, node.right))
    if isinstance(node, ast.IfExp) and depth < _DEEPEST_MESSAGE:
        node.body, node.orelse = (_blanked(side, depth + 1) for side in (node.body, node.orelse))
    return node


def _children(node: ast.AST) -> dict[str, Any]:
    fields = dict(sorted(ast.iter_fields(node)))
    if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
        fields["body"] = node.body[1:]
    if isinstance(node, ast.JoinedStr):
        fields["values"] = list(_joined_texts(node.values))
    return {
        name: list(_sorted_imports(value)) if isinstance(value, list) else value
        for name, value in fields.items()
        if name not in _WITHOUT_EFFECT and value is not None and value != []
    }


def _joined_texts(values: list[ast.expr]) -> Iterator[Any]:
    for is_text, run in groupby(values, lambda value: isinstance(value, ast.Constant)):
        if not is_text:
            yield from run
        elif text := "".join(getattr(value, "value", "") for value in run):
            yield text


def _sorted_imports(items: list[Any]) -> Iterator[Any]:
    """Imports count by their aliases alone, in which the caller has put all that matters."""
    for is_import, run in groupby(items, lambda i: isinstance(i, ast.Import | ast.ImportFrom)):
        if is_import:
            names = [alias.name for node in run for alias in node.names]
            yield names if any(name.startswith("*") for name in names) else sorted(names)
        else:
            yield from run
