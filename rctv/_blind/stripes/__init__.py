"""Which line patterns a scene has. Each is removed from the sample before the next is sought."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rctv._blind.stripes.banding import find_banding
from rctv._blind.stripes.detect import MIN_LINES, fit_stripes
from rctv._blind.stripes.direction import LineSample, sample_lines, step_covariance
from rctv._blind.stripes.pattern import Effect, LinePattern, Lines, PatternRemoval
from rctv._blind.survey.scaling import Bands
from rctv._blind.survey.windows import SampleWindow
from rctv._runtime.threads import map_threads

_PIXELS_PER_BAND = 2  # for a band to be predicted from the others
_MAX_FAMILIES, _MAX_PERIODS = 2, 4  # of lines near one axis, and of banding along it
_LEAST_GAIN = 0.02  # of log variance, for the sake of which a more complex effect is chosen


def find_patterns(
    windows: Sequence[SampleWindow], bands: Bands
) -> tuple[tuple[LinePattern, ...], tuple[Lines, ...]]:
    """The patterns in the order in which they are to be removed, and the slants that showed."""
    windows = [window for window in windows if min(window.present.shape) >= MIN_LINES]
    if sum(window.present.sum() for window in windows) < _PIXELS_PER_BAND * len(bands.used) + 1:
        return (), ()
    slants: list[Lines] = []
    found: list[LinePattern] = []

    def search(sample: LineSample, find: Callable[[LineSample], list[LinePattern]]) -> bool:
        nonlocal windows
        if patterns := find(sample):
            found.extend(patterns)
            windows = _without(windows, patterns, sample, bands)
        return bool(patterns)

    def stripes(sample: LineSample) -> list[LinePattern]:
        return _find_stripes(windows, sample, bands)

    for along_rows in (False, True):
        # The strongest family first, since it hides the others or passes for them.
        slanted = straight = False
        for _ in range(_MAX_FAMILIES):
            sample = sample_lines(windows, bands, along_rows, straight_only=slanted)
            if straight and not sample.lines.slope:
                break
            if sample.lines.slope:
                slanted = True
                slants.append(sample.lines)
                search(sample, stripes)
                continue
            straight, before = True, len(found)
            for _ in range(_MAX_PERIODS):
                if not search(
                    sample, lambda sample: find_banding(sample.views, sample.lines, bands)
                ):
                    break
                sample = sample_lines(windows, bands, along_rows, straight_only=True)
            search(sample, stripes)
            if len(found) == before:
                break
    return tuple(found), tuple(slants)


def _without(
    windows: Sequence[SampleWindow],
    patterns: Sequence[LinePattern],
    sample: LineSample,
    bands: Bands,
) -> list[SampleWindow]:
    copies = [window.copy() for window in windows]
    for window, shifts in zip(copies, sample.shifts, strict=True):
        for pattern in patterns:
            PatternRemoval(pattern, window, shifts).refine(bands.saturation)
    return copies


def _find_stripes(
    windows: Sequence[SampleWindow], sample: LineSample, bands: Bands
) -> list[LinePattern]:
    """Offsets, gains or both, whichever leaves the least variance between the lines."""
    if not sample.aligned:
        return []
    effects = Effect.OFFSET, Effect.GAIN
    offset, gain = map_threads(lambda effect: fit_stripes(sample, effect, bands), effects)
    options = [[pattern] for pattern in (offset, gain) if pattern]
    if offset and gain:
        options.append([offset, replace(gain, effect=Effect.CONTRAST)])
    if len(options) < 2:
        return options[0] if options else []
    left = []
    for patterns in options:
        views = [sample.lines.view(window) for window in _without(windows, patterns, sample, bands)]
        left.append(np.linalg.slogdet(step_covariance(views))[1] / len(bands.used))
    left[2] += _LEAST_GAIN + 2 / len(sample.views[0].present)
    return options[int(np.argmin(left))]
