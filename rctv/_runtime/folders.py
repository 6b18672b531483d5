"""Where data lives, and how a file is written without ever being seen half done."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_cache_folder() -> Path:
    """The user's own cache folder for this package."""
    import pooch

    return Path(pooch.os_cache("rctv"))


def data_folder() -> Path:
    """`RCTV_DATA`, or the user's cache folder. It may be read-only."""
    chosen = os.environ.get("RCTV_DATA")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_folder()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary name, with the same suffix, that becomes `path` if the block succeeds."""
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
