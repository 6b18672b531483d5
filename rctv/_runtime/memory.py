"""How much memory there is, and sizes as people write them."""

import ctypes
import re
import sys

from rctv._runtime.cgroups import memory_left
from rctv.errors import InputError

_PREFIXES = "kmgt"


def available_memory() -> int:
    """Bytes that can be used without swapping, within the limit of a container or a Slurm job."""
    import psutil

    return int(min(psutil.virtual_memory().available, memory_left()))


def release_freed_memory() -> None:
    """glibc keeps the memory of freed small arrays, which large ones cannot use. Hand it back."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def parse_size(text: str) -> int:
    """Bytes in "2GB", "500 M" or "1.5GiB". A unit is required."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?|\.\d+)\s*([kmgt])(i?)b?", text.strip().lower())
    if not match:
        raise InputError(f"{text!r} is not a size. Write a number and a unit, like 2GB or 800MB.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** (_PREFIXES.index(match[2]) + 1))


def format_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5 or unit == "TB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"
