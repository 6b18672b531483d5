"""Speed and memory of the blind denoiser against the NumPy RCTV. Run it on an idle machine."""

from functools import partial

from measure import (
    best_seconds,
    can_measure_memory,
    noisy_scene,
    numpy_rctv_seconds,
    peak_bytes,
    show,
)

import rctv

TARGETS = {"nonlocal": 3, "tv": 10}


def main() -> None:
    noisy = noisy_scene()
    plain = numpy_rctv_seconds(noisy)
    rows = [["NumPy float64 RCTV", f"{plain:.2f}", "", "", ""]]
    for prior, target in TARGETS.items():
        rctv.denoise(noisy[:64, :64], prior=prior)
        call = partial(rctv.denoise, noisy, prior=prior)
        seconds = best_seconds(call)
        memory = f"{peak_bytes(call) / noisy.nbytes:.1f}×" if can_measure_memory() else ""
        rows.append([prior, f"{seconds:.2f}", f"{plain / seconds:.1f}×", f"≥ {target}×", memory])
    header = ["", "seconds", "speed-up", "target", "peak memory over the cube"]
    show("rctv.denoise, case c, 512×512×31", header, rows)


if __name__ == "__main__":
    main()
