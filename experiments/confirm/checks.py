"""What it takes to confirm each kind of module: the noise, the scores, a method and a network."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rctv.errors import UnavailableError
from rctv.experiments.bench.plan import SCORING_MODULE
from rctv.experiments.confirm import repeat, sample
from rctv.experiments.confirm.repeat import NotConfirmedError
from rctv.experiments.report.tables.cells import Record
from rctv.experiments.tracking.fingerprint import confirmed, source_digest
from rctv.experiments.train import fixed_weights

NOISE_MODULE = "rctv.noise"
# These are part of every run, whatever its method.
SHARED = {NOISE_MODULE: "noise", SCORING_MODULE: "scores"}

_WITNESSES = 3  # the quickest methods, of which one must show that the scores are as they were


class Checks:
    def __init__(self, runs: pd.DataFrame, seconds: float) -> None:
        """`runs` are the published ones. Those of a module's main version are the evidence."""
        main = runs.groupby("module").code_version.transform(lambda column: column.mode().iloc[0])
        self.runs, self._seconds = runs[runs.code_version == main], seconds
        self._differences: dict[str, float] = {}

    def modules(self, methods: Sequence[str]) -> list[str]:
        """The modules of these methods, quickest first. Methods that share one go together."""
        times = self.runs[self.runs.method.isin(methods)].groupby("module").seconds.median()
        return list(times.sort_values().index)

    def label(self, module: str) -> str:
        return SHARED.get(module) or " and ".join(sorted(set(self._runs_of(module).method)))

    def describe(self, module: str) -> str:
        """What `confirm` would do."""
        if self._is_current(module):
            return "up to date"
        if module in SHARED or self._network(module):
            return "would be checked, in under a minute"
        runs = self._sample(module)
        cases = " ".join(f"{run['dataset']}:{run['noise']}" for run in runs)
        return f"would repeat {sum(map(sample.cost, runs)):.0f} s of published runs ({cases})"

    def confirm(self, module: str) -> str:
        """Check the module unless it is current, record the outcome, and put that in words."""
        if self._is_current(module):
            return "up to date"
        if module == NOISE_MODULE:
            entry = self._noise()
        elif module == SCORING_MODULE:
            entry = self._scores()
        else:
            entry = self._outputs(module) if self._network(module) else self._method(module)
        entry = {"published": "", "confirmed": ""} | entry | {"confirmed": source_digest(module)}
        confirmed.write(module, entry)
        return f"confirmed: {entry['evidence']}.{self._config_warning(module)}"

    def _is_current(self, module: str) -> bool:
        today, entry = source_digest(module), confirmed.read().get(module, {})
        if module in SHARED:
            return entry.get("confirmed") == today
        published = self._published(module)
        # A network's outputs must be on record before its code next changes.
        is_recorded = entry.get("published") == published or not self._network(module)
        return confirmed.name_of(today) == published and is_recorded

    def _method(self, module: str) -> dict[str, Any]:
        runs = self._sample(module)
        evidence = f"{len(runs)} runs repeat, to {self._largest_difference(runs):.1g} dB"
        return {"published": self._published(module), "evidence": evidence}

    def _outputs(self, module: str) -> dict[str, Any]:
        published, entry = self._published(module), confirmed.read().get(module, {})
        is_published_code = confirmed.name_of(source_digest(module)) == published
        if not is_published_code and entry.get("published") != published:
            raise NotConfirmedError(
                "The outputs of its published code are not on record. Run this command on that "
                "code first, and keep the conf/confirmed.yaml that it writes."
            )
        try:
            outputs = fixed_weights.outputs(self._network(module))
        except UnavailableError as error:
            raise NotConfirmedError(str(error)) from error
        if is_published_code:
            return {"published": published, "evidence": "it is the published code"} | outputs
        if not fixed_weights.agree(outputs, entry):
            raise NotConfirmedError("Under fixed weights, its outputs are not what they were.")
        evidence = "its outputs under fixed weights repeat"
        return {key: entry[key] for key in ("published", *outputs)} | {"evidence": evidence}

    def _noise(self) -> dict[str, Any]:
        cases: dict[tuple[str, ...], Record] = {}
        for run in sample.cheapest_first(self.runs):
            cases.setdefault((run["noise"], run["protocol"], run["noise_variant"]), run)
        published = self._version_in(NOISE_MODULE, list(cases.values()), "noise_version")
        for run in cases.values():
            repeat.same_input(run, repeat.planned(run))
        return {"published": published, "evidence": f"{len(cases)} noisy cubes repeat exactly"}

    def _scores(self) -> dict[str, Any]:
        """A method that gives its published scores shows that both it and they are unchanged."""
        problems = []
        methods = [m for m in self.modules(list(set(self.runs.method))) if not self._network(m)]
        for module in methods[:_WITNESSES]:
            runs = self._sample(module)
            try:
                with confirmed.assuming({source_digest(module): self._published(module)}):
                    published = self._version_in(SCORING_MODULE, runs, "method_version")
                self._largest_difference(runs)
            except NotConfirmedError as error:
                problems.append(error)
            else:
                evidence = f"those of {len(runs)} runs of {self.label(module)} repeat"
                return {"published": published, "evidence": evidence}
        raise problems[0] if problems else NotConfirmedError("No published run can be repeated.")

    def _version_in(self, module: str, runs: Sequence[Record], column: str) -> str:
        """Which version of a shared module made the runs, which hold it only inside a hash."""
        today = source_digest(module)
        for version in (confirmed.read().get(module, {}).get("published", today), today):
            with confirmed.assuming({today: version}):
                if all(repeat.planned(run).request[column] == run[column] for run in runs):
                    return str(version)
        raise NotConfirmedError(
            f"The published runs' {column} fits neither today's code nor that on record, so their "
            "configs have changed. Undo that, or make the runs again."
        )

    def _config_warning(self, module: str) -> str:
        """Equivalent code does not save a run whose settings have changed."""
        if module in SHARED or self._network(module):
            return ""
        if all(repeat.planned(run).key == run["key"] for run in self._sample(module)):
            return ""
        return " But its settings, the noise or the scores differ, so rctv-bench will run it again."

    def _largest_difference(self, runs: Sequence[Record]) -> float:
        if not runs:
            raise NotConfirmedError("None of its published runs has scores to compare.")
        for run in runs:  # missing data shows before any time is spent
            repeat.planned(run)
        for run in runs:
            if run["run_id"] not in self._differences:
                self._differences[run["run_id"]] = repeat.mpsnr_difference(run)
        return max(self._differences[run["run_id"]] for run in runs)

    def _sample(self, module: str) -> list[Record]:
        return sample.chosen(self._runs_of(module), self._seconds)

    def _runs_of(self, module: str) -> pd.DataFrame:
        return self.runs[self.runs.module == module]

    def _published(self, module: str) -> str:
        return str(self._runs_of(module).code_version.iloc[0])

    def _network(self, module: str) -> str:
        """The name of the module's network, if rctv-train made its weights; otherwise ""."""
        return next(filter(fixed_weights.is_trained_here, self._runs_of(module).method), "")
