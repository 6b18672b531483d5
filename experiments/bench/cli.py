"""`rctv-bench`: Hydra composes the jobs, and each job records one MLflow run for each scene."""

import math
import os
import sys
from contextlib import chdir
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rctv._runtime.command import command, complain
from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import launchers
from rctv.experiments.config.compose import (
    answer_version,
    is_template,
    put_overrides_first,
    running_options,
)

# The rest is imported where it is used, so that --help and a mistyped key answer at once.
if TYPE_CHECKING:
    from rctv.experiments.bench.supervisor import Supervisor
    from rctv.experiments.tracking.store import Store

_NAME = "rctv-bench"
_FAILED, _REFUSED = 1, 2

# Not an attribute of the callback, which launchers pickle and send to their workers.
_supervisors: list["Supervisor"] = []


def main() -> None:
    """Exit with 0 if every run finished or was skipped, 1 if one failed, 2 if none could start."""
    if status := _bench():
        sys.exit(status)


@command(_NAME, refused=_REFUSED)
def _bench() -> int:
    answer_version(_NAME)
    wants_submitit = any(
        argument.startswith(("hydra/launcher=slurm", "hydra/launcher=submitit"))
        for argument in sys.argv
    )
    if wants_submitit and find_spec("submitit") is None:
        raise InputError("This launcher needs the cluster extra: pip install 'rctv-hsi[cluster]'")
    if "hydra/sweeper=optuna" in sys.argv and find_spec("optuna") is None:
        raise InputError("This sweeper needs the search extra: pip install 'rctv-hsi[search]'")
    _register_resolvers()
    put_overrides_first()
    launchers.mark_as_command()
    try:
        hydra.main("pkg://rctv.conf", "config", version_base="1.3")(run_job)()
    except SystemExit as stop:
        if stop.code == 1 and _supervisors:
            complain(
                _NAME,
                "The launcher stopped, as it does when a worker runs out of memory. "
                "The same command carries on from here; fewer workers need less memory.",
            )
            return _FAILED
        return _REFUSED if stop.code else 0  # Hydra's own status for a bad command is 1
    finally:
        for supervisor in _supervisors:
            supervisor.stop()
    return _FAILED if _supervisors and not _supervisors.pop().summarise() else 0


def run_job(config: DictConfig) -> float:
    """Make the job's runs. Returns their mean score for sweepers that optimise, or -inf.

    The score is MPSNR, or the held-out gain where there is no clean cube.
    """
    settings: Any = HydraConfig.get()
    if settings.launcher._target_.endswith("JoblibLauncher"):
        launchers.end_with_command()
    _register_resolvers()

    from rctv.experiments.bench.execute import describe, execute
    from rctv.experiments.bench.plan import plan_runs
    from rctv.experiments.bench.progress import announce
    from rctv.experiments.bench.supervisor import output_folder
    from rctv.experiments.tracking.records import GAIN, records

    folder, working_folder = output_folder(settings), Path.cwd()
    scores = []
    try:
        # With hydra.job.chdir, only the method works in the job's folder. The store does not move.
        with chdir(settings.runtime.cwd):
            for run in plan_runs(config, settings):
                store = _store(config.tracking.uri, str(config.tracking.experiment))
                announce(folder, started=run.name)
                done = execute(run, store, working_folder)
                record = records(done.tracked)[run.request_tag]
                for warning in done.warnings:
                    announce(folder, warning=warning)
                announce(folder, ended=run.name, key=run.key, record=record, reused=done.reused)
                scores.append(record["mpsnr" if run.config["dataset"]["has_reference"] else GAIN])
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1" or launchers.is_launchers_stop(error):
            raise
        announce(folder, problem=describe(error), fatal=not isinstance(error, UnavailableError))
        return -math.inf
    return -math.inf if None in scores else sum(scores) / len(scores)


def quickest_first(methods: Any, *always: str) -> str:
    """The resolver `${quickest_first:...}`: methods such as [a,b] or [all,-c], by `info.cost`.

    Further arguments name methods that are always among them, such as a control.
    """
    known = running_options("method")
    everything = {name for name, method in known.items() if not is_template(method)}
    names: set[str] = set()
    for word in map(str, methods if isinstance(methods, ListConfig | list) else [methods]):
        name = word.removeprefix("-")
        if name not in (*known, "all"):
            raise InputError(f"There is no method {name!r}. Choose from {', '.join(known)}.")
        meant = everything if name == "all" else {name}
        names = names | meant if name == word else names - meant
    if not names:
        raise InputError("methods leaves nothing to run. Write [rctv,lrmf], or [all,-kbr].")

    def cost(name: str) -> float:
        return float((known[name].get("info") or {}).get("cost", math.inf))

    return ",".join(sorted(sorted({*names, *always}), key=cost))


class StartSupervision(Callback):
    """Hands the composed command to a `Supervisor` before Hydra launches any of it."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        # Hydra would turn any exception into a warning and carry on, unwatched.
        try:
            from rctv.experiments.bench.supervisor import Supervisor

            _supervisors.append(Supervisor(config))
            _supervisors[-1].start()
        except Exception as error:
            complain(_NAME, _refusal(error))
            sys.exit(_REFUSED)
        if config.dry_run:
            sys.exit(0)

    on_multirun_start = on_run_start


def _refusal(error: Exception) -> str:
    if isinstance(error, OmegaConfBaseException):
        return str(error).partition("\n")[0].rpartition("resolving interpolation: ")[2]
    is_explained = isinstance(error, InputError | HydraException | OSError)
    return str(error) if is_explained else f"Nothing was run. {type(error).__name__}: {error}"


def _register_resolvers() -> None:
    OmegaConf.register_new_resolver("quickest_first", quickest_first, replace=True)
    OmegaConf.register_new_resolver("if", lambda test, yes, no: yes if test else no, replace=True)
    OmegaConf.register_new_resolver("folder_name", _folder_name, replace=True)


def _folder_name(path: object) -> str:
    return Path(str(path)).name or Path(str(path)).resolve().name


@cache
def _store(uri: str | None, experiment: str) -> "Store":
    from rctv.experiments.tracking.store import Store

    return Store.open(uri, experiment, create=True)
