"""`make tune`: search each method's main parameters on the tuning scenes, with one budget for all.

A trial is the mean MPSNR of one setting on the centre of every tuning scene. The scenes take turns
at the noise cases of a kind. Each method and kind is saved as it ends, and is not searched again
until its config or the budget changes, or its code does and its recorded scores no longer repeat.

On a data set that has no clean cube, a trial is the mean held-out gain under its own noise.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from rctv._cube import check_integer
from rctv._runtime.command import command, complain
from rctv.errors import InputError
from rctv.experiments.config.compose import check_methods, method_names, resolve
from rctv.experiments.config.scenes import find_scene, resolve_dataset
from rctv.experiments.tune.tuner import REAL_TRIALS, TRIALS, Tuner


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m rctv.experiments.tune", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", help="default: all. Overrides such as dataset.path=DIR go here too")
    add("--force", action="store_true", help="search again even if the result is up to date")
    add("--trials", type=int, help=f"a method and kind ({TRIALS}; {REAL_TRIALS} on real noise)")
    add("--dataset", default="cave_tuning", help="default: %(default)s")
    add("--config-dir", type=Path, help="a folder of further configs, as for rctv-bench")
    add("--out", type=Path, help="default: the folder `tuned` beside the method's config")
    return parser


@command("tune", refused=2)
def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if all went well, 1 if a method could not be tuned, 2 if none could start."""
    options = _parser().parse_intermixed_args(arguments)
    names = check_methods([word for word in options.methods if "=" not in word], options.config_dir)
    choices = dict(word.split("=", 1) for word in options.methods if "=" in word)
    for key in choices:
        if key.lstrip("+").partition(".")[0] != "dataset":
            raise InputError(f"Only the data set can be overridden here, and not {key}.")
    choices = {"dataset": options.dataset} | choices
    dataset = resolve_dataset(resolve("dataset", options.config_dir, **choices))
    for scene in dataset["scenes"]:
        find_scene(scene, dataset["loader"])
    usual = TRIALS if dataset["has_reference"] else REAL_TRIALS
    trials = usual if options.trials is None else check_integer("--trials", options.trials, 1)
    tuner, status = Tuner(dataset, trials, options.out, options.config_dir, options.force), 0
    for name in names or method_names(options.config_dir):
        try:
            for kind in tuner.kinds:
                print(f"{name}, {kind} noise: {tuner.tune(name, kind)}", flush=True)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            complain("tune", f"{name}: {error}")
            status = 1
    return status
