"""Keep a SQLite store's artifacts beside it. MLflow records their folder as an absolute path."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

FOLDER = "mlruns"
# Tells the UI that these are runs, not a language model's traces.
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}

_OUR_EXPERIMENTS = """
    SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags
    USING (experiment_id) WHERE key = ? AND value = ? AND artifact_location LIKE ?
"""


def follow_move(database: Path) -> None:
    """After a project was moved or copied, point its store at the folder that is now beside it.

    A run whose files were left behind keeps their old address. MLflow has no call for this.
    """
    if not os.access(database, os.W_OK) or not os.access(database.parent, os.W_OK):
        return
    beside = database.parent / FOLDER
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        (tag,) = EXPERIMENT_TAGS.items()
        ours = connection.execute(_OUR_EXPERIMENTS, (*tag, f"file:%/{FOLDER}")).fetchall()
        for experiment, location in ours:
            earlier = Path(url2pathname(urlsplit(location).path))
            if earlier.resolve() == beside.resolve():
                continue
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (beside.as_uri(), experiment),
            )
            query = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?"
            for run, address in connection.execute(query, (experiment,)).fetchall():
                left_behind = _is_folder(earlier / run) and not _is_folder(beside / run)
                if address.startswith(f"{location}/") and not left_behind:
                    connection.execute(
                        "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?",
                        (beside.as_uri() + address.removeprefix(location), run),
                    )


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except PermissionError:  # the project came from another user
        return False
