"""Does once what every command does first, in the process from which the tests' commands fork."""

import alembic.command  # noqa: F401
import mlflow.store.tracking.sqlalchemy_store  # noqa: F401
import numpy as np
from sqlalchemy.orm import configure_mappers

import rctv._methods
import rctv.experiments.bench.supervisor
import rctv.experiments.report.cli
import rctv.experiments.report.page
import rctv.experiments.report.write
from rctv.experiments.config.compose import resolve
from rctv.experiments.tracking.fingerprint import code_digest

configure_mappers()
rctv.metrics.scores(*np.random.default_rng(0).random((2, 12, 12, 3), np.float32))
resolve("noise", noise="f")
for module in ("rctv._methods", "rctv.baselines.lrmf", "rctv.metrics._reference", "rctv.noise"):
    code_digest(module)
