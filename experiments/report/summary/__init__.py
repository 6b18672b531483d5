"""summary.md: the main table, and the evidence on each of the paper's claims.

It always has the same headings, so that a page can take its sections.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.output import markdown
from rctv.experiments.report.output.index import MARK
from rctv.experiments.report.runs import published
from rctv.experiments.report.summary import claims, sensitivity
from rctv.experiments.report.summary.claims import Source
from rctv.experiments.report.tables import captions

NAME = "summary.md"
_MAIN_FIGURES = ("quality-time", "band-psnr")
_OURS = {
    "rctv": "**RCTV**",
    "rctv_auto": "**Blind**, `tv`",
    "rctv_nonlocal": "**Blind**, `nonlocal`",
}
_BRIEF_CASES = {"a": "Gaussian (a)", "c": "With impulses (c)", "f": "With lines too (f)"}


def text(
    runs: pd.DataFrame, stems: Mapping[str, str], figures: Sequence[Mapping[str, Any]] = ()
) -> str:
    """`stems` gives the name of each table's file, and `figures` is the figures' index."""
    sources = [
        Source(table, runs[runs.table == table.name], stems[table.name])
        for table in tables.build(runs)
        if not (table.quick or table.name.endswith(published.SUFFIX)) and len(table.rows) > 1
    ]
    sources.sort(key=lambda source: -(source.runs.status == "finished").sum())
    as_in_paper = [source for source in sources if source.is_as_in_paper]
    fullest = [s for at, s in enumerate(as_in_paper) if _is_first(s, as_in_paper[:at])]
    other_noise = [source for source in sources if not set(source.runs.noise) & claims.PAPERS_CASES]
    sections = {
        "In brief": [part for source in fullest[:1] for part in _in_brief(source)],
        "The main table": [part for s in fullest[:1] for part in _main(s, figures)],
        "RCTV's scores": [part for source in as_in_paper for part in claims.scores(source)],
        "RCTV against the paper's other methods": claims.of_rctv(fullest),
        "Time": claims.times(fullest),
        "Sensitivity": sensitivity.section(runs),
        "The blind denoiser": claims.of_blind(fullest),
        "The blind denoiser under other noise": claims.of_blind(other_noise),
        "How the verdicts are reached": [claims.HOW_JUDGED],
    }
    parts = [MARK, "# Summary"]
    for heading, found in sections.items():
        parts += [f"## {heading}", *(found or ["There are no runs for this."])]
    return "\n\n".join(parts) + "\n"


def _is_first(source: Source, earlier: Sequence[Source]) -> bool:
    return all(other.table.dataset != source.table.dataset for other in earlier)


def _in_brief(source: Source) -> Iterator[str]:
    """Ours, and the baseline with the best MPSNR in each of three cases."""
    table = source.table
    rows = [row for row in table.rows if row.metric == "mpsnr" and row.case in _BRIEF_CASES]
    ours = [at for at, column in enumerate(table.columns) if column.method in _OURS]
    others = [at for at in range(1, len(table.columns)) if at not in ours]
    shown = {at: _OURS[table.columns[at].method] for at in ours if not table.columns[at].variant}
    for row in rows:
        if done := {at: row.cells[at].value for at in others if row.cells[at].complete}:
            best = max(done, key=done.__getitem__)
            shown[best] = markdown.escaped(table.columns[best].title)
    lines = [
        [name, *(row.cells[at].text for row in [*rows, table.rows[-1]])]
        for at, name in shown.items()
    ]
    header = ["MPSNR in dB", *(_BRIEF_CASES[row.case] for row in rows), "Seconds"]
    yield markdown.grid(header, lines, len(rows) + 1)
    yield source.line


def _main(source: Source, figures: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    table = source.table
    rows = [row for row in table.rows if row.metric in ("mpsnr", "seconds")]
    header = ["MPSNR in dB", *(markdown.escaped(row.case) for row in rows[:-1]), "Seconds"]
    lines = [
        [markdown.title(column), *(markdown.number(row.cells[at]) for row in rows)]
        for at, column in enumerate(table.columns)
    ]
    yield source.line
    yield markdown.grid(header, lines, len(rows))
    yield markdown.notes(table.footnotes, [r for r in table.remarks if r != captions.UNITS])
    for kind in _MAIN_FIGURES:
        for one in [f for f in figures if (f["table"], f["kind"]) == (table.name, kind)][:1]:
            yield f"![{markdown.escaped(one['title'])}](figures/{one['name']}.png)"
