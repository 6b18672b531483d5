"""Each model-based baseline's time, as a multiple of the NumPy RCTV's, and its peak memory.

A method runs with the parameters that rctv-bench gives it: in case a if it is for Gaussian noise,
and in case c otherwise. The status is 1 if a target is missed. Targets hold for 512×512×31 only.
"""

import argparse
import math
import sys
import time
from functools import cache, partial
from typing import Any

import measure

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.bench.timing import WARM_UP_SIDE, warm_up
from rctv.experiments.config.compose import check_methods, method_names, resolve
from rctv.experiments.config.scenes import import_target
from rctv.experiments.config.tuned import method_parameters

TIME_TARGET = 3
OTHER_TIME_TARGETS = {"ngmeet": 5, "tdl": 5, "llrt": 25, "kbr": 25}
MEMORY_TARGET_GB = 4

noisy_scene = cache(measure.noisy_scene)


def is_model_based_baseline(info: dict[str, Any]) -> bool:
    return info["family"] not in ("deep", "blind") and info["name"] != "rctv"


def time_and_memory(method: dict[str, Any], kind: str, noisy: Array) -> tuple[float, float]:
    """The seconds of one call, and the gigabytes that it needs with its input."""
    function = import_target(method["_target_"])
    parameters = method_parameters(method, kind, noisy.shape[2])
    warm_up(function, noisy, parameters, method["info"].get("warm_up", WARM_UP_SIDE))
    call, start = partial(function, noisy, **parameters), time.perf_counter()
    if measure.can_measure_memory():
        gigabytes = (measure.peak_bytes(call) + noisy.nbytes) / 1e9
    else:
        call()
        gigabytes = math.nan
    return time.perf_counter() - start, gigabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="default: all model-based baselines")
    parser.add_argument(
        "--shape", type=int, nargs=3, default=measure.PAPER_SHAPE, help="rows, columns and bands"
    )
    options = parser.parse_args()
    shape = tuple(options.shape)
    if min(shape) < measure.RANK:
        parser.error(f"each number in --shape must be at least {measure.RANK}")
    names = check_methods(options.methods)
    infos = [resolve("method", method=name)["info"] for name in names or method_names()]
    infos = [info for info in infos if names or is_model_based_baseline(info)]

    yardstick = measure.numpy_rctv_seconds(noisy_scene(shape, "c"))
    rows, missed = [["NumPy RCTV", "c", f"{yardstick:.2f}", "1", "", "", ""]], False
    for info in sorted(infos, key=lambda info: info["cost"]):
        name, kind = info["name"], info["handles"]
        case = "a" if kind == "gaussian" else "c"
        method = resolve("method", method=name, noise=case)
        seconds, gigabytes = time_and_memory(method, kind, noisy_scene(shape, case))
        print(f"{name}: {seconds:.2f} s, {gigabytes:.2f} GB", file=sys.stderr, flush=True)
        ratio, target, verdict = seconds / yardstick, "", ""
        if shape == measure.PAPER_SHAPE and is_model_based_baseline(info):
            limit = OTHER_TIME_TARGETS.get(name, TIME_TARGET)
            over = ratio > limit or gigabytes > MEMORY_TARGET_GB
            target, verdict = f"≤ {limit}×, {MEMORY_TARGET_GB} GB", "MISSED" if over else "met"
            missed |= over
        figures = [f"{value:.2f}" for value in (seconds, ratio, gigabytes)]
        rows.append([info["label"], case, *figures, target, verdict])
    header = ["Method", "Case", "Seconds", "× NumPy RCTV", "Peak GB", "Target", ""]
    measure.show(f"Baselines on {'×'.join(map(str, shape))}", header, rows)
    return int(missed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        print(f"baselines.py: {error}", file=sys.stderr)
        sys.exit(2)
