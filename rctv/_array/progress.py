"""A progress bar for Python callers."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 30


@contextmanager
def progress_bar(shown: bool) -> Iterator[Callable[[float], None] | None]:
    """Yield a function of the fraction that is done, or None if no bar is to be shown.

    The bar is plain text after a carriage return, which notebooks redraw without any widget.
    """
    if not shown:
        yield None
        return
    drawn = -1

    def draw(fraction: float) -> None:
        nonlocal drawn
        if (percent := int(100 * fraction)) > drawn:
            drawn, bar = percent, "#" * int(_WIDTH * fraction)
            print(f"\rDenoising [{bar:<{_WIDTH}}] {percent:3d} %", end="", file=sys.stderr)
            sys.stderr.flush()

    draw(0)
    try:
        yield lambda fraction: draw(min(fraction, 0.99))
        draw(1)
    finally:
        print(file=sys.stderr, flush=True)
