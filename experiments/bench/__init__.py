"""`rctv-bench`: plan the runs that a config asks for, make them, and show the progress."""

from rctv.experiments.bench.cli import StartSupervision, main

__all__ = ["StartSupervision", "main"]
