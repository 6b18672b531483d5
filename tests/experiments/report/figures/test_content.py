"""The figures show the runs' own numbers. Nothing is rendered here."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from rctv.data_scripts import synthetic
from rctv.experiments.report.figures import _comparisons, _inputs, _parameters, _pictures, _profiles
from rctv.experiments.report.figures._extracts import NotDrawableError
from rctv.experiments.report.figures._markers import Looks
from rctv.experiments.report.figures._montage import ZOOM, busiest_window
from rctv.experiments.tracking import extracts as views

SHAPE = (20, 24, 8)


def lines(plot):
    return {line.get_label(): line.get_xydata() for line in plot.lines}


def titles(sketch):
    return [plot.get_title() for plot in sketch.figure.axes]


def test_quality_against_time_plots_the_means(made_up):
    made_up.add_table(cases="c")
    made_up.records[0] |= {"mpsnr": 30.0, "seconds": 3.0}
    (sketch,) = made_up.sketches(_comparisons.quality_time)
    points = lines(sketch.figure.axes[0])
    assert points["RCTV"].tolist() == [[2, 35]] and points["LRMR"].tolist() == [[4, 20]]
    assert "our inference" in sketch.source and "Some CPU, 2 threads" in sketch.source
    assert "Left out" not in sketch.source


def test_a_mean_over_fewer_scenes_is_left_out_and_named(made_up):
    made_up.add_table()
    made_up.records[2] |= {"status": "failed", "mpsnr": np.nan, "seconds": np.nan}
    (sketch,) = made_up.sketches(_comparisons.quality_time)
    assert ["LLRT" in lines(plot) for plot in sketch.figure.axes] == [False, True]
    assert "missing: LLRT in a." in sketch.source
    (sketch,) = made_up.sketches(_comparisons.complexity)
    labels = [label.get_text().split() for label in sketch.figure.axes[0].get_yticklabels()]
    assert labels == [["RCTV", "1", "s"], ["LRMR", "4", "s"]]


@pytest.mark.parametrize(("sweep", "text"), [(False, "notes on LLRT."), (True, "Barely trained.")])
def test_a_methods_note_is_not_lost(made_up, sweep, text):
    made_up.add(sweep=sweep)
    made_up.add("llrt", sweep=sweep, note="Barely trained.")
    assert made_up.studies()[0].source().endswith(text)


def test_spread_has_a_dot_for_each_scene(made_up):
    made_up.add_table(cases="c", methods=["rctv"])
    made_up.records[0]["mpsnr"] = 30.0
    (sketch,) = made_up.sketches(_comparisons.spread)
    assert [list(line.get_xdata()) for line in sketch.figure.axes[0].lines] == [[30, 40], [35]]


@pytest.mark.parametrize("side", [512, 256])
def test_the_papers_times_stand_only_beside_cubes_of_its_size(made_up, side):
    made_up.add_table(rows=side, columns=side, bands=31)
    (sketch,) = made_up.sketches(_comparisons.complexity)
    published = lines(sketch.figure.axes[0]).get("The paper's", np.empty((0, 2))).tolist()
    assert published == ([[11.2, 0], [1593, 2]] if side == 512 else [])


def test_rank_is_in_numeric_order_with_a_line_for_each_case(made_up):
    made_up.add_sweep(lambda rank: 30 + rank, "b", rank=[10, 2, 4])
    made_up.add_sweep(lambda rank: 20 + rank, "c", rank=[10, 2, 4])
    (sketch,) = made_up.sketches(_parameters.rank)
    curves = lines(sketch.figure.axes[0])
    assert curves["Case b"].tolist() == [[2, 32], [4, 34], [10, 40]]
    assert curves["Case c"].tolist() == [[2, 22], [4, 24], [10, 30]]
    with pytest.raises(NotDrawableError, match="other than its rank"):
        made_up.sketches(_parameters.weights)


def test_weights_have_tau_across_and_a_hole_for_a_missing_run(made_up):
    made_up.add_sweep(lambda lam, tau: tau + 10 * min(lam, 2), lam=[1, np.inf], tau=[1, 2, 3])
    del made_up.records[1]
    (sketch,) = made_up.sketches(_parameters.weights)
    plot = sketch.figure.axes[0]
    assert (plot.get_xlabel(), plot.get_ylabel()) == ("τ", "λ")
    assert plot.images[0].get_array().tolist() == [[11, None, 13], [21, 22, 23]]


def test_a_word_among_the_swept_values_makes_series(made_up):
    made_up.add_sweep(lambda tau, schedule: tau, tau=[1, 2], schedule=["fast", "paper"])
    (sketch,) = made_up.sketches(_parameters.weights)
    assert set(lines(sketch.figure.axes[0])) == {"Case c, schedule=fast", "Case c, schedule=paper"}


def test_convergence_shows_the_runs_that_have_curves(made_up):
    run = made_up.add(iterations=3.0)
    made_up.add("lrmr", iterations=5.0)
    made_up.curves = {(run, "mpsnr"): [20, 30, 31], (run, "mssim"): [0.2, 0.8, 0.9]}
    (sketch,) = made_up.sketches(_profiles.convergence)
    psnr, ssim = map(lines, sketch.figure.axes)
    assert list(psnr) == ["RCTV"] and psnr["RCTV"].tolist() == [[1, 20], [2, 30], [3, 31]]
    assert ssim["RCTV"][-1].tolist() == [3, 0.9]


def test_sizes_from_several_tables_make_one_plot(made_up):
    for side in (1000, 100):
        changes = {"table": f"size-{side}", "dataset_variant": f"shape=[{side},{side},10]"}
        made_up.add(sweep=True, rows=side, columns=side, bands=10, seconds=side / 100, **changes)
    made_up.add_sweep(lambda rank: rank, rank=[2, 3])
    (members,) = _inputs.size_series(made_up.studies()).values()
    (sketch,) = _inputs.size(members)
    assert lines(sketch.figure.axes[0])["RCTV"].tolist() == [[0.1, 1], [10, 10]]


def test_each_configured_case_gets_its_own_pixel(made_up):
    display = {"pixels": [[2, 3], [20, 24]], "cases": ["c", "e"], "scene": "two"}
    made_up.add_table(cases="cef", methods=["lrmr"], display=display)
    clean = synthetic.load("two", shape=SHAPE)
    sketches = made_up.sketches(_profiles.spectra)
    assert [sketch.suffix for sketch in sketches] == ["c", "e"]
    for sketch, spectrum in zip(sketches, (clean[1, 2], clean[19, 23]), strict=True):
        reference, estimate = (line.get_ydata() for line in sketch.figure.axes[1].lines)
        np.testing.assert_allclose([reference, estimate], [spectrum, spectrum + 0.1], atol=1e-6)
    (chosen,) = made_up.sketches(_profiles.spectra, scene="one", cases=["f"])
    assert chosen.suffix == "f" and "scene one" in chosen.source


def test_band_psnr(made_up):
    made_up.add_table(scenes=["one"], cases="c", display={})
    (sketch,) = made_up.sketches(_profiles.band_psnr)
    curves = lines(sketch.figure.axes[0])
    np.testing.assert_allclose(curves["RCTV"], [[band, 40] for band in range(1, 9)], atol=1e-3)
    np.testing.assert_allclose(curves["LRMR"][:, 1], 20, atol=1e-3)


def test_restorations_put_each_picture_under_its_own_name(made_up):
    made_up.add_table(scenes=["one"], cases="c", display={"colour_bands": [8, 2, 1]})
    made_up.add(seed=1, error=0.5, display={})
    (sketch,) = made_up.sketches(_pictures.restorations)
    assert titles(sketch)[2:] == ["LRMR\n20.00 dB", "LLRT\n30.00 dB", "RCTV\n40.00 dB"]
    whole, inset = sketch.figure.axes[2].images
    expected = 255 * np.clip(synthetic.load("one", shape=SHAPE)[..., [7, 1, 0]] + 0.1, 0, 1)
    np.testing.assert_allclose(whole.get_array(), expected, atol=0.51)
    assert np.ptp(inset.get_extent()[:2]) == 2.5 * inset.get_array().shape[1]


def test_real_noise_shows_the_configured_band(made_up):
    made_up.add("lrmr", noise="none", display={"band": 3, "credit": "By its owner"})
    (pictures,) = made_up.sketches(_pictures.real_band)
    assert titles(pictures) == ["Original", "LRMR\n4 s"] and "By its owner" in pictures.source
    (profile,) = made_up.sketches(_profiles.column_means)
    expected = synthetic.load("one", shape=SHAPE)[..., 2].mean(axis=0) + 0.1
    np.testing.assert_allclose(profile.figure.axes[0].lines[1].get_ydata(), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_inset_never_covers_the_square_that_it_enlarges(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(12, 90, 2)
    towards_corner = np.add.outer(np.arange(rows), np.arange(columns))
    top, left, side = busiest_window(towards_corner * rng.random((rows, columns)))
    assert top + side <= rows - ZOOM * side or left + side <= columns - ZOOM * side


def test_the_stored_coefficients_rebuild_a_low_rank_cube(tmp_path):
    cube, path = synthetic.load("one", shape=SHAPE), tmp_path / views.ARTIFACT
    views.save(path, clean=cube, noisy=cube, estimate=cube, coefficients=True)
    view = views.load(path)
    np.testing.assert_allclose(view["clean_coefficients"] @ view["clean_basis"].T, cube, atol=3e-3)


def looks_in(sketch):
    return {
        line.get_label(): (line.get_color(), line.get_marker())
        for plot in sketch.figure.axes
        for line in plot.lines
    }


def test_a_method_looks_the_same_in_every_figure_and_company(made_up):
    methods = ["rctv", "lrmr", "mnf", "pca", "mine"]
    made_up.add_table(scenes=["one"], cases="c", methods=methods, display={})
    first, bands = (
        looks_in(*made_up.sketches(draw))
        for draw in (_comparisons.quality_time, _profiles.band_psnr)
    )
    del made_up.records[:3]
    made_up.add("kbr")
    later = looks_in(*made_up.sketches(_comparisons.quality_time))
    assert all(first[method.upper()] == bands[method.upper()] for method in methods)
    assert (later["PCA"], later["MINE"]) == (first["PCA"], first["MINE"])


def test_no_two_methods_look_alike():
    methods = [path.stem for path in (files("rctv.conf") / "method").iterdir()]
    methods += [f"mine{number}" for number in range(30)]
    looks = Looks(pd.DataFrame({"method": methods}))
    assert len({(look["color"], look["marker"]) for look in map(looks.of, methods)}) == len(methods)


def test_a_method_without_a_time_is_shown_as_having_none(made_up):
    made_up.add_table(scenes=["one"], cases="c")
    made_up.add("saved", seconds=np.nan, cpu="Another CPU", mpsnr=33.0)
    (sketch,) = made_up.sketches(_comparisons.quality_time)
    assert lines(sketch.figure.axes[0])["SAVED, no time"][:, 1].tolist() == [33, 33]
    assert "Another CPU" not in sketch.source
    (sketch,) = made_up.sketches(_comparisons.complexity)
    assert sketch.figure.axes[0].get_yticklabels()[-1].get_text() == "SAVED   no time"


def test_times_from_two_cpus_are_ordered_apart_and_share_no_front(made_up):
    made_up.add_table(scenes=["one"], cases="c")
    made_up.add("mine", seconds=2.0, cpu="Your CPU")
    (sketch,) = made_up.sketches(_comparisons.complexity)
    labels = [label.get_text() for label in sketch.figure.axes[0].get_yticklabels()]
    assert labels[-2:] == ["LLRT   100 s, CPU 1", "MINE   2 s, CPU 2"]
    (sketch,) = made_up.sketches(_comparisons.quality_time)
    assert len(sketch.figure.axes[0].lines) == 4 and "CPU 2: Your CPU" in sketch.source


def test_a_swept_noise_level_has_a_line_for_each_method(made_up):
    made_up.add(noise="a")
    for sigma in (0.2, 0.05, 0.1):
        for method, gain in (("rctv", 40), ("lrmr", 30)):
            made_up.add(method, noise="a", noise_variant=f"sigma={sigma}", mpsnr=gain - 20 * sigma)
    (sketch,) = made_up.sketches(_inputs.noise)
    curves = lines(sketch.figure.axes[0])
    assert curves["RCTV"].tolist() == [[0.05, 39], [0.1, 38], [0.2, 36]]
    assert set(curves) == {"RCTV", "LRMR", "Noisy"}


def test_a_swept_number_of_the_data_spans_tables(made_up):
    for count in (10, 3):
        made_up.add(table=f"m{count}", dataset_variant=f"materials={count}", mpsnr=40.0 - count)
    (members,) = _inputs.data_series(made_up.studies()).values()
    (sketch,) = _inputs.data(members)
    assert lines(sketch.figure.axes[0])["RCTV"].tolist() == [[3, 37], [10, 30]]


def test_three_swept_parameters_get_a_panel_each(made_up):
    made_up.add_sweep(
        lambda tau, beta, rank: tau + beta - rank, tau=[1, 2], beta=[3, 4], rank=[5, 6]
    )
    (sketch,) = made_up.sketches(_parameters.weights)
    best = {plot.get_xlabel(): plot.lines[-1].get_xydata().tolist() for plot in sketch.figure.axes}
    assert best == {"τ": [[2, 1]], "β": [[4, 1]], "R": [[5, 1]]}


@pytest.mark.parametrize("method", ["rctv", "mine"])
def test_before_and_after_opens_on_a_sweeps_best_setting(made_up, method):
    made_up.add("rctv_auto", display={})
    for tau, error in ((0.1, 0.1), (0.5, 0.01), (2, 0.05)):
        made_up.add(method, variant=f"tau={tau}", error=error, display={})
    (sketch,) = made_up.sketches(_pictures.before_after)
    assert list(sketch.pictures)[1] == f"{method.upper()} (tau=0.5)"


def test_real_pairs_get_the_figures_that_need_a_reference(made_up):
    made_up.add(noise="c", display={})
    made_up.records[0] |= {"noise": "none", "protocol": "none", "noise_label": "Real noise"}
    (sketch,) = made_up.sketches(_pictures.restorations)
    assert sketch.title == "Restorations. Real noise" and titles(sketch)[-1] == "RCTV\n40.00 dB"
