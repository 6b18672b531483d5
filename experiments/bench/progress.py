"""Messages from jobs to the command that launched them, and the bar that shows them.

Jobs may run in this process, in other processes or on other machines. Each process appends to a
file of its own in Hydra's output folder, which all of them can reach.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

_MESSAGE_FILES = "progress-*.jsonl"
_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_UNANNOUNCED = 10  # in a log, which has no bar to name the run
_STYLES = {"failed": "red", "skipped": "yellow"}


def announce(folder: Path, **message: Any) -> None:
    """Send `started=name`, `ended=name, key=, record=, reused=`, `warning=text`, or
    `problem=text, fatal=`.
    """
    path = folder / f"progress-{socket.gethostname()}-{os.getpid()}.jsonl"
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(message) + "\n")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{round(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Watcher:
    """Shows the messages as they come, and keeps what the closing summary needs."""

    def __init__(self, folder: Path, console: Console) -> None:
        self.records: list[dict[str, Any]] = []
        self.reused: set[str] = set()
        self.problems: dict[str, bool] = {}
        """Why a job could not run, and whether that is a failure rather than a skip."""
        self._folder, self._console = folder, console
        self._offsets: dict[Path, int] = {}
        self._waiting: dict[str, float] = {}
        self._reasons: set[str] = set()
        self._started: dict[str, float] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        name = Column(no_wrap=True, ratio=1)
        self._bar = Progress(
            BarColumn(20),
            TextColumn("{task.fields[state]}"),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=name),
            console=console,
            auto_refresh=False,
            expand=True,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )

    def start(self, expected_seconds: Mapping[str, float], *, in_turn: bool = False) -> None:
        """Follow the runs with these keys. The bar moves by expected time, not by count.

        A search's keys are not known ahead, so there each run that ends takes the next `in_turn`.
        """
        self._in_turn = in_turn
        self._discard_messages()  # of an earlier command that was given the same folder
        self._waiting = dict(expected_seconds)
        self._count, self._total = len(self._waiting), sum(self._waiting.values())
        self._began = time.monotonic()
        self._task = self._bar.add_task("", total=self._total, state=f"0/{self._count}")
        self._bar.start()
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._stop.set()
            self._thread.join()
            self._look()
            self._discard_messages()
            if not self._bar.disable:
                self._bar.stop()

    def report_problem(self, problem: str, fatal: bool) -> None:
        if problem not in self.problems:
            self.problems[problem] = fatal
            status = "failed" if fatal else "skipped"
            self._say(f"{'Error' if fatal else 'Skipped'}: {problem}", status)

    def _discard_messages(self) -> None:
        for path in self._folder.glob(_MESSAGE_FILES):
            path.unlink()

    def _watch(self) -> None:
        while not self._stop.wait(_SECONDS_BETWEEN_LOOKS):
            self._look()
            self._bar.refresh()
            for name, since in list(self._started.items()):
                if self._bar.disable and time.monotonic() - since > _SECONDS_UNANNOUNCED:
                    self._say(f"Under way: {name}")
                    del self._started[name]

    def _look(self) -> None:
        for path in self._folder.glob(_MESSAGE_FILES):
            with path.open("rb") as file:
                file.seek(self._offsets.get(path, 0))
                for line in file:
                    if line.endswith(b"\n"):
                        self._offsets[path] = self._offsets.get(path, 0) + len(line)
                        self._handle(json.loads(line))

    def _handle(self, message: dict[str, Any]) -> None:
        if "problem" in message:
            self.report_problem(message["problem"], message["fatal"])
        elif "warning" in message:
            if message["warning"] not in self._reasons:
                self._reasons.add(message["warning"])
                self._say(f"Warning: {message['warning']}", "skipped")
        elif "started" in message:
            self._bar.update(self._task, description=message["started"])
            self._started[message["started"]] = time.monotonic()
        else:
            self._ended(message["ended"], message["key"], message["record"], message["reused"])

    def _ended(self, name: str, key: str, record: dict[str, Any], reused: bool) -> None:
        if reused and all(earlier["run_id"] != record["run_id"] for earlier in self.records):
            self.reused.add(record["run_id"])
        self.records.append(record)
        self._started.pop(name, None)
        self._waiting.pop(next(iter(self._waiting), key) if self._in_turn else key, None)
        left = sum(self._waiting.values())
        state = f"{self._count - len(self._waiting)}/{self._count}"
        if 0 < left < 0.98 * self._total:
            pace = (time.monotonic() - self._began) / (self._total - left)
            state += f", {duration(left * pace)} left"
        self._bar.update(self._task, completed=self._total - left, state=state)

        if record["status"] != "finished":
            if record["reason"] not in self._reasons:
                self._reasons.add(record["reason"])
                self._say(f"{name} {record['status']}: {record['reason']}", record["status"])
        elif self._bar.disable and not reused:
            shown = {
                "mpsnr": "{:.2f} dB",
                "held_out_gain": "{:.2f} dB gained",
                "seconds": "{:.3g} s",
            }
            values = [shown[at].format(record[at]) for at in shown if record[at] is not None]
            self._say(f"[{state}] {name}: {', '.join(values) or 'read'}")

    def _say(self, text: str, status: str = "") -> None:
        self._console.print(text, style=_STYLES.get(status), markup=False, soft_wrap=True)
