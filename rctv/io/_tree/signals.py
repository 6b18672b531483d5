"""A signal as HyperSpy and RosettaSciIO have it: an array, its axes and nested settings."""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._fields.envi_header import legible
from rctv.io._tree.node import numbers_in, plain

Axis = Mapping[str, Any]

# The setting for wavelengths that cannot be an axis, as they neither rise nor fall throughout.
UNORDERED = "Signal.wavelengths"

_OPERATIONS: dict[Any, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")},
}
_UNDEFINED = ("", "None", "_None_", "<undefined>")


def band_axis(axes: Sequence[Axis]) -> int | None:
    """Find the signal axis of a map of spectra, or the navigation axis of a stack of images."""
    real = [index for index, axis in enumerate(axes) if axis.get("size") != 1 or len(axes) <= 3]
    for navigate in (False, True):
        found = [index for index in real if bool(axes[index].get("navigate", True)) == navigate]
        if len(found) == 1:
            return found[0]
    return None


def dims(axes: Sequence[Axis]) -> tuple[str, ...]:
    """Name the axes so as to tell the bands, or as the signal does if it is no cube."""
    bands = band_axis(axes)
    if bands is None or sum(axis.get("size") != 1 for axis in axes) > 3:
        return tuple(_text(axis.get("name")) or "" for axis in axes)
    return tuple("band" if index == bands else "" for index in range(len(axes)))


def describe(axes: Sequence[Axis], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a signal's fields of `Metadata`, and any `note`. `settings` have flat names."""
    kept = {name: one for name, value in settings.items() if (one := _setting(value)) is not None}
    values: dict[str, Any] = {"extra": {"instrument": kept}}
    if (bands := band_axis(axes)) is None:
        return values
    spectral = axes[bands]
    values["wavelength_units"] = _text(spectral.get("units"))
    if len(numbers_in(kept.get(UNORDERED))) == spectral["size"]:
        values["wavelengths"] = numbers_in(kept.pop(UNORDERED))
        values["wavelength_units"] = _text(kept.pop(f"{UNORDERED}_units", None))
    elif (listed := _positions(spectral)) is None:
        values["note"] = (
            f"The spectral axis is given by the expression {str(spectral['expression'])[:80]}, "
            "which rctv cannot work out. The bands have no wavelengths."
        )
    elif values["wavelength_units"] or not np.array_equal(listed, np.arange(len(listed))):
        values["wavelengths"] = listed
    if name := _text(spectral.get("name")):
        kept["spectral_axis"] = name
    spatial = [axis for axis in axes if axis is not spectral and axis.get("size") != 1]
    units = {_text(axis.get("units")) if axis.get("scale") else None for axis in spatial}
    if len(spatial) == 2 and len(units) == 1 and (unit := units.pop()):
        height, width = (abs(float(axis["scale"])) for axis in spatial)
        values["extra"]["pixel_size"] = [width, height, unit]
    return values


def _setting(value: Any) -> Any:
    """Return a text, a number or a list of either as JSON can hold it, and None for all else."""
    if isinstance(value, list | tuple):
        items = [_setting(item) for item in value]
        alike = (all(isinstance(item, kind) for item in items) for kind in (str, int | float))
        return items if items and any(alike) else None
    value = plain(value)
    if isinstance(value, str):
        return legible(value)  # it may be a file's name
    return value if isinstance(value, int | float) else None


def _positions(axis: Axis) -> Array | None:
    """Return the values along an axis, or None if its expression is more than arithmetic."""
    if "axis" in axis:
        return numbers_in(axis["axis"])
    if "expression" not in axis:
        return float(axis.get("offset", 0)) + float(axis.get("scale", 1)) * np.arange(axis["size"])
    names = {"pi": np.pi, **axis, "x": _positions({**axis.get("x", {}), "size": axis["size"]})}
    try:
        with np.errstate(all="raise"):
            tree = ast.parse(str(axis["expression"]).replace("^", "**").strip(), mode="eval")
            return _worked_out(tree.body, names) + np.zeros(axis["size"])
    except (ArithmeticError, LookupError, RecursionError, SyntaxError, TypeError, ValueError):
        return None


def _worked_out(term: ast.expr, names: Mapping[str, Any]) -> Array:
    """Evaluate arithmetic on floats. Nothing that a file holds is ever run as Python."""
    match term:
        case ast.Constant(value=int(number) | float(number)):
            return np.array(number, float)
        case ast.Name(id=name) if names[name] is not None:
            return np.array(names[name], float)
        case ast.UnaryOp(op=sign, operand=inner):
            return _OPERATIONS[type(sign)](_worked_out(inner, names))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATIONS[type(sign)](_worked_out(left, names), _worked_out(right, names))
        case ast.Call(func=ast.Name(id=name), args=[inner]):
            return _OPERATIONS[name](_worked_out(inner, names))
    raise ValueError(term)


def _text(value: Any) -> str | None:
    return None if str(value) in _UNDEFINED else str(value)
