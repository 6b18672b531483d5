"""New files are written in a hidden folder and moved into place only when they are complete."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rctv._runtime.memory import format_size
from rctv.errors import InputError
from rctv.io._core.source import cause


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
        with writing(first):
            _move_into_place(paths, targets, folder / "files" / "previous")
            for suffix in sidecars:
                new, old = Path(f"{paths[0]}{suffix}"), Path(f"{first}{suffix}")
                if new.exists():
                    new.replace(old)
                else:
                    with suppress(OSError):
                        old.unlink()
    finally:
        shutil.rmtree(folder / "files", ignore_errors=True)
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def _move_into_place(paths: Sequence[Path], targets: Sequence[Path], aside: Path) -> None:
    """Rename new files to `targets`. A header goes last, so that it never meets the wrong data."""
    try:
        if len(targets) > 1 and targets[-1].exists():
            targets[-1].replace(aside)
        for path, target in zip(paths, targets, strict=True):
            path.replace(target)
    except BaseException:
        if paths[0].exists() and aside.exists():
            aside.replace(targets[-1])
        elif not paths[0].exists() and paths[-1].exists():
            paths[-1].replace(targets[-1])
        raise


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {cause(error)}. Check the folder's permissions and free space, "
            "and close any program that has the file open."
        ) from error
