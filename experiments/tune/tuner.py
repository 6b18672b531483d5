"""Search one method's parameters for one kind of noise, and record the winner."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array, check_integer
from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.method import Target
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.experiments.config.prior import with_prior_built
from rctv.experiments.config.scenes import find_scene
from rctv.experiments.tracking.fingerprint import digest, files_digest, with_code
from rctv.experiments.tune.search import Point, Range, search
from rctv.metrics import held_out_gain, mpsnr

TRIALS = 16
REAL_TRIALS = 40  # real noise is often far lighter than the noise that the start is meant for
CROP = 128
CASES = {"gaussian": "ab", "mixed": "fcde"}
PROTOCOL = "fitted"
PASSES = 3  # of the held-out gain. One pass tends to choose too low a rank.

_SAME_MPSNR = 0.02  # dB; rounding differs by about this much between CPUs
_BANDS_A_RANK = 8


@dataclass(frozen=True)
class Problem:
    """All that decides the outcome of a search, known without reading a scene."""

    name: str
    target: Target
    parameters: dict[str, Any]
    ranges: dict[str, Range]
    budget: dict[str, Any]
    setup: str
    """A hash of the budget, the data set's config, the starting parameters and the ranges."""
    fingerprint: str
    """A hash of the setup, the method's code and the files that it names."""
    untuned: dict[str, Any] | None = None
    """On real noise, what the benchmark would use without this search."""


@dataclass(frozen=True)
class Tuner:
    dataset: Mapping[str, Any]
    trials: int = TRIALS
    out: Path | None = None
    config_dir: Path | None = None
    force: bool = False

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuned.KINDS if self.dataset["has_reference"] else (tuned.REAL,)

    def problem(self, name: str, kind: str) -> Problem:
        is_real, kind = kind == tuned.REAL, kind.replace(tuned.REAL, "mixed")
        case = "none" if is_real else CASES[kind][0]
        method = resolve("method", self.config_dir, method=name, noise=case)
        target, info = Target.of(method), method["info"]
        ranges, parameters = search_ranges(method, kind), tuned.starting_parameters(method, kind)
        side = tuned.for_kind(info.get("tuning_crop"), kind)
        budget = {
            "dataset": self.dataset["name"],
            "scenes": self.dataset["scenes"],
            "cases": list(CASES[kind]),
            "protocol": PROTOCOL,
            "crop": CROP if side is None else check_integer("info.tuning_crop", side, 1),
            "max_trials": self.trials,
        }
        untuned = None
        if is_real:
            scenes = [find_scene(scene, self.dataset["loader"]) for scene in budget["scenes"]]
            bands = min(scene.shape[2] for scene in scenes)
            winners = tuned.find_winners(info["name"], [*filter(None, [self.config_dir])])
            parameters = tuned.method_parameters(method, tuned.REAL, bands, winners)
            ranges = real_ranges(method, bands)
            untuned = {key: value for key, value in tuned.flattened(parameters) if key in ranges}
            del budget["cases"], budget["protocol"]
            budget |= {"passes": PASSES, "content": digest([scene.digest for scene in scenes])}
        bounds = {key: [span.low, span.high] for key, span in ranges.items()}
        setup = digest(budget, self.dataset["loader"], parameters, bounds)
        fingerprint = digest(
            setup, target.code, with_code(parameters), files_digest(parameters, info)
        )
        return Problem(
            str(info["name"]), target, parameters, ranges, budget, setup, fingerprint, untuned
        )

    def tune(self, name: str, kind: str) -> str:
        """Search, save the winner, and say what came of it."""
        problem = self.problem(name, kind)
        if not problem.ranges:
            return "nothing to tune"
        folder = self._folder(name, kind)
        records = tuned.read_winners(problem.name, folder) if folder else {}
        earlier = {} if self.force else records.get(kind, {})
        if earlier.get("fingerprint") == problem.fingerprint:
            return f"up to date, {_describe(earlier)}"

        score = self._scorer(problem, kind)
        is_same = kind != tuned.REAL and earlier.get("setup") == problem.setup
        holds = is_same and _repeats(earlier, problem, score)
        record = earlier if holds else self._search(problem, score)
        records[kind] = record | {"setup": problem.setup, "fingerprint": problem.fingerprint}
        if folder is None:
            return f"{_describe(record)} (not saved; --config-dir names a folder for that)"
        tuned.write_winners(problem.name, folder, records)
        return "new code with the same scores, " * holds + _describe(record)

    def _folder(self, name: str, kind: str) -> Path | None:
        """The values for a user's method, or for their real scenes, stay beside their configs."""
        if self.out is not None:
            return self.out
        if kind == tuned.REAL:
            return self.config_dir / tuned.FOLDER if self.config_dir else None
        if self.config_dir is not None and (self.config_dir / "method" / f"{name}.yaml").is_file():
            return self.config_dir / tuned.FOLDER
        return tuned.winners_folder()

    def _search(self, problem: Problem, score: Callable[[Point], float]) -> dict[str, Any]:
        tried = search(score, problem.ranges, self.trials)
        if problem.untuned is not None:
            tried.insert(0, (problem.untuned, score(problem.untuned)))
        winner, best = max(tried, key=lambda trial: trial[1])
        metric = "mpsnr" if problem.untuned is None else "held_out_gain"
        return {
            "parameters": winner,
            metric: round(best, 3),
            f"start_{metric}": round(tried[0][1], 3),
            "trials": len(tried),
            "budget": problem.budget,
        }

    def _scorer(self, problem: Problem, kind: str) -> Callable[[Point], float]:
        """Noise comes before the crop, so that dead lines are as dense as in the whole scene."""
        pairs, side, denoise = [], problem.budget["crop"], problem.target.function
        for clean, noisy in self._scenes[kind]:
            margins = [max(length - side, 0) // 2 for length in clean.shape[:2]]
            centre = tuple(slice(margin, margin + side) for margin in margins)
            pairs.append((clean[centre].copy(), noisy[centre].astype(clean.dtype)))

        def estimate(point: Point, cube: Array) -> Array:
            values = tuned.fitted_to_bands(point, cube.shape[2])
            return denoise(cube, **with_prior_built(tuned.with_values(problem.parameters, values)))

        def score(point: Point) -> float:
            method = partial(estimate, point)
            if kind == tuned.REAL:
                scores = [held_out_gain(noisy, method, passes=PASSES) for _, noisy in pairs]
            else:
                scores = [mpsnr(clean, method(noisy.copy())) for clean, noisy in pairs]
            return float(np.mean(scores))

        return score

    @cached_property
    def _scenes(self) -> dict[str, list[tuple[Array, Array]]]:
        """For each kind of noise, every scene and its noisy version. A real scene is both."""
        if not self.dataset["has_reference"]:
            found = (find_scene(name, self.dataset["loader"]) for name in self.dataset["scenes"])
            return {tuned.REAL: [(cube := scene.cube(), cube) for scene in found]}
        scenes: dict[str, list[tuple[Array, Array]]] = {kind: [] for kind in CASES}
        for kind, cases in CASES.items():
            for name, case in zip(self.dataset["scenes"], cycle(cases)):
                clean = find_scene(name, self.dataset["loader"]).cube()
                noisy = noise_case(case, PROTOCOL)(clean, noise_rng(name, case, 0))
                scenes[kind].append((clean, noisy))
        return scenes


def _repeats(record: Mapping[str, Any], problem: Problem, score: Callable[[Point], float]) -> bool:
    """Whether the winner and the start score as recorded, as they do after a mere refactoring."""
    start = {key: span.start for key, span in problem.ranges.items()}
    return all(
        math.isclose(score(point), record[name], abs_tol=_SAME_MPSNR)
        for point, name in ((record["parameters"], "mpsnr"), (start, "start_mpsnr"))
    )


def search_ranges(method: Mapping[str, Any], kind: str) -> dict[str, Range]:
    """The parameters marked `tuned` that have a `low` and a `high` for this kind of noise."""
    ranges = {}
    for key, entry in tuned.marked_parameters(method).items():
        start, low, high = (
            tuned.for_kind(entry.get(end), kind) for end in ("start", "low", "high")
        )
        if low is None and high is None:
            continue
        numbers = all(isinstance(value, Real) for value in (start, low, high))
        if not (numbers and 0 < low <= start <= high < math.inf and low < high):
            raise InputError(
                f"info.search.{key} needs 0 < low ≤ start ≤ high, as it is searched on a log "
                f"scale, but has {low}, {start} and {high} for {kind} noise."
            )
        ranges[key] = Range(start, low, high)
    return ranges


def real_ranges(method: Mapping[str, Any], bands: int) -> dict[str, Range]:
    """The ranges for mixed noise. They were set for 31 bands, and more can hold a higher rank."""
    ranges = search_ranges(method, "mixed")
    if rank := ranges.get("rank"):
        ranges["rank"] = replace(rank, high=max(rank.high, bands // _BANDS_A_RANK))
    return ranges


def _describe(record: Mapping[str, Any]) -> str:
    if "held_out_gain" in record:
        values = " ".join(f"method.{key}={value}" for key, value in record["parameters"].items())
        gains = f"{record['start_held_out_gain']:.2f} -> {record['held_out_gain']:.2f} dB"
        return f"a held-out gain of {gains} in {record['trials']} trials: {values}"
    values = " ".join(f"{key}={value}" for key, value in record["parameters"].items())
    scores = f"{record['start_mpsnr']:.2f} -> {record['mpsnr']:.2f} dB"
    return f"{scores} in {record['trials']} trials: {values}"
