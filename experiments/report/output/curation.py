"""What `--curate` changes: the files' names, and the tables that others supersede."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd


def short_name(name: str) -> str:
    """A file's name without the usual protocol, a crop's size, or a word said twice.

    >>> short_name("cave-crop-256-256-fitted-beside-paper")
    'cave-crops-beside-paper'
    >>> short_name("tau_lam-reno-fitted-weights-rctv-tau-lam")
    'tau-lam-reno-weights-rctv'
    """
    words = re.split("[-_]", re.sub(r"-crop-\d+-\d+", "-crops", name))
    kept = [w for at, w in enumerate(words) if len(w) < 3 or w.isdecimal() or w not in words[:at]]
    return "-".join(word for word in kept if word != "fitted") or name


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Names that would be shortened alike stay as they are."""
    short = {name: short_name(name) for name in names}
    uses = Counter(short.values())
    return {name: one if uses[one] == 1 else name for name, one in short.items()}


def superseded(runs: pd.DataFrame) -> dict[str, str]:
    """Each table of crops whose methods and cases are all in one of whole scenes, and that one.

    A method counts once it has finished all those scenes in one case, as the slowest may never
    be run in the others.
    """
    tables = dict(list(runs[~runs.sweep.astype(bool)].groupby("table")))
    return {
        str(name): str(other)
        for name, crops in tables.items()
        for other, whole in tables.items()
        if _are_crops_of(crops, whole) and _covers(whole[whole.status == "finished"], crops)
    }


def _are_crops_of(crops: pd.DataFrame, whole: pd.DataFrame) -> bool:
    one, other = crops.iloc[0], whole.iloc[0]
    return (
        bool(re.fullmatch(r"crop=\[\d+,\d+\]", one.dataset_variant))
        and not other.dataset_variant
        and (one.dataset, one.protocol) == (other.dataset, other.protocol)
    )


def _covers(whole: pd.DataFrame, crops: pd.DataFrame) -> bool:
    method, case = ["method", "variant"], ["noise", "noise_variant"]
    crops = crops[crops.status == "finished"]
    scenes = set(crops.scene)
    done = [key for key, own in whole.groupby([*method, *case]) if scenes <= set(own.scene)]
    return all(
        set(crops[names].itertuples(index=False, name=None)) <= {key[part] for key in done}
        for names, part in ((method, slice(2)), (case, slice(2, 4)))
    )
