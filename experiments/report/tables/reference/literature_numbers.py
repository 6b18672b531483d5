"""What later papers published under the field's standard tests."""

from functools import cache
from importlib.resources import files

import pandas as pd


def published(dataset: str) -> pd.DataFrame:
    """The rows `case`, `method` and `mpsnr` for "icvl" or "hsidwrd", in the source's order."""
    path = files("rctv.experiments.report.tables.reference") / "literature_tables.csv"
    with path.open(encoding="utf-8") as file:
        numbers = pd.read_csv(file, comment="#")
    return numbers[numbers.dataset == dataset]


@cache
def case_order() -> dict[str, int]:
    return {case: place for place, case in enumerate(published("icvl").case.unique())}
