"""What a prior is, and how code that keeps its images in another layout calls one."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError


class Prior(Protocol):
    """Any function, or object with a `__call__`, that removes white Gaussian noise from images."""

    def __call__(self, images: Array, variance: Any, /) -> Array:
        """Denoise (rows, columns, R) images, and return an array of that shape.

        `variance` is that of their noise. `rctv.solve` gives a number, and `rctv.denoise` gives an
        array of (rows, columns). The function may overwrite both arguments.
        """


def check_prior(prior: Any) -> None:
    """Refuse anything that cannot be called as `prior(images, variance)`."""
    wanted = "prior must be a function of (images, variance)"
    if inspect.isclass(prior):
        raise InputError(f"{wanted}, but is a class. Pass an instance: {prior.__name__}(...).")
    if not callable(prior):
        raise InputError(f"{wanted}, but is {prior!r}. rctv.priors has some.")
    try:
        inspect.signature(prior).bind(None, None)
    except TypeError as error:
        raise InputError(
            f"{wanted}, but {_name(prior)} cannot be called so: {error}. Give its other "
            "parameters defaults, or bind them with functools.partial."
        ) from None
    except ValueError:  # a compiled function need not state its signature
        pass


def apply_prior(prior: Prior, images: Array, variance: Array | float) -> Array:
    """The prior's result, checked to be finite and of the images' shape, and in their type.

    The prior may overwrite or keep its arguments, so they must be the caller's to give away.
    """
    shape, dtype = images.shape, images.dtype
    returned = prior(images, variance)
    try:
        result = np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):  # a ragged tuple, or a tensor on a GPU
        result = np.asarray(None)
    if result.shape != shape or result.dtype.kind not in "iuf":
        found = type(returned).__name__
        if isinstance(returned, np.ndarray):
            found = f"{result.dtype} values of shape {result.shape}"
        raise InputError(
            f"The prior {_name(prior)} must return a real NumPy array of the images' shape "
            f"{shape}, which is (rows, columns, rank), but it returned {found}."
        )
    with np.errstate(over="ignore"):
        result = result.astype(dtype, copy=False)
    if np.ma.is_masked(returned) or not np.isfinite(result).all():
        raise InputError(
            f"The prior {_name(prior)} returned NaN, infinite or masked values. Look for a "
            "division by zero in it, and note that coefficient images can be negative."
        )
    return result


def on_bil(prior: Prior) -> Callable[[Array, Array], Array]:
    """`prior` as a function of float32 (rows, R, columns) images and a (rows, columns) variance.

    That function returns a new C-contiguous array, and leaves its arguments as they are.
    """
    check_prior(prior)

    def denoise(images: Array, variance: Array) -> Array:
        result = apply_prior(prior, images.transpose(0, 2, 1).copy(), variance.copy())
        return result.transpose(0, 2, 1).copy()

    return denoise


def _name(prior: Any) -> str:
    function = getattr(prior, "func", prior)  # of a functools.partial
    return getattr(function, "__name__", type(function).__name__)
