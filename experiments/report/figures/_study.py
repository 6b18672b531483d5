"""One table's runs, in the forms that the figures need."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.report import tables
from rctv.experiments.tracking import extracts as views
from rctv.experiments.tracking.store import Store

OURS = ("rctv", "rctv_nonlocal", "rctv_auto")

View = dict[str, Array]


class MissingExtractError(InputError):
    """A run's stored extracts cannot be read. Only the figures made of them are lost."""


@dataclass
class Extracts:
    """The runs' stored views, each fetched once."""

    store: Store
    folder: Path

    def __call__(self, run: Any) -> View:
        path = self.folder / run.run_id / views.ARTIFACT
        try:
            if not path.exists():
                path = self.store.artifact(run.run_id, views.ARTIFACT, self.folder)
            return views.load(path)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise MissingExtractError(
                f"{views.ARTIFACT} of run {run.run_id} cannot be read. Keep mlruns where it was "
                "made, or delete the run in MLflow and repeat it."
            ) from error


class Study:
    """`runs` are the finished ones, in the table's order, with the columns `title` and `case`."""

    def __init__(
        self,
        asked: pd.DataFrame,
        extracts: Extracts | None,
        scene: str | None = None,
        cases: Sequence[str] | None = None,
    ) -> None:
        self.extracts, self._scene, self._cases = extracts, scene, cases
        self.first = asked.iloc[0]
        self.name: str = self.first.table
        self.scenes = list(dict.fromkeys(name for names in asked.scenes for name in names))
        columns = [column for column in tables.build_one(asked).columns if column.group]
        self.groups = {column.title: column.group for column in columns}
        places = {(column.method, column.variant): place for place, column in enumerate(columns)}
        place = [places[key] for key in zip(asked.method, asked.variant, strict=True)]
        self._asked = asked.assign(
            place=place,
            title=[columns[index].title for index in place],
            case=[
                f"{noise} ({variant})" if variant else noise
                for noise, variant in zip(asked.noise, asked.noise_variant, strict=True)
            ],
        ).sort_values(["case", "place", "seed"], kind="stable")
        self.runs = self._asked[self._asked.status == "finished"]
        self.cases = list(dict.fromkeys(self.runs.case))
        self.sweep = bool(asked.sweep.all())
        self.scored = bool(self.runs.mpsnr.notna().any())

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each case and method that finished every scene and seed. Others have none."""
        seeds = self._asked.groupby("case").seed.nunique()
        found = self.runs.groupby(["case", "place"]).scene.transform("size")
        whole = self.runs[found == self.runs.case.map(seeds) * len(self.scenes)]
        kept = dict.fromkeys(("title", "label", "method", "variant", "parameters"), "first")
        averaged = dict.fromkeys(("mpsnr", "seconds"), "mean")
        return whole.groupby(["case", "place"], as_index=False).agg(kept | averaged)

    def heading(self, case: str) -> str:
        label = self.runs[self.runs.case == case].noise_label.iloc[0]
        return label if case == "none" else f"Case {case}: {label}".removesuffix(": ")

    def source(self, scene: str | None = None, *, timed: bool = False) -> str:
        """What the figure is made of: one scene, or else the means and what they lack."""
        first = self.first
        runs = self.runs if scene is None else self.runs[self.runs.scene == scene]
        scenes = self.scenes if scene is None else [scene]
        sizes = {f"{run.rows}×{run.columns}×{run.bands}" for run in runs.itertuples()}
        variant = f" ({first.dataset_variant})" if first.dataset_variant else ""
        which = f"scene {scenes[0]}" if len(scenes) == 1 else f"{len(scenes)} scenes"
        facts = [first.dataset_label + variant, which * (scenes != [first.dataset])]
        facts += sizes if len(sizes) == 1 else []
        parts = [f"{', '.join(filter(None, facts))}.", protocol_note(first.protocol)]
        if scene is None:
            parts.append(self._omissions())
        if timed:
            parts.append(machine_note(runs))
        noted = runs[runs.note != ""]
        if self.sweep:  # It has no table to carry its notes.
            parts += dict.fromkeys(noted.note)
        elif len(noted):
            parts.append(f"See the table's notes on {', '.join(dict.fromkeys(noted.label))}.")
        return " ".join(filter(None, parts))

    def _omissions(self) -> str:
        whole = set(zip(self.means.case, self.means.title, strict=True))
        cases = list(dict.fromkeys(self._asked.case))
        gaps = []
        for title in self.groups:
            missing = [case for case in cases if (case, title) not in whole]
            if missing:
                gaps.append(title if missing == cases else f"{title} in {', '.join(missing)}")
        more = f" and {len(gaps) - 8} more" if len(gaps) > 8 else ""
        return f"Left out, for runs that are missing: {'; '.join(gaps[:8])}{more}." if gaps else ""

    def view(self, run: Any) -> View:
        assert self.extracts is not None
        return self.extracts(run)

    @cached_property
    def display(self) -> View:
        """Any run's view, for the settings that all share."""
        return self.view(next(self.runs.itertuples()))

    @property
    def private(self) -> bool:
        return not self.display["publishable"]

    @cached_property
    def scene(self) -> str:
        """What pictures show: the user's scene, or of the fullest the config's or the first."""
        counts = self.runs.scene.value_counts()
        if self._scene in counts:
            return str(self._scene)
        fullest = [name for name in self.scenes if counts.get(name) == counts.max()]
        preferred = str(self.display.get("scene", "")) if len(fullest) > 1 else ""
        return preferred if preferred in fullest else fullest[0]

    @cached_property
    def shown_cases(self) -> list[str]:
        """The cases that pictures show: the user's, the config's, or the last."""
        runs = self.runs[self.runs.scene == self.scene]
        for wanted in (self._cases or [], self.display.get("cases", [])):
            if cases := list(dict.fromkeys(runs[runs.noise.isin(list(wanted))].case)):
                return cases
        return [runs.case.iloc[-1]]

    def shown(self, case: str) -> list[Any]:
        """Each method's run on the shown scene, all on the same draw of noise."""
        runs = self.runs[(self.runs.scene == self.scene) & (self.runs.case == case)]
        return list(runs[runs.seed == runs.seed.mode().iloc[0]].itertuples())

    def picture_source(self, scene: str | None, detail: str = "", *, timed: bool = False) -> str:
        credit = str(self.display["credit"])
        parts = [self.source(scene, timed=timed), detail, f"{credit}." if credit else ""]
        return " ".join(filter(None, parts))


def protocol_note(protocol: str) -> str:
    if protocol == "fitted":
        return (
            "Fitted protocol: our inference from the paper's numbers, not the authors' statement."
        )
    return "" if protocol == "none" else f"{protocol.capitalize()} protocol."


def machine_note(runs: pd.DataFrame) -> str:
    machines = sorted(set(zip(runs.cpu, runs.threads, strict=True)))
    places = [f"{cpu}, {threads} thread{'s' * (threads != 1)}" for cpu, threads in machines]
    return f"Times {'on' if len(places) == 1 else 'mix set-ups:'} {'; '.join(places)}."
