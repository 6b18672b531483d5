"""Look over a whole command before any of it runs, follow it, and sum it up."""

import gc
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from rctv.errors import InputError, UnavailableError
from rctv.experiments.bench import noisy_cubes, removed_scenes, search
from rctv.experiments.bench.estimate import Estimate, estimate
from rctv.experiments.bench.execute import describe
from rctv.experiments.bench.plan import SIGMA_ONLY_TOLD, Run, plan_runs
from rctv.experiments.bench.progress import Watcher, duration
from rctv.experiments.report.output.terminal import terminal_table
from rctv.experiments.report.tables.captions import listed
from rctv.experiments.tracking import records as tracked_runs
from rctv.experiments.tracking.store import Store, database_path, resolve_uri, shown
from rctv.experiments.ui import save_view


class Supervisor:
    def __init__(self, config: DictConfig) -> None:
        self._config = config
        self._console = Console(stderr=True, highlight=False)
        self._watcher = Watcher(output_folder(config.hydra), self._console)

    def start(self) -> None:
        """Report every bad job at once, say how long the rest will take, and show the bar."""
        _check_launcher(self._config)
        search.check(self._config)
        planned: list[Run] = []
        problems: dict[str, bool] = {}
        with self._console.status("Checking the configs and the data"):
            jobs = _jobs(self._config)
            for job in jobs:
                try:
                    planned += plan_runs(job, job.hydra)
                except Exception as error:
                    problems[describe(error)] = not isinstance(error, UnavailableError)
        if problems and not planned:
            raise InputError("\n".join(problems))
        _check_columns(planned)
        if any(SIGMA_ONLY_TOLD in run.request["note"] for run in planned):
            self._say(f"Warning: {SIGMA_ONLY_TOLD}")
        for problem, fatal in problems.items():
            self._watcher.report_problem(problem, fatal)

        tracking = self._config.tracking
        store = Store.open(tracking.uri, str(tracking.experiment), create=True)
        save_view(store)
        if not self._config.dry_run and (gone := removed_scenes.withdraw(planned, store)):
            self._say(f"No longer in the folder, and so left out of its tables: {listed(gone)}.")
        gc.freeze()  # or each collection would walk all the configs and modules again
        if planned and planned[0].config["quick"]:
            self._say(_what_quick_shrank(planned))
        trials, total = search.trials(self._config), len({run.key for run in planned})
        estimated = estimate(planned, store, again=bool(trials))
        expected = estimated.runs
        noisy_cubes.expect(run for run in planned if run.key in expected and not run.unavailable)
        if trials:
            # One setting stands for every trial.
            each = (sum(expected.values()) - estimated.compiling) / max(total, 1)
            seconds = [each + estimated.compiling, *[each] * (total * trials - 1)]
            expected = {str(index): cost for index, cost in enumerate(seconds)}
            self._say(
                f"{trials} trials; about {duration(sum(seconds))} of work on one worker. "
                f"Recording in {shown(store.uri)}"
            )
        elif total:
            plan = f"{total} run{'s' * (total > 1)}, {total - len(expected)} finished before"
            if expected:
                plan += f"; {_in_words(estimated)}"
            self._say(f"{plan}. Recording in {shown(store.uri)}")
        if not self._config.dry_run:
            self._watcher.start(expected, in_turn=bool(trials))
        elif not trials:
            self._say_time_by_method(planned, expected)

    def stop(self) -> None:
        self._watcher.stop()

    def summarise(self) -> bool:
        """Print the results, and return whether nothing failed."""
        watcher = self._watcher
        runs = tracked_runs.current(watcher.records)
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = 160
        if search.trials(self._config):
            winner = search.winner(output_folder(self._config.hydra))
            console.print(winner, markup=False, soft_wrap=True)
        else:
            for _, rows in runs.groupby("table", sort=False):
                console.print(terminal_table(rows))
        counts = Counter({row["run_id"]: row["status"] for row in watcher.records}.values())
        self._say(
            f"{counts['finished']} finished ({len(watcher.reused)} of them before), "
            f"{counts['failed']} failed, {counts['skipped']} skipped."
        )
        for problem, fatal in watcher.problems.items():
            self._say(f"{'Not run' if fatal else 'Skipped'}: {problem}")
        if counts["failed"]:
            self._say(
                "Each failed run has a traceback.txt in MLflow. The same command retries them."
            )
        if not (watcher.records or watcher.problems):
            self._say("No job reported back. Every worker must be able to write to outputs/.")
            return False
        return not counts["failed"] and not any(watcher.problems.values())

    def _say_time_by_method(self, planned: Sequence[Run], expected: dict[str, float]) -> None:
        methods = {run.key: run.params["method"] for run in planned}
        totals: dict[str, float] = defaultdict(float)
        for key, seconds in expected.items():
            totals[methods[key]] += seconds
        for method, seconds in totals.items():
            self._say(f"  {method:<16}{duration(seconds):>8}")

    def _say(self, text: str) -> None:
        self._console.print(text, markup=False, soft_wrap=True)


def output_folder(hydra: DictConfig) -> Path:
    folder = hydra.sweep.dir if hydra.mode == RunMode.MULTIRUN else hydra.run.dir
    return Path(hydra.runtime.cwd, folder)


def _in_words(estimated: Estimate) -> str:
    so_far = max(0, time.time() - psutil.Process().create_time())
    parts = {"to compile, once": estimated.compiling, "for the report": estimated.report}
    named = [f"{duration(seconds)} {purpose}" for purpose, seconds in parts.items() if seconds]
    words = f"about {duration(so_far + estimated.total)} on one worker"
    return f"{words} ({'; '.join(named)})" if named else words


def _what_quick_shrank(planned: Sequence[Run]) -> str:
    crops = (f"{'×'.join(map(str, run.scene.shape))} of {run.scene.name}" for run in planned)
    cases = ",".join(dict.fromkeys(run.params["noise"] for run in planned))
    return (
        f"Quick run: only the central {', '.join(dict.fromkeys(crops))}, and noise={cases}. "
        "The methods keep their settings. These scores get a table of their own."
    )


def _check_launcher(config: DictConfig) -> None:
    on_slurm = config.hydra.launcher._target_.endswith("SlurmLauncher")
    sweeping = config.hydra.mode == RunMode.MULTIRUN
    if on_slurm and not sweeping:
        raise InputError("Hydra uses a launcher only in a sweep. Add -m to run on Slurm.")
    if on_slurm and database_path(resolve_uri(config.tracking.uri)):
        raise InputError(
            "Jobs on several machines cannot share a SQLite file safely. Start `mlflow server` and "
            "set MLFLOW_TRACKING_URI to its address."
        )
    if on_slurm and not config.dry_run and not all(map(shutil.which, ("sbatch", "srun"))):
        raise InputError(
            "Slurm's sbatch and srun are not on PATH. Run this on a login node, or try the sweep "
            "on this machine with hydra/launcher=submitit_local."
        )


def _check_columns(planned: Sequence[Run]) -> None:
    """Of two different runs in one place of a table, only the later would be reported."""
    first: dict[str, Run] = {}
    for run in planned:
        other = first.setdefault(run.name + run.request_tag, run)
        if (other.method, other.parameters) != (run.method, run.parameters):
            raise InputError(
                f"Two different methods or settings are both called {run.params['method']}, and "
                "would share a column. Give each an info.name of its own."
            )


def _jobs(config: DictConfig) -> list[DictConfig]:
    """The configs that Hydra is about to launch; for a search, one that stands for them."""
    hydra = config.hydra
    if hydra.mode != RunMode.MULTIRUN:
        return [config]
    loader = GlobalHydra.instance().config_loader()
    arguments = [f"{key}={value}" for key, value in (hydra.sweeper.params or {}).items()]
    parsed = OverridesParser.create(loader).parse_overrides([*arguments, *hydra.overrides.task])
    if hydra.sweeper._target_.endswith("BasicSweeper"):
        (batch,) = BasicSweeper.split_arguments(parsed, None)
    else:
        batch = [search.first_setting(parsed)] if search.trials(config) else []
    # Other launchers pickle the loader for their workers.
    if hydra.launcher._target_.endswith("BasicLauncher"):
        _compose_once(loader)
    return [loader.load_sweep_config(config, overrides) for overrides in batch]


def _compose_once(loader: Any) -> None:
    """Hydra composes each job twice more, which takes longer than a run on a small cube."""
    compose = loader.load_sweep_config
    jobs: dict[tuple[str, ...], DictConfig] = {}

    def load_sweep_config(master_config: DictConfig, sweep_overrides: Sequence[str]) -> DictConfig:
        key = tuple(sweep_overrides)
        # A launch freezes its config, and a sweep or a search may ask for the same job again.
        if key not in jobs or OmegaConf.is_readonly(jobs[key].hydra):
            jobs[key] = compose(master_config, sweep_overrides)
        return jobs[key]

    loader.load_sweep_config = load_sweep_config
