"""Is one method ahead of its rivals, level with them, or behind?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rctv.experiments.report.tables import cells, significance
from rctv.experiments.report.tables.cells import Cell

LEVEL = 0.05
AHEAD, TIE, BEHIND = "ahead of", "tie with", "behind"


@dataclass(frozen=True)
class Verdict:
    rival: str
    """The one with the best mean among those that decide the outcome."""
    lead: float
    """The difference of the means, above 0 if ours is the better."""
    outcome: str = ""
    """Empty if the scenes are too few for a test."""
    p: float = 1.0


def judge(ours: Cell, rivals: Mapping[str, Cell], metric: str) -> Verdict:
    """Behind if some rival is shown to be better, ahead if all are shown to be worse, else a tie.

    All cells must be complete. The tests are paired by scene, with Holm's correction.
    """
    sign = 1 if cells.higher_is_better(metric) else -1
    lead = {name: sign * (ours.value - cell.value) for name, cell in rivals.items()}
    names = sorted(rivals, key=lead.__getitem__)
    if len(ours.by_scene) < significance.scenes_needed(len(rivals), LEVEL):
        return Verdict(names[0], lead[names[0]])
    by_scene = [
        sign * np.array([own - rivals[name].by_scene[s] for s, own in ours.by_scene.items()])
        for name in names
    ]
    tests = dict(zip(names, significance.either_way(by_scene), strict=True))
    for outcome in (BEHIND, TIE, AHEAD):
        deciding = [name for name, test in tests.items() if _outcome(*test) == outcome]
        if deciding:
            break
    return Verdict(deciding[0], lead[deciding[0]], outcome, tests[deciding[0]][0])


def _outcome(p: float, leads: bool) -> str:
    return TIE if p > LEVEL else AHEAD if leads else BEHIND
