"""`make results-confirm`: repeat a few published runs of each method whose code has changed.

Where every score agrees, the new code is recorded as equivalent, and the runs and tuned values of
the old code stay current. Each method is saved as it ends.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from rctv._runtime.command import command
from rctv.errors import InputError
from rctv.experiments.confirm import sample
from rctv.experiments.confirm.checks import SHARED, Checks, NotConfirmedError
from rctv.experiments.report.runs import published
from rctv.experiments.tracking import csv_file


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m rctv.experiments.confirm", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", help="default: all that are published")
    add("--results", type=Path, metavar="FOLDER", help="default: results/ of the checkout")
    add(
        "--seconds",
        type=float,
        default=sample.SECONDS,
        help="how long a method's runs may have taken when they were published, unless it takes "
        "longer to cover each kind of noise (default: %(default)s)",
    )
    add("--dry-run", action="store_true", help="say what would be repeated, and record nothing")
    return parser


@command("results-confirm", refused=2)
def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if all the code is current or confirmed, 1 if some is not, 2 for bad input."""
    options = _parser().parse_args(arguments)
    path = published.locate(options.results)
    runs = csv_file.read_csv(path, *path.parent.glob("sweeps.csv"))
    checks = Checks(runs[runs.status == "finished"], options.seconds)
    names = [name for word in options.methods for name in word.split(",") if name]
    known = sorted(set(checks.runs.method))
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} has no published runs. Choose from {', '.join(known)}.")

    status = 0
    for module in (*SHARED, *checks.modules(names or known)):
        try:
            outcome = checks.describe(module) if options.dry_run else checks.confirm(module)
        except NotConfirmedError as error:
            outcome, status = f"NOT confirmed. {error}", 1
        print(f"{checks.label(module)}: {outcome}", flush=True)
    return status
