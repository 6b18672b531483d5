"""Made-up runs with known answers, and a store that holds their extracts."""

import itertools

import numpy as np
import pandas as pd
import pytest

from rctv import metrics
from rctv.data_scripts import synthetic
from rctv.experiments.report.figures._extracts import Extracts
from rctv.experiments.report.figures._study import Study
from rctv.experiments.tracking import extracts as views
from rctv.experiments.tracking import records as tracked

# A method's estimate is off by this much everywhere, so its PSNR is 40, 20 or 30 dB.
ERRORS = {"rctv": 0.01, "lrmr": 0.1, "llrt": 10**-1.5}
SECONDS = {"rctv": 1.0, "lrmr": 4.0, "llrt": 100.0}
FAMILIES = {"rctv": "smooth", "lrmr": "low_rank", "llrt": "nonlocal"}


class MadeUp:
    """Stands for the store too."""

    def __init__(self, folder):
        self.folder, self.records, self.curves = folder, [], {}

    @property
    def runs(self):
        return pd.DataFrame(self.records, columns=tracked.COLUMNS)

    def add(self, method="rctv", scene="one", noise="c", *, display=None, **changes):
        shape = [changes.get(*pair) for pair in (("rows", 20), ("columns", 24), ("bands", 8))]
        record = dict.fromkeys(tracked.COLUMNS, "") | dict.fromkeys(tracked.MEASURED, np.nan)
        record |= dict(zip(("rows", "columns", "bands"), shape, strict=True))
        record |= {
            "run_id": f"run{len(self.records)}",
            "table": "made-up",
            "study": "cave",
            "dataset": "cave",
            "dataset_label": "Made up",
            "scene": scene,
            "scenes": [scene],
            "noise": noise,
            "protocol": "none" if noise == "none" else "fitted",
            "seed": 0,
            "method": method,
            "label": method.upper(),
            "family": FAMILIES.get(method, "other"),
            "in_paper": True,
            "parameters": {},
            "metrics": {},
            "sweep": False,
            "status": "finished",
            "cpu": "Some CPU",
            "threads": 2,
            "seconds": SECONDS.get(method, 2.0),
        }
        error = changes.pop("error", ERRORS.get(method, 0.05))
        if noise != "none":
            record |= {"mpsnr": -20 * np.log10(error), "noisy_mpsnr": 14.0}
        if display is not None:
            clean = synthetic.load(scene, shape=shape)
            noisy = clean + np.random.default_rng(0).normal(0, 0.2, shape).astype(np.float32)
            if noise != "none":
                record["noisy_mpsnr"] = metrics.mpsnr(clean, noisy)
            views.save(
                self.folder / f"{record['run_id']}.npz",
                clean=None if noise == "none" else clean,
                noisy=noisy,
                estimate=clean + error,
                display=display,
                coefficients=noise == "a",
            )
        self.records.append(record | changes)
        return record["run_id"]

    def add_table(self, scenes=("one", "two"), cases="af", methods=tuple(ERRORS), **changes):
        for scene, noise, method in itertools.product(scenes, cases, methods):
            self.add(method, scene, noise, scenes=list(scenes), **changes)

    def add_sweep(self, score, noise="c", table="sweep", **values):
        for point in itertools.product(*values.values()):
            given = dict(zip(values, point, strict=True))
            variant = ", ".join(f"{name}={given[name]}" for name in sorted(given))
            changes = {"variant": variant, "parameters": given, "mpsnr": score(**given)}
            self.add(noise=noise, sweep=True, table=table, study=table, **changes)

    def studies(self, **choices):
        extracts = Extracts(self, self.folder)
        return [Study(rows, extracts, **choices) for _, rows in self.runs.groupby("table")]

    def sketches(self, draw, **choices):
        (study,) = self.studies(**choices)
        return list(draw(study))

    def artifact(self, run_id, name, folder):
        return self.folder / f"{run_id}.npz"

    def curve(self, run_id, name):
        values = self.curves.get((run_id, name), [])
        return pd.Series(values, index=range(1, len(values) + 1), dtype=float)


@pytest.fixture
def made_up(tmp_path_factory):
    return MadeUp(tmp_path_factory.mktemp("store"))
