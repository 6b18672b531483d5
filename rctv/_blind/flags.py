"""Why a value was replaced or left alone. A value that was merely denoised has no flag."""

from enum import IntFlag

import numpy as np

from rctv._cube import Array


class Flag(IntFlag):
    IMPULSE = 1  # shown to be an impulse, and replaced
    DEAD_LINE = 2  # on a row or column that has failed, and replaced
    STRIPE = 4  # an offset or a gain of its line was taken out
    INVALID = 8  # missing from the input
    SPIKE = 16  # a cosmic ray or a lone value, which is replaced only on request
    BEYOND_NOISE = 32  # the model disagreed by more than noise allows, and was overruled
    NOT_DENOISED = 64  # saturated, or in a band that comes back as it is


def mark(flags: Array, where: Array, flag: Flag) -> None:
    """Set a flag in place. `where` is a mask that broadcasts to the uint8 `flags`."""
    if where.any():
        flags |= where * np.uint8(flag)


def has(flags: Array, wanted: Flag) -> Array:
    """Where any of the `wanted` flags is set."""
    return np.asarray(flags & np.uint8(wanted) != 0)
