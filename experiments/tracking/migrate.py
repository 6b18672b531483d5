"""All that is special about runs of the first release, which are converted as they are read."""

import re

import pandas as pd

from rctv.experiments.tracking.fingerprint import OLDER_CODE

_OLDER_CODE_THEN = "Run with another version of the method's code."
_IN_PAPER = (
    *("wnnm_rpca", "lrmr", "tdl", "kbr", "llrt", "ngmeet", "hsi_cnn", "hsi_denet", "grn_net"),
    *("lrtv", "lrtdtv", "e3dtv", "ctv_rpca", "lrtfdfr", "rctv"),
)


def is_first_release(runs: pd.DataFrame) -> pd.Series:
    """Its code versions are bare hashes, which cannot be computed again."""
    bare = re.compile("[0-9a-f]{16}")
    return runs.code_version.map(lambda version: bool(bare.fullmatch(version))).astype(bool)


def converted(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs as today's release would have described them."""
    old = is_first_release(runs)
    if not old.any():
        return runs
    notes = runs.note.str.removesuffix(OLDER_CODE).str.removesuffix(_OLDER_CODE_THEN)
    marked = (notes.str.strip() + " " + OLDER_CODE).str.strip()
    return runs.assign(
        note=runs.note.mask(old & (runs.status == "finished"), marked),
        # It stored true for every method whose config was silent.
        in_paper=runs.in_paper.astype(bool) & (~old | runs.method.isin(_IN_PAPER)),
    )


def has_other_input(runs: pd.DataFrame, table: list[str], case: list[str]) -> pd.Series:
    """True for its runs in a case where a later run has another scene or another draw of noise.

    Its versions cannot be set against today's, so its runs stay until they are made again or this
    shows them to be stale. `table` and `case` are the columns that name those.
    """
    old, differs = is_first_release(runs), pd.Series(False, runs.index)
    for column, place in (("scene_version", []), ("input_hash", [*case, "seed"])):
        known = runs[column].where(runs[column] != "")
        groups = [runs[name] for name in (*table, "scene", *place)]
        today = known.where(~old).groupby(groups).transform("last")
        differs |= old & known.notna() & today.notna() & (known != today)
    return old & differs.groupby([runs[name] for name in (*table, *case)]).transform("any")
