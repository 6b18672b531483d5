"""The evidence on each of the paper's claims, as paragraphs of Markdown."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.beside import paper
from rctv.experiments.report.output import markdown
from rctv.experiments.report.summary import verdicts
from rctv.experiments.report.tables import Column, Row, Table, captions, cells
from rctv.experiments.report.tables.cells import Cell

_METRICS = ("mpsnr", "mssim_paper", "ergas_paper", "msam")
PAPERS_CASES = set("abcdef")
_MIXED_CASES = set("cdef")
HOW_JUDGED = (
    "Each cell names the closest rival and our lead over it, which is above 0 where ours is the "
    "better. *Behind*: some rival is shown to be better. *Ahead*: all are shown to be worse. The "
    "test is Wilcoxon's, two-sided and paired by scene, with Holm's correction for the rivals, at "
    f"the level {verdicts.LEVEL}. A cell without p has too few scenes for a test."
)


@dataclass(frozen=True)
class Source:
    """A table, its runs and the name of its file."""

    table: Table
    runs: pd.DataFrame
    stem: str

    @property
    def link(self) -> str:
        return f"[{markdown.escaped(captions.title(self.runs.iloc[0]))}](tables/{self.stem}.md)"

    @property
    def line(self) -> str:
        count, size = self.runs.scene.nunique(), captions.size_text(self.runs.to_dict("records"))
        age = captions.age(self.runs.note[self.runs.status == "finished"])
        return f"{self.link}: {count} scene{'s' * (count > 1)} of {size}, made with {age}."

    @property
    def is_as_in_paper(self) -> bool:
        return self.runs.protocol.iloc[0] == "fitted" and set(self.runs.noise) <= PAPERS_CASES


def of_rctv(sources: Sequence[Source]) -> list[str]:
    return _contests(sources, "rctv", _is_the_papers, only_mixed=True)


def of_blind(sources: Sequence[Source]) -> list[str]:
    return _contests(sources, "rctv_nonlocal", lambda column: column.method != "rctv_auto")


def _is_the_papers(column: Column) -> bool:
    return column.as_in_paper


def scores(source: Source) -> Iterator[str]:
    """RCTV's beside the paper's, on whole scenes only."""
    found = paper.comparison(source.table).query("method == 'rctv' and metric != 'seconds'")
    if source.table.dataset_variant or found.empty:
        return
    pairs = found.set_index(["case", "metric"])

    def both(case: str, metric: str) -> str:
        if (case, metric) not in pairs.index:
            return cells.ABSENT
        ours, theirs = pairs.loc[(case, metric), ["ours", "paper"]]
        digits = 3 if metric in ("mssim_paper", "msam") else 2
        return f"{ours:.{digits}f} ({theirs:.{digits}f})"

    lines = [[case, *(both(case, m) for m in _METRICS)] for case in dict.fromkeys(found.case)]
    yield f"{source.line} The paper's numbers are in brackets."
    yield markdown.grid(["Case", *map(tables.HEADINGS.__getitem__, _METRICS)], lines, len(_METRICS))


def _field(
    table: Table, row: Row, method: str, is_rival: Callable[[Column], bool]
) -> tuple[Cell, dict[str, Cell]] | None:
    """The method's cell and its rivals', of those that have all their runs."""
    done = {c: cell for c, cell in zip(table.columns, row.cells, strict=True) if cell.complete}
    ours = next((done[c] for c in done if (c.method, c.variant) == (method, "")), None)
    rivals = {c.title: done[c] for c in done if c.method not in (method, "noisy") and is_rival(c)}
    return (ours, rivals) if ours and rivals else None


def _contests(
    sources: Sequence[Source],
    method: str,
    is_rival: Callable[[Column], bool],
    *,
    only_mixed: bool = False,
) -> list[str]:
    """A verdict for each case and metric, and their tally: of all cases, or `only_mixed`."""
    parts = []
    for source in sources:
        lines, outcomes = [], Counter[str]()
        rows = {(row.case, row.metric): row for row in source.table.rows}
        for case in dict.fromkeys(row.case for row in source.table.rows[:-1]):
            fields = {m: _field(source.table, rows[case, m], method, is_rival) for m in _METRICS}
            if not (first := fields["mpsnr"]):
                continue
            found = {m: verdicts.judge(*field, m) for m, field in fields.items() if field}
            if case in _MIXED_CASES or not only_mixed:
                outcomes.update(verdict.outcome for verdict in found.values())
            texts = [_verdict_text(found[m], m) if m in found else cells.ABSENT for m in _METRICS]
            lines.append([markdown.escaped(case), str(len(first[1])), *texts])
        if lines:
            header = ["Case", "Rivals", *map(tables.HEADINGS.__getitem__, _METRICS)]
            parts += [source.line + _tally(outcomes, only_mixed), markdown.grid(header, lines)]
    return parts


def _verdict_text(verdict: verdicts.Verdict, metric: str) -> str:
    lead = cells.format_value(metric, verdict.lead, signed=True)
    if not verdict.outcome:
        return f"{markdown.escaped(verdict.rival)}: {lead}"
    return f"{verdict.outcome} {markdown.escaped(verdict.rival)}: {lead}, p = {verdict.p:.2g}"


def _tally(outcomes: Mapping[str, int], only_mixed: bool) -> str:
    ahead, tied, behind = (outcomes[o] for o in (verdicts.AHEAD, verdicts.TIE, verdicts.BEHIND))
    cases = "In cases c to f" if only_mixed else "In all"
    tally = f" **{cases}: {ahead} ahead, {tied} tied, {behind} behind.**"
    return tally if ahead + tied + behind else ""


def times(sources: Sequence[Source]) -> list[str]:
    lines = []
    for source in sources:
        row = source.table.rows[-1]
        if row.comparable and (field := _field(source.table, row, "rctv", _is_the_papers)):
            ours, rivals = field
            name = min(rivals, key=lambda name: rivals[name].value)
            wins = sum(own < rivals[name].by_scene[s] for s, own in ours.by_scene.items())
            numbers = ours.text, rivals[name].text, f"{rivals[name].value / ours.value:.1f}×"
            won = f"{wins} of {len(ours.by_scene)}"
            lines.append([source.link, markdown.escaped(name), *numbers, won])
    header = ["Table", "Quickest rival", "RCTV, s", "Rival, s", "Ratio", "Scenes won"]
    return [markdown.grid(header, lines, 4)] * bool(lines)
