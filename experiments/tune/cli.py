"""`make tune`: search each method's main parameters on the tuning scenes, with one budget for all.

A trial is the mean MPSNR of one setting on the centre of every tuning scene. The scenes take turns
at the noise cases of a kind. Each method and kind is saved as it ends, and is not searched again
until its config, its code or the budget changes.
"""

import argparse
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from rctv._cube import Array, check_integer
from rctv._runtime.folders import atomic_path
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config import tuned
from rctv.experiments.config.compose import check_methods, method_names, resolve
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.experiments.config.scenes import find_scene, import_target
from rctv.experiments.tracking.fingerprints import code_digest, digest
from rctv.experiments.tune.search import Point, Range, search
from rctv.metrics import mpsnr

TRIALS = 16
CROP = 128
CASES = {"gaussian": "ab", "mixed": "fcde"}
PROTOCOL = "fitted"

_HEADER = "# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.\n"


@dataclass(frozen=True)
class Tuner:
    dataset: Mapping[str, Any]
    trials: int
    folder: Path
    config_dir: Path | None
    force: bool

    def tune(self, name: str, kind: str) -> str:
        """Search, save the winner, and say what came of it."""
        method = resolve("method", self.config_dir, method=name, noise=CASES[kind][0])
        info = method.get("info") or {}
        if "name" not in info:
            raise InputError("The method's config needs `info: {name: NAME}`. Add that.")
        ranges, parameters = search_ranges(method, kind), tuned.starting_parameters(method, kind)
        if not ranges:
            return "nothing to tune"
        function = import_target(method.get("_target_"))
        side = tuned.for_kind(info.get("tuning_crop"), kind)
        crop = CROP if side is None else check_integer("info.tuning_crop", side, 1)
        budget = {
            "dataset": self.dataset["name"],
            "scenes": self.dataset["scenes"],
            "cases": list(CASES[kind]),
            "protocol": PROTOCOL,
            "crop": crop,
            "max_trials": self.trials,
        }
        bounds = {key: [span.low, span.high] for key, span in ranges.items()}
        fingerprint = digest(
            budget, self.dataset["loader"], parameters, bounds, code_digest(function.__module__)
        )
        records = tuned.read_winners(info["name"], self.folder)
        if not self.force and records.get(kind, {}).get("fingerprint") == fingerprint:
            return f"up to date, {_describe(records[kind])}"

        pairs = self._crops(kind, crop)

        def score(point: Point) -> float:
            settings = parameters | point
            return float(np.mean([mpsnr(x, function(y.copy(), **settings)) for x, y in pairs]))

        tried = search(score, ranges, self.trials)
        winner, best = max(tried, key=lambda trial: trial[1])
        records[kind] = {
            "parameters": winner,
            "mpsnr": round(best, 3),
            "start_mpsnr": round(tried[0][1], 3),
            "trials": len(tried),
            "budget": budget,
            "fingerprint": fingerprint,
        }
        self._save(info["name"], records)
        return _describe(records[kind])

    def _crops(self, kind: str, side: int) -> list[tuple[Array, Array]]:
        """Noise comes before the crop, so that dead lines are as dense as in the whole scene."""
        pairs = []
        for clean, noisy in self._scenes[kind]:
            margins = [max(length - side, 0) // 2 for length in clean.shape[:2]]
            centre = tuple(slice(margin, margin + side) for margin in margins)
            pairs.append((clean[centre].copy(), noisy[centre].astype(clean.dtype)))
        return pairs

    @cached_property
    def _scenes(self) -> dict[str, list[tuple[Array, Array]]]:
        """For each kind of noise, every scene and its noisy version."""
        scenes: dict[str, list[tuple[Array, Array]]] = {kind: [] for kind in CASES}
        for kind, cases in CASES.items():
            for name, case in zip(self.dataset["scenes"], cycle(cases)):
                clean = find_scene(name, self.dataset["loader"]).cube()
                noisy = noise_case(case, PROTOCOL)(clean, noise_rng(name, case, 0))
                scenes[kind].append((clean, noisy))
        return scenes

    def _save(self, name: str, records: dict[str, Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        text = OmegaConf.to_yaml({"version": tuned.FORMAT_VERSION, **records})
        with atomic_path(self.folder / f"{name}.yaml") as temporary:
            temporary.write_text(_HEADER + text, encoding="utf-8")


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


def _describe(record: Mapping[str, Any]) -> str:
    values = " ".join(f"{key}={value}" for key, value in record["parameters"].items())
    scores = f"{record['start_mpsnr']:.2f} -> {record['mpsnr']:.2f} dB"
    return f"{scores} in {record['trials']} trials: {values}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m rctv.experiments.tune", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", help="default: all")
    add("--force", action="store_true", help="search again even if the result is up to date")
    add("--trials", type=int, default=TRIALS, help="a method and kind (default: %(default)s)")
    add("--dataset", default="cave_tuning", help="default: %(default)s")
    add("--config-dir", type=Path, help="a folder of further configs, as for rctv-bench")
    add("--out", type=Path, help="default: conf/tuned, which is where rctv-bench reads")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if all went well, 1 if a method could not be tuned, 2 if none could start."""
    options = _parser().parse_args(arguments)
    try:
        names = check_methods(options.methods, options.config_dir)
        dataset = resolve("dataset", options.config_dir, dataset=options.dataset)
        if not dataset["has_reference"]:
            raise InputError(f"{options.dataset} has no clean cube to score against. Use another.")
        for scene in dataset["scenes"]:
            find_scene(scene, dataset["loader"])
        trials = check_integer("--trials", options.trials, 1)
    except (InputError, UnavailableError) as error:
        print(f"tune: {error}", file=sys.stderr)
        return 2
    folder = options.out or tuned.winners_folder()
    tuner, status = Tuner(dataset, trials, folder, options.config_dir, options.force), 0
    for name in names or method_names(options.config_dir):
        try:
            for kind in tuned.KINDS:
                print(f"{name}, {kind} noise: {tuner.tune(name, kind)}", flush=True)
        except (InputError, UnavailableError, OSError) as error:
            print(f"tune: {name}: {error}", file=sys.stderr)
            status = 1
    return status
