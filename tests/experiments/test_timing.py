from types import SimpleNamespace

import numpy as np
import pytest

from rctv.experiments.bench import timing


def test_the_clock_stops_while_an_iterate_is_scored(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def method(cube, callback):
        for residual in (0.5, 0.25):
            clock.now += 1
            callback(SimpleNamespace(residuals=(residual,), denoised=lambda: cube))
        return cube

    def slow_scorer(estimate):
        clock.now += 100
        return {"mpsnr": 30}

    measured = timing.measure(method, np.zeros((2, 2, 2)), {}, slow_scorer)
    assert measured.seconds == 2
    assert measured.curves == {"residual_1": [0.5, 0.25], "seconds": [1, 2], "mpsnr": [30, 30]}


def test_the_warm_up_tries_a_larger_corner_and_happens_once():
    sides = []

    def method(cube):
        sides.append(len(cube))
        if len(cube) < 16:
            raise ValueError("too small")

    for _ in range(2):
        timing.warm_up(method, np.zeros((40, 40, 2)), {}, 8)
    assert sides == [8, 16]


def test_peak_memory_follows_what_the_method_holds():
    measured = timing.measure(lambda cube: np.ones(12_500_000), np.zeros((2, 2, 2)), {})
    assert measured.peak_memory_mb == pytest.approx(100, abs=15)
