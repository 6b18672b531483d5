"""What Peng et al. (2022) published: their result tables, and the five models' times."""

from functools import cache
from importlib.resources import files

import pandas as pd

# Their Table II: each model's label and seconds, in MATLAB on an i5-10600KF.
MODEL_SHAPE = (512, 512, 31)
MODELS = {
    "llrt": ("LLRT", 1593.0),
    "ngmeet": ("NGmeet", 195.6),
    "lrtv": ("LRTV", 270.6),
    "ctv_rpca": ("CTV-RPCA", 67.6),
    "rctv": ("RCTV", 11.2),
}


def published() -> pd.DataFrame:
    """The paper's three result tables, with MSSIM and ERGAS under our names for its kinds."""
    with (files("rctv.experiments.report.tables.reference") / "paper_tables.csv").open(
        encoding="utf-8"
    ) as file:
        numbers = pd.read_csv(file, comment="#")
    return numbers.replace({"metric": {"mssim": "mssim_paper", "ergas": "ergas_paper"}})


@cache
def method_order() -> dict[str, int]:
    """Each method's place in the paper's tables."""
    methods = [method for method in published().method.unique() if method != "noisy"]
    return {method: place for place, method in enumerate(methods)}


def compares(method: str) -> bool:
    """Whether the paper's tables have a method of this name."""
    return method in method_order()
