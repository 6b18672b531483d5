"""A result's flags as users get them: for every band, and with their meanings."""

from typing import Any

import numpy as np

from rctv._blind.flags import Flag
from rctv._cube import Array

WORDS = {
    Flag.IMPULSE: "impulse, replaced",
    Flag.DEAD_LINE: "dead line, replaced",
    Flag.STRIPE: "stripe, taken out",
    Flag.INVALID: "missing in the input",
    Flag.SPIKE: "spike",
    Flag.BEYOND_NOISE: "change limited to the noise",
    Flag.NOT_DENOISED: "left as it is",
}
CF_ATTRIBUTES: dict[str, Any] = {
    "long_name": "why a value was replaced or left alone",
    "flag_masks": np.array(list(Flag), np.uint8),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}


def in_all_bands(flags: Array | None, bands: Array, invalid: Array) -> Array:
    """Extend the flags of the denoised `bands`, if there are any, to the shape of `invalid`."""
    whole = np.full(invalid.shape, Flag.NOT_DENOISED, np.uint8)
    whole[..., bands] = 0 if flags is None else flags
    whole[invalid] = Flag.INVALID
    return whole
