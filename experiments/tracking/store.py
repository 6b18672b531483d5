"""The MLflow store: how it is opened, and how a run is kept in it."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock

from rctv.errors import InputError
from rctv.experiments.tracking import schema
from rctv.experiments.tracking.artifacts import EXPERIMENT_TAGS, FOLDER, follow_move
from rctv.experiments.tracking.long_values import MAX_PARAM_LENGTH, MAX_TAG_LENGTH, abridged

FORMAT_VERSION = 1
DEFAULT_EXPERIMENT = "rctv"
REQUEST_PREFIX = "request."

_SQLITE = "sqlite:///"
_BATCH = 900  # MLflow takes 1000 values a call, tags included
_MLFLOW_STATUS = {"finished": "FINISHED", "failed": "FAILED", "skipped": "KILLED"}


def resolve_uri(uri: str | None = None) -> str:
    """`uri`, MLFLOW_TRACKING_URI or ./mlflow.db, with a SQLite file's path made absolute."""
    uri = str(uri or os.environ.get("MLFLOW_TRACKING_URI") or "mlflow.db")
    if "://" not in uri and uri.endswith((".db", ".sqlite")):
        uri = _SQLITE + uri
    if not uri.startswith(_SQLITE):
        return uri
    return _SQLITE + Path(uri.removeprefix(_SQLITE)).expanduser().absolute().as_posix()


def database_path(uri: str) -> Path | None:
    """The file of a SQLite store, or None for any other kind."""
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]) if uri.startswith(_SQLITE) else None


def connect(uri: str) -> Any:
    """MLflow's client for a resolved `uri`. A SQLite store is created if it is missing."""
    mlflow, database = _import_mlflow(), database_path(uri)
    # Processes that create a SQLite store at once destroy each other's schema migration.
    with explained(uri), _lock(uri):
        try:
            client = mlflow.MlflowClient(uri)
        except mlflow.MlflowException as error:
            if database is None or not schema.is_of_another_schema(error):
                raise
            schema.upgrade(database)
            client = mlflow.MlflowClient(uri)
        if database:
            follow_move(database)
        return client


@dataclass(frozen=True)
class Store:
    """One MLflow experiment."""

    uri: str
    client: Any
    experiment_id: str

    @classmethod
    def open(
        cls, uri: str | None = None, experiment: str = DEFAULT_EXPERIMENT, *, create: bool = False
    ) -> "Store":
        """Connect; with `create`, make the store and the experiment if they are missing."""
        uri = resolve_uri(uri)
        database = database_path(uri)
        if database and not create and not database.is_file():
            raise InputError(
                f"There are no runs: {database} does not exist. Run rctv-bench in this folder "
                "first, or name the store with MLFLOW_TRACKING_URI."
            )
        client = connect(uri)
        with explained(uri), _lock(uri), _few_retries():
            found = client.get_experiment_by_name(experiment)
            if found is None and create:
                found = _create_experiment(client, experiment, database)
        if found is None:
            raise InputError(
                f"{shown(uri)} has no experiment named {experiment!r}. Run rctv-bench first."
            )
        if found.lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {experiment!r} was deleted, and still holds its name. Use "
                "another name (tracking.experiment=NAME), or bring it back with "
                f"`mlflow experiments restore -x {found.experiment_id}`."
            )
        return cls(uri, client, found.experiment_id)

    def search(self, condition: str = "") -> Iterator[Any]:
        """Every run that meets MLflow's filter `condition`, however many pages they fill."""
        token = None
        while True:
            with explained(self.uri):
                page = self.client.search_runs([self.experiment_id], condition, page_token=token)
            yield from page
            token = page.token
            if not token:
                return

    def request(
        self,
        key: str,
        name: str,
        params: Mapping[str, Any],
        tags: Mapping[str, str],
        starting_tags: Mapping[str, str],
    ) -> tuple[str, bool]:
        """The id of the run with this key, after setting `tags`, and whether it has finished.

        If it has not, it is started, with `starting_tags`. A run that failed, was skipped or was
        cut short is used again, so retries add no rows.
        """
        with explained(self.uri), _lock(self.uri):
            earlier = list(self.search(f"tags.key = '{key}'"))
            run = max(earlier, key=is_finished, default=None) or self.client.create_run(
                self.experiment_id, tags={"key": key, "format": str(FORMAT_VERSION)}, run_name=name
            )
            run_id, finished = run.info.run_id, is_finished(run)
            if not finished:
                tags = {**tags, **starting_tags, "status": "unfinished", "reason": ""}
                if run.info.status != "RUNNING":
                    self.client.update_run(run_id, status="RUNNING")
            new_params = {k: v for k, v in params.items() if k not in run.data.params}
            self.log(run_id, params=new_params, tags=tags)
            return run_id, finished

    def run(self, run_id: str) -> Any:
        with explained(self.uri):
            return self.client.get_run(run_id)

    def end(
        self,
        run_id: str,
        status: str,
        *,
        reason: str = "",
        metrics: Mapping[str, float] | None = None,
        curves: Mapping[str, Sequence[float] | Mapping[int, float]] | None = None,
        tags: Mapping[str, str] | None = None,
        artifacts: Path | None = None,
    ) -> Any:
        """Log the results, and only then the status, so that a finished run has its scores.

        They outlast a failed upload of the `artifacts`, whose cause goes to the tag `upload_error`.
        """
        points = [(name, value, 0) for name, value in (metrics or {}).items()]
        for name, values in (curves or {}).items():
            steps = values.items() if isinstance(values, Mapping) else enumerate(values, 1)
            points += [(f"curve/{name}", value, step) for step, value in steps]
        tags = {**(tags or {}), "status": status, "reason": reason[:2000]}
        with explained(self.uri):
            if artifacts is not None:
                tags["upload_error"] = self._upload(run_id, artifacts)
            while len(points) > _BATCH:
                self.log(run_id, points=points[:_BATCH])
                del points[:_BATCH]
            self.log(run_id, points=points, tags=tags)
            self.client.set_terminated(run_id, _MLFLOW_STATUS[status])
            return self.client.get_run(run_id)

    def curve(self, run_id: str, name: str) -> Any:
        """A pandas Series by iteration or band, such as "residual_1"; empty if not logged."""
        import pandas as pd

        with explained(self.uri):
            history = self.client.get_metric_history(run_id, f"curve/{name.removeprefix('curve/')}")
        latest = {point.step: point.value for point in sorted(history, key=lambda p: p.timestamp)}
        return pd.Series(latest, dtype=float).sort_index()

    def artifact(self, run_id: str, name: str, folder: Path) -> Path:
        """Fetch one of the run's files into a subfolder of `folder`."""
        target = Path(folder) / run_id
        target.mkdir(parents=True, exist_ok=True)
        with explained(self.uri):
            return Path(self.client.download_artifacts(run_id, name, str(target)))

    def _upload(self, run_id: str, folder: Path) -> str:
        try:
            self.client.log_artifacts(run_id, str(folder))
        except Exception as error:  # each kind of storage has errors of its own
            return _cause(error, self.uri)
        return ""

    def log(
        self,
        run_id: str,
        *,
        params: Mapping[str, Any] | None = None,
        tags: Mapping[str, str] | None = None,
        points: Sequence[tuple[str, float, int]] = (),
    ) -> None:
        from mlflow.entities import Metric, Param, RunTag

        if long := [name for name, text in (tags or {}).items() if len(text) > MAX_TAG_LENGTH]:
            raise InputError(
                f"The tag {long[0]} would be longer than MLflow's {MAX_TAG_LENGTH} characters. "
                "Shorten the method's notes, or split the scenes: -m dataset.scenes=[a,b],[c,d]"
            )
        now = int(1000 * time.time())
        self.client.log_batch(
            run_id,
            metrics=[Metric(name, float(value), now, step) for name, value, step in points],
            params=[Param(name, _as_text(value)) for name, value in (params or {}).items()],
            tags=[RunTag(name, value) for name, value in (tags or {}).items()],
            synchronous=True,
        )


def is_finished(run: Any) -> bool:
    return run.info.status == "FINISHED"


def shown(uri: str) -> str:
    """`uri` as it may be printed: without a password."""
    parts = urlsplit(uri)
    return str(database_path(uri) or uri.replace(parts.netloc, parts.netloc.rpartition("@")[2]))


def _as_text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, default=str)
    return abridged(text, MAX_PARAM_LENGTH)


def _import_mlflow() -> Any:
    # These are read on import, and are inherited by workers.
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_MODEL_CATALOG_URI", "")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    import mlflow

    return mlflow


def _create_experiment(client: Any, name: str, database: Path | None) -> Any:
    from mlflow.exceptions import MlflowException

    location = (database.parent / FOLDER).as_uri() if database else None
    try:
        client.create_experiment(name, location, EXPERIMENT_TAGS)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another client of the server was first
            raise
    return client.get_experiment_by_name(name)


def _lock(uri: str) -> AbstractContextManager[Any]:
    database = database_path(uri)
    if database is None or (database.parent.exists() and not os.access(database.parent, os.W_OK)):
        return nullcontext()
    database.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(f"{database}.lock")


@contextmanager
def _few_retries() -> Iterator[None]:
    """MLflow's default waits minutes for a server: right during a sweep, wrong before one."""
    variable = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
    chosen = variable in os.environ
    os.environ.setdefault(variable, "1")
    try:
        yield
    finally:
        if not chosen:
            del os.environ[variable]


@contextmanager
def explained(uri: str) -> Iterator[None]:
    """Turn a failure of the store into one clear message."""
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except ImportError as error:
        raise InputError(
            f"Cannot use the MLflow store at {shown(uri)} without its driver: {error}. "
            "Install that, or name another store."
        ) from error
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        raise InputError(
            f"Cannot use the MLflow store at {shown(uri)}. Check MLFLOW_TRACKING_URI, and that the "
            f"server is up or the file can be written. The cause: {_cause(error, uri)}"
        ) from error


def _cause(error: Exception, uri: str) -> str:
    """The error's first line, without the address's password."""
    cause = str(error).strip().partition("\n")[0][:2000] or type(error).__name__
    credentials = urlsplit(uri).netloc.rpartition("@")[0]
    return cause.replace(f"{credentials}@", "") if credentials else cause
