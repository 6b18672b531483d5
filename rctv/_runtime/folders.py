"""Where data lives, and how a file is written without ever being seen half done."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def user_cache_folder() -> Path:
    """The user's own cache folder for this package."""
    import platformdirs

    return platformdirs.user_cache_path("rctv")


def data_folder() -> Path:
    """`RCTV_DATA`, or the user's cache folder. It may be read-only."""
    chosen = os.environ.get("RCTV_DATA")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_folder()


def first_writable(folders: Sequence[Path]) -> Path | None:
    """The first of these folders that can be written to, or be made."""
    for folder in folders:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        # os.access lets root write anywhere, even where the owner has asked for read-only.
        if existing.is_dir() and os.access(existing, os.W_OK) and existing.stat().st_mode & 0o222:
            return folder
    return None


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary name, with the same suffix, that becomes `path` if the block succeeds."""
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
