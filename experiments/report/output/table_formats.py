"""A table as Markdown, LaTeX, CSV, or for the terminal. Users' text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import pandas as pd
import rich.box
import rich.table
from rich.text import Text

from rctv.experiments.report.output import markup
from rctv.experiments.report.tables import Row, Table, build_one, case_order
from rctv.experiments.report.tables.cells import ABSENT, Cell
from rctv.experiments.tracking.csv_file import as_csv_text

_LATEX_PACKAGES = ("booktabs", "graphicx")
_LATEX_ROWS_A_PAGE = 40
_LATEX_FIT_TO_PAGE = (
    r"\ifdim\wd2>\linewidth \sbox2{\resizebox{\linewidth}{!}{\usebox2}}\fi",
    r"\ifdim\dimexpr\ht2+\dp2>.72\textheight \sbox2{\resizebox*{!}{.72\textheight}{\usebox2}}\fi",
    r"\usebox2",
)
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ or a rule, these would be read as the start of an option.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "’": "'",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεμρστ"},
    "λ": r"$\lambda$",  # Unicode spells it "lamda"
}
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308", "`'^~\"", strict=True))
_TERMINAL_HEADINGS = {
    "mssim_paper": "MSSIM\npaper",
    "ergas_paper": "ERGAS\npaper",
    "seconds": "Time\ns",
}


def markdown(table: Table) -> str:
    header = ["Case", "Metric", *map(markup.title, table.columns)]
    rows = [
        [markup.escaped(case), row.heading, *map(markup.number, row.cells)]
        for case, row in _with_case_once(table)
    ]
    grid = markup.grid(header, rows, len(table.columns))
    notes = markup.notes(table.footnotes, table.remarks)
    return f"{markup.escaped(table.caption)}\n\n{grid}\n\n{notes}\n"


def latex(table: Table) -> str:
    r"""A float for `\input`, shrunk to fit the page. A long table goes on in further floats."""
    pages: list[list[Row]] = [[]]
    for _, in_case in groupby(table.rows, key=lambda row: row.case):
        rows = list(in_case)
        if pages[-1] and len(pages[-1]) + len(rows) > _LATEX_ROWS_A_PAGE:
            pages.append([])
        pages[-1] += rows
    floats = [_latex_float(replace(table, rows=pages[0]))]
    for number, rows in enumerate(pages[1:], 2):
        name, caption = f"{table.name}-{number}", f"Continued. {table.caption}"
        floats.append(_latex_float(replace(table, name=name, caption=caption, rows=rows)))
    return "".join(floats)


def _latex_float(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def number(cell: Cell) -> str:
        text = re.sub(r"^-(?=\d)", "$-$", _latex_text(cell.text))
        return ("%s", r"\textbf{%s}", r"\underline{%s}")[cell.rank] % text

    groups, rules, first = [], [], 3
    for group, members in groupby(column.group for column in table.columns):
        count = len(list(members))
        groups.append(rf"\multicolumn{{{count}}}{{c}}{{{group}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    headings = [
        _latex_text(column.title)
        + (f"$^{{{','.join(map(str, column.marks))}}}$" if column.marks else "")
        for column in table.columns
    ]
    lines = [
        rf"% Needs \usepackage{{{', '.join(_LATEX_PACKAGES)}}}",
        r"\begin{table*}[p]",
        r"\centering",
        rf"\caption{{{_latex_text(table.caption)}}}",
        rf"\label{{tab:{table.name}}}",
        r"\smallskip\sbox2{%",
        rf"\begin{{tabular}}{{ll{'r' * len(headings)}}}",
        r"\toprule",
        line(["", "", *groups]),
        " ".join(rules),
        line(["Case", "Metric", *headings]),
    ]
    for case, row in _with_case_once(table):
        lines += [r"\midrule"] * bool(case)
        lines.append(line([_latex_text(case), row.heading, *map(number, row.cells)]))
    notes = [f"$^{{{mark}}}${_latex_text(text)}" for mark, text in table.footnotes.items()]
    lines += [
        r"\bottomrule",
        r"\end{tabular}}",
        *_LATEX_FIT_TO_PAGE,
        r"\par\smallskip\footnotesize",
    ]
    lines += [r"\raggedright", *notes, *map(_latex_text, table.remarks), r"\end{table*}", ""]
    return "\n".join(lines)


def latex_document(tables: Sequence[Table]) -> str:
    """All the tables as one file for pdflatex, a page each."""
    preamble = [
        r"\documentclass{article}",
        r"\usepackage[a4paper, landscape, margin=12mm]{geometry}",
        rf"\usepackage{{{', '.join(_LATEX_PACKAGES)}}}",
        r"\pagestyle{empty}",
        r"\begin{document}",
    ]
    pages = [latex(table) + r"\clearpage" for table in tables]
    return "\n".join([*preamble, *pages, r"\end{document}", ""])


def csv_text(table: Table) -> str:
    """A complete cell is a bare number at full precision. Any other reads as it does in print.

    Spreads and p values follow their row, in rows of their own.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["case", "metric", *(as_csv_text(column.title) for column in table.columns)])
    for row in table.rows:
        cells = [
            repr(float(cell.value)) if cell.complete else cell.text.strip(ABSENT)
            for cell in row.cells
        ]
        source = row.heading.partition(":")[2]
        writer.writerow([as_csv_text(row.case), row.metric + source, *cells])
        for name in sorted({name for cell in row.cells for name in cell.statistics}, reverse=True):
            values = [cell.statistics.get(name, "") for cell in row.cells]
            writer.writerow([as_csv_text(row.case), f"{row.metric} {name}", *values])
    return text.getvalue()


def terminal_table(runs: pd.DataFrame) -> rich.table.Table:
    """One table's runs with a line for each case and method, which suits a narrow screen."""
    whole = build_one(runs)
    metrics = list(dict.fromkeys(row.metric for row in whole.rows))
    headings = {row.metric: _TERMINAL_HEADINGS.get(row.metric, row.heading) for row in whole.rows}
    view = rich.table.Table(
        title=Text(whole.caption),
        title_justify="left",
        caption=Text("\n".join(whole.notes[: len(whole.footnotes)])),
        caption_justify="left",
        box=rich.box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
        min_width=60,
    )
    view.add_column("Case", overflow="fold")
    view.add_column("Method", overflow="fold")
    for metric in metrics:
        view.add_column(headings[metric], justify="right", overflow="fold")
    names = {(column.method, column.variant): column.heading for column in whole.columns}
    cases = sorted(runs.groupby(["noise", "noise_variant"]), key=lambda case: case_order(*case[0]))
    for (noise, variant), in_case in cases:
        table, case = build_one(in_case), f"{noise} {variant}".strip()
        for index, column in enumerate(table.columns):
            cells = {row.metric: row.cells[index] for row in table.rows}
            texts = [_terminal_cell(cells.get(metric)) for metric in metrics]
            name = names[column.method, column.variant]
            view.add_row(Text(case if index == 0 else ""), Text(name), *texts)
        view.add_section()
    return view


def _terminal_cell(cell: Cell | None) -> Text:
    if cell is None:
        return Text()
    return Text(cell.text, style="dim" if math.isnan(cell.value) else "bold" * (cell.rank == 1))


def _with_case_once(table: Table) -> Iterator[tuple[str, Row]]:
    for case, rows in groupby(table.rows, key=lambda row: row.case):
        for index, row in enumerate(rows):
            yield ("" if index else case), row


def _latex_text(text: str) -> str:
    """`text` in ASCII that pdflatex prints as it stands; what it has no glyph for is spelt U+…."""
    parts = []
    for character in " ".join(text.split()):
        letter, *accents = list(unicodedata.normalize("NFD", character))
        if character in _LATEX:
            parts.append(_LATEX[character])
        elif character.isascii() and character.isprintable():
            parts.append(character)
        elif letter.isascii() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
            parts.append(f"\\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}")
        else:
            parts.append(f"(U+{ord(character):04X})")
    return "".join(parts)
