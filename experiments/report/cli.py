"""`rctv-report`: tracked runs to tables, figures and one HTML page. Nothing is run again."""

import argparse
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from rctv._runtime.command import command, complain
from rctv._runtime.folders import atomic_path
from rctv.errors import InputError
from rctv.experiments.tracking.store import DEFAULT_EXPERIMENT, Store

# The rest is imported where it is used, so that --help answers at once.
if TYPE_CHECKING:
    import pandas as pd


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
    add("--scene", metavar="NAME", help="the scene that the pictures show")
    add("--cases", type=_listed, metavar="CASE,...", help="the noise cases that the pictures show")
    drawing = parser.add_mutually_exclusive_group().add_argument
    drawing("--figures", type=_listed, metavar="KIND,...", help="only these kinds of figure")
    drawing("--no-figures", action="store_true", help="draw nothing")
    add("--no-page", action="store_true", help="write no report.html")
    add(
        "--publishable",
        action="store_true",
        help="show no picture or spectrum of a scene whose licence does not allow it",
    )
    return parser


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.strip("[]").split(",")]


def _report(options: argparse.Namespace) -> None:
    from rctv.experiments.tracking import records as tracked

    store = None if options.from_csv else Store.open(options.uri, options.experiment)
    runs = tracked.read_runs(store) if store else tracked.read_csv(*options.from_csv)
    if runs.empty:
        raise InputError("There are no runs of rctv-bench to report. Run it first.")
    runs = _selected(runs, options)
    if store:
        runs = _with_outdated_marked(runs)
        # Apart, so that a mean over the rows of runs.csv never takes in a sensitivity sweep.
        for name, rows in {"runs": runs[~runs.sweep], "sweeps": runs[runs.sweep]}.items():
            _write(options.out / f"{name}.csv", tracked.to_csv(rows))
    _write_tables(runs, options.out / "tables", sources=options.from_csv or [])

    drawn = []
    if not options.no_figures:
        from rctv.experiments.report import figures

        drawn = figures.write(
            runs,
            store,
            options.out / "figures",
            publishable_only=options.publishable,
            only=options.figures,
            scene=options.scene,
            cases=options.cases,
        )
        for figure in drawn:
            print(f"{figure.png} (.pdf)")
    if not options.no_page:
        from rctv.experiments.report import page

        options.out.mkdir(parents=True, exist_ok=True)
        page.write(options.out / "report.html", runs, drawn)
        print(options.out / "report.html")
    counts = runs.drop_duplicates("run_id").status.value_counts()
    print("Runs: " + ", ".join(f"{count} {status}" for status, count in counts.items()) + ".")


def _selected(runs: "pd.DataFrame", options: argparse.Namespace) -> "pd.DataFrame":
    filters = {"table": options.tables, "method": options.methods, "scene": options.mean_over}
    for column, patterns in filters.items():
        known, chosen = sorted(set(runs[column])), set()
        for pattern in patterns or ["*"]:
            matches = [name for name in known if name == pattern or fnmatchcase(name, pattern)]
            if not matches:
                raise InputError(f"No {column} matches {pattern!r}. There are: {', '.join(known)}.")
            chosen.update(matches)
        runs = runs[runs[column].isin(chosen)]
    if options.mean_over:
        kept = set(runs.scene)
        runs = runs.assign(scenes=[[s for s in scenes if s in kept] for scenes in runs.scenes])
    return runs.reset_index(drop=True)


def _with_outdated_marked(runs: "pd.DataFrame") -> "pd.DataFrame":
    """Add a footnote to runs whose method has been edited since, and not been run again."""
    from rctv.experiments.tracking.fingerprints import code_has_changed

    changed = runs.apply(lambda run: code_has_changed(run.module, run.code_version), axis=1)
    outdated = changed & (runs.status == "finished")
    if not outdated.any():
        return runs
    complain(
        "rctv-report",
        f"The code of {', '.join(sorted(set(runs.method[outdated])))} is not what made its runs, "
        "and the tables say so. Repeat the rctv-bench command to replace them.",
    )
    notes = (runs.note + " Run with another version of the method's code.").str.strip()
    return runs.assign(note=notes.where(outdated, runs.note))


def _write_tables(runs: "pd.DataFrame", folder: Path, sources: Sequence[Path]) -> None:
    from rctv.experiments.report import paper, table_formats, tables

    compared, built = paper.comparison(runs), []
    for table in tables.build(runs):
        built.append(table)
        if (compared.table == table.name).any():
            built.append(paper.beside(table, compared))
    writers = {
        "md": table_formats.markdown,
        "tex": table_formats.latex,
        "csv": table_formats.csv_text,
    }
    inputs = {source.resolve() for source in sources}
    for table in built:
        for suffix, as_text in writers.items():
            path = folder / f"{table.name}.{suffix}"
            if path.resolve() in inputs:
                raise InputError(f"{path} is an input. Choose another folder with --out.")
            _write(path, as_text(table))
        print(f"{folder / table.name}.md (.tex, .csv)")
    if built:
        _write(folder / "all.tex", table_formats.latex_document(built))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
