"""`rctv denoise *.hdr --out-dir clean`: many files in one process."""

import glob
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from rctv._cli import record, summary
from rctv._cli.html_report import render
from rctv._cli.terminal import progress, say, tell
from rctv._runtime.memory import release_freed_memory
from rctv._scene import Options, Targets
from rctv._scene.dask import ClusterError
from rctv._scene.job import Job, Workplace, open_input
from rctv.errors import InputError
from rctv.io._core.source import Source, cause
from rctv.io._core.staging import writing
from rctv.io._read import open_source

_CLOCK_SECONDS = 2  # the step of file times on FAT and some network disks


@dataclass
class _Entry:
    """One input. `files` are all that belong to it, such as a header and its data."""

    path: Path
    files: list[Path] = field(default_factory=list)
    shape: tuple[int, ...] = ()
    targets: Targets | None = None
    outputs: list[Path] = field(default_factory=list)
    problem: str | None = None
    skipped: bool = False
    warned: bool = False


def run(arguments: Namespace, options: Options) -> int:
    folder = Path(arguments.out_dir).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out-dir the name of a folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    entries = _entries(arguments, options, folder)
    inputs = [file for entry in entries for file in entry.files]
    _refuse_collisions(entries)
    with ExitStack() as stack:
        workplace = Workplace(options, stack)
        for number, entry in enumerate(entries, 1):
            label = f"[{number}/{len(entries)}] {entry.path}"
            if not entry.problem:
                with _noting_failure(entry):
                    _refuse_to_replace(entry, inputs)
                    _denoise(entry, label, options, workplace, arguments.quiet)
            if entry.problem:
                say(f"{label}: failed. {entry.problem}", error=True)
            release_freed_memory()
    failed = [str(entry.path) for entry in entries if entry.problem]
    warned = [str(entry.path) for entry in entries if entry.warned]
    skipped = sum(entry.skipped for entry in entries)
    if not arguments.quiet:
        done = len(entries) - skipped - len(failed)
        say(f"{done} denoised, {skipped} skipped as already done, {len(failed)} failed.")
    for kind, names in (("With warnings", warned), ("Failed", failed)):
        tell(kind, [", ".join(names)] if names else [])
    return 1 if failed else 0


def _denoise(
    entry: _Entry, label: str, options: Options, workplace: Workplace, quiet: bool
) -> None:
    assert entry.targets is not None
    started = time.monotonic()
    if not options.overwrite and _is_done(entry, options):
        if not quiet:
            say(f"{label}: skipped, since {entry.targets.cube} is there (--overwrite redoes it).")
        entry.skipped = True
        return
    job = Job(open_input(entry.path, options), entry.targets, options, entry.files)
    origin = record.describe_input(entry.path, entry.files, options)
    with progress(quiet, label) as stage:
        result = job.run(workplace, stage, render)
    record.write_record(origin, entry.outputs)
    if not quiet:
        say(f"{label}: wrote {entry.targets.cube} in {time.monotonic() - started:.1f} s.")
        for name, value in summary.findings(result):
            if name in ("Noise found", "Cosmic rays"):
                say(f"    {name}: {value}")
    warnings = summary.warnings(result)
    tell(f"Note on {entry.path}", job.notes)
    tell(f"Warning on {entry.path}", warnings)
    entry.warned = bool(warnings)


def _entries(arguments: Namespace, options: Options, folder: Path) -> list[_Entry]:
    """One entry for each cube, in the order given, however many of its files were named."""
    entries, paths = [], list(_expanded(arguments.paths))
    lenient = replace(options, overwrite=True)
    for path in paths:
        if path.resolve() == folder.resolve() and len(paths) > 1:
            continue  # `*` has matched the results of the last run
        entry = _Entry(path, [path])
        with _noting_failure(entry):
            source = open_input(path, options, inspect=False)
            entry.files, entry.shape = source.files, source.shape
            entry.targets = _targets(source, path, arguments, folder)
            entry.outputs = Job(source, entry.targets, lenient, source.files).files
        entries.append(entry)
    # A header speaks for its data file, so that `*` and `*.hdr` give the same outputs.
    ranked = sorted(entries, key=lambda e: (bool(e.problem), e.path.suffix.lower() != ".hdr"))
    cubes, kept = set(), set()
    parts: set[Path] = set()
    for entry in ranked:
        files = frozenset(file.resolve() for file in entry.files)
        if files not in cubes and not (entry.problem and files <= parts):
            cubes.add(files)
            parts |= files
            kept.add(id(entry))
    return [entry for entry in entries if id(entry) in kept]


def _expanded(names: list[str]) -> Iterator[Path]:
    """Windows' shells leave `*` to the program. A pattern that matches nothing stays, and fails."""
    for name in names:
        path = Path(name).expanduser()
        literal = not glob.has_magic(name) or path.exists()
        matches = [] if literal else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
        yield from map(Path, matches) if matches else [path]


def _targets(source: Source, path: Path, arguments: Namespace, folder: Path) -> Targets:
    named = Path(path.resolve().name if path.name in ("", "..") else path.name)
    suffix = arguments.suffix or source.output_suffix
    stem = named.name if path.is_dir() and named.suffix != ".zarr" else named.stem
    if arguments.suffix is None and named.suffix.lower() == suffix.lower():
        suffix = named.suffix
    names = {kind: getattr(arguments, kind) for kind in Targets.further()}
    further = {kind: folder / f"{stem}_{name}" for kind, name in names.items() if name is not None}
    return Targets(folder / (stem + suffix), **further)


def _refuse_collisions(entries: list[_Entry]) -> None:
    owners: dict[str, _Entry] = {}
    for entry in entries:
        for file in entry.outputs:
            # Windows and macOS do not tell upper from lower case.
            if (owner := owners.setdefault(file.name.casefold(), entry)) is not entry:
                raise InputError(
                    f"{owner.path} and {entry.path} would both be written to {file}, so nothing "
                    "was done. Rename one, or give each a run with an --out-dir of its own."
                )


def _refuse_to_replace(entry: _Entry, inputs: list[Path]) -> None:
    for output in filter(Path.exists, entry.outputs):
        if any(file.exists() and output.samefile(file) for file in inputs):
            raise InputError(
                f"Writing {output} would replace another input, which is never done. "
                "Choose another --out-dir."
            )


def _is_done(entry: _Entry, options: Options) -> bool:
    """Tell whether the outputs are there. Those of another input or other options are an error."""
    assert entry.targets is not None
    if not all(file.exists() for file in entry.outputs):
        return False
    output, advice = Path(entry.targets.cube), "Delete it, or redo all with --overwrite."
    if record.record_path(entry.outputs[0]).exists():
        if reason := record.mismatch(entry.outputs, entry.files, options):
            raise InputError(f"{output} {reason}. Choose another --out-dir, or use --overwrite.")
        return True
    if output.stat().st_mtime < max(file.stat().st_mtime for file in entry.files) - _CLOCK_SECONDS:
        raise InputError(f"{output} is older than its input. {advice}")
    if entry.shape not in _shapes_of(output, options):
        raise InputError(f"{output} exists, but is not this input's result. {advice}")
    note = (
        f"{output} has no record of the input and the options that made it, as is the case with "
        "earlier releases. It is taken for this input's result."
    )
    tell(f"Note on {entry.path}", [note])
    return True


def _shapes_of(output: Path, options: Options) -> Iterator[tuple[int, ...]]:
    """A file that was written back as itself needs the options that its input needed."""
    for variable, band_axis in ((None, None), (options.variable, options.band_axis)):
        with suppress(InputError):
            yield open_source(output, variable, band_axis=band_axis, inspect=False).shape


@contextmanager
def _noting_failure(entry: _Entry) -> Iterator[None]:
    try:
        yield
    except (ClusterError, BrokenPipeError):
        raise
    except InputError as error:
        entry.problem = str(error)
    except MemoryError:
        entry.problem = "Out of memory. Set a smaller budget with --memory."
    except Exception as error:
        entry.problem = f"{type(error).__name__}: {cause(error)}."
