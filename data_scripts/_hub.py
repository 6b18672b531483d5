"""Fetch one file from Hugging Face, through its own library."""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote, urlsplit

from rctv.data_scripts._download import (
    Downloaded,
    DownloadError,
    ServerUnusableError,
    check_room,
    checked,
)
from rctv.data_scripts._hosts import HUGGING_FACE, actual_url, hub_endpoint, shown
from rctv.data_scripts._source import Remote
from rctv.errors import InputError

_FILE_URL = re.compile(r"/(?:(dataset|space)s/)?(.+?)/resolve/([^/]+)/(.+)")
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def download_from_hub(remote: Remote, folder: Path, *, verify: bool = True) -> Downloaded:
    """Fetch `remote` into `folder` under its own name. No other copy of it is left anywhere."""
    parts = _FILE_URL.fullmatch(urlsplit(remote.url).path)
    if not parts:
        raise DownloadError(f"{remote.url} is not of the form OWNER/NAME/resolve/REVISION/FILE.")
    kind, repository, revision, name = parts[1], parts[2], unquote(parts[3]), unquote(parts[4])
    hub, url, token = _library(), actual_url(remote), token_for(remote)
    target, work = folder / remote.file_name, folder / ".hub"
    access = {"token": token or False, "endpoint": hub_endpoint(), "library_name": "rctv-data"}
    with _reporting(remote, token):
        announced = hub.get_hf_file_metadata(url, retry_on_errors=True, **access)
    if not target.is_file():
        folder.mkdir(parents=True, exist_ok=True)
        check_room(shown(url), folder, announced.size or 0)
        try:
            with _reporting(remote, token):
                fetched = hub.hf_hub_download(
                    repository, name, repo_type=kind, revision=revision, local_dir=work, **access
                )
            Path(fetched).replace(target)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    # A large file's ETag is its SHA-256, which the library does not compare with what arrived.
    checksum = announced.etag if re.fullmatch("[0-9a-f]{64}", announced.etag or "") else None
    return checked(target, shown(url), remote.sha256 or checksum, verify=verify)


def token_for(remote: Remote) -> str | None:
    """The user's token if the file is gated. A stored login that is about to expire is renewed."""
    if not remote.gated:
        return None
    endpoint = urlsplit(hub_endpoint())
    if endpoint.scheme != "https" and endpoint.hostname not in _LOOPBACK:
        raise InputError("HF_ENDPOINT must start with https://, or your token would be readable.")
    hub = _library()
    try:
        token = (hub.get_token() or "").removeprefix("\ufeff")
    except Exception as error:
        raise InputError(
            f"Your Hugging Face login cannot be read ({type(error).__name__}). {_steps(remote)}"
        ) from None
    if not token:
        raise InputError(f"This data set is gated, and no token was found. {_steps(remote)}")
    # An HTTP library would quote a malformed header, token and all, in its error.
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError("Your Hugging Face token holds spaces or odd characters. Copy it again.")
    return token


def _library() -> ModuleType:
    # Both are read on import. Xet keeps a cache of its own, and gains little on files of this size.
    for switch in ("HF_HUB_DISABLE_TELEMETRY", "HF_HUB_DISABLE_XET"):
        os.environ.setdefault(switch, "1")
    import huggingface_hub

    return huggingface_hub


@contextmanager
def _reporting(remote: Remote, token: str | None) -> Iterator[None]:
    """Turn the library's errors into ours, and keep secrets out of these and out of its log."""

    def censored(text: str) -> str:
        text = re.sub(r"https?://[\w.%~!$&+,;=:@/?*()-]+", lambda url: shown(url[0]), text)
        return text.replace(token, "(your token)") if token else text

    def censor(record: logging.LogRecord) -> bool:
        record.msg, record.args = censored(record.getMessage()), ()
        return True

    handlers = _library().logging.get_logger().handlers
    for handler in handlers:
        handler.addFilter(censor)
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise  # The disk's fault, not the server's.
        kind, message = _explained(error, remote)
        raise kind(censored(message)) from None
    finally:
        for handler in handlers:
            handler.removeFilter(censor)


def _explained(error: BaseException, remote: Remote) -> tuple[type[DownloadError], str]:
    errors = _library().errors
    if isinstance(error, errors.LocalEntryNotFoundError) and error.__cause__:
        error = error.__cause__
    url, text = actual_url(remote), " ".join(str(error).split()).rstrip(".")
    if isinstance(error, errors.FileMetadataError):
        return ServerUnusableError, (
            f"{hub_endpoint()} does not answer as Hugging Face does. Check HF_ENDPOINT and any "
            "proxy. For a plain file server, use RCTV_MIRROR."
        )
    if not isinstance(error, errors.HfHubHTTPError):
        hint = " Behind a proxy that inspects traffic, set SSL_CERT_FILE to its certificate."
        return (
            ServerUnusableError,
            f"{url}: {text or type(error).__name__}.{hint * ('SSL' in text)}",
        )
    status, said = error.response.status_code, " ".join((error.server_message or "").split())
    answer = f"(HTTP {status})" + (f', and says: "{said[:500]}"' if said else ".")
    if status in (401, 403) and remote.gated:
        return ServerUnusableError, (
            f"{urlsplit(url).hostname} refused your token {answer} {_steps(remote)}"
        )
    if status == 429:
        wait = re.search(r"Retry after \d+ seconds", text)
        return ServerUnusableError, (
            f"{url} limits downloads {answer} {wait[0] if wait else 'Try again later'}."
        )
    if status == 404:
        gone = isinstance(error, errors.RevisionNotFoundError | errors.RepositoryNotFoundError)
        return ServerUnusableError if gone else DownloadError, f"{url} is not there {answer}"
    return ServerUnusableError, f"{url} refused the request {answer}"


def _steps(remote: Remote) -> str:
    return (
        "To get access:\n"
        f"  1. Log in at {remote.url.partition('/resolve/')[0]} and accept its terms.\n"
        f"  2. Run: hf auth login. Or create a read token at {HUGGING_FACE}/settings/tokens and "
        "set HF_TOKEN to it, which takes precedence.\n"
        "  3. Repeat this command.\n"
        "If you have the files already, use rctv-data import."
    )
