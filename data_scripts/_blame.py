"""Tell a broken library from a damaged file, so that a good file is not thrown away."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from rctv.errors import InputError, UnavailableError

# What a mismatch of versions raises. A damaged file gives OSError, ValueError and the like.
_PROGRAM_FAULTS = (ImportError, AttributeError, NameError)


class LibraryError(InputError):
    """A library that reads the file does not work, whatever the file."""


@contextmanager
def sparing_the_file(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        causes = list(_causes(error))
        faults = [cause for cause in causes if _is_program_fault(cause)]
        if faults:
            fault = " ".join(str(faults[0]).split()).rstrip(".")
            raise LibraryError(
                f"{name} cannot be read because a library is broken{_package(faults[0])}: "
                f"{type(faults[0]).__name__}: {fault}. Upgrade or reinstall that library with pip."
            ) from error
        if isinstance(error, UnavailableError):
            raise LibraryError(str(error)) from error
        raise


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _is_program_fault(error: BaseException) -> bool:
    """Anything raised during an import is one: h5py 3.10 gives a ValueError under NumPy 2."""
    frames = traceback.walk_tb(error.__traceback__)
    return isinstance(error, _PROGRAM_FAULTS) or any(
        frame.f_code.co_name == "<module>" for frame, _ in frames
    )


def _package(error: BaseException) -> str:
    """The first package other than ours that the error passed through, in brackets."""
    frames = traceback.walk_tb(error.__traceback__)
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    for module in (*modules, getattr(error, "name", None) or ""):
        package = module.partition(".")[0]
        if package not in ("", "rctv", "contextlib", "importlib"):
            return f" ({package})"
    return ""
