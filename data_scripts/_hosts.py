"""Which server a URL is fetched from, and the only one that gets the Hugging Face token."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from rctv.data_scripts._source import Remote
from rctv.errors import InputError

HUGGING_FACE = "https://huggingface.co"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


@dataclass(frozen=True)
class Address:
    url: str
    token: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        """The URL without any password in it."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def resolve(remote: Remote) -> Address:
    """Apply HF_ENDPOINT, in place of Hugging Face, or else RCTV_MIRROR, which gets no token."""
    endpoint, mirror = _base_url("HF_ENDPOINT"), _base_url("RCTV_MIRROR")
    if endpoint and remote.url.startswith(f"{HUGGING_FACE}/"):
        url = endpoint + remote.url.removeprefix(HUGGING_FACE)
    elif mirror:
        return Address(f"{mirror}/{remote.url.partition('://')[2]}")
    else:
        url = remote.url
    if not remote.gated:
        return Address(url)
    token = _token()
    if not token:
        raise InputError(f"This data set is gated, and no token was found. {token_steps(remote)}")
    if urlsplit(url).scheme != "https" and urlsplit(url).hostname not in _LOOPBACK:
        raise InputError("HF_ENDPOINT must start with https://, or your token would be readable.")
    return Address(url, token)


def token_steps(remote: Remote) -> str:
    return (
        "To get access:\n"
        f"  1. Log in at {remote.url.partition('/resolve/')[0]} and accept its terms.\n"
        f"  2. Create a read token at {HUGGING_FACE}/settings/tokens.\n"
        "  3. Set HF_TOKEN to it (or run: hf auth login), and repeat this command.\n"
        "If you have the files already, use rctv-data import."
    )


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


def _token() -> str:
    """The token, from where Hugging Face's own tools keep it."""
    token = os.environ.get("HF_TOKEN", "").strip()
    if not token:
        cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        home = os.environ.get("HF_HOME") or Path(cache, "huggingface")
        path = Path(os.environ.get("HF_TOKEN_PATH") or Path(home, "token")).expanduser()
        token = path.read_text("utf-8-sig", "replace").strip() if path.is_file() else ""
    # An HTTP library would quote a malformed header, token and all, in its error.
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError("Your Hugging Face token holds spaces or odd characters. Copy it again.")
    return token
