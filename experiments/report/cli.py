"""`rctv-report`: tracked runs to tables, figures and one HTML page. Nothing is run again."""

import argparse
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import rctv
from rctv._runtime.command import command, complain
from rctv.errors import InputError
from rctv.experiments.tracking.store import DEFAULT_EXPERIMENT, Store

# The rest is imported where it is used, so that --help answers at once.
if TYPE_CHECKING:
    import pandas as pd

# IEEE's one and two columns.
_COLUMN_INCHES = {"single": 3.5, "double": 7.16}
_WIDTHS_MM = (60, 300)
_CHECKOUT = object()


@command("rctv-report", after_os_error="Choose another folder with --out.")
def main(arguments: Sequence[str] | None = None) -> int:
    _report(_parser().parse_args(arguments))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rctv-report",
        description="Write the tables, the figures and an HTML page of the runs in MLflow.",
    )
    add, source = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("--version", action="version", version=f"%(prog)s {rctv.__version__}")
    add("--out", type=Path, default=Path("report"), metavar="FOLDER", help="default: report")
    source("--uri", help="the MLflow store; default: MLFLOW_TRACKING_URI, or else mlflow.db")
    source(
        "--from-csv",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="rebuild from an earlier report's runs.csv (and sweeps.csv), without the store",
    )
    add("--experiment", default=DEFAULT_EXPERIMENT, help="MLflow's experiment; default: rctv")
    add("--tables", type=_listed, metavar="NAME,...", help="only these tables; * is a wildcard")
    add("--methods", type=_listed, metavar="NAME,...", help="only these methods")
    add("--mean-over", type=_listed, metavar="SCENE,...", help="only these scenes")
    add(
        "--with-published",
        type=Path,
        nargs="?",
        const=_CHECKOUT,
        metavar="FILE",
        help="also set your runs beside those of results/, or of this runs.csv, that had the same "
        "inputs",
    )
    add("--spread", action="store_true", help="give standard deviations over scenes and seeds")
    add(
        "--significance",
        type=_level,
        nargs="?",
        const=0.05,
        metavar="LEVEL",
        help="test each method against the best, and mark the ties; default level: 0.05",
    )
    add("--scene", metavar="NAME", help="the scene that the pictures show")
    add("--cases", type=_listed, metavar="CASE,...", help="the noise cases that the pictures show")
    drawing = parser.add_mutually_exclusive_group().add_argument
    drawing("--figures", type=_listed, metavar="KIND,...", help="only these kinds of figure")
    drawing("--no-figures", action="store_true", help="draw nothing")
    add(
        "--bare",
        type=_widths,
        nargs="?",
        const=tuple(_COLUMN_INCHES.values()),
        metavar="WIDTH",
        help="figures for a journal, without title and footer: single, double, or a width in mm; "
        "default: single for one panel, and else double",
    )
    add("--no-page", action="store_true", help="write no report.html")
    add(
        "--publishable",
        action="store_true",
        help="show no picture or spectrum of a scene whose licence does not allow it",
    )
    add(
        "--curate",
        action="store_true",
        help="keep the folder as results/ is: short file names, summary.md, no table of crops that "
        "whole scenes supersede, and no file of a table that is gone",
    )
    return parser


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.strip("[]").split(",")]


def _level(text: str) -> float:
    with suppress(ValueError):
        if 1e-9 <= float(text) <= 0.5:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a level such as 0.05 or 0.01, not {text!r}")


def _widths(text: str) -> tuple[float, float]:
    """In inches, for a figure of one panel and for one of several."""
    if text in _COLUMN_INCHES:
        return _COLUMN_INCHES[text], _COLUMN_INCHES[text]
    low, high = _WIDTHS_MM
    with suppress(ValueError):
        if low <= (millimetres := float(text.removesuffix("mm"))) <= high:
            return millimetres / 25.4, millimetres / 25.4
    raise argparse.ArgumentTypeError(f"give single, double, or {low} to {high} mm, not {text!r}")


def _report(options: argparse.Namespace) -> None:
    from rctv.experiments.report import tables, write
    from rctv.experiments.report.output import figure_folder
    from rctv.experiments.tracking import csv_file
    from rctv.experiments.tracking import records as tracked

    store = None if options.from_csv else Store.open(options.uri, options.experiment)
    runs = tracked.read_runs(store) if store else csv_file.read_csv(*options.from_csv)
    if runs.empty:
        raise InputError("There are no runs of rctv-bench to report. Run it first.")
    own, shown = _selected(runs, options)
    inputs = {path.resolve() for path in options.from_csv or []}
    if options.with_published:
        inputs.add(_published_path(options).resolve())
    files = write.TextFiles(options.out, inputs, options.curate)
    if store:
        files.write_runs(own)
    statistics = tables.Statistics(options.spread, options.significance)
    files.write_tables(shown, statistics)
    if options.curate:
        figure_folder.remove_tables(options.out / "figures", set(runs.table) - set(own.table))

    drawn = []
    if not options.no_figures:
        from rctv.experiments.report import figures

        drawn = figures.write(
            shown,
            store,
            options.out / "figures",
            publishable_only=options.publishable,
            only=options.figures,
            scene=options.scene,
            cases=options.cases,
            bare=options.bare,
            short_names=options.curate,
        )
        for figure in drawn:
            print(f"{figure.png} (.pdf)")
    if not options.no_page:
        from rctv.experiments.report import page

        page.write(options.out / "report.html", shown, drawn, statistics)
        print(options.out / "report.html")
    files.write_overview(shown)
    counts = own.drop_duplicates("run_id").status.value_counts()
    summary = ", ".join(f"{count} {status}" for status, count in counts.items())
    print(f"Runs: {summary or 'none of your own'}.")


def _selected(
    runs: "pd.DataFrame", options: argparse.Namespace
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The user's runs as they were stored, and the runs to show, published ones included."""
    import pandas as pd

    from rctv.experiments.report.output import curation
    from rctv.experiments.report.runs import selection
    from rctv.experiments.report.tables import captions

    own = selection.narrowed(runs, "table", options.tables)
    if options.curate:
        replaced = curation.superseded(own)
        for crops, whole in replaced.items():
            _say(f"{crops} is left out, as {whole} supersedes it.")
        own = own[~own.table.isin(list(replaced))]
    own = selection.with_older_code_marked(selection.narrowed(own, "scene", options.mean_over))
    shown = selection.without_respellings(own)
    if options.with_published:
        shown = pd.concat([shown.assign(published=False), *_with_published(shown, options)])
    shown = selection.narrowed(shown, "method", options.methods)
    own = own[own.method.isin(shown.method)]
    if older := sorted(set(own.method[own.note.str.endswith(captions.OLDER)])):
        _say(
            f"The code or the tuned values of {', '.join(older)} are not what made its runs, and "
            "the tables mark them as older. Repeat the rctv-bench command to replace them."
        )
    return own, shown


def _published_path(options: argparse.Namespace) -> Path:
    from rctv.experiments.report.runs import published

    return published.locate(None if options.with_published is _CHECKOUT else options.with_published)


def _with_published(own: "pd.DataFrame", options: argparse.Namespace) -> list["pd.DataFrame"]:
    from rctv.experiments.report.runs import published, selection

    theirs, found = published.read(_published_path(options)), []
    for name, runs in own[~own.sweep].groupby("table"):
        both, left_out = published.joined(runs, theirs)
        for line in left_out:
            _say(f"{name}: {line}")
        if len(both):
            found.append(selection.with_older_code_marked(both))
    if not found:
        _say("No published run is shown.")
    return found


def _say(text: str) -> None:
    complain("rctv-report", text)
