"""How far each of RCTV's parameters may stray from its best value, by the sweeps."""

from collections.abc import Sequence

import pandas as pd

from rctv.experiments.report.output import markdown
from rctv.experiments.report.tables import captions, variants

_NEAR_DB = 0.5
_SYMBOLS = {"rank": "R", "tau": "τ", "beta": "β", "lam": "λ"}


def section(runs: pd.DataFrame) -> list[str]:
    """Paragraphs of Markdown; none without a sweep."""
    swept = runs[runs.sweep.astype(bool) & (runs.method == "rctv") & (runs.status == "finished")]
    lines, used = [], []
    for _, own in swept.groupby(["table", "noise", "noise_variant"]):
        first, scores = own.iloc[0], own.groupby("variant").mpsnr.mean().dropna()
        for name, values in (variants.swept(scores.index) if len(scores) else {}).items():
            place = first.dataset_label, captions.case_name(first.noise, first.noise_variant)
            texts = *place, _SYMBOLS.get(name, name), *_ranges(scores.groupby(values).max())
            lines.append(list(map(markdown.escaped, texts)))
            used += list(own.note)
    if not lines:
        return []
    header = ["Data", "Case", "Parameter", "Tried", "Best", f"Within {_NEAR_DB} dB", "Most lost"]
    return [
        "MPSNR in dB against each parameter, with the other one of its sweep at its best. "
        f"Made with {captions.age(used)}.",
        markdown.grid(header, lines, 4),
    ]


def _ranges(scores: pd.Series) -> list[str]:
    values, best = scores.index, scores.idxmax()
    far = values[scores < scores.max() - _NEAR_DB]
    near = [v for v in values if not any(min(v, best) <= f <= max(v, best) for f in far)]
    return [_span(values), f"{best:g}", _span(near), f"{scores.max() - scores.min():.1f}"]


def _span(values: Sequence[float]) -> str:
    return f"{min(values):g}" + f" to {max(values):g}" * (len(values) > 1)
