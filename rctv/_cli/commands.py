"""`rctv denoise` and `rctv info`. Each returns the exit status."""

import time
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from typing import Any

from rctv._cli import batch, summary
from rctv._cli.html_report import render
from rctv._cli.terminal import progress, say, show_facts, show_table, tell
from rctv._scene import Options, Targets, denoise_file
from rctv._scene.blind import BlindDenoiser
from rctv._scene.denoiser import UnsuitableCubeError
from rctv._scene.job import Workplace, open_input
from rctv._scene.run import run_tiles

_WORST_BANDS = 10


def denoise(arguments: Namespace) -> int:
    if arguments.out_dir is not None:
        return batch.run(arguments, _options(arguments))
    started, (name, output) = time.monotonic(), arguments.paths
    result, files = denoise_file(
        name,
        Targets(output, **{kind: getattr(arguments, kind) for kind in Targets.further()}),
        _options(arguments),
        stages=partial(progress, arguments.quiet),
        on_notes=partial(tell, "Note"),
        render=render,
    )
    warnings, plan = summary.warnings(result), result.plan
    if not arguments.quiet:
        show_facts([("Size", summary.size(plan.source)), ("Method", plan.method.name)])
        show_facts(summary.findings(result))
        show_facts([("Checks", "see the warnings below" if warnings else summary.PASSED)])
        say(f"Wrote {', '.join(map(str, files))} in {time.monotonic() - started:.1f} s.")
    tell("Warning", warnings)
    return 0


def info(arguments: Namespace) -> int:
    options = _options(arguments)
    source = open_input(arguments.input, options, inspect=not arguments.header)
    tell("Note", source.notes)
    show_facts(summary.description(source))
    if arguments.header:
        return 0
    with ExitStack() as stack:
        workplace = Workplace(options, stack)
        plan = workplace.plan(source, BlindDenoiser(prior=None))
        try:
            with progress(arguments.quiet) as stage:
                result = run_tiles(plan, stage, runner=workplace.runner)
        except UnsuitableCubeError as error:
            show_facts([("No diagnosis", str(error))])
            return 0
    show_facts(summary.findings(result))
    every = arguments.bands or source.shape[2] <= _WORST_BANDS
    say("")
    if not every:
        say("The bands that denoising changes most (--bands lists all):")
    show_table(*summary.band_table(result, None if every else _WORST_BANDS))
    return 0


def _options(arguments: Namespace) -> Options:
    given = {option.name: getattr(arguments, option.name, None) for option in fields(Options)}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    options["keep_bands"] = tuple(sorted(set(options.get("keep_bands", ()))))
    return Options(**options)
