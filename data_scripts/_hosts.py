"""Which server a URL is fetched from."""

import os
from urllib.parse import urlsplit

from rctv.data_scripts._source import Remote
from rctv.errors import InputError

HUGGING_FACE = "https://huggingface.co"


def is_on_hub(remote: Remote) -> bool:
    """Whether it comes from Hugging Face or HF_ENDPOINT. Without that, RCTV_MIRROR serves all."""
    mirrored = _base_url("RCTV_MIRROR") and not _base_url("HF_ENDPOINT")
    return remote.url.startswith(f"{HUGGING_FACE}/") and not mirrored


def hub_endpoint() -> str:
    return _base_url("HF_ENDPOINT") or HUGGING_FACE


def actual_url(remote: Remote) -> str:
    if is_on_hub(remote):
        return hub_endpoint() + remote.url.removeprefix(HUGGING_FACE)
    mirror = _base_url("RCTV_MIRROR")
    return f"{mirror}/{remote.url.partition('://')[2]}" if mirror else remote.url


def shown(url: str) -> str:
    """The URL without any password or signature in it."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _base_url(variable: str) -> str:
    value = os.environ.get(variable, "").strip().rstrip("/")
    try:
        parts = urlsplit(value)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if value and not usable:
        raise InputError(f"{variable} must be a URL that starts with https:// or http://.")
    return value
