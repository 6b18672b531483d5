"""`rctv-bench`: Hydra composes the jobs, and each job records one MLflow run for each scene."""

import os
import sys
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NoReturn

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rctv._runtime.command import exit_on_closed_pipe
from rctv.errors import InputError, UnavailableError

# The rest is imported where it is used, so that --help and a mistyped key answer at once.
if TYPE_CHECKING:
    from rctv.experiments.bench.supervisor import Supervisor
    from rctv.experiments.tracking.store import Store

_REFUSED = 2

# Not an attribute of the callback, which launchers pickle and send to their workers.
_supervisors: list["Supervisor"] = []


@exit_on_closed_pipe()
def main() -> None:
    """Exit with 0 if every run finished or was skipped, 1 if one failed, 2 if none could start."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot encode "×"
            stream.reconfigure(errors="replace")
    wants_submitit = any(
        argument.startswith(("hydra/launcher=slurm", "hydra/launcher=submitit"))
        for argument in sys.argv
    )
    if wants_submitit and find_spec("submitit") is None:
        _refuse("This launcher needs the cluster extra: pip install 'rctv-hsi[cluster]'")
    OmegaConf.register_new_resolver("quickest_first", quickest_first, replace=True)
    try:
        try:
            hydra.main("pkg://rctv.conf", "config", version_base="1.3")(run_job)()
        finally:
            for supervisor in _supervisors:
                supervisor.stop()
    except KeyboardInterrupt:
        print("\nInterrupted. The same command carries on from here.", file=sys.stderr)
        sys.exit(130)
    except SystemExit as stop:
        if stop.code == 1 and _supervisors:
            sys.exit(
                "rctv-bench: The launcher stopped, as it does when a worker runs out of memory. "
                "The same command carries on from here; fewer workers need less memory."
            )
        sys.exit(_REFUSED if stop.code else 0)  # Hydra's own status for a bad command is 1
    if _supervisors and not _supervisors.pop().summarise():
        sys.exit(1)


def run_job(config: DictConfig) -> float | None:
    """Make the job's runs. Returns their mean MPSNR, for sweepers that optimise."""
    from rctv.experiments.bench import execute as runner
    from rctv.experiments.bench.plan import plan_runs
    from rctv.experiments.bench.progress import announce
    from rctv.experiments.bench.supervisor import output_folder
    from rctv.experiments.tracking import records as runs

    settings: Any = HydraConfig.get()
    folder = output_folder(settings)
    scores = []
    try:
        for run in plan_runs(config, settings):
            store = _store(config.tracking.uri, str(config.tracking.experiment))
            announce(folder, started=run.name)
            tracked, reused = runner.execute(run, store)
            record = runs.records(tracked)[run.request_tag]
            announce(folder, ended=run.name, key=run.key, record=record, reused=reused)
            scores.append(record["mpsnr"])
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        fatal = not isinstance(error, UnavailableError)
        announce(folder, problem=runner.describe(error), fatal=fatal)
        return None
    return None if None in scores else sum(scores) / len(scores)


def quickest_first(methods: Any) -> str:
    """The resolver `${quickest_first:...}`: methods such as [a,b] or [all,-c], by `info.cost`."""
    loader: Any = GlobalHydra.instance().config_loader()
    known = loader.get_group_options("method")
    names: set[str] = set()
    for word in map(str, methods if isinstance(methods, ListConfig | list) else [methods]):
        name = word.removeprefix("-")
        if name not in (*known, "all"):
            raise InputError(f"There is no method {name!r}. Choose from {', '.join(known)}.")
        meant = set(known) if name == "all" else {name}
        names = names | meant if name == word else names - meant
    if not names:
        raise InputError("methods leaves nothing to run. Write [rctv,lrmf], or [all,-kbr].")

    def cost(name: str) -> float:
        config = loader.repository.load_config(f"method/{name}").config
        return float(OmegaConf.select(config, "info.cost", default="inf"))

    return ",".join(sorted(sorted(names), key=cost))


class StartSupervision(Callback):
    """Hands the composed command to a `Supervisor` before Hydra launches any of it."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        from rctv.experiments.bench.supervisor import Supervisor

        # Hydra would turn an exception into a warning and carry on.
        try:
            _supervisors.append(Supervisor(config))
            _supervisors[-1].start()
        except OmegaConfBaseException as error:
            _refuse(str(error).partition("\n")[0].rpartition("resolving interpolation: ")[2])
        except (InputError, HydraException, OSError) as error:
            _refuse(str(error))
        if config.dry_run:
            sys.exit(0)

    on_multirun_start = on_run_start


@cache
def _store(uri: str | None, experiment: str) -> "Store":
    from rctv.experiments.tracking.store import Store

    return Store.open(uri, experiment, create=True)


def _refuse(message: str) -> NoReturn:
    print(f"rctv-bench: {message}", file=sys.stderr)
    sys.exit(_REFUSED)
