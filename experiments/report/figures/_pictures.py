"""Figures that show the scenes themselves."""

from collections.abc import Iterator

import numpy as np

from rctv._cube import Array
from rctv.experiments.report.figures import _style as style
from rctv.experiments.report.figures._extracts import MissingExtractError, View, require
from rctv.experiments.report.figures._montage import ZOOM, busiest_window, montage
from rctv.experiments.report.figures._study import OURS, Study
from rctv.experiments.report.figures._style import Sketch


def gallery(study: Study) -> Iterator[Sketch]:
    require(study.runs.scene.nunique() > 1, "it has one scene")
    found = (study.with_extract(own) for _, own in study.runs.groupby("scene"))
    runs = {run.scene: run for run in found if run}
    if len(runs) < study.runs.scene.nunique():
        raise MissingExtractError
    role = "clean" if study.scored else "noisy"
    pictures = [
        (scene, study.view(runs[scene])[f"{role}_colour"])
        for scene in study.scenes
        if scene in runs
    ]
    credit = f" {study.display['credit']}." if str(study.display["credit"]) else ""
    yield Sketch(
        montage(pictures, columns=5),
        title="The scenes",
        caption="Each scene in false colour, with no noise added.",
        source=f"{study.first.dataset_label}. {_colours(study.display)}{credit}",
    )


def restorations(study: Study) -> Iterator[Sketch]:
    study.require_scores()
    for case in study.shown_cases:
        runs = study.pictured(case)
        seen = [study.view(run) for run in runs]
        pictures = [
            ("Clean", seen[0]["clean_colour"]),
            (f"Noisy\n{runs[0].noisy_mpsnr:.2f} dB", seen[0]["noisy_colour"]),
            *(
                (f"{run.title}\n{run.mpsnr:.2f} dB", view["estimate_colour"])
                for run, view in zip(runs, seen, strict=True)
            ),
        ]
        yield Sketch(
            montage(pictures, window=busiest_window(seen[0]["clean_colour"])),
            title=f"Restorations. {study.heading(case)}",
            caption=f"Each method's result with its MPSNR. The marked square is enlarged {ZOOM}×.",
            source=study.picture_source(study.scene, _colours(seen[0]), case=case),
            suffix=case,
        )


def real_band(study: Study) -> Iterator[Sketch]:
    study.require_no_scores()
    case = study.shown_cases[0]
    runs = study.pictured(case)
    seen = [study.view(run) for run in runs]
    pictures = [("Original", seen[0]["noisy_band"])] + [
        (f"{run.title}\n{style.seconds(run.seconds)}", view["estimate_band"])
        for run, view in zip(runs, seen, strict=True)
    ]
    yield Sketch(
        montage(pictures),
        title=f"Real noise: band {seen[0]['band']}",
        caption="One noisy band after each method, with its time for the whole cube.",
        source=study.picture_source(study.scene, timed=True, case=case),
    )


def before_after(study: Study) -> Iterator[Sketch]:
    """A sweep's best setting, or else one of our methods. The slider also gets the best other."""
    case = study.shown_cases[-1]
    runs = study.best_first(study.pictured(case))
    swept = [run for run in runs if run.title in study.best_settings(case)]
    ours = [next((run for run in runs if run.method == name), None) for name in OURS]
    others = [run for run in runs if run.method not in OURS]
    chosen = [*swept[:1], *filter(None, ours), *others[:1]]
    seen = {run.title: study.view(run) for run in chosen}
    run, view = chosen[0], seen[chosen[0].title]
    if study.scored:
        pictures = [
            (f"Noisy, {run.noisy_mpsnr:.2f} dB", view["noisy_colour"]),
            (f"{run.title}, {run.mpsnr:.2f} dB", view["estimate_colour"]),
            ("Clean", view["clean_colour"]),
        ]
    else:
        pictures = [
            ("Original", view["noisy_colour"]),
            (run.title, view["estimate_colour"]),
            (f"Original, band {view['band']}", view["noisy_band"]),
            (f"{run.title}, band {view['band']}", view["estimate_band"]),
        ]
    yield Sketch(
        montage(pictures),
        title=f"Before and after. {study.heading(case)}",
        caption=f"The scene before and after {run.title}.",
        source=study.picture_source(study.scene, _colours(view)),
        pictures={"": view["noisy_colour"]}
        | {title: shown["estimate_colour"] for title, shown in seen.items()},
    )


def coefficients(study: Study) -> Iterator[Sketch]:
    """Why TV on U is enough: X = UVᵀ has smooth coefficient images, and noise reaches them too."""
    runs = study.runs[(study.runs.method == "rctv") & (study.runs.noise == "a")]
    require(len(runs) and study.scored, "it has no run of method=rctv with noise=a")
    run = study.with_extract(
        runs.sort_values("scene", key=lambda s: s != study.scene, kind="stable")
    )
    if run is None:
        raise MissingExtractError
    view = study.view(run)
    clean_basis = view["clean_basis"]
    # A singular vector's sign is arbitrary, so the noisy ones take that of the clean ones.
    signs = np.where((clean_basis * view["noisy_basis"]).sum(axis=0) < 0, -1, 1)
    clean = view["clean_coefficients"].astype(np.float32)
    noisy = view["noisy_coefficients"].astype(np.float32) * signs
    rank = clean.shape[2]
    height = 1.6 * float(np.clip(run.rows / run.columns, 0.6, 1.5))
    slices = style.fitting_columns(rank, narrowest=1.1)
    figure, axes = style.panels(5 * slices, slices, (1.65, height), beside=0.3, narrowest=1.1)
    rows = {"U": (clean, noisy), "|D₁U| + |D₂U|": (_differences(clean), _differences(noisy))}
    bands = np.arange(1, len(clean_basis) + 1)
    for k in range(slices):
        column = axes[k::slices]
        column[0].set_title(f"Slice {k + 1}")
        for row, (name, pair) in enumerate(rows.items()):
            low, high = np.percentile(np.stack([cube[..., k] for cube in pair]), [0.5, 99.5])
            for plot, cube, role in zip(column[row:4:2], pair, ("Clean", "Noisy"), strict=True):
                plot.imshow(cube[..., k], vmin=low, vmax=high, interpolation="none")
                plot.set(xticks=[], yticks=[], frame_on=False, ylabel=f"{role}\n{name}" * (k == 0))
        column[4].plot(bands, clean_basis[:, k], color=style.BLACK, label="Clean")
        column[4].plot(
            bands, signs[k] * view["noisy_basis"][:, k], "--", c=style.ACCENT, label="Noisy"
        )
        reach = 1.1 * max(np.abs(clean_basis).max(), np.abs(view["noisy_basis"]).max())
        column[4].set(xlabel="Band", ylabel="Column of V" * (k == 0), ylim=(-reach, reach))
        column[4].tick_params(labelleft=k == 0)
    axes[4 * slices].legend(fontsize=7, loc="lower left")
    yield Sketch(
        figure,
        title=f"Coefficient images, R = {rank}. {study.heading(run.case)}",
        caption="The truncated SVD X ≈ UVᵀ of the clean and the noisy cube: the slices of U, their "
        "difference maps, and the columns of V. Clean and noisy share each colour scale.",
        source=study.picture_source(run.scene),
    )


def _differences(images: Array) -> Array:
    """Without the wrap-around, which would draw a bright line along two borders."""
    down = np.diff(images, axis=0, append=images[-1:])
    across = np.diff(images, axis=1, append=images[:, -1:])
    return np.abs(down) + np.abs(across)


def _colours(view: View) -> str:
    return f"False colour from bands {'-'.join(map(str, view['colour_bands']))}."
