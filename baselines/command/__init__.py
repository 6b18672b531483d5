"""Any outside program as a method: it reads the cube from one file and writes it to another."""

import hashlib
import os
import re
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.io import savemat

from rctv import io
from rctv._cube import Array, as_cube, check_weight, working_dtype
from rctv.baselines._shared.outside import check_choice, checked_estimate
from rctv.baselines.command import _process
from rctv.errors import InputError

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_LARGEST_MAT_BYTES = 2**31 - 4096  # of a variable in a MATLAB 5 file
_LAST_BYTES, _LAST_LINES = 1500, 10


def denoise(
    cube: ArrayLike,
    *,
    command: str | Sequence[Any],
    format: str = "mat",
    variable: str | None = None,
    timeout: float = 3600.0,
    sigma: float | None = None,
    **settings: Any,
) -> Array:
    """Run `command` on a temporary copy of the cube, in the working directory and with no shell.

    Args:
        cube: (rows, columns, bands).
        command: The program and its arguments, as a list or as one text with quotes. In them,
            {input} and {output} stand for the two files. With neither, both are appended.
        format: "mat": the input holds `cube`, in double precision, and `sigma` if it is known.
            "npy": it is the cube. The output has the same format.
        variable: The estimate's name, in an output that holds several cubes.
        timeout: Seconds after which the program, and all that it started, is ended.
        sigma: The noise level, for {sigma}, which is nan if it is not known.
        settings: Further values, each for the placeholder of its name.

    Returns:
        The cube that the program wrote.

    Raises:
        InputError: The program cannot start, fails, runs out of time, or writes no cube of the
            input's shape and units. The message ends with its last output.

    Example:
        >>> import sys
        >>> halve = "import sys, numpy as np; np.save(sys.argv[2], np.load(sys.argv[1]) / {by})"
        >>> denoise(np.ones((1, 1, 2)), command=[sys.executable, "-c", halve], format="npy", by=2)
        array([[[0.5, 0.5]]])
    """
    noisy, words = as_cube(cube), _words(command)
    check_choice("format", format, ("mat", "npy"))
    timeout = check_weight("timeout", timeout, zero=False, infinite=True)
    known = {} if sigma is None else {"sigma": check_weight("sigma", sigma)}
    with tempfile.TemporaryDirectory(prefix="rctv-", ignore_cleanup_errors=True) as folder:
        source, target = (Path(folder, f"{name}.{format}") for name in ("input", "output"))
        own = {"input": source, "output": target, "sigma": np.nan} | known
        arguments = _filled(words, own, settings)
        _write(source, noisy, known)
        log = Path(folder, "log.txt")
        try:
            _run(arguments, log, timeout)
            return checked_estimate(_read(target, variable, words[0]), noisy, words[0])
        except InputError as error:
            raise InputError(f"{error}{_last_output(log)}") from None


def fingerprint(parameters: Mapping[str, Any]) -> str:
    """Changes with files that the command uses without their full name, which the benchmark misses.

    Those are a program on PATH, and NAME.m or NAME.py for a function or module NAME.
    """
    words = _words(parameters["command"])
    names = re.findall(r"[A-Za-z_]\w{0,62}", " ".join(words[1:]))
    paths = [shutil.which(words[0]), *(name + end for name in names for end in (".m", ".py"))]
    checksum = hashlib.sha256()
    for path in map(Path, filter(None, paths)):
        if path.is_file() and os.access(path, os.R_OK):
            checksum.update(path.read_bytes())
    return checksum.hexdigest()


def _words(command: Any) -> list[str]:
    words = command
    if isinstance(command, str):
        try:
            # Windows' paths keep their backslashes.
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise InputError(f"Cannot split the command {command!r}: {error}.") from None
    plain = str | int | float | os.PathLike
    if not (isinstance(words, Sequence) and words and all(isinstance(w, plain) for w in words)):
        raise InputError(
            f"command must list a program and its arguments, such as [octave,denoise.m], but is "
            f"{command!r}. In a config, put quotes around a placeholder: '{{input}}'."
        )
    return [str(word) for word in words]


def _filled(words: list[str], own: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """Braces around any other name are the program's own, as in MATLAB's c{1}."""
    used = {name for word in words for name in _PLACEHOLDER.findall(word)}
    for name in settings:
        if name in own:
            raise InputError(f"{{{name}}} stands for a temporary file. Leave out {name}=.")
        if name not in used:
            raise InputError(f"The command has no {{{name}}}. Add that, or leave out {name}=.")
    if used.isdisjoint(["input", "output"]):
        words = [*words, "{input}", "{output}"]
    elif not used >= {"input", "output"}:
        raise InputError("The command must name both {input} and {output}, or neither.")
    values = {**own, **settings}
    return [
        _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), word) for word in words
    ]


def _write(path: Path, cube: Array, known: Mapping[str, float]) -> None:
    if path.suffix == ".npy":
        np.save(path, np.ascontiguousarray(cube, working_dtype(cube)))
    elif 8 * cube.size > _LARGEST_MAT_BYTES:
        raise InputError("A .mat file holds a cube of up to 2 GB. Crop it, or use format=npy.")
    else:
        savemat(path, {"cube": cube.astype(np.float64), **known})


def _run(arguments: list[str], log: Path, timeout: float) -> None:
    program = arguments[0]
    with log.open("wb") as output:
        try:
            status = _process.run(arguments, output, timeout)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot start {program}: {getattr(error, 'strerror', error)}. The command must "
                "begin with a program on PATH, or with the path of one."
            ) from None
    if status is None:
        raise InputError(f"{program} was ended at the time limit of {timeout:g} s. Raise timeout.")
    if status != 0:
        how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
        raise InputError(f"{program} {how}.")


def _read(path: Path, variable: str | None, program: str) -> Array:
    if not path.is_file():
        raise InputError(f"{program} wrote no file. It must save the cube as {{output}}, and wait.")
    try:
        with warnings.catch_warnings(action="ignore"):  # notes on users' scenes, such as on fill
            return io.read(path, variable=variable).data
    except InputError as error:
        hint = (
            "Save one cube, in Octave with save('-v7', ...), or name it with variable=."
            if path.suffix == ".mat"
            else "Save the cube with numpy.save."
        )
        raise InputError(f"Cannot use what {program} wrote. {hint} {error}") from None


def _last_output(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _LAST_BYTES))
        text = file.read(_LAST_BYTES).decode(errors="replace")
    plain = re.sub(r"\x1b\[[\d;?]*[A-Za-z]|[\x00-\x08\x0e-\x1f]", "", text)  # terminal codes
    lines = [line for line in plain.splitlines() if line.strip()][-_LAST_LINES:]
    return "\n".join([" Its last output:", *lines]) if lines else ""
