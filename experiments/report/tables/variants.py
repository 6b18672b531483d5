"""A variant is what a command line changed, as text: "rank=8, tau=0.6"."""

import math
import re
from collections.abc import Iterable
from typing import Any


def changes(variant: str) -> dict[str, str]:
    """Each change, such as "tau=0.6", by its name."""
    return {text.partition("=")[0]: text for text in variant.split(", ") if text}


def numbers(variant: str) -> dict[str, float]:
    """The changes whose value is one number."""
    found = {}
    for name, text in changes(variant).items():
        try:
            value = float(text.partition("=")[2])
        except ValueError:
            continue
        if not math.isnan(value):
            found[name] = value
    return found


def swept(variants: Iterable[str]) -> dict[str, list[float]]:
    """The names that all of `variants` set to a number, and not to the same one, with these."""
    given = [numbers(variant) for variant in variants]
    shared = [name for name in given[0] if all(name in one for one in given)]
    values = {name: [one[name] for one in given] for name in shared}
    return {name: column for name, column in values.items() if len(set(column)) > 1}


def without(variant: str, *names: str) -> str:
    return ", ".join(text for name, text in changes(variant).items() if name not in names)


def natural(text: str) -> list[Any]:
    """A sort key that puts rank=8 before rank=10."""
    parts = re.split(r"(\d+\.?\d*)", text)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
