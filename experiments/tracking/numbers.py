"""Take the rounding error out of swept numbers: Hydra's `range` gives 0.6000000000000001."""

import re
from typing import Any

_LONG_DECIMAL = re.compile(r"(?<![\w.])\d+\.\d{11,}(?:e[-+]?\d+)?(?![\w.])")
_CANCELLED = 1e-15  # what is left of a range that passes through zero


def tidied(value: Any) -> Any:
    """`value`, or a container of it, with each float as short as its last few bits allow."""
    if isinstance(value, dict):
        return {key: tidied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [tidied(item) for item in value]
    if not isinstance(value, float):
        return value
    short = float(f"{value:.10g}")
    if short == float(f"{value:.14g}"):
        return short
    return 0.0 if abs(value) < _CANCELLED else value


def tidied_text(text: str) -> str:
    """The same for the numbers in a text such as "rank=8, tau=0.6000000000000001"."""
    return _LONG_DECIMAL.sub(lambda found: repr(tidied(float(found[0]))), text)
