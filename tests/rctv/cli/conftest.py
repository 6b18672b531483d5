import re
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from rctv import io
from rctv._cli import main


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture
def rctv(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            ended = Ended(main(line.split()), *capsys.readouterr())
        except SystemExit as stop:
            ended = Ended(stop.code, *capsys.readouterr())
        assert ended.status == status, ended.err
        return ended

    return run


@pytest.fixture(scope="session")
def program():
    """The start of a command line that runs `rctv` in a process of its own."""
    return [sys.executable, "-c", "import sys; from rctv._cli import main; sys.exit(main())"]


@pytest.fixture
def least_memory(rctv):
    """The budget that a command line asks for when it is given too little."""
    return lambda line: re.search(r"least (\S+) MB", rctv(f"{line} --memory 1MB", 1).err)[1] + "MB"


@pytest.fixture
def scene(tmp_path, reference):
    """scene.hdr, in counts, with a nodata corner and a bad band. Returns the clean cube."""
    clean = 4000 * reference["clean"] + 500
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 200, clean.shape)).astype(np.int16)
    noisy[:5, :6] = noisy[20, 20, 3] = -9999
    metadata = io.Metadata(
        wavelengths=np.linspace(400, 780, 20),
        wavelength_units="nm",
        band_names=tuple(f"<b>{band}</b> $x_$" for band in range(20)),
        good_bands=np.arange(20) != 7,
        nodata=-9999,
        crs="EPSG:32633",
        transform=(30, 0, 5e5, 0, -30, 4e6),
    )
    io.write(tmp_path / "scene.hdr", noisy, like=metadata)
    return clean


@pytest.fixture
def wide_scene(tmp_path, reference):
    """wide.hdr, large enough for several tiles. Returns the clean cube."""
    clean = np.pad(reference["clean"][..., ::2], ((0, 112), (0, 280), (0, 0)), "symmetric")
    noisy = clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)
    io.write(tmp_path / "wide.hdr", noisy.astype(np.float32))
    return clean
