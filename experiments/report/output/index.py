"""A report's README.md: what the folder holds, and which of it is from older code."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd

from rctv.experiments.report.output import figure_folder, markdown
from rctv.experiments.report.tables import captions

NAME = "README.md"
MARK = "<!-- Written by rctv-report, which replaces this file. -->"
_OLDER = "*Older* code is not the code that wrote this page. A table's notes name those methods."
_OTHER_FILES = {
    "summary.md": "the main table, and the evidence on the paper's claims",
    "report.html": "all tables and figures on one page",
    "runs.csv": "one row a run; `rctv-report --from-csv` rebuilds the tables from it",
    "sweeps.csv": "the same for the sweeps",
    "tables/all.tex": "all tables, for pdflatex",
}


def is_free(path: Path) -> bool:
    """False for a page that is someone's own, such as the README after `--out .`."""
    return not path.exists() or path.read_bytes().startswith(MARK.encode())


def listed_tables(folder: Path) -> set[str]:
    """The names of the tables' files, according to an earlier index."""
    path = folder / NAME
    earlier = path.read_text("utf-8") if path.exists() and is_free(path) else ""
    return set(re.findall(r"\]\(tables/([a-z0-9_-]+)\.md\)", earlier))


def text(
    runs: pd.DataFrame, files: Mapping[str, Mapping[str, str]], folder: Path, *, pdfs: bool
) -> str:
    """`files` gives each table's own file and those derived from it, by their suffixes."""
    rows = [_row(runs[runs.table == name], own) for name, own in files.items()]
    header = ["Table", "Scenes", "Methods", "Made with", "Also", "`--tables`"]
    parts = [MARK, "# Tables and figures"]
    parts += [markdown.grid(header, rows), _OLDER] * bool(rows)
    present = [name for name in _OTHER_FILES if (folder / name).is_file()]
    parts.append("\n".join(f"- [{name}]({name}): {_OTHER_FILES[name]}" for name in present))
    if figures := figure_folder.read_index(folder / "figures"):
        parts += ["## Figures", *_figures(figures, runs, pdfs)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _row(runs: pd.DataFrame, files: Mapping[str, str]) -> list[str]:
    records, stem = runs.to_dict("records"), files[""]
    also = [f"[CSV](tables/{stem}.csv)", f"[LaTeX](tables/{stem}.tex)"]
    also += [f"[{s.replace('-', ' ')}](tables/{name}.md)" for s, name in files.items() if s]
    finished = runs[runs.status == "finished"]
    return [
        f"[{markdown.escaped(captions.title(records[0]))}](tables/{stem}.md)",
        f"{runs.scene.nunique()} of {captions.size_text(records)}",
        str(finished.method.nunique()),
        captions.age(finished.note),
        ", ".join(also),
        f"`{records[0]['table']}`",
    ]


def _figures(figures: Sequence[Mapping[str, str]], runs: pd.DataFrame, pdfs: bool) -> Iterator[str]:
    finished = runs[runs.status == "finished"]
    in_order = sorted(figures, key=lambda figure: figure["table"])
    for table, group in groupby(in_order, key=lambda figure: figure["table"]):
        own, behind = list(group), finished[finished.table == table]
        heading = captions.title(behind.iloc[0]) if len(behind) else own[0]["title"]
        if behind.empty:  # a figure that spans the tables of one study and data set
            series = finished.study + "-" + finished.dataset + "-"
            behind = finished[series.map(table.startswith).astype(bool)]
        yield f"### {markdown.escaped(heading)}"
        yield f"Made with {captions.age(behind.note)}." * bool(len(behind))
        yield "\n".join(
            f"- [{markdown.escaped(one['title'])}](figures/{one['name']}.png)"
            + f" ([PDF](figures/{one['name']}.pdf))" * pdfs
            for one in own
        )
