"""`rctv denoise` and `rctv info`. Each returns the exit status."""

import time
from argparse import Namespace
from contextlib import ExitStack

from rctv._cli import batch
from rctv._cli import summary as diagnosis
from rctv._cli.job import Job, Targets, Workplace, open_input
from rctv._cli.terminal import progress, say, show_facts, show_table, tell
from rctv._scene import run as pipeline
from rctv._scene.blind import Blind, UnsuitableCubeError

_WORST_BANDS = 10


def denoise(options: Namespace) -> int:
    if options.out_dir is not None:
        return batch.run(options)
    started, (name, output) = time.monotonic(), options.paths
    source = open_input(name, options)
    job = Job(source, Targets(output, options.residual, options.report), options, source.files)
    tell("Note", job.notes)
    said = len(job.notes)
    with ExitStack() as stack:
        workplace = Workplace(options, stack)
        with progress(options.quiet) as stage:
            outcome = job.run(workplace, stage)
    doubts = diagnosis.doubts(outcome)
    if not options.quiet:
        show_facts([("Size", diagnosis.size(source)), ("Method", outcome.plan.method.name)])
        show_facts(diagnosis.findings(outcome))
        show_facts([("Checks", "see the warnings below" if doubts else diagnosis.PASSED)])
        say(f"Wrote {', '.join(map(str, job.files))} in {time.monotonic() - started:.1f} s.")
    tell("Note", job.notes[said:])
    tell("Warning", doubts)
    return 0


def info(options: Namespace) -> int:
    source = open_input(options.input, options, inspect=not options.header)
    tell("Note", source.notes)
    show_facts(diagnosis.description(source))
    if options.header:
        return 0
    with ExitStack() as stack:
        workplace = Workplace(options, stack)
        plan = workplace.plan(source, Blind(prior=None))
        try:
            with progress(options.quiet) as stage:
                outcome = pipeline.run(plan, stage, runner=workplace.runner)
        except UnsuitableCubeError as error:
            show_facts([("No diagnosis", str(error))])
            return 0
    show_facts(diagnosis.findings(outcome))
    every = options.bands or source.shape[2] <= _WORST_BANDS
    say("")
    if not every:
        say("The bands that denoising changes most (--bands lists all):")
    show_table(*diagnosis.band_table(outcome, None if every else _WORST_BANDS))
    return 0
