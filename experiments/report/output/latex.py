"""A table as LaTeX. Users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from rctv.experiments.report.tables import Row, Table
from rctv.experiments.report.tables.cells import Cell
from rctv.experiments.tracking.records import GAIN

_PACKAGES = ("booktabs", "graphicx")
_ROWS_A_PAGE = 40
_FIT_TO_PAGE = (
    r"\ifdim\wd2>\linewidth \sbox2{\resizebox{\linewidth}{!}{\usebox2}}\fi",
    r"\ifdim\dimexpr\ht2+\dp2>.72\textheight \sbox2{\resizebox*{!}{.72\textheight}{\usebox2}}\fi",
    r"\usebox2",
)
_ESCAPES = {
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
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308", "`'^~\"", strict=True))


def table_text(table: Table) -> str:
    r"""A float for `\input`, shrunk to fit the page. A long table goes on in further floats."""
    pages: list[list[Row]] = [[]]
    for _, in_case in groupby(table.rows, key=lambda row: row.case):
        rows = list(in_case)
        if pages[-1] and len(pages[-1]) + len(rows) > _ROWS_A_PAGE:
            pages.append([])
        pages[-1] += rows
    floats = [_float(replace(table, rows=pages[0]))]
    for number, rows in enumerate(pages[1:], 2):
        name, caption = f"{table.name}-{number}", f"Continued. {table.caption}"
        floats.append(_float(replace(table, name=name, caption=caption, rows=rows)))
    return "".join(floats)


def _float(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def number(cell: Cell) -> str:
        text = re.sub(r"^-(?=\d)", "$-$", _escaped(cell.text))
        return ("%s", r"\textbf{%s}", r"\underline{%s}")[cell.rank] % text

    groups, rules, first = [], [], 3
    # Columns that are ordered by their held-out gain do not stand in groups.
    is_ranked = any(row.metric == GAIN for row in table.rows)
    for group, members in groupby("" if is_ranked else column.group for column in table.columns):
        count = len(list(members))
        groups.append(rf"\multicolumn{{{count}}}{{c}}{{{group}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    headings = [
        _escaped(column.title)
        + (f"$^{{{','.join(map(str, column.marks))}}}$" if column.marks else "")
        for column in table.columns
    ]
    lines = [
        rf"% Needs \usepackage{{{', '.join(_PACKAGES)}}}",
        r"\begin{table*}[p]",
        r"\centering",
        rf"\caption{{{_escaped(table.caption)}}}",
        rf"\label{{tab:{table.name}}}",
        r"\smallskip\sbox2{%",
        rf"\begin{{tabular}}{{ll{'r' * len(headings)}}}",
        r"\toprule",
        line(["", "", *groups]),
        " ".join(rules),
        line(["Case", "Metric", *headings]),
    ]
    for case, row in table.rows_with_case_once():
        lines += [r"\midrule"] * bool(case)
        lines.append(line([_escaped(case), _escaped(row.heading), *map(number, row.cells)]))
    notes = [f"$^{{{mark}}}${_escaped(text)}" for mark, text in table.footnotes.items()]
    lines += [
        r"\bottomrule",
        r"\end{tabular}}",
        *_FIT_TO_PAGE,
        r"\par\smallskip\footnotesize",
    ]
    lines += [r"\raggedright", *notes, *map(_escaped, table.remarks), r"\end{table*}", ""]
    return "\n".join(lines)


def document(tables: Sequence[Table]) -> str:
    """All the tables as one file for pdflatex, a page each."""
    preamble = [
        r"\documentclass{article}",
        r"\usepackage[a4paper, landscape, margin=12mm]{geometry}",
        rf"\usepackage{{{', '.join(_PACKAGES)}}}",
        r"\pagestyle{empty}",
        r"\begin{document}",
    ]
    pages = [table_text(table) + r"\clearpage" for table in tables]
    return "\n".join([*preamble, *pages, r"\end{document}", ""])


def _escaped(text: str) -> str:
    """`text` in ASCII that pdflatex prints as it stands; what it has no glyph for is spelt U+…."""
    parts = []
    for character in " ".join(text.split()):
        letter, *accents = list(unicodedata.normalize("NFD", character))
        if character in _ESCAPES:
            parts.append(_ESCAPES[character])
        elif character.isascii() and character.isprintable():
            parts.append(character)
        elif letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
            parts.append(f"\\{_ACCENTS[accents[0]]}{{{letter}}}")
        else:
            parts.append(f"(U+{ord(character):04X})")
    return "".join(parts)
