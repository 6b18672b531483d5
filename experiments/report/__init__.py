"""`rctv-report`: tracked runs as tables, figures and a page."""

from rctv.experiments.report.cli import main

__all__ = ["main"]
