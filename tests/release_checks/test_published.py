"""What results/ and the docs show is what the published runs give, with today's code."""

import runpy
from pathlib import Path

import pytest

from rctv.experiments.report import tables
from rctv.experiments.report.output import curation, markdown
from rctv.experiments.report.runs import selection
from rctv.experiments.tracking import csv_file
from rctv.experiments.tracking.fingerprint import confirmed
from rctv.experiments.train import fixed_weights

ROOT = Path(__file__).parents[2]
EMBED = runpy.run_path(str(ROOT / "docs" / "_site" / "embed.py"))
ADVICE = "Run: make results-confirm; make results-tables"

pytestmark = pytest.mark.slow


def test_each_table_has_its_runs_numbers_and_says_which_are_from_older_code():
    runs = selection.with_older_code_marked(csv_file.read_csv(ROOT / "results" / "runs.csv"))
    built = tables.build(selection.without_respellings(runs))
    names = curation.short_names(table.name for table in built)
    for table in built:
        path = ROOT / "results" / "tables" / f"{names[table.name]}.md"
        is_current = path.read_text("utf-8") == markdown.table_text(table)
        assert is_current, f"{path.name} is out of date. {ADVICE}"


@pytest.mark.parametrize("page", EMBED["PAGES"], ids=lambda page: page.name)
def test_a_page_has_the_summarys_tables(page):
    text = page.read_text("utf-8")
    assert "<!-- summary: " in text
    is_current = text == EMBED["renewed"](page)
    assert is_current, ADVICE


def test_the_published_networks_outputs_are_on_record():
    """Once their code has changed, it is too late to record them."""
    runs = csv_file.read_csv(ROOT / "results" / "runs.csv").drop_duplicates("code_version")
    for run in runs[runs.method.map(fixed_weights.is_trained_here)].itertuples():
        assert confirmed.read().get(run.module, {}).get("published") == run.code_version, ADVICE
