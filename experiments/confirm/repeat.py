"""Make one published run again, and compare."""

from functools import cache

import numpy as np
from omegaconf import DictConfig

from rctv import metrics
from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench.noisy_cubes import noisy_cube
from rctv.experiments.bench.plan import AD_HOC, Run, plan_runs
from rctv.experiments.config.compose import compose_job
from rctv.experiments.config.prior import with_prior_built
from rctv.experiments.report.tables.cells import Record
from rctv.experiments.tracking.environment import this_cpu
from rctv.experiments.tracking.records import METRICS, run_name

SAME_MPSNR = 0.001  # a tenth of the last digit that a table shows
_SAME_SHARE = 1e-4  # about that share of the error, for the other scores
_ON_ANOTHER_CPU = 5  # times as much; its rounding has moved the same NGmeet by 0.002 dB


class NotConfirmedError(Exception):
    """Why today's code cannot be called equivalent."""


def planned(published: Record) -> Run:
    """The run that today's configs make of the command behind a published one."""
    overrides = [f"experiment={published['study']}"] * (published["study"] != AD_HOC)
    overrides += [f"{key}={published[key]}" for key in ("dataset", "noise", "protocol", "method")]
    overrides += [f"seed={published['seed']}", f"dataset.scenes=['{published['scene']}']"]
    changed = {"dataset_variant": "dataset.loader", "noise_variant": "noise", "variant": "method"}
    for column, group in changed.items():
        overrides += [f"++{group}.{one}" for one in published[column].split(", ") if one]
    try:
        config = _composed(*overrides)
        (run,) = plan_runs(config, config.hydra)
    except UnavailableError as error:
        raise NotConfirmedError(f"The published runs cannot be repeated here. {error}") from error
    except InputError as error:
        raise NotConfirmedError(f"{run_name(published)} is no longer valid. {error}") from error
    return run


def same_input(published: Record, run: Run) -> Array:
    """The run's noisy cube, if it and the scene are the published ones to the last bit."""
    noisy, input_hash = noisy_cube(run, run.scene.cube)
    if (input_hash, run.scene.digest) != (published["input_hash"], published["scene_version"]):
        raise NotConfirmedError(
            f"The scene {published['scene']} or its noise in case {published['noise']} is not the "
            "published one."
        )
    return noisy


def mpsnr_difference(published: Record) -> float:
    """Repeat the run with its published parameters. Raises unless all its scores agree."""
    run = planned(published)
    noisy = same_input(published, run)
    try:
        estimate = run.method(noisy.copy(), **with_prior_built(published["parameters"]))
        estimate = np.clip(estimate, 0, 1) if run.config["clip"] else estimate
        scores = metrics.scores(run.scene.cube(), estimate)
    except MemoryError:
        raise
    except Exception as error:
        raise NotConfirmedError(f"{run_name(published)} now fails: {error!r}") from error
    # Rounding can change which patches are grouped, and nothing else is as sensitive to it.
    is_sensitive = published["family"] == "nonlocal" and published["cpu"] != this_cpu()
    slack = _ON_ANOTHER_CPU if is_sensitive else 1
    for name in METRICS:
        now, then = scores[name], published[name]
        allowed = SAME_MPSNR if name == "mpsnr" else _SAME_SHARE * abs(then)
        if not (now == then or abs(now - then) <= slack * allowed):
            raise NotConfirmedError(
                f"{run_name(published)} has the {name} {now:.6g}, but was published with "
                f"{then:.6g}. Undo the change, or make the runs again."
            )
    return abs(scores["mpsnr"] - published["mpsnr"])


@cache
def _composed(*overrides: str) -> DictConfig:
    return compose_job(overrides)
