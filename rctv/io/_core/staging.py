"""New files are written in a hidden folder and moved into place only when they are complete."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rctv._runtime.memory import format_size
from rctv.errors import InputError
from rctv.io._core.source import cause

_ADVICE: dict[int | None, str] = {
    errno.ENOSPC: "The disk is full: make room, or write elsewhere.",
    errno.EDQUOT: "Your share of the disk is full: make room, or write elsewhere.",
    errno.EFBIG: "The disk or a limit on file sizes leaves no space for it: write elsewhere.",
}


def check_target(path: Path, *, overwrite: bool, protected: Sequence[Path] = ()) -> None:
    """Refuse a path that is one of `protected`, or that may not be replaced."""
    with writing(path):
        if not path.exists():
            return
        if any(other.exists() and path.samefile(other) for other in protected):
            raise InputError(
                f"Writing {path} would replace a file of the input, which is never done. "
                "Give the output another name."
            )
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
        if not overwrite:
            raise InputError(
                f"{path} exists. Choose another name, or replace it with --overwrite "
                "(in Python, overwrite=True)."
            )
        path.open("r+b").close()  # fails if it is write-protected or, on Windows, in use


def check_folder(path: Path) -> None:
    with writing(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")


@contextmanager
def staged(
    targets: Sequence[Path], *, overwrite: bool, size: int = 0, sidecars: Sequence[str] = ()
) -> Iterator[list[Path]]:
    """Yield temporary paths that become `targets`, all in one folder, if the block succeeds.

    Entering shows that the folder can be written and has `size` bytes free. The hidden folder has a
    fixed name and a lock, so the next run clears what a killed one left, and two runs cannot mix.
    Files named as the first path plus one of `sidecars` go with it, and older ones are removed.
    """
    from filelock import FileLock, Timeout

    first = targets[0]
    folder = first.with_name(f".{first.name}.partial")
    lock = FileLock(folder / "lock", timeout=0)
    with writing(first):
        if folder.is_symlink():
            folder.unlink()
        folder.mkdir(exist_ok=True)
        try:
            with suppress(NotImplementedError):  # some network file systems have no locks
                lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing {first}. Wait for it, or choose another name."
            ) from None
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    try:
        with writing(first):
            shutil.rmtree(folder / "files", ignore_errors=True)
            (folder / "files").mkdir()
            if size > (free := shutil.disk_usage(folder).free):
                raise InputError(
                    f"{first} needs {format_size(size)}, but its disk has only "
                    f"{format_size(free)} free. Make room, or write elsewhere."
                )
        paths = [folder / "files" / f"{index}{path.suffix}" for index, path in enumerate(targets)]
        yield paths
        for target in targets:
            check_target(target, overwrite=overwrite)
        beside = [(Path(f"{paths[0]}{end}"), Path(f"{first}{end}")) for end in sidecars]
        with writing(first):
            _move_into_place([*beside, *zip(paths, targets, strict=True)], len(targets) > 1)
    finally:
        shutil.rmtree(folder / "files", ignore_errors=True)
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def _move_into_place(pairs: list[tuple[Path, Path]], has_header: bool) -> None:
    """Put each new file in its target's place, or if any step fails, put the old ones back.

    A target without a new file is removed. A header is the last pair: it goes first and comes
    last, so that it never meets the wrong data. A file without one is replaced in a single step.
    """
    arrivals = [pair for pair in pairs[:-1] if pair[0].exists()] + pairs[-1:]
    for new, _ in arrivals:
        with new.open("r+b") as file:
            os.fsync(file.fileno())  # a network disk may say only now that it is full
    leaving = reversed(pairs if has_header else pairs[:-1])
    moves = [(old, Path(f"{new}.old")) for new, old in leaving if old.is_file()] + arrivals
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun) if pairs[-1][0].exists() else ():
            if not source.exists():
                target.replace(source)
        raise


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into one message."""
    try:
        yield
    except OSError as error:
        advice = _ADVICE.get(
            error.errno,
            "Check the folder's permissions and free space, and close any program that has the "
            "file open.",
        )
        raise InputError(f"Cannot write {path}: {cause(error)}. {advice}") from error
