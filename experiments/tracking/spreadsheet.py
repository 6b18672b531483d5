"""The cells and numbers of a CSV file, in whichever way a spreadsheet has saved it."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Set
from pathlib import Path

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_GROUPING = " \u00a0\u202f'’"
_NO_VALUE = ("", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none")


def read_rows(path: Path, required: Set[str]) -> dict[int, dict[str, str]]:
    """Each row below the header, by its line. The header is the line with the `required` names."""
    lines = io.StringIO(_decoded(path.read_bytes()), newline="").readlines()
    csv.field_size_limit(max(csv.field_size_limit(), *map(len, lines), 0))
    for above, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for separator in _SEPARATORS:
            (header,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
            if required <= {name.strip().lower() for name in header}:
                return _rows(lines[above + 1 :], separator, header, above + 1)
    raise ValueError(f"no line names the columns {', '.join(sorted(required))}")


def decimal_mark(numbers: Iterable[str]) -> str:
    """The mark before the decimals, going by the numbers in which it cannot group digits."""
    telling = re.compile(r"^\W?0([.,])\d|([.,])(?:\d{1,2}|\d{4,})(?:[eE].+)?$")
    marks = {found[1] or found[2] for text in numbers if (found := telling.search(text))}
    if len(marks) > 1:
        raise ValueError("some of its numbers have a decimal point and others a decimal comma")
    return marks.pop() if marks else "."


def number(text: str, decimal: str) -> float:
    """The value of a cell such as "1.024,5", or NaN for an empty one."""
    if text.lower() in _NO_VALUE:
        return float("nan")
    grouping = _GROUPING + ("." if decimal == "," else ",")
    whole, mark, rest = text.replace("−", "-").partition(decimal)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+", whole):
        whole = re.sub(f"[{grouping}]", "", whole)
    if set(whole + rest) & set(".,_"):
        raise ValueError(text)
    return float(whole + "." * bool(mark) + rest)


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")  # Excel's, on Windows in the West


def _rows(
    lines: list[str], separator: str, header: list[str], above: int
) -> dict[int, dict[str, str]]:
    names = [name.strip() for name in header]
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), {}
    for cells in reader:
        cells, line = [cell.strip() for cell in cells], above + reader.line_num
        if any(cells[len(names) :]):
            raise ValueError(f"line {line} has more cells than the header has names")
        if any(cells) and cells[: len(names)] != names:
            cells += [""] * (len(names) - len(cells))
            rows[line] = {name: cell for name, cell in zip(names, cells, strict=False) if name}
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"two columns are named {twice[0]!r}")
    return rows
