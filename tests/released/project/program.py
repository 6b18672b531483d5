"""A program written against the first release. It prints what later releases must print too."""

import json
import sys
import tempfile
from importlib import import_module
from inspect import signature
from pathlib import Path

import numpy as np

import rctv
from rctv import io, metrics, noise
from rctv.errors import InputError, UnavailableError

BASELINES = (
    "lrmf nmog tv_rpca wnnm_rpca lrmr tdl kbr llrt ngmeet lrtv lrtdtv e3dtv ctv_rpca lrtfdfr "
    "hsi_cnn hsi_denet grn_net fasthyde hyres"
)
SCORES = "scores band_psnr mpsnr mssim mssim_paper ergas ergas_paper msam"
PARTS = "Compose Gaussian SignalDependent SaltAndPepper RandomImpulses DeadLines Stripes"


def parameters():
    names = {
        "rctv": "denoise solve hysime estimate_noise Solution",
        "rctv.io": "read write Metadata Scene",
        "rctv.metrics": SCORES,
        "rctv.noise": f"{PARTS} NearestLayout",
        "rctv._methods": "rctv",
        "rctv.experiments.bench": "StartSupervision",
        "rctv.data_scripts.indian_pines": "load load_projected",
        **{f"rctv.baselines.{name}": "denoise" for name in BASELINES.split()},
    }
    for name in ("cave", "dcmall", "icvl", "reno", "synthetic", "terrain", "urban"):
        names[f"rctv.data_scripts.{name}"] = "load"
    return signatures(names)


def signatures(names):
    """Each callable's parameters: their kind, and whether they may be left out."""
    return {
        f"{module}.{name}": {
            found.name: [found.kind.name, found.default is not found.empty]
            for found in signature(getattr(import_module(module), name)).parameters.values()
            if not found.name.startswith("_")
        }
        for module, listed in names.items()
        for name in listed.split()
    }


def results():
    row, column, band = np.ogrid[:40, :48, :31]
    shade = (row // 10 + column // 12) % 3 / 2
    clean = (0.2 + 0.6 * shade * np.sin(band / 10) + 0.005 * band).astype(np.float32)
    parts = [
        noise.Gaussian(sigma=(0.04, 0.06)),
        noise.SaltAndPepper(share=0.05),
        noise.DeadLines((1, 2), bands=(3, 5), width=1),
        noise.Stripes(count=3, amplitude=0.1, along="rows"),
    ]
    noisy = noise.Compose(parts)(clean, np.random.default_rng(0))
    solution = rctv.solve(noisy, rank=3, tau=(0.5, 0.5), beta=50, lam=1, schedule="authors")
    blind = rctv.denoise(noisy, prior="tv", mask=np.zeros((40, 48), bool))
    with tempfile.TemporaryDirectory() as folder:
        like = io.Metadata(wavelengths=np.arange(31) * 10.0 + 400, nodata=-1)
        io.write(Path(folder, "a.hdr"), noisy, like=like, overwrite=True)
        scene = io.read(Path(folder, "a.hdr"), variable=None)
    lrmf = import_module("rctv.baselines.lrmf").denoise(noisy, rank=3)
    return {
        "same": {
            **{f"noisy {name}": value for name, value in metrics.scores(clean, noisy).items()},
            "authors": metrics.mpsnr(clean, solution.denoised),
            "lrmf": metrics.mpsnr(clean, lrmf),
            "coefficients": solution.coefficients.shape[2] + solution.basis.shape[0],
            "converged": int(solution.converged and solution.iterations > 5),
            "sigma": float(rctv.estimate_noise(noisy).mean()),
            "rank": rctv.hysime(noisy).rank,
            "read": float(scene.data.sum() + scene.wavelengths[-1] + scene.invalid.sum()),
            "errors": int(issubclass(UnavailableError, InputError)),
        },
        "at least": {"blind": metrics.mpsnr(clean, blind)},
    }


if __name__ == "__main__":
    json.dump({"parameters": parameters(), **results()}, sys.stdout, indent=1)
