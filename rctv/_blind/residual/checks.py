"""Whether a result can be trusted, judged from the input and the output. Tiles' sums add up.

Nothing here takes σ or a prediction from the model that is being checked. That model only says
which values it replaced, which bands it took to be clipped, and along which lines it saw stripes.
"""

from dataclasses import dataclass, fields

import numpy as np

from rctv._blind.flags import Flag, has
from rctv._blind.noise.adjacent_bands import fit_adjacent_bands
from rctv._blind.result import Restoration
from rctv._blind.survey.samples import quantile, sample_pixels, typical_size, valid_pixels
from rctv._cube import Array
from rctv._input.wording import bands_text
from rctv._runtime.threads import for_rows

_STANDARD_ERRORS = 5
_LAG = 4  # pixels along a diagonal, over which resampled noise is forgotten and the scene is not
_CORRELATED = 0.12  # good results stay under 0.1, and a blur of 1.5 pixels leaves 0.03
_EDGE = 2  # σ; detail that the noise left in the estimate does not reach
_EDGE_LOSS = 1.0  # σ; an edge that loses more was better in the input
_VISIBLE = 0.02  # of a band's contrast; a smaller loss is no harm, even in a cube with no noise
_SHIFT = 0.25  # σ; impulses that are too small to be found move a mean by up to half of this
_FAR = 10  # τ, by which an invented value has moved and now stands out
_MISTAKES = 0.1  # of a band's far moves; where impulses touch, some repairs go wrong
_FEWEST_COUNTS = 100  # values above a band's least; fewer show neither its mean nor its scene
_MOST = 0.5
_STRIPED = 0.3  # the agreement in sign along a line; a scene's own lines are too few for it
_NO_IMAGE = 0.2  # the correlation between neighbouring pixels

_SAMPLE_VALUES, _FEWEST_PIXELS = 1 << 17, 2048
_ALONG = 10  # pixels between two points of a stripe
_REPLACED = Flag.IMPULSE | Flag.DEAD_LINE | Flag.SPIKE


@dataclass(frozen=True)
class ResidualStatistics:
    """Sums over a sample of each band's pixels.

    x̂ is the result, and r is y − x̂ over its own root mean square σ.
    """

    valid: Array
    replaced: Array
    sigma: Array
    contrast: Array  # (x̂ − its mean)²
    sound: Array  # the values that the next two hold
    shift: Array  # y − x̂
    shift_squares: Array
    pairs: Array  # the pixels of the next two
    independent: Array  # of those; one a line if the band had stripes
    power: Array  # r²
    diagonals: Array  # (2, bands): r times r further down, to the right and to the left
    edges: Array
    edge_loss: Array  # r, with the sign of the edge
    striped: Array  # `valid`, if stripes were found and are still there
    unresolved: Array  # `valid`, if the noise could not be told from the scene
    neighbours: Array  # (3,): y², and y times the y below and beside it, over all bands
    moves: Array  # (2, bands), over all pixels: the far moves, and those that invented a value

    def __add__(self, other: "ResidualStatistics") -> "ResidualStatistics":
        sums = (getattr(self, part.name) + getattr(other, part.name) for part in fields(self))
        return ResidualStatistics(*sums)


def gather(cube: Array, denoised: Array, result: Restoration | None) -> ResidualStatistics:
    """Without a `result`, as after the paper's solver, far changes count as replacements."""
    rows, columns, bands = cube.shape
    usable = valid_pixels(cube)
    row, column = sample_pixels(usable, max(_FEWEST_PIXELS, _SAMPLE_VALUES // bands))

    def at(values: Array, down: int = 0, across: int = 0) -> Array:
        """The sample, moved by so many pixels, with NaN outside the cube."""
        i, j = row + down, column + across
        inside = (i >= 0) & (i < rows) & (j >= 0) & (j < columns)
        taken = values[i * inside, j * inside]
        return np.where(inside[:, None] & np.isfinite(taken), taken, np.nan).astype(float)

    def change(down: int = 0, across: int = 0) -> Array:
        """y − x̂, with NaN for a replaced value."""
        difference = at(cube, down, across) - at(denoised, down, across)
        if result is None:
            faulty = np.abs(difference) > _STANDARD_ERRORS * typical_size(difference.T)
        else:
            faulty = has(np.nan_to_num(at(result.flags, down, across)).astype(np.uint8), _REPLACED)
        return np.where(faulty, np.nan, difference)

    estimate, removed = at(denoised), change()
    valid, sound = np.isfinite(at(cube) + estimate), np.isfinite(removed)
    shown = np.sum(at(cube) > np.fmin.reduce(at(cube), initial=np.inf), axis=0) >= _FEWEST_COUNTS
    count, squares = valid.sum(axis=0), np.nansum(removed**2, axis=0)
    sigma = np.sqrt(_per(squares, sound.sum(axis=0)))
    # A shift of the whole band is no structure, and has a check of its own.
    mean = _per(np.nansum(removed, axis=0), sound.sum(axis=0))
    own, *others = (
        _per(part - mean, sigma) for part in (removed, change(_LAG, _LAG), change(_LAG, -_LAG))
    )
    paired = np.isfinite(own + sum(others)) & shown
    detail = estimate - sum(at(denoised, *step) for step in ((-2, 0), (2, 0), (0, -2), (0, 2))) / 4
    sound &= shown
    edges = (np.abs(detail) > _EDGE * sigma) & sound

    had_stripes, striped, unresolved = np.zeros((3, bands), bool)
    neighbours = _neighbour_products([at(cube), at(cube, 1), at(cube, 0, 1)])
    if result is not None:
        sound = sound & ~result.model.is_clipped  # the mean of a clipped band is meant to move
        unresolved[result.model.unresolved_bands] = True
        had_stripes = has(result.flags[row, column], Flag.STRIPE).sum(axis=0) > _MOST * count
        neighbours *= not result.model.is_counts
        for lines in (*result.model.slants, *(pattern.lines for pattern in result.model.patterns)):
            turn = -1 if lines.along_rows else 1
            shifts = [(0, 0), (_ALONG, round(-lines.slope * _ALONG))]
            here, there = (
                np.diff([at(denoised, *(i, j + k)[::turn]) for k in (-1, 0, 1)], 2, axis=0)[0]
                for i, j in shifts
            )
            signs = np.sign(here * there)
            agreement = _per(np.nansum(signs, axis=0), np.isfinite(signs).sum(axis=0))
            striped |= (agreement > _STRIPED) & (typical_size(here.T) > np.sqrt(6) * sigma)
    centred = estimate - _per(np.sum(estimate, axis=0, where=valid), count)
    return ResidualStatistics(
        valid=count,
        replaced=(valid & np.isnan(removed)).sum(axis=0),
        sigma=count * sigma,
        contrast=np.sum(centred**2, axis=0, where=valid),
        sound=sound.sum(axis=0),
        shift=np.sum(removed, axis=0, where=sound),
        shift_squares=squares,
        pairs=paired.sum(axis=0),
        independent=np.where(had_stripes, min(rows, columns), paired.sum(axis=0)),
        power=np.sum(own**2, axis=0, where=paired),
        diagonals=np.sum(own * np.array(others), axis=1, where=paired),
        edges=edges.sum(axis=0),
        edge_loss=np.sum(own * np.sign(detail), axis=0, where=edges),
        striped=count * striped,
        unresolved=count * unresolved,
        neighbours=neighbours,
        moves=_far_moves(cube, denoised, usable, sigma),
    )


def _neighbour_products(spectra: list[Array]) -> Array:
    """Σ y², Σ y·y below and Σ y·y beside, for y as the sign of a pixel's contrast."""
    whole = np.isfinite(spectra).any(axis=2).all(axis=0)
    if not whole.any():
        return np.zeros(3)
    middle = quantile(spectra[0].T, 0.5)
    signs = np.nan_to_num(np.sign(np.array(spectra)[:, whole] - middle))
    signs -= signs.mean(axis=1, keepdims=True)
    # Along the leading spectrum, in which a faint scene adds up over the bands.
    leading = np.ones(signs.shape[2])
    for _ in range(5):
        leading = signs[0].T @ (signs[0] @ leading)
        leading /= np.linalg.norm(leading) + 1e-30
    return np.asarray((signs @ leading) @ (signs[0] @ leading))


def _far_moves(cube: Array, denoised: Array, usable: Array, sigma: Array) -> Array:
    """Count each band's values that moved far, and those of them that were invented.

    Those now stand out from the adjacent bands and from the pixels around them, three times as far
    as their measurement would.
    """
    result = denoised.transpose(0, 2, 1)
    fit, (rows, columns, bands) = fit_adjacent_bands(result, usable), cube.shape
    far = _FAR * np.maximum(fit.scatter, sigma)

    def count(span: slice) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            moved = denoised[span] - cube[span]
            row, column, band = np.nonzero(np.abs(moved) > far.astype(moved.dtype))
            moved, row = moved[row, column, band], row + span.start
            i = (row + np.array([[0], [-2], [2], [0], [0]])).clip(0, rows - 1)
            j = (column + np.array([[0], [0], [0], [-2], [2]])).clip(0, columns - 1)
            own = denoised[i, j, band] - sum(
                weight[band] * denoised[i, j, other[band]]
                for weight, other in zip(fit.weights, fit.bands, strict=True)
            )
            now = own[0] - np.median(own[1:], axis=0)
            invented = np.abs(now) > np.maximum(far[band], 3 * np.abs(now - moved))
        return np.array([np.bincount(part, minlength=bands) for part in (band, band[invented])])

    return np.asarray(sum(for_rows(count, cube.shape)))


def warnings_from(found: ResidualStatistics | None, bands: Array | None = None) -> list[str]:
    """A sentence for each check that fails. `bands` are the bands' places in their file."""
    if found is None:
        return []
    numbers = np.arange(len(found.valid)) if bands is None else bands
    texts = []
    if found.neighbours[1:].min() < _NO_IMAGE * found.neighbours[0]:
        texts.append(
            "The values look like pure noise: neighbouring pixels are hardly related. If they come "
            "from a raw file, check the byte order, the interleave and the size in its header."
        )
    if (share := found.replaced.sum() / max(found.valid.sum(), 1)) > _MOST:
        texts.append(
            f"Most of the data was called faulty: {share:.0%} of the values were replaced, so the "
            "result rests on the few that are left. Compare it with the input before you use it."
        )
    if (moved := _moved(found)).any():
        worst = int(np.argmax(np.abs(_per(found.shift, found.sound)) * moved))
        texts.append(
            f"The mean of {bands_text(numbers[moved])} moved by more than noise explains: by "
            f"{-found.shift[worst] / found.sound[worst]:+.3g} in band {numbers[worst] + 1}. "
            "Compare the result with the input before you measure levels in it."
        )
    for chosen, text in (
        (
            _structured(found),
            "The residual holds scene structure in {}, so signal may have been removed with the "
            "noise. Look at the residual, the input less the result.",
        ),
        (
            found.moves[1] > _MISTAKES * found.moves[0],
            "Some replacements in {} fit their surroundings worse "
            "than the measurements did. Compare the result with the input, or switch repairs off.",
        ),
        (
            found.striped > _MOST * found.valid,
            "Stripes were found, and stay in {}, where they could not be told from the scene.",
        ),
        (
            found.unresolved > 0,
            "The noise in {} could not be told from the scene's fine detail, and was left in.",
        ),
    ):
        if chosen.any():
            texts.append(text.format(bands_text(numbers[chosen])))
    return texts


def _moved(found: ResidualStatistics) -> Array:
    """Where the mean of the values that were not replaced has moved."""
    shift = np.abs(_per(found.shift, found.sound))
    large = shift > _SHIFT * _per(found.sigma, found.valid)
    large &= shift > _VISIBLE * np.sqrt(_per(found.contrast, found.valid))
    beyond_chance = np.abs(found.shift) > _STANDARD_ERRORS * np.sqrt(found.shift_squares)
    return np.asarray(large & beyond_chance & (found.sound > _MOST * found.valid))


def _structured(found: ResidualStatistics) -> Array:
    """The residual is smooth over several pixels in both diagonals, or it follows the edges."""
    size = np.sqrt(_per(found.power, found.pairs))
    correlation = _per(found.diagonals.min(axis=0), found.power)
    # Both diagonals must pass, so chance needs fewer standard errors to be ruled out.
    correlation -= _per(_STANDARD_ERRORS / np.sqrt(2), np.sqrt(found.independent))
    loss = _per(found.edge_loss, found.edges) - _per(_STANDARD_ERRORS, np.sqrt(found.edges))
    visible = _per(_VISIBLE * np.sqrt(found.contrast * found.valid), found.sigma)  # in σ
    smooth = (correlation > _CORRELATED) & (size * np.sqrt(correlation.clip(0)) > visible)
    sharp = (loss > _EDGE_LOSS) & (loss * np.sqrt(_per(found.edges, found.valid)) > visible)
    return np.asarray(smooth | sharp)


def _per(total: Array | float, count: Array) -> Array:
    """total/count, and 0 where the count is 0."""
    return np.asarray(total / np.where(count > 0, count, np.inf))
