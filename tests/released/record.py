"""Write the archive of what a release stores: `python record.py NAME`, with that release installed.

Everything in it is made from synthetic data. An archive is never written again once committed.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

HERE = Path(__file__).resolve().parent
TRAINING = (
    "network=hsi_cnn dataset=synthetic dataset.scenes=[one] cases=[c] protocols=stated device=cpu "
    "recipe.steps=30 recipe.batch=4 recipe.patch=10 recipe.held_out=12 recipe.muon_rate=0.02"
)


def run(line):
    program, *arguments = line.split()
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    assert done.returncode == ("fail=true" in line), line
    return done.stdout


def record_data():
    """An ICVL scene, imported and prepared and then deleted; and one that stays with its record."""
    row, column, band = np.ogrid[:520, :530, :31]
    savemat("made_up.mat", {"rad": ((row // 64 + 2 * (column // 64) + band) % 9).astype("u1")})
    run("rctv-data import icvl made_up.mat --scenes made_up")
    Path("made_up.mat").unlink()
    Path("data/icvl/made_up.mat").unlink()
    row, column, band = np.ogrid[:150, :150, :100]
    np.save("reno.npy", ((row // 50 + column // 50 + band) % 5).astype("u1"))
    run("rctv-data import reno reno.npy")
    Path("reno.npy").unlink()


def record_weights():
    """A real training's record, around weights that are all but zero so that they pack small."""
    from rctv.baselines import hsi_cnn
    from rctv.baselines._networks import weights

    run(f"rctv-train {TRAINING}")
    (path,) = Path("data/weights").glob("*.safetensors")
    tensors = {
        name: values if values.numel() < 1000 else values * 0 + 1e-3
        for name, values in weights.load(path).items()
    }
    weights.save(path, tensors, weights.read_record(path) | {"bfloat16": False})
    cube = np.random.default_rng(0).random((12, 12, 31), np.float32)
    np.save("network_output.npy", hsi_cnn.denoise(cube, case="c", device="cpu"))


def record_cubes():
    from rasterio.crs import CRS

    from rctv import io

    like = io.Metadata(
        wavelengths=np.array([450.0, 550.0, 650.5]),
        wavelength_units="Nanometers",
        fwhm=np.array([10.0, 11.0, 12.0]),
        band_names=("blue", "green", "red"),
        good_bands=np.array([True, False, True]),
        nodata=-9999,
        scales=np.array([0.5, 0.25, 2.0]),
        offsets=np.array([1.0, 2.0, 3.0]),
        crs=CRS.from_epsg(32633).to_wkt(),
        transform=(30, 0, 500000, 0, -30, 5800000),
    )
    Path("cubes").mkdir()
    for suffix in ("tif", "hdr", "mat", "npz", "nc"):
        io.write(f"cubes/scene.{suffix}", np.arange(90, dtype="i2").reshape(5, 6, 3), like=like)


def record_batch():
    run("rctv denoise own/noisy/one.npy --out-dir batch --rank 2 -q")


def record_own_cubes():
    row, column, band = np.ogrid[:20, :24, :8]
    for step, name in enumerate(("one", "two"), 3):
        clean = ((row // step + column // 6 + band) % 8 * 30).astype("u1")
        noisy = clean + np.random.default_rng(step).integers(0, 20, clean.shape, "u1")
        for folder, cube in (("clean", clean), ("noisy", noisy)):
            Path("own", folder).mkdir(parents=True, exist_ok=True)
            np.save(f"own/{folder}/{name}.npy", cube)


def record_runs():
    options = "--config-dir my_conf --dataset ramps --trials 4 --out tuned"
    run(f"python -m rctv.experiments.tune blur {options}")
    for path in sorted(Path().glob("commands*.txt")):
        for line in path.read_text().splitlines():
            run(line)
    run("rctv-report --experiment second --out second --no-page --no-figures")
    run("rctv-report --no-page --figures quality-time")
    for picture in (*Path("report/figures").glob("*.p??"), *Path("mlruns").rglob("preview.png")):
        picture.write_bytes(b"")
    for traceback in Path("mlruns").rglob("traceback.txt"):  # it names the machine's folders
        traceback.write_text("RuntimeError: as asked\n")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(shutil.copytree(HERE / "project", Path(scratch, "project")))
        os.environ |= {"PYTHONPATH": ".", "RCTV_DATA": "data", "MLFLOW_DISABLE_TELEMETRY": "true"}
        for program in Path().glob("program*.py"):
            printed = program.with_suffix(".json").name.replace("program", "printed")
            Path(printed).write_text(json.dumps(json.loads(run(f"python {program}"))))
        record_own_cubes()
        record_runs()
        record_batch()
        record_data()
        record_weights()
        record_cubes()
        kept = (
            "tuned mlflow.db mlruns report second exported own batch data network_output.npy cubes"
        )
        with tarfile.open(HERE / f"{sys.argv[1]}.tar.xz", "x:xz") as archive:
            for name in (*Path().glob("printed*.json"), *kept.split()):
                archive.add(name, filter=anonymous)
