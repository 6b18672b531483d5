"""The files of a report that are text: runs, tables, the summary and the index."""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from rctv._runtime.command import complain
from rctv._runtime.folders import atomic_path
from rctv.errors import InputError
from rctv.experiments.report import summary, tables
from rctv.experiments.report.beside import literature, paper
from rctv.experiments.report.output import csv, curation, figure_folder, index, latex, markdown
from rctv.experiments.tracking import csv_file

_FORMATS = {"md": markdown.table_text, "tex": latex.table_text, "csv": csv.table_text}


@dataclass
class TextFiles:
    folder: Path
    inputs: Set[Path]
    """Files that the report reads, and so may not write."""
    curated: bool = False
    _stems: dict[str, dict[str, str]] = field(default_factory=dict, init=False)

    def write_runs(self, runs: pd.DataFrame) -> None:
        # Apart, so that a mean over the rows of runs.csv never takes in a sensitivity sweep.
        for name, rows in {"runs": runs[~runs.sweep], "sweeps": runs[runs.sweep]}.items():
            self._write(f"{name}.csv", csv_file.to_csv(rows))

    def write_tables(self, runs: pd.DataFrame, statistics: tables.Statistics) -> None:
        built = tables.build(runs, statistics)
        short = curation.short_names(table.name for table in built) if self.curated else {}
        written = []
        for table in built:
            for remark in table.remarks:
                if remark.startswith(("Not tested", "No spread")):
                    complain("rctv-report", f"{table.name}: {remark}")
            own, name = runs[runs.table == table.name], table.name
            table = replace(table, name=short.get(name, name))
            beside = paper.beside(table), literature.beside(table, own)
            is_papers = beside[0] is not None and own.protocol.iloc[0] == "fitted"
            times = paper.model_times(table, own) if is_papers or not self.curated else None
            family = [table, *filter(None, (*beside, times))]
            self._stems[name] = {one.name[len(table.name) + 1 :]: one.name for one in family}
            written += family
        for table in written:
            for suffix, as_text in _FORMATS.items():
                self._write(f"tables/{table.name}.{suffix}", as_text(table))
            print(f"{self.folder / 'tables' / table.name}.md (.tex, .csv)")
        if written:
            self._write("tables/all.tex", latex.document(written))
        if self.curated:
            for gone in index.listed_tables(self.folder) - {table.name for table in written}:
                for suffix in _FORMATS:
                    (self.folder / "tables" / f"{gone}.{suffix}").unlink(missing_ok=True)

    def write_overview(self, runs: pd.DataFrame) -> None:
        """Last, as it lists what the folder holds."""
        if self.curated:
            stems = {name: own[""] for name, own in self._stems.items()}
            figures = figure_folder.read_index(self.folder / "figures")
            self._write_page(summary.NAME, summary.text(runs, stems, figures))
        # results/ is committed without the figures' PDF files.
        page = index.text(runs, self._stems, self.folder, pdfs=not self.curated)
        self._write_page(index.NAME, page)

    def _write_page(self, name: str, text: str) -> None:
        if index.is_free(self.folder / name):
            self._write(name, text)
        else:
            complain("rctv-report", f"{self.folder / name} is not a report's, and stays as it is.")

    def _write(self, name: str, text: str) -> None:
        path = self.folder / name
        if path.resolve() in self.inputs:
            raise InputError(f"{path} is an input. Choose another folder with --out.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as temporary:
            temporary.write_text(text, encoding="utf-8", newline="\n")
