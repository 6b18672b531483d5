"""Whether a result can be trusted, judged from what was removed. Tiles' evidence adds up."""

from dataclasses import dataclass, fields

import numpy as np

from rctv._blind.model import Restoration
from rctv._blind.residual.standardise import OUTLYING, Residual
from rctv._blind.survey.samples import sample_pixels
from rctv._cube import Array
from rctv._input.wording import bands_text

_SAMPLE_VALUES, _FEWEST_PIXELS = 1 << 17, 2048
_STANDARD_ERRORS = 5
# Resampled or blurred noise is forgotten this many pixels along a diagonal, and the scene is not.
_LAG = 4
_CORRELATED = 0.12  # good results stay under 0.1, and a blur of 1.5 pixels leaves 0.03
_EDGE = 2  # σ; detail that the noise left in the estimate does not reach
_EDGE_LOSS = 0.6  # σ; a good denoiser takes a third of this from an edge
_VISIBLE = 0.02  # of a band's contrast; a smaller loss is no harm, even in a cube with no noise
_SHIFT = 0.25  # σ; impulses that are too small to be found move a mean by up to half of this
_TOTAL = 0.05  # of a band's sum; sparse counts are all far below σ
_MOST = 0.5
_FEWEST_VALUES = 100  # that are not zero; fewer counts show no scene


@dataclass(frozen=True)
class ResidualStatistics:
    """Sums over each band's pixels. r is the residual in units of σ, and x̂ the estimate."""

    valid: Array
    faulty: Array
    nonzero: Array
    nonzero_faulty: Array
    negative: Array
    sigma: Array
    estimate: Array
    contrast: Array  # (x̂ − its mean)²
    sound: Array  # the values that `shift` holds
    shift: Array  # y − x̂
    shift_variance: Array
    pairs: Array  # the pixels of the next three
    power: Array  # r²
    falling: Array  # r times r further down and to the right
    rising: Array  # r times r further down and to the left
    edges: Array
    edge_loss: Array  # r, with the sign of the edge
    sampled: Array  # the pixels that were looked at; the other sums are scaled up to all

    def __add__(self, other: "ResidualStatistics") -> "ResidualStatistics":
        return ResidualStatistics(
            *(getattr(self, f.name) + getattr(other, f.name) for f in fields(self))
        )


def gather(
    cube: Array, denoised: Array, residual: Residual, faults: Restoration | None
) -> ResidualStatistics:
    rows, columns, bands = cube.shape
    usable = residual.valid
    row, column = sample_pixels(usable, max(_FEWEST_PIXELS, _SAMPLE_VALUES // bands))
    scale = usable.sum() / max(len(row), 1)
    measured, estimate = cube[row, column], denoised[row, column]
    valid = np.isfinite(measured) & np.isfinite(estimate)
    estimate = np.where(valid, estimate, 0).astype(float)
    sigma = np.where(valid, residual.sigma_at(estimate), 0)

    def total(values: Array) -> Array:
        return scale * values.sum(axis=0, dtype=float)

    def residual_at(down: int, across: int) -> Array:
        r, c = row + down, column + across
        inside = (r < rows) & (c >= 0) & (c < columns)
        return residual.values[r * inside, :, c * inside].clip(-4, 4) * inside[:, None]

    own, falling, rising = residual_at(0, 0), residual_at(_LAG, _LAG), residual_at(_LAG, -_LAG)
    paired = (own != 0) & (falling != 0) & (rising != 0)
    # A shift of the whole band is no structure, and has a check of its own.
    own_paired = (own - (own * paired).sum(axis=0) / paired.sum(axis=0).clip(1)) * paired
    with np.errstate(all="ignore"):
        around = sum(
            denoised[(row + down).clip(0, rows - 1), (column + across).clip(0, columns - 1)] / 4
            for down, across in ((-2, 0), (2, 0), (0, -2), (0, 2))
        )
        edges = (np.abs(estimate - around) > _EDGE * sigma) & (own != 0)
        losses = np.where(edges, own * np.sign(estimate - around), 0)
        if faults is None:
            faulty = np.abs(measured - estimate) > OUTLYING * sigma
        else:
            faulty = (
                faults.outliers[row, column] | faults.dead_rows[row] | faults.dead_columns[column]
            )
    faulty &= valid
    nonzero = valid & (measured != 0)
    mean = estimate.sum(axis=0) / valid.sum(axis=0).clip(1)
    shift_variance = _variance_of_sum(residual.row_sums) + _variance_of_sum(residual.column_sums)
    if faults is not None and faults.model.has_line_patterns:  # slanted ones miss those sums
        removed = np.where(valid & ~faulty, measured, estimate) - estimate
        shift_variance += total(np.square(removed)) * residual.count / max(rows, columns)
    return ResidualStatistics(
        valid=total(valid),
        faulty=total(faulty),
        nonzero=total(nonzero),
        nonzero_faulty=total(nonzero & faulty),
        negative=total(measured < 0),
        sigma=total(sigma),
        estimate=total(estimate),
        contrast=total(np.square(estimate - mean) * valid),
        sound=residual.count,
        shift=residual.row_sums.sum(axis=1),
        shift_variance=shift_variance,
        pairs=total(paired),
        power=total(np.square(own_paired)),
        falling=total(own_paired * falling),
        rising=total(own_paired * rising),
        edges=total(edges),
        edge_loss=total(losses),
        sampled=valid.sum(axis=0),
    )


def _variance_of_sum(line_sums: Array) -> Array:
    """From the scatter of the lines' sums, which holds stripes and correlated noise too."""
    return line_sums.var(axis=1) * line_sums.shape[1] / 2


def warnings_from(found: ResidualStatistics | None, bands: Array | None = None) -> list[str]:
    """A sentence for each check that fails. `bands` are the bands' places in their file."""
    if found is None:
        return []
    numbers = np.arange(len(found.valid)) if bands is None else bands
    texts = []
    overall = found.faulty.sum() / max(found.valid.sum(), 1)
    of_nonzero = found.nonzero_faulty.sum() / max(found.nonzero.sum(), 1)
    if max(overall, of_nonzero) > _MOST:
        share = f"{overall:.0%} of the" if overall > _MOST else f"{of_nonzero:.0%} of the non-zero"
        texts.append(
            f"Most of the data was called faulty: {share} values were replaced, so the result "
            "rests on the few that are left. Compare it with the input before you use it."
        )
    if (moved := _moved(found)).any():
        worst = int(np.argmax(np.abs(_per(found.shift, found.sound)) * moved))
        texts.append(
            f"The mean of {bands_text(numbers[moved])} moved by more than noise explains: by "
            f"{-found.shift[worst] / found.sound[worst]:+.3g} in band {numbers[worst] + 1}. "
            "Compare the result with the input before you measure levels in it."
        )
    if (structured := _structured(found)).any():
        texts.append(
            f"The residual holds scene structure in {bands_text(numbers[structured])}, so signal "
            "may have been removed with the noise. Look at the residual, the input less the result."
        )
    return texts


def _moved(found: ResidualStatistics) -> Array:
    shift, sigma = np.abs(_per(found.shift, found.sound)), _per(found.sigma, found.valid)
    level = np.abs(_per(found.estimate, found.valid)) + shift
    sparse = (found.negative == 0) & (level < sigma) & (shift > _TOTAL * level)
    large = (shift > _SHIFT * sigma) & (
        shift > _VISIBLE * np.sqrt(_per(found.contrast, found.valid))
    )
    beyond_chance = np.abs(found.shift) > _STANDARD_ERRORS * np.sqrt(found.shift_variance)
    return beyond_chance & (large | sparse) & (found.sound > _MOST * found.valid)


def _structured(found: ResidualStatistics) -> Array:
    """The residual is smooth over several pixels in both diagonals, or it follows the edges."""
    looked_at, size = _per(found.sampled, found.valid), np.sqrt(_per(found.power, found.pairs))
    correlation = _per(np.minimum(found.falling, found.rising), found.power)
    # Both diagonals must pass, so chance needs fewer standard errors to be ruled out.
    correlation -= _per(_STANDARD_ERRORS / np.sqrt(2), np.sqrt(found.pairs * looked_at))
    loss = _per(found.edge_loss, found.edges) - _per(
        _STANDARD_ERRORS, np.sqrt(found.edges * looked_at)
    )
    visible = _per(_VISIBLE * np.sqrt(found.contrast * found.valid), found.sigma)  # in σ
    smooth = (correlation > _CORRELATED) & (size * np.sqrt(correlation.clip(0)) > visible)
    sharp = (loss > _EDGE_LOSS) & (loss * np.sqrt(_per(found.edges, found.valid)) > visible)
    return (smooth | sharp) & (found.nonzero >= _FEWEST_VALUES)


def _per(total: Array | float, count: Array) -> Array:
    return np.divide(total, count, out=np.zeros(count.shape), where=count > 0)
