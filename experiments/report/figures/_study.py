"""One table's runs, in the forms that the figures need."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.figures._extracts import Extracts, MissingExtractError, View, require
from rctv.experiments.report.figures._markers import Looks
from rctv.experiments.report.tables import captions
from rctv.experiments.tracking.records import GAIN

OURS = ("rctv", "rctv_nonlocal", "rctv_auto")


class Study:
    """`runs` are the finished ones, in the table's order, with the columns `title` and `case`."""

    def __init__(
        self,
        asked: pd.DataFrame,
        extracts: Extracts | None,
        scene: str | None = None,
        cases: Sequence[str] | None = None,
        looks: Looks | None = None,
    ) -> None:
        self.extracts, self._scene, self._cases = extracts, scene, cases
        self.first = asked.iloc[0]
        self.name: str = self.first.table
        self.scenes = list(dict.fromkeys(name for names in asked.scenes for name in names))
        self.table = tables.build_one(asked)
        columns = [column for column in self.table.columns if column.group]
        self.groups = {column.title: column.group for column in columns}
        places = {(column.method, column.variant): place for place, column in enumerate(columns)}
        place = [places[key] for key in zip(asked.method, asked.variant, strict=True)]
        noises = list(zip(asked.noise, asked.noise_variant, strict=True))
        order = sorted(set(noises), key=lambda noise: tables.case_order(*noise))
        self._asked = asked.assign(
            place=place,
            title=[columns[index].title for index in place],
            case=[captions.case_name(*noise) for noise in noises],
            case_place=[order.index(noise) for noise in noises],
        ).sort_values(["case_place", "place", "seed"], kind="stable")
        self.runs = self._asked[self._asked.status == "finished"]
        self.cases = list(dict.fromkeys(self.runs.case))
        self.sweep = bool(asked.sweep.all())
        self.scored = bool(self.runs.mpsnr.notna().any())
        self.score = "mpsnr" if self.scored else GAIN
        """The column of `means` that says which method or setting is better."""
        self.looks = looks or Looks(asked)
        self.marks = self.looks.by_title(self._asked)

    def require_scores(self) -> None:
        require(self.scored, "it has no clean reference")

    def require_no_scores(self) -> None:
        require(not self.scored, "this kind is for noise without a clean reference")

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each case and method that finished every scene and seed. Others have none."""
        seeds = self._asked.groupby("case").seed.nunique()
        found = self.runs.groupby(["case", "place"]).scene.transform("size")
        whole = self.runs[found == self.runs.case.map(seeds) * len(self.scenes)]
        names = ("title", "label", "method", "variant", "noise", "noise_variant")
        kept = dict.fromkeys(names, "first")
        averaged = dict.fromkeys(("mpsnr", "noisy_mpsnr", GAIN, "seconds"), "mean")
        for name in (GAIN, "seconds"):  # As in the table, what some of the runs lack has no mean.
            lacking = whole[name].isna().groupby([whole.case, whole.place]).transform("any")
            whole = whole.assign(**{name: whole[name].mask(lacking)})
        return whole.groupby(["case", "place"], as_index=False, sort=False).agg(kept | averaged)

    @cached_property
    def cpu_names(self) -> dict[str, str]:
        """Such as "CPU 2" for each timed method, if they did not all run on one."""
        timed = self.runs[self.runs.seconds.notna()]
        cpus = sorted(set(timed.cpu))
        return {
            str(title): "CPU " + "+".join(str(cpus.index(cpu) + 1) for cpu in sorted(set(own.cpu)))
            for title, own in timed.groupby("title")
            if len(cpus) > 1
        }

    def best_settings(self, case: str) -> list[str]:
        """The title of each swept method's best setting."""
        return [best.title for at, best, _ in tables.best_settings(self.table) if at == case]

    def best_first(self, runs: Sequence[Any]) -> list[Any]:
        """Runs of one case by their method's mean score. Those that have no mean come last."""
        means = self.means[self.means.case == runs[0].case].set_index("title")[self.score].dropna()
        return sorted(runs, key=lambda run: -means.get(run.title, -math.inf))

    def heading(self, case: str) -> str:
        label = self.runs[self.runs.case == case].noise_label.iloc[0]
        if case == "none":
            return captions.noise_text(self.runs.iloc[0]).capitalize()
        return f"Case {case}: {label}".removesuffix(": ")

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
        missing_runs = captions.listed(gaps, separator="; ")
        return f"Left out, for runs that are missing: {missing_runs}." if gaps else ""

    def view(self, run: Any) -> View:
        assert self.extracts is not None
        return self.extracts(run)

    def with_extract(self, runs: pd.DataFrame) -> Any:
        """The first of `runs` whose view can be read, trying one for each method and scene."""
        assert self.extracts is not None
        tried = runs.drop_duplicates(["title", "scene"]).itertuples()
        return next(filter(self.extracts.has, tried), None)

    @cached_property
    def has_extracts(self) -> bool:
        return self.with_extract(self.runs) is not None

    @cached_property
    def display(self) -> View:
        """Any run's view, for the settings that all share."""
        if not self.has_extracts:
            raise MissingExtractError
        return self.view(self.with_extract(self.runs))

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
        preferred = (
            str(self.display.get("scene", "")) if len(fullest) > 1 and self.has_extracts else ""
        )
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

    def pictured(self, case: str) -> list[Any]:
        """Those of `shown` whose views can be read."""
        assert self.extracts is not None
        if runs := list(filter(self.extracts.has, self.shown(case))):
            return runs
        raise MissingExtractError

    def unpictured(self, case: str) -> str:
        having = {run.title for run in self.pictured(case)}
        titles = [run.title for run in self.shown(case) if run.title not in having]
        return f"Left out, for want of stored extracts: {captions.listed(titles)}." * bool(titles)

    def picture_source(
        self, scene: str | None, detail: str = "", *, timed: bool = False, case: str | None = None
    ) -> str:
        credit = str(self.display["credit"])
        parts = [self.source(scene, timed=timed), detail, f"{credit}." if credit else ""]
        parts += [self.unpictured(case)] if case else []
        return " ".join(filter(None, parts))


def protocol_note(protocol: str) -> str:
    if protocol == "fitted":
        return (
            "Fitted protocol: our inference from the paper's numbers, not the authors' statement."
        )
    return "" if protocol == "none" else f"{protocol.capitalize()} protocol."


def machine_note(runs: pd.DataFrame) -> str:
    places = captions.machines(runs.to_dict("records"))
    if captions.cpus_differ(places):
        cpus = sorted({cpu for cpu, _ in places})
        named = [(f"CPU {cpus.index(cpu) + 1}: {cpu}", threads) for cpu, threads in places]
        return f"Compare times only within one CPU. {captions.machines_text(named)}."
    text = f"Times {'on' if len(places) == 1 else 'mix set-ups:'} {captions.machines_text(places)}."
    return text * bool(places)
