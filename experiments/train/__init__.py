"""`rctv-train`: train the networks."""

from rctv.experiments.train.cli import main

__all__ = ["main"]
