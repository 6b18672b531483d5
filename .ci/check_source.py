"""Run mypy and the import rules on the source, laid out as the wheel installs it."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = ROOT / "pyproject.toml"


def main() -> int:
    folders = tomllib.loads(PROJECT.read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    tools = Path(sys.executable).parent
    commands = [
        [tools / "mypy", "--config-file", PROJECT, "--cache-dir", ROOT / ".mypy_cache", "rctv"],
        [tools / "lint-imports", PROJECT, "--no-cache"],
    ]
    with tempfile.TemporaryDirectory() as stage:
        for package, folder in folders.items():
            target = Path(stage, *package.split("."))
            shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))
        environment = {**os.environ, "PYTHONPATH": stage}
        return max(subprocess.call(command, cwd=stage, env=environment) for command in commands)


if __name__ == "__main__":
    sys.exit(main())
