"""Mend the docstrings that Griffe reads from the source."""

import inspect
from importlib import import_module
from typing import Any

import griffe


class Examples(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.is_attribute and obj.name == "denoise":  # a network's, which a function makes
            made = import_module(f"rctv.{obj.path.removesuffix('.denoise')}").denoise
            obj.docstring = griffe.Docstring(inspect.getdoc(made) or "", parser="google")
        if obj.docstring:  # an example is shown as code only under the heading "Examples"
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
