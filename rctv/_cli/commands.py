"""`rctv denoise` and `rctv info`."""

import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rctv._cli import diagnosis
from rctv._cli.terminal import progress, say, show_facts, show_table
from rctv._runtime.memory import available_memory
from rctv._tiling import cluster, pipeline
from rctv._tiling.denoisers import DEFAULT_TAU, Blind, Method, Paper, UnsuitableCubeError
from rctv.errors import InputError
from rctv.io._open import open_source
from rctv.io._output import Output
from rctv.io._source import Source
from rctv.io._staging import check_folder, check_target, staged, writing

_CLUSTER_MEMORY = 2_000_000_000  # keeps tiles many, and small enough to send
_WORST_BANDS = 10


def denoise(options: Namespace) -> None:
    started = time.monotonic()
    source = open_source(options.input, options.variable)
    output = Output(
        options.output,
        source.shape,
        np.dtype(options.dtype or source.dtype),
        source.metadata,
        overwrite=options.overwrite,
        protected=source.files,
        has_mask=source.has_mask,
    )
    _warn(source.notes + output.notes)
    with ExitStack() as stack:
        if options.report is not None:
            report = _report_path(options, source)
            (staged_report,) = stack.enter_context(staged([report], overwrite=options.overwrite))
        with output.open() as write:
            plan, runner = _prepare(options, source, _method(options), stack)
            with progress(options.quiet) as stage:
                outcome = pipeline.run(
                    plan, stage, runner=runner, write=write, dtype=output.dtype, fill=options.fill
                )
        if options.report is not None:
            from rctv._cli.report import render

            page = render(outcome, output.path, source.notes + output.notes)
            with writing(report):
                staged_report.write_text(page, "utf-8", "replace")
    if not options.quiet:
        show_facts([("Size", diagnosis.size(source)), ("Method", plan.method.name)])
        show_facts(diagnosis.findings(outcome))
        written = [*output.files, *([report] if options.report is not None else [])]
        say(f"Wrote {', '.join(map(str, written))} in {time.monotonic() - started:.1f} s.")


def info(options: Namespace) -> None:
    source = open_source(options.input, options.variable)
    _warn(source.notes)
    show_facts(diagnosis.description(source))
    if options.header:
        return
    with ExitStack() as stack:
        plan, runner = _prepare(options, source, Blind(prior=None), stack)
        try:
            with progress(options.quiet) as stage:
                outcome = pipeline.run(plan, stage, runner=runner)
        except UnsuitableCubeError as error:
            show_facts([("No diagnosis", str(error))])
            return
    show_facts(diagnosis.findings(outcome))
    every = options.bands or source.shape[2] <= _WORST_BANDS
    say("")
    if not every:
        say("The bands that denoising changes most (--bands lists all):")
    show_table(*diagnosis.band_table(outcome, None if every else _WORST_BANDS))


def _method(options: Namespace) -> Method:
    if options.rank is None and options.tau is None:
        return Blind(options.prior or "nonlocal")
    return Paper(options.rank, DEFAULT_TAU if options.tau is None else options.tau)


def _prepare(
    options: Namespace, source: Source, method: Method, stack: ExitStack
) -> tuple[pipeline.Plan, pipeline.Runner]:
    runner: pipeline.Runner = pipeline.run_here
    memory = max(available_memory() // 2, min(available_memory(), 2 * pipeline.PROGRAM_BYTES))
    if options.scheduler is not None:
        workers = stack.enter_context(cluster.connect(options.scheduler))
        runner = workers.run
        memory = min(memory, _CLUSTER_MEMORY, workers.worker_memory() or memory)
    memory = memory if options.memory is None else options.memory
    return pipeline.make_plan(source, method, memory, all_bands=options.all_bands), runner


def _report_path(options: Namespace, source: Source) -> Path:
    path = Path(options.report).expanduser()
    check_folder(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so end its name in .html, not {path.name}.")
    check_target(path, overwrite=options.overwrite, protected=source.files)
    return path


def _warn(notes: list[str]) -> None:
    for note in notes:
        say(f"Note: {note}", error=True)
