"""Numbers that others have published: Peng et al. (2022), and later papers."""

from functools import cache
from importlib.resources import files

import pandas as pd

# The paper's Table II: each model's label and seconds, in MATLAB on an i5-10600KF.
MODEL_SHAPE = (512, 512, 31)
MODELS = {
    "llrt": ("LLRT", 1593.0),
    "ngmeet": ("NGmeet", 195.6),
    "lrtv": ("LRTV", 270.6),
    "ctv_rpca": ("CTV-RPCA", 67.6),
    "rctv": ("RCTV", 11.2),
}


def paper_scores() -> pd.DataFrame:
    """The paper's three result tables, with MSSIM and ERGAS under our names for its kinds."""
    numbers = _read("paper_tables.csv")
    return numbers.replace({"metric": {"mssim": "mssim_paper", "ergas": "ergas_paper"}})


def literature_scores(dataset: str) -> pd.DataFrame:
    """The rows `case`, `method` and `mpsnr` for "icvl" or "hsidwrd", in the source's order."""
    numbers = _read("literature_tables.csv")
    return numbers[numbers.dataset == dataset]


@cache
def case_order() -> dict[str, int]:
    """Each of the field's cases' place in later papers' tables."""
    return {case: place for place, case in enumerate(literature_scores("icvl").case.unique())}


@cache
def method_order() -> dict[str, int]:
    """Each method's place in the paper's tables."""
    methods = [method for method in paper_scores().method.unique() if method != "noisy"]
    return {method: place for place, method in enumerate(methods)}


def compares(method: str) -> bool:
    """Whether the paper's tables have a method of this name."""
    return method in method_order()


def _read(name: str) -> pd.DataFrame:
    with (files(__name__) / name).open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#")
