"""Learn a scene's noise and basis, then restore a cube, or a tile of it, with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rctv._blind.bands import Bands, survey_bands
from rctv._blind.basis import Basis, fit_basis, moments
from rctv._blind.field import Field
from rctv._blind.groups import nonlocal_low_rank
from rctv._blind.law import Law, Probes, first_law, refit
from rctv._blind.tv import total_variation
from rctv._blind.wiener import local_wiener
from rctv._cube import Array, working_dtype
from rctv._runtime.limits import MAX_BANDS
from rctv._runtime.threads import for_blocks, single_threaded_blas
from rctv.errors import InputError

Progress = Callable[[float], None]

HALO, ALIGN = 32, 12
MIN_SIDE = 8
_ROUNDS, _CAUTIOUS_ROUNDS = 6, 2
_PROBE_VALUES, _MIN_PROBES = 300_000, 3000
_PRIOR_RANK = 16


@dataclass(frozen=True)
class SceneModel:
    """What every round of the fit learnt, so that a tile can go through the same rounds."""

    bands: Bands
    laws: tuple[Law, ...]
    bases: tuple[Basis, ...]

    @property
    def rank(self) -> int:
        return self.bases[-1].vectors.shape[1] if self.bases else 0

    @property
    def sigma(self) -> Array:
        """Each band's Gaussian noise in the user's units; 0 for a band that is passed through."""
        if not self.bases:
            return np.zeros(len(self.bands.source))
        sigma = self.bases[-1].sigma / np.sqrt(self.laws[-1].gain)
        return self.bands.spread_out(sigma) * self.bands.spread

    @property
    def passed_bands(self) -> Array:
        return np.flatnonzero(self.bands.source < 0)

    @property
    def is_counts(self) -> bool:
        """Whether the values are so few counts that rounding would undo the denoising."""
        return False

    def describe(self) -> list[str]:
        """The kinds of noise that were found, in a user's words."""
        if not self.laws:
            return []
        law = self.laws[-1]
        found = {
            "white noise": True,
            "noise that grows with the signal": np.mean(law.variance[:, 1] > 0) > 0.5,
            "impulses": law.share.max() > 0.01,
        }
        return [phrase for phrase, present in found.items() if present]

    def sigma_at(self, estimate: Array) -> Array:
        """The noise's standard deviation at each value of a denoised (..., bands) array."""
        if not self.laws:
            return np.zeros(estimate.shape, np.float32)
        a, b, lowest, mean = self.bands.spread_out(self.laws[-1].variance.T)
        signal = (estimate - self.bands.centre) / self.bands.spread
        relative = np.fmax(a + b * signal, lowest) / np.where(mean > 0, mean, 1)
        return (self.sigma * np.sqrt(relative)).astype(np.float32)


@dataclass(frozen=True)
class Restoration:
    """The result and the faults found. Those of lines are (lines, bands)."""

    model: SceneModel
    denoised: Array
    outliers: Array
    dead_columns: Array
    dead_rows: Array
    column_offsets: Array
    row_offsets: Array


def bytes_per_pixel(bands: int) -> int:
    """The most that `restore` needs for each pixel of a float32 cube, besides the cube."""
    return 16 * bands + 12 * min(bands, 40) + 32 * min(bands, _PRIOR_RANK) + 100


def fit(samples: Sequence[Array]) -> SceneModel:
    """Learn from one or more windows of a scene. NaN marks invalid values."""
    with single_threaded_blas():
        return _learn(samples, lambda _: None)[0]


def restore(
    cube: Array,
    model: SceneModel | None = None,
    *,
    prior: str | None = "nonlocal",
    progress: Progress | None = None,
) -> Restoration:
    """Denoise with `model`, or with one learnt from the cube itself.

    With no `prior` the result is rough, but the faults are the same and are found sooner.
    """
    report = progress or (lambda _: None)
    share = 0.25 if prior == "nonlocal" else 0.8
    with single_threaded_blas():
        if model is None:
            model, fields = _learn([cube], lambda done: report(share * done))
        else:
            fields = _replay(cube, model, lambda done: report(share * done))
        if not fields:
            return _untouched(cube, model)
        field, basis = fields[0], model.bases[-1]
        images = _denoise_coefficients(
            field.project(basis),
            field.level,
            prior,
            lambda done: report(share + (1 - share) * done),
        )
        _compose(field, basis, images)
        del images
        result = _restoration(cube, model, field)
    report(1.0)
    return result


def _learn(samples: Sequence[Array], progress: Progress) -> tuple[SceneModel, list[Field]]:
    _check_size(samples)
    bands = survey_bands(samples)
    if not len(bands.used):
        return SceneModel(bands, (), ()), []
    count = max(_MIN_PROBES, _PROBE_VALUES // len(bands.used)) // len(samples) + 1
    fields = [Field(bands.to_lines(cube), bands.piles, count) for cube in samples]
    present = sum(int(field.present.sum()) for field in fields)
    if present < MIN_SIDE**2:
        return SceneModel(bands, (), ()), []
    observed = np.maximum(sum(field.measured for field in fields) / present, 0.01)

    def next_basis(cautious: bool) -> Basis:
        found = moments([(field.working, field.present) for field in fields])
        return fit_basis(found, observed, cautious)

    values, predictions = _joined([field.first_probes() for field in fields])
    laws, bases = [first_law(values, predictions, bands.piles, bands.extent)], []
    probes = [field.weigh(laws[0]) for field in fields]
    for done in range(_ROUNDS):
        laws.append(refit(laws[-1], Probes(*_joined(probes))))
        bases.append(next_basis(done < _CAUTIOUS_ROUNDS))
        probes = [_round(field, laws[-1], bases[-1]) for field in fields]
        progress((done + 1) / _ROUNDS)
    bases.append(next_basis(cautious=False))
    return SceneModel(bands, tuple(laws), tuple(bases)), fields


def _replay(cube: Array, model: SceneModel, progress: Progress) -> list[Field]:
    if not model.bases:
        return []
    field = Field(model.bands.to_lines(cube), model.bands.piles, probe_count=0)
    field.weigh(model.laws[0])
    for done, (law, basis) in enumerate(zip(model.laws[1:], model.bases, strict=False)):
        _round(field, law, basis)
        progress((done + 1) / _ROUNDS)
    return [field]


def _round(field: Field, law: Law, basis: Basis) -> Probes:
    return field.weigh(law, (basis, *local_wiener(field.project(basis), field.level)))


def _joined(parts: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)]


def _check_size(samples: Sequence[Array]) -> None:
    rows, columns, bands = max((cube.shape for cube in samples), key=lambda shape: min(shape[:2]))
    if min(rows, columns) < MIN_SIDE:
        raise InputError(
            f"The blind denoiser needs at least {MIN_SIDE}×{MIN_SIDE} pixels, but the cube has "
            f"{rows}×{columns}. Use a larger crop, and check that the bands are the last axis."
        )
    if bands > MAX_BANDS:
        raise InputError(
            f"The blind denoiser takes at most {MAX_BANDS} bands, but the cube has {bands}. "
            "Split the bands, and check that they are the last axis."
        )


def _denoise_coefficients(
    images: Array, level: Array, prior: str | None, progress: Progress
) -> Array:
    """The prior takes the strongest images. The rest are faint, and get the local filter."""
    estimate = local_wiener(images, level)[0]
    leading, pilot = np.ascontiguousarray(images[:, :_PRIOR_RANK]), estimate[:, :_PRIOR_RANK]
    if prior == "nonlocal":
        pilot[...] = nonlocal_low_rank(leading, level, pilot, progress)
    elif prior == "tv":
        pilot[...] = total_variation(leading, level)
    return estimate


def _compose(field: Field, basis: Basis, images: Array) -> None:
    """Overwrite the working lines with the estimate; NaN where the input is to be kept.

    A pixel whose residual is far beyond noise is a rare material, and gets its share back.
    """
    mean, sigma = (part.astype(np.float32)[:, None] for part in (basis.mean, basis.sigma))
    vectors, bands = basis.vectors.astype(np.float32), len(basis.mean)
    usual = bands + 6 * np.sqrt(2 * bands) + 6

    def compose_rows(start: int, stop: int) -> None:
        estimate = vectors @ images[start:stop]
        residual = (field.working[start:stop] - mean) / sigma - estimate
        energy = np.einsum("ibj,ibj->ij", residual, residual) / field.level[start:stop]
        residual *= np.where(energy > usual, 1 - bands / np.maximum(energy, usual), 0)[:, None]
        estimate += residual
        estimate *= sigma
        estimate += mean
        estimate[field.faults.plateaus[start:stop]] = np.nan
        field.working[start:stop] = estimate

    for_blocks(compose_rows, len(images), block=4)
    if not field.present.any():
        field.working[...] = np.nan


def _restoration(cube: Array, model: SceneModel, field: Field) -> Restoration:
    bands, faults = model.bands, field.faults
    del field.lines
    return Restoration(
        model,
        bands.from_lines(field.working, cube),
        bands.spread_out(field.outliers, axis=1).transpose(0, 2, 1),
        bands.spread_out((faults.dead_columns | (field.columns.trust == 0)).T),
        bands.spread_out(faults.dead_rows | (field.rows.trust == 0).T),
        bands.spread_out(field.columns.offsets.T) * bands.spread,
        bands.spread_out(field.rows.offsets.T) * bands.spread,
    )


def _untouched(cube: Array, model: SceneModel) -> Restoration:
    rows, columns, bands = cube.shape
    return Restoration(
        model,
        cube.astype(working_dtype(cube)),
        np.zeros(cube.shape, bool),
        np.zeros((columns, bands), bool),
        np.zeros((rows, bands), bool),
        np.zeros((columns, bands)),
        np.zeros((rows, bands)),
    )
