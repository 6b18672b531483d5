"""What the second release added to program.py. It prints what later releases must print too."""

import contextlib
import io
import json
import re
import sys
import tempfile
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import numpy as np
import yaml
from program import signatures

import rctv
from rctv import metrics, noise

PARTS = "Banding Clip CorrelatedGaussian LineGains LineOffsets OneOf Photons RandomBands"
DATA_COMMANDS = "list download check prepare import sample"
COMMANDS = {
    "rctv._cli": ["", "denoise", "info"],
    "rctv.data_scripts.cli": DATA_COMMANDS.split(),
    "rctv.experiments.report": [""],
    "rctv.experiments.tune.cli": [""],
    "rctv.experiments.tracking.restore": [""],
    "rctv.experiments.ui": [""],
}


def parameters():
    names = {
        "rctv.noise": PARTS,
        "rctv.experiments.bench.precomputed": "denoise",
        **{f"rctv.baselines.{name}": "denoise" for name in ("pca", "mnf", "command", "checkpoint")},
        **{f"rctv.data_scripts.{name}": "load" for name in ("folder", "pairs", "hsidwrd")},
        "rctv.baselines._networks.grn_net": "GrnNet",
        "rctv.baselines._networks.hsi_cnn": "HsiCnn",
        "rctv.baselines._networks.hsi_denet": "HsiDenet",
    }
    return signatures(names)


def flags():
    for module, commands in COMMANDS.items():
        for command in commands:
            sys.argv[1:] = [*command.split(), "--help"]
            with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
                import_module(module).main()
            for line in re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text.getvalue()):
                yield from (
                    f"{module} {command} {flag}" for flag in re.findall(r"--?[a-z-]+", line)
                )


def config_keys():
    """Each option of each group, and the keys that a command line can set in it."""
    root = Path(str(files("rctv.conf")))
    for path in root.rglob("*.yaml"):
        name = path.relative_to(root).with_suffix("").as_posix()
        if not name.startswith("tuned/"):
            config = yaml.safe_load(path.read_bytes())
            yield name
            yield from (f"{name} {key}" for key in config if key not in ("defaults", "hydra"))
            for inner in ("loader", "parts", "tracking"):
                yield from (f"{name} {inner}.{key}" for key in config.get(inner) or ())


def results():
    row, column, band = np.ogrid[:40, :48, :31]
    shade = (row // 10 + column // 12) % 3 / 2
    clean = (0.2 + 0.6 * shade * np.sin(band / 10) + 0.005 * band).astype(np.float32)
    noisy = noise.Compose([noise.Photons(30), noise.Clip()])(clean, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "a.npy"), noisy.transpose(2, 0, 1))
        scene = rctv.io.read(Path(folder, "a.npy"), band_axis=0, nodata=float(noisy[0, 0, 0]))
    return {
        "noisy": metrics.mpsnr(clean, noisy),
        "read": float(scene.data[:, :, 3].sum() + scene.invalid.sum()),
        "higher is better": sum(metrics.HIGHER_IS_BETTER[name] for name in ("mpsnr", "msam")),
        **{
            name: metrics.mpsnr(clean, import_module(f"rctv.baselines.{name}").denoise(noisy))
            for name in ("pca", "mnf")
        },
    }


if __name__ == "__main__":
    names = sorted({*flags(), *config_keys()})
    json.dump({"parameters": parameters(), "names": names, "same": results()}, sys.stdout, indent=1)
