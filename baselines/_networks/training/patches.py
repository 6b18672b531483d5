"""Training and validation patches, with noise drawn on the fly."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, count

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rctv._cube import Array
from rctv._runtime.threads import map_threads
from rctv.baselines._networks.network import Network
from rctv.baselines._networks.training.recipe import Recipe

Noise = Callable[[Array, np.random.Generator], Array]

# Dead lines and stripes are counted per band of a scene this wide.
SCENE_WIDTH = 512
_TRAINING, _VALIDATION = 0, 1


def add_noise(patches: Sequence[Array], noise: Noise, rng: np.random.Generator) -> list[Array]:
    """Noise square patches side by side in strips as wide as a scene.

    Dead lines and stripes run down whole columns, so a patch gets as many as it would in a scene.
    """
    side, _, bands = patches[0].shape
    width = max(side, SCENE_WIDTH)
    noisy: list[Array] = []
    for first in range(0, len(patches), width // side):
        group = patches[first : first + width // side]
        strip = np.zeros((side, width, bands), np.float32)
        start = rng.integers(width - side * len(group) + 1)
        used = np.s_[:, start : start + side * len(group)]
        strip[used] = np.hstack(group)
        noisy += np.hsplit(noise(strip, rng)[used].astype(np.float32, copy=False), len(group))
    return noisy


def validation_pairs(
    scenes: Sequence[Array], noises: Mapping[str, Noise], recipe: Recipe
) -> list[tuple[Array, Array]]:
    """The held-out corner of each scene, noisy and clean. The scenes take the cases in turn."""
    rng = np.random.default_rng([recipe.seed, _VALIDATION])
    cases = list(noises.values())
    corners = [scene[: recipe.held_out, : recipe.held_out] for scene in scenes]
    return [
        (add_noise([corner], cases[index % len(cases)], rng)[0], corner)
        for index, corner in enumerate(corners)
    ]


def batches(
    network: Network,
    scenes: Sequence[Array],
    noises: Mapping[str, Noise],
    recipe: Recipe,
    step: int,
) -> Iterator[tuple[Tensor, Tensor]]:
    """Inputs and targets from `step` on. Each batch depends on the seed and its number alone."""

    def make_examples(job: tuple[str, Array, np.random.Generator]) -> list[tuple[Array, Array]]:
        case, share, rng = job
        clean = [_patch(scenes, recipe, rng) for _ in share]
        pairs = zip(add_noise(clean, noises[case], rng), clean, strict=True)
        return [network.example(*pair, rng) for pair in pairs]

    # A pool fills about one strip for each case, and is shuffled so that a batch mixes cases.
    per_strip = max(1, SCENE_WIDTH // recipe.patch)
    pool_steps = max(1, per_strip * len(noises) // recipe.batch)
    first_pool, skipped = divmod(step, pool_steps)
    for pool in count(first_pool):
        rng = np.random.default_rng([recipe.seed, _TRAINING, pool])
        size = pool_steps * recipe.batch
        shares = np.array_split(np.arange(size), len(noises))
        jobs = zip(rng.permutation(list(noises)), shares, rng.spawn(len(noises)), strict=True)
        examples = list(chain(*map_threads(make_examples, [job for job in jobs if len(job[1])])))
        for chosen in rng.permutation(size).reshape(pool_steps, -1)[skipped:]:
            inputs, targets = zip(*(examples[index] for index in chosen), strict=True)
            yield _as_batch(inputs), _as_batch(targets)
        skipped = 0


def _as_batch(patches: Sequence[Array]) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(np.stack(patches))).permute(0, 3, 1, 2)


def _patch(scenes: Sequence[Array], recipe: Recipe, rng: np.random.Generator) -> Array:
    patch = _crop(scenes, recipe, rng)
    if not recipe.vary_spectra:
        return patch
    patch = _recolour(patch, rng)
    if rng.random() < 0.25:
        share = rng.uniform(0.2, 0.8)
        patch = share * patch + (1 - share) * _recolour(_crop(scenes, recipe, rng), rng)
    return 1 - patch if rng.random() < 0.1 else patch


def _crop(scenes: Sequence[Array], recipe: Recipe, rng: np.random.Generator) -> Array:
    """A rescaled, turned and flipped patch that does not touch the held-out corner."""
    scene = scenes[int(rng.integers(len(scenes)))]
    side = round(recipe.patch / rng.choice(recipe.scales))
    row = column = -1
    while max(row, column) < recipe.held_out:
        row, column = rng.integers(np.array(scene.shape[:2]) - side + 1)
    patch = scene[row : row + side, column : column + side]
    if side != recipe.patch:
        resized = functional.interpolate(
            _as_batch([patch]), (recipe.patch, recipe.patch), mode="bilinear"
        )
        patch = resized[0].permute(1, 2, 0).numpy()
    return np.rot90(patch[::-1] if rng.random() < 0.5 else patch, int(rng.integers(4)))


def _recolour(patch: Array, rng: np.random.Generator) -> Array:
    """Shift, stretch and perhaps reverse the spectra, then apply a smooth gain."""
    bands = patch.shape[2]
    last = max(1, bands - 1)
    axis = np.linspace(0, 1, bands)
    positions = 0.5 + (axis - 0.5) * rng.uniform(0.8, 1.2) + rng.uniform(-0.15, 0.15)
    positions = last * (1 - np.abs(1 - np.abs(positions)))  # mirrored at both ends
    if rng.random() < 0.3:
        positions = positions[::-1]
    resampling = np.maximum(0, 1 - np.abs(np.arange(bands)[:, None] - positions))
    tint = rng.uniform(0, 0.3) * np.cos(np.pi * (rng.uniform(0, 3) * axis + rng.uniform(0, 2)))
    gain = np.exp(rng.uniform(-0.7, 0.4) + tint)
    spectra = patch.reshape(-1, bands) @ (resampling * gain).astype(np.float32)
    return (spectra / max(1, spectra.max())).reshape(patch.shape)
