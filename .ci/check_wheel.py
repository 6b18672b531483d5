"""Check that a wheel holds every file of a clean checkout's packages, and is what gets imported."""

import sys
import tomllib
import zipfile
from pathlib import Path

import rctv


def main(source: Path, wheel: Path) -> str | None:
    project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))
    wanted = {
        Path(*package.split("."), path.relative_to(source / folder)).as_posix()
        for package, folder in project["tool"]["setuptools"]["package-dir"].items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        if missing := sorted(wanted - set(archive.namelist())):
            return f"The wheel lacks {', '.join(missing)}. List them in pyproject.toml."
    if not Path(rctv.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()):
        return f"rctv was imported from {rctv.__file__}, not from the installed wheel."
    return None


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
