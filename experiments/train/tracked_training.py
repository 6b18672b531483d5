"""The MLflow run of one training, which a resumed training takes up again."""

import time
from types import TracebackType
from typing import Any, Self

from rctv.experiments.tracking.store import Store, explained

EXPERIMENT = "rctv-training"
FORMAT_VERSION = "1"


class TrainingRun:
    def __init__(
        self, name: str, record: dict[str, Any], hardware: dict[str, Any], run_id: str | None
    ) -> None:
        self._store = store = Store.open(experiment=EXPERIMENT, create=True)
        # Only now, since opening the store switches MLflow's telemetry off before its import.
        from mlflow.entities import Param, RunTag

        values = {key: value for key, value in record.items() if key != "recipe"}
        values |= {f"recipe.{key}": value for key, value in record["recipe"].items()}
        tags = hardware | {"format": FORMAT_VERSION}
        # The earlier run may have been deleted, or logged to another store.
        earlier = run_id and next(store.search(f"attributes.run_id = '{run_id}'"), None)
        with explained(store.uri):
            run = earlier or store.client.create_run(store.experiment_id, run_name=name)
            self.id: str = run.info.run_id
            store.client.update_run(self.id, status="RUNNING")
            store.client.log_batch(
                self.id,
                params=[Param(key, str(value)) for key, value in values.items()],
                tags=[RunTag(key, str(value)) for key, value in tags.items()],
            )

    def log(self, step: int, metrics: dict[str, float]) -> None:
        from mlflow.entities import Metric

        now = round(1000 * time.time())
        points = [Metric(name, value, now, step) for name, value in metrics.items()]
        with explained(self._store.uri):
            self._store.client.log_batch(self.id, points)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        status = "KILLED" if kind is KeyboardInterrupt else "FAILED" if kind else "FINISHED"
        with explained(self._store.uri):
            self._store.client.set_terminated(self.id, status)
