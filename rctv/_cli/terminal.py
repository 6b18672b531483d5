"""Messages, tables and the progress bar."""

import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rctv._runtime.command import legible

COMPILING = "Compiling for this machine, which takes some seconds. Later runs start at once."

_LOG_SECONDS = 30


def say(text: str, *, error: bool = False) -> None:
    """Print a line. Control characters, which may come from a file, are not passed on."""
    shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", legible(text))
    stream = sys.stderr if error else sys.stdout
    try:
        shown.encode(stream.encoding or "utf-8")
    except UnicodeEncodeError:
        shown = shown.replace("σ", "sigma").replace("×", "x")
    print(shown, file=stream, flush=True)


def tell(kind: str, texts: Sequence[str]) -> None:
    """Notes and warnings go to standard error, even in a quiet run."""
    for text in texts:
        say(f"{kind}: {text}", error=True)


def show_facts(facts: Sequence[tuple[str, str]]) -> None:
    for name, value in facts:
        say(f"{name:<16}{value}")


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        say("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress(quiet: bool, title: str | None = None) -> Iterator[Callable[[str, float], None]]:
    """Yield `stage(name, fraction)`: a bar on a terminal, and a line now and then in a log."""
    if quiet:
        yield lambda name, fraction: None
        return
    from rctv._runtime.jit import on_first_compilation

    with on_first_compilation(lambda: say(COMPILING, error=True)):
        if sys.stderr.isatty():
            with _bar() as stage:
                yield lambda name, fraction: stage(f"{title}: {name}" if title else name, fraction)
        elif title:  # among many files, only a slow one is worth lines of its own
            log = _Log(title)
            yield lambda name, fraction: log(title, fraction) if fraction < 1 else None
        else:
            yield _Log()


@contextmanager
def _bar() -> Iterator[Callable[[str, float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        tasks = {}

        def stage(name: str, fraction: float) -> None:
            if name not in tasks:
                for earlier in bar.task_ids:
                    bar.remove_task(earlier)
                tasks[name] = bar.add_task(escape(legible(name)), total=None)
            if fraction:  # until then the bar pulses
                bar.update(tasks[name], total=1, completed=fraction)

        yield stage


class _Log:
    def __init__(self, name: str = "") -> None:
        self._name, self._time = name, time.monotonic()

    def __call__(self, name: str, fraction: float) -> None:
        if name != self._name or time.monotonic() > self._time + _LOG_SECONDS:
            say(f"{name}: {fraction:.0%}" if fraction else f"{name}...", error=True)
            self._name, self._time = name, time.monotonic()
