"""Name the cubes in a user's folder."""

import re
from collections import Counter
from pathlib import Path

from rctv.errors import InputError

# Hydra takes "${" for the start of an interpolation. Surrogates stand for undecodable bytes.
_UNRECORDABLE = re.compile(r"\$\{|[\x00-\x1f\ud800-\udfff]")


def cubes_by_name(path: Path) -> dict[str, Path]:
    """Each cube under `path`, named by its relative path without the suffix.

    Files that differ only in their suffix keep it. `path` may itself be a cube.
    """
    from rctv.io._listing import list_cubes

    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    found = list_cubes(path) if path.is_dir() else [path]
    if not found:
        raise InputError(
            f"{path} holds no cube in a format that rctv reads. Name the folder of your cubes."
        )
    full = {cube: Path(cube.name) if cube == path else cube.relative_to(path) for cube in found}
    short = {
        cube: name if cube.is_dir() and name.suffix != ".zarr" else name.with_suffix("")
        for cube, name in full.items()
    }
    uses = Counter(name for cube in found for name in {short[cube], full[cube]})
    names = {(short if uses[short[cube]] == 1 else full)[cube].as_posix(): cube for cube in found}
    for name in names:
        if _UNRECORDABLE.search(name):
            raise InputError(
                f"The name {name!a} in {path} cannot be recorded: it holds '${{', a control "
                "character, or bytes that are not text. Rename it."
            )
    return dict(sorted(names.items()))


def find_cube(scene: str, path: Path) -> Path:
    from rctv.io._core.source import some

    cubes = cubes_by_name(path)
    if scene not in cubes:
        raise InputError(
            f"{path} has no scene {scene!r}. Choose from {some(list(cubes))}. Quote a name that "
            """is not a plain word: "dataset.scenes=['a b','1.10']"."""
        )
    return cubes[scene]
