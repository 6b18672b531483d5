"""How every numba kernel is compiled.

The cache and a few options rest on numba's private classes. Where those have changed, its public
interface gives the same results, more slowly.
"""

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import numba
from numba.extending import is_jitted

from rctv._runtime.kernel_cache import cache_on_disk

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return _compiled(function)


def leaf_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array. With no references to count, it compiles much sooner."""
    return _compiled(function, _nrt=False, no_rewrites=True)


def disjoint_kernel(function: Callable[..., Any]) -> Any:
    """A leaf kernel in which no array that is written overlaps another argument.

    Without that promise, a loop over many arrays is not vectorised.
    """
    return _compiled(function, disjoint=True, _nrt=False, no_rewrites=True)


def _compiled(function: Callable[..., Any], disjoint: bool = False, **private: Any) -> Any:
    njit = partial(numba.njit, error_model="numpy", nogil=True, fastmath=_FAST_MATH)
    try:
        options = _known(private | {"no_cfunc_wrapper": True})
        if disjoint:
            options["pipeline_class"] = _disjoint_compiler()
        compiled = njit(**options)(function)
    except Exception:
        compiled = njit()(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves the function as it is
        _watcher.kernels.add(compiled)
        try:
            cache_on_disk(compiled)
        except Exception:
            # The public cache=True would keep stale code after an upgrade of rctv.
            _warn_of_no_cache()
    return compiled


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """The options that this numba has. It would refuse the others only when it compiles."""
    from numba.core.cpu import CPUTargetOptions

    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _disjoint_compiler() -> type:
    from numba.core.compiler import Compiler

    class DisjointCompiler(Compiler):
        def define_pipelines(self) -> Any:
            with suppress(AttributeError):
                self.state.flags.noalias = True
            return super().define_pipelines()

    return DisjointCompiler


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"rctv cannot cache its kernels with numba {numba.__version__}, so every run compiles "
        "them again. Upgrade rctv, or install an earlier numba.",
        stacklevel=1,
    )


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, from any thread, if a kernel is not in the cache."""
    before, _watcher.announce = _watcher.announce, announce
    try:
        yield
    finally:
        _watcher.announce = before


class _Watcher:
    """Also pauses the garbage collector, which would walk the compiler's objects again and again.

    Numba compiles under one lock, so no two threads are here at once.
    """

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.announce: Callable[[], None] | None = None
        self._was_collecting: list[bool] = []

    def on_start(self, compilation: Any) -> None:
        if compilation.data.get("dispatcher") in self.kernels:
            announce, self.announce = self.announce, None
            if announce:
                announce()
            self._was_collecting.append(gc.isenabled())
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data.get("dispatcher") in self.kernels and self._was_collecting.pop():
            gc.enable()


_watcher = _Watcher()
with suppress(Exception):  # without these events, compiling is only slower and unannounced
    from numba.core import event

    class _Listener(event.Listener):
        on_start, on_end = _watcher.on_start, _watcher.on_end

    event.register("numba:compile", _Listener())
