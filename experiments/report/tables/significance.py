"""Is a method worse than the best, or could the choice of scenes explain the gap?"""

import math
from collections.abc import Sequence

import numpy as np

from rctv._cube import Array


def p_values(leads: Sequence[Array]) -> list[float]:
    """Holm's adjusted p for each method, given the best one's lead over it on each scene.

    The test is Wilcoxon's signed-rank test, two-sided, which one outlying scene cannot sway.
    """
    return holm([_signed_rank(lead) for lead in leads])


def either_way(leads: Sequence[Array]) -> list[tuple[float, bool]]:
    """The same where neither side is the best by choice: each p, and whether it is for a lead."""
    sides = [(_signed_rank(lead), _signed_rank(-lead)) for lead in leads]
    adjusted = holm([min(pair) for pair in sides])
    return [(p, up < down) for p, (up, down) in zip(adjusted, sides, strict=True)]


def holm(raw: Sequence[float]) -> list[float]:
    """With m values in rising order, the i-th becomes max over j ≤ i of (m − j + 1)·p_j."""
    order = np.argsort(raw, kind="stable")
    adjusted = np.empty(len(raw))
    adjusted[order] = np.maximum.accumulate(np.asarray(raw)[order] * np.arange(len(raw), 0, -1))
    return [min(1.0, float(value)) for value in adjusted]


def scenes_needed(comparisons: int, level: float) -> int:
    """The fewest scenes that can show anything: a win on all n has p = 2¹⁻ⁿ before correction."""
    return math.ceil(1 + math.log2(comparisons / level))


def _signed_rank(lead: Array) -> float:
    from scipy.stats import wilcoxon

    lead = lead[(lead != 0) & ~np.isnan(lead)]  # NaN: both scores are infinite
    if not len(lead):
        return 1.0
    # A method that wins on most scenes is not shown to be worse, whatever the means say.
    return min(1.0, 2 * float(wilcoxon(lead, alternative="greater").pvalue))
