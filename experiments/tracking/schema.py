"""Bring a SQLite store that an earlier MLflow made up to the installed MLflow's schema."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from rctv._runtime.folders import atomic_path
from rctv.errors import InputError


def is_of_another_schema(error: Exception) -> bool:
    return "out-of-date database schema" in str(error)


def upgrade(database: Path) -> None:
    """What `mlflow db upgrade` does, but on a copy, and keeping the store as it was beside it."""
    from mlflow.store.db.utils import _upgrade_db
    from sqlalchemy import NullPool, create_engine

    with closing(sqlite3.connect(database)) as connection:
        (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    kept = database.with_name(f"{database.name}.{''.join(filter(str.isalnum, revision))}.bak")
    with TemporaryDirectory(prefix=".partial-", dir=database.parent) as folder:
        copy = Path(folder, database.name)
        _copy(database, copy)
        try:
            _upgrade_db(create_engine(f"sqlite:///{copy.as_posix()}", poolclass=NullPool))
        except Exception as error:
            raise InputError(
                f"{database} was made by another MLflow, and cannot be brought up to this one: "
                f"{error}. If that one was newer, upgrade mlflow."
            ) from error
        with atomic_path(kept) as temporary:
            _copy(database, temporary)
        _copy(copy, database)
    print(f"Upgraded {database} for this MLflow. {kept.name} holds it as it was.", file=sys.stderr)


def _copy(source: Path, target: Path) -> None:
    """In one transaction of SQLite's own, so that no reader sees half of it."""
    with closing(sqlite3.connect(source)) as reader, closing(sqlite3.connect(target)) as writer:
        reader.backup(writer)
