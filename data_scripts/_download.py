"""Fetch one file over HTTP, with progress, resumption, retries and a checksum."""

import hashlib
import re
import shutil
import time
from pathlib import Path
from typing import NamedTuple

import requests
from rich.console import Console
from rich.progress import (
    BarColumn,
    DownloadColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
    TransferSpeedColumn,
)

from rctv.data_scripts._hosts import actual_url, shown
from rctv.data_scripts._source import Remote
from rctv.errors import InputError

MAX_FILE_BYTES = 2 << 30
RETRY_WAITS = (0.5, 2.0, 5.0)
_LONGEST_WAIT = 60.0
_TIMEOUTS = (15, 60)
_CHUNK_BYTES = 1 << 16
_HTML = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|body)", re.I
)


class DownloadError(InputError):
    """This file could not be had from this server."""


class ServerUnusableError(DownloadError):
    """Nor will any other file: the server is out of reach or refuses us."""


class _TransientError(Exception):
    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class Downloaded(NamedTuple):
    path: Path
    verified: bool
    """Whether a checksum shows that it is the owner's file."""


def download(remote: Remote, folder: Path, console: Console, *, verify: bool = True) -> Downloaded:
    """Fetch `remote` into `folder` under its own name, going on from an earlier attempt."""
    target = folder / remote.file_name
    if not target.is_file():
        folder.mkdir(parents=True, exist_ok=True)
        columns = BarColumn(), DownloadColumn(), TransferSpeedColumn(), TimeRemainingColumn()
        name = TextColumn("{task.description}", markup=False)
        with Progress(name, *columns, console=console) as progress:
            transfer = _Transfer(remote, target, progress)
            try:
                transfer.run()
            except BaseException:
                progress.remove_task(transfer.task)
                raise
        transfer.partial.replace(target)
        transfer.discard()
    return checked(target, shown(actual_url(remote)), remote.sha256, verify=verify)


def checked(path: Path, address: str, checksum: str | None, *, verify: bool) -> Downloaded:
    """Delete and refuse a web page, and with `verify` a file whose checksum differs."""
    with path.open("rb") as file:
        is_page = _HTML.match(file.read(1024))
    if is_page:
        path.unlink()
        raise DownloadError(
            f"{address} sent a web page instead of the file: a login page, or the file has moved."
        )
    actual = sha256(path) if checksum else ""
    if verify and checksum and actual != checksum:
        path.unlink()
        raise DownloadError(
            f"{address} has the SHA-256 checksum {actual}, not {checksum}. If you trust it all "
            "the same, add --ignore-checksums."
        )
    return Downloaded(path, verified=actual == checksum)


def check_room(address: str, folder: Path, size: int, present: int = 0) -> None:
    """Refuse a file of `size` bytes that is past the limit, or whose rest does not fit."""
    if size > MAX_FILE_BYTES:
        raise DownloadError(f"{address} is over {MAX_FILE_BYTES >> 30} GiB: not this data.")
    if size - present > shutil.disk_usage(folder).free:
        raise InputError(
            f"{folder} lacks room for {size / 1e6:.0f} MB. Free some space, or point RCTV_DATA "
            "to another disk."
        )


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Transfer:
    """The bytes so far are in `partial`, and the server's name for that version in `validator`."""

    def __init__(self, remote: Remote, target: Path, progress: Progress) -> None:
        self.remote, self.url, self.progress = remote, actual_url(remote), progress
        self.address = shown(self.url)
        self.partial = target.with_name(f"{target.name}.part")
        self.validator = target.with_name(f"{target.name}.etag")
        self.task = progress.add_task(target.name, total=None)

    @property
    def size(self) -> int:
        return self.partial.stat().st_size if self.partial.exists() else 0

    def discard(self) -> None:
        self.partial.unlink(missing_ok=True)
        self.validator.unlink(missing_ok=True)

    def run(self) -> None:
        """Only attempts that get no further count, since some servers cut every long transfer."""
        failures, furthest = 0, self.size
        while True:
            try:
                return self._attempt()
            except _TransientError as error:
                if self.size > furthest:
                    failures, furthest = 0, self.size
                    continue
                if failures == len(RETRY_WAITS):
                    kept = f" The {self.size} bytes so far are kept." if self.size else ""
                    raise ServerUnusableError(
                        f"{self.address}: {error}, in {failures + 1} tries.{kept}"
                    ) from None
                time.sleep(max(RETRY_WAITS[failures], min(error.wait, _LONGEST_WAIT)))
                failures += 1

    def _attempt(self) -> None:
        headers = {"Accept-Encoding": "identity", "User-Agent": "rctv-data"}
        if self.size:
            headers["Range"] = f"bytes={self.size}-"
            if self.validator.exists():
                headers["If-Range"] = self.validator.read_text("latin-1")
        # The messages of requests can quote signed URLs, so they are not passed on.
        try:
            with requests.get(
                self.url, headers=headers, stream=True, timeout=_TIMEOUTS
            ) as response:
                self._check_status(response)
                self._receive(response)
        except requests.exceptions.SSLError:
            raise ServerUnusableError(
                f"{self.address}: no trusted TLS connection. Behind a proxy that inspects traffic, "
                "set REQUESTS_CA_BUNDLE to its certificate."
            ) from None
        except requests.Timeout:
            raise _TransientError("no answer in time") from None
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            raise _TransientError("the connection failed or was cut") from None
        except requests.RequestException as error:
            raise DownloadError(f"{self.address}: {type(error).__name__}.") from None

    def _check_status(self, response: requests.Response) -> None:
        status = response.status_code
        if status in (200, 206):
            return
        if status == 416:
            self.discard()
            raise _TransientError("the server cannot resume")
        if status in (408, 429) or status >= 500:
            wait = response.headers.get("Retry-After", "")
            raise _TransientError(f"HTTP {status}", float(wait) if wait.isdecimal() else 0)
        if status in (401, 403):
            hint = " RCTV_MIRROR gets no token; HF_ENDPOINT does." if self.remote.gated else ""
            raise ServerUnusableError(f"{self.address} refused access (HTTP {status}).{hint}")
        raise DownloadError(f"{self.address} is not there (HTTP {status}).")

    def _receive(self, response: requests.Response) -> None:
        start, total = self._extent(response)
        self._check_room(total or 0, start)
        if start == 0:
            self.discard()
            tag = response.headers.get("ETag", "W/")
            if version := response.headers.get("Last-Modified") if tag.startswith("W/") else tag:
                self.validator.write_text(version, "latin-1")
        self.progress.update(self.task, total=total, completed=start)
        with self.partial.open("ab") as file:
            for chunk in response.iter_content(_CHUNK_BYTES):
                file.write(chunk)
                self.progress.advance(self.task, len(chunk))
                if file.tell() > MAX_FILE_BYTES:
                    break
        self._check_room(self.size, self.size)
        if total and self.size < total:
            raise _TransientError("the transfer ended early")

    def _extent(self, response: requests.Response) -> tuple[int, int | None]:
        """Where this reply starts in the file, and the file's length if known."""
        if response.status_code == 200:
            length = response.headers.get("Content-Length", "")
            return 0, int(length) if length.isdecimal() else None
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
        if not span or int(span[1]) not in (0, self.size):
            self.discard()
            raise _TransientError("the server sent the wrong part of the file")
        return int(span[1]), int(span[2]) if span[2] != "*" else None

    def _check_room(self, size: int, present: int) -> None:
        if size > MAX_FILE_BYTES:
            self.discard()
        check_room(self.address, self.partial.parent, size, present)
