"""Denoising one file: its outputs are checked first, and appear only when they are complete."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv._input.invalid import widest_float_type
from rctv._noise_model import as_json, noise_model
from rctv._runtime.command import legible
from rctv._runtime.memory import available_memory
from rctv._scene.blind import BlindDenoiser
from rctv._scene.dask import connect
from rctv._scene.denoiser import Denoiser
from rctv._scene.given_noise import SigmaCube, known_noise, open_noise
from rctv._scene.options import Options
from rctv._scene.plan import PROGRAM_BYTES, Plan, make_plan
from rctv._scene.rctv import DEFAULT_TAU, RctvDenoiser
from rctv._scene.run import Runner, SceneResult, Stage, run_here, run_tiles
from rctv._scene.stored import read_stored, residual_of
from rctv._scene.task import TileOutput
from rctv.errors import InputError
from rctv.io._core.scene import Metadata
from rctv.io._core.source import Source
from rctv.io._core.staging import check_folder, check_target, staged, writing
from rctv.io._read import open_source
from rctv.io._write import Output

_CLUSTER_MEMORY = 2_000_000_000  # keeps tiles many, and small enough to send
_PLACING = ("gcps", "gcps_crs", "rpcs", "pixel_size")

Render = Callable[[SceneResult, Path, list[str]], str]  # the report of a result, its file and notes


def denoise_file(
    path: str | Path,
    targets: "Targets",
    options: Options,
    *,
    stages: Callable[[], AbstractContextManager[Stage]],
    on_notes: Callable[[list[str]], None],
    render: Render,
) -> tuple[SceneResult, list[Path]]:
    """Denoise one file, and return the result and the files that were written.

    `on_notes` hears what was assumed or lost: before the work, as far as it is known by then.
    """
    source = open_input(path, options)
    job = Job(source, targets, options, source.files)
    on_notes(job.notes)
    said = len(job.notes)
    with ExitStack() as stack:
        workplace = Workplace(options, stack)
        with stages() as stage:
            result = job.run(workplace, stage, render)
    on_notes(job.notes[said:])
    return result, job.files


def open_input(path: str | Path, options: Options, *, inspect: bool = True) -> Source:
    return open_source(
        path, options.variable, band_axis=options.band_axis, nodata=options.nodata, inspect=inspect
    )


class Workplace:
    """This process or a Dask cluster, and the memory that a tile may take there."""

    def __init__(self, options: Options, stack: ExitStack) -> None:
        self.runner: Runner = run_here
        free = available_memory()
        memory = max(free // 2, min(free, 2 * PROGRAM_BYTES))
        if options.scheduler is not None:
            workers = stack.enter_context(connect(options.scheduler))
            self.runner = workers.run
            memory = min(memory, _CLUSTER_MEMORY, workers.worker_memory() or memory)
        self._memory = memory if options.memory is None else options.memory
        self._options = options

    def plan(self, source: Source, method: Denoiser) -> Plan:
        all_bands, keep_bands = self._options.all_bands, self._options.keep_bands
        return make_plan(source, method, self._memory, all_bands=all_bands, keep_bands=keep_bands)


@dataclass(frozen=True)
class Targets:
    """Where the result goes, and each further output that is wanted."""

    cube: str | Path
    residual: str | Path | None = None
    report: str | Path | None = None
    flags: str | Path | None = None
    uncertainty: str | Path | None = None
    save_noise: str | Path | None = None

    @classmethod
    def further(cls) -> list[str]:
        return [field.name for field in fields(cls)[1:]]


class _RetypedError(Exception):
    """Discards an output that was begun with another type."""


class Job:
    """`notes` say what was assumed or lost; `run` may add to them."""

    def __init__(
        self, source: Source, targets: Targets, options: Options, protected: Sequence[Path]
    ) -> None:
        self._source, self._targets, self._options = source, targets, options
        self._noise, noise_files = open_noise(options.noise, source)
        self._protected = [*protected, *noise_files]
        self.output = self._cube_output(
            np.dtype(source.dtype if options.dtype in (None, "input") else options.dtype)
        )
        self._layers = {
            name: self._layer_output(name, path)
            for name in ("residual", "flags", "uncertainty")
            if (path := getattr(targets, name)) is not None
        }
        self._report = self._text_path(targets.report, "The report is a web page", ".html", ".htm")
        self._saved_noise = self._text_path(targets.save_noise, "A noise model is JSON", ".json")
        names = [str(file.resolve()).casefold() for file in self.files]
        for name, file in zip(names, self.files, strict=True):
            if names.count(name) > 1:
                raise InputError(f"Two outputs would share a file, {file}. Give one another name.")
        self.notes = source.notes + self.output.notes

    @property
    def files(self) -> list[Path]:
        """All that will be written."""
        cubes = [file for output in (self.output, *self._layers.values()) for file in output.files]
        return cubes + [path for path in (self._report, self._saved_noise) if path]

    def run(self, workplace: Workplace, stage: Stage, render: Render) -> SceneResult:
        options = self._options
        plan = self._plan(workplace)
        with ExitStack() as stack:
            drafts = {
                path: stack.enter_context(staged([path], overwrite=options.overwrite))[0]
                for path in (self._report, self._saved_noise)
                if path
            }
            with self._writer() as write:
                result = run_tiles(
                    plan,
                    stage,
                    runner=workplace.runner,
                    write=write,
                    dtype=self.output.dtype,
                    fill=options.fill,
                    may_widen=options.dtype is None,
                    layers=tuple(name for name in self._layers if name != "residual"),
                    report=self._report is not None,
                    sigma=self._noise if isinstance(self._noise, SigmaCube) else None,
                )
            for path, draft in drafts.items():
                if path is self._report:
                    text = legible(render(result, self.output.path, self.notes))
                else:
                    count, wavelengths = self._source.shape[2], self._source.metadata.wavelengths
                    text = as_json(noise_model(result.noise.model, plan.bands, count, wavelengths))
                with writing(path):
                    draft.write_text(text, "utf-8")
        return result

    def _plan(self, workplace: Workplace) -> Plan:
        options, source, noise = self._options, self._source, self._noise
        if options.rank is not None or options.tau is not None:
            tau = DEFAULT_TAU if options.tau is None else options.tau
            return workplace.plan(source, RctvDenoiser(options.rank, tau))
        method = BlindDenoiser(
            options.prior,
            options.despike,
            options.repair,
            with_uncertainty="uncertainty" in self._layers,
            with_sigma=isinstance(noise, SigmaCube),
        )
        plan = workplace.plan(source, method)
        if noise is None:
            return plan
        return replace(plan, method=replace(method, known=known_noise(noise, source, plan.bands)))

    @contextmanager
    def _writer(self) -> Iterator[Callable[[TileOutput], None]]:
        """Begin the outputs before the work, so that they fail early.

        Only the first tile shows whether the result needs floats, and it is then begun again.
        """
        with ExitStack() as others, ExitStack() as cube:
            layers = {name: others.enter_context(one.open()) for name, one in self._layers.items()}
            write_cube = cube.enter_context(self.output.open())

            def write(output: TileOutput) -> None:
                nonlocal write_cube
                window, block = output.tile.core, output.values
                assert block is not None
                if block.dtype != self.output.dtype:
                    with suppress(_RetypedError), cube.pop_all():
                        raise _RetypedError
                    self._widen(block.dtype)
                    write_cube = cube.enter_context(self.output.open())
                write_cube(window, block, output.masked)
                if "residual" in layers:  # here, so that it need not travel from a worker
                    stored = read_stored(self._source, window)
                    output.layers["residual"] = residual_of(stored, block)
                for name, write_layer in layers.items():
                    write_layer(window, output.layers[name], None)

            yield write

    def _widen(self, dtype: np.dtype[Any]) -> None:
        self.output = self._cube_output(dtype)
        self.notes += [note for note in self.output.notes if note not in self.notes]
        self.notes.append(
            f"The output holds {dtype}, not {self._source.dtype}: the noise is so few "
            "counts that rounding would undo the denoising. --dtype input rounds all the same."
        )

    def _cube_output(self, dtype: np.dtype[Any]) -> Output:
        source = self._source
        return Output(
            self._targets.cube,
            source.shape,
            dtype,
            source.metadata,
            overwrite=self._options.overwrite,
            protected=self._protected,
            has_mask=source.has_mask,
            source=source,
        )

    def _layer_output(self, name: str, path: str | Path) -> Output:
        source = self._source
        # A difference, or an error, keeps the scale of the stored values, but not their offset.
        metadata = replace(source.metadata, nodata=np.nan, offsets=None)
        dtype = widest_float_type(source.dtype)
        if name == "flags":
            metadata, dtype = _flag_metadata(metadata), np.dtype(np.uint8)
        overwrite, protected = self._options.overwrite, self._protected
        return Output(path, source.shape, dtype, metadata, overwrite=overwrite, protected=protected)

    def _text_path(self, name: str | Path | None, kind: str, *suffixes: str) -> Path | None:
        if name is None:
            return None
        path = Path(name).expanduser()
        check_folder(path)
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{kind}, so end its name in {suffixes[0]}, not {path.name}.")
        check_target(path, overwrite=self._options.overwrite, protected=self._protected)
        return path


def _flag_metadata(metadata: Metadata) -> Metadata:
    """Keep what places the pixels and the bands, and add the meanings of the flags."""
    from rctv._flags import CF_ATTRIBUTES

    tags = {name: " ".join(map(str, np.ravel(value))) for name, value in CF_ATTRIBUTES.items()}
    extra = {name: metadata.extra[name] for name in _PLACING if name in metadata.extra}
    extra |= {"variable": "flags", "tags": tags, "envi": tags}
    return replace(metadata, nodata=None, scales=None, units=None, extra=extra)
