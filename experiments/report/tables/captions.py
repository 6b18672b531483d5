"""What stands above and below a table or a figure: the data, the noise, and how to read it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rctv.experiments.report.tables import cells, significance
from rctv.experiments.report.tables.cells import Cell, Record
from rctv.experiments.tracking.fingerprint import OLDER, OLDER_CODE

CLIPPED = "Estimates are clipped to [0, 1] before scoring."
WITH_PUBLISHED = "-with-published"
PUBLISHED_VARIANT = "published"
PUBLISHED = "A published run, not repeated here. Its input was checked to be the same."
UNITS = (
    "MPSNR is in dB and MSAM in radians. The paper's MSSIM and ERGAS are not the textbook ones, so "
    "both kinds are given."
)
HELD_OUT = (
    "The held-out gain, in dB, is how much better the denoised bands predict bands that the method "
    "never saw. Doing nothing scores 0. It orders the methods here, and compares only within a "
    "table."
)


def title(run: Mapping[str, Any]) -> str:
    """Of the table that the run is in."""
    study = f" [{run['study']}]" * (run["study"] not in (run["dataset"], "real", run["protocol"]))
    with_published = ", with the published runs" * run["table"].endswith(WITH_PUBLISHED)
    return data_and_noise(run) + study + with_published


def data_and_noise(run: Mapping[str, Any]) -> str:
    variant = f" ({run['dataset_variant']})" if run["dataset_variant"] else ""
    return f"{run['dataset_label']}{variant}, {noise_text(run)}"


def size_text(records: Iterable[Record]) -> str:
    sizes = sorted({(record["rows"], record["columns"], record["bands"]) for record in records})
    return "×".join(map(str, sizes[0])) if len(sizes) == 1 else "several sizes"


def age(notes: Iterable[str]) -> str:
    """Whether the runs that have these notes were made by today's code and tuned values."""
    notes = list(notes)
    older = [note.endswith(OLDER) for note in notes]
    if not any(older):
        return "current code"
    what = "code" if any(note.endswith(OLDER_CODE) for note in notes) else "tuned values"
    return f"older {what}" + f" in {sum(older)} of {len(older)} runs" * (not all(older))


def noise_text(run: Mapping[str, Any]) -> str:
    if run["protocol"] != "none":
        return f"{run['protocol']} protocol"
    # The first release called it real noise when a clean cube was its own input.
    is_clean = run["noise_label"] == "No added noise" or run["noisy_ergas"] == 0
    return "no added noise" if is_clean else "real noise"


def is_clipped(run: Mapping[str, Any]) -> bool:
    return CLIPPED in run["note"]


def case_name(noise: str, variant: str) -> str:
    return f"{noise} ({variant})" if variant else noise


def machines(records: Iterable[Mapping[str, Any]]) -> list[tuple[str, int]]:
    """The CPU and the threads of the runs that have a time."""
    timed = (run for run in records if run["status"] == "finished")
    return sorted({(run["cpu"], run["threads"]) for run in timed if not math.isnan(run["seconds"])})


def machines_text(places: Iterable[tuple[str, int]]) -> str:
    return "; ".join(f"{cpu}, {threads} thread{'s' * (threads != 1)}" for cpu, threads in places)


def cpus_differ(places: Iterable[tuple[str, int]]) -> bool:
    return len({cpu for cpu, _ in places}) > 1


def listed(names: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    names = list(dict.fromkeys(names))
    return separator.join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def caption(records: Sequence[Record], scenes: Sequence[str]) -> str:
    first = next((record for record in records if record["status"] == "finished"), records[0])
    over = f"Mean over {len(scenes)} scenes" if len(scenes) > 1 else "One scene"
    seeds = sorted({record["seed"] for record in records})
    seeded = f"; seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" * (seeds != [0])
    listing = f"{over} of {size_text(records)}: {', '.join(scenes)}{seeded}."
    return f"{data_and_noise(first)}. {listing}"


def remarks(records: Sequence[Record], rows: Sequence[Sequence[Cell]], scored: bool) -> list[str]:
    every = [cell for row in rows for cell in row]
    found = []
    if any(any(cell.rank for cell in row) and not _is_tested(row) for row in rows):
        untested = " that is not tested" * any(map(_is_tested, rows))
        found.append(f"The best value of a row{untested} is bold, the second underlined.")
    if any(0 < cell.found < cell.expected for cell in every):
        found.append("(k/n) marks a mean over only k of the n runs. Such a cell is not ranked.")
    if any(cell.expected and cell.text == cells.ABSENT for cell in every):
        found.append(f"{cells.ABSENT} marks a cell with no current run.")
    if any(cell.text == cells.NO_TIME for cell in every):
        found.append("A method with no time was run elsewhere, and only scored here.")
    if scored:
        found.append(UNITS)
    if records[0]["protocol"] == "fitted":
        found.append(
            "The fitted protocol is our inference from the paper's numbers, not the authors' "
            "statement."
        )
    places = machines(records)
    if cpus_differ(places):
        found.append("Seconds are from different CPUs, so they are not ranked.")
    elif len(places) > 1:
        found.append(f"Seconds mix set-ups, so compare them with care: {machines_text(places)}.")
    elif places:
        found.append(f"Seconds are the mean for one scene, on {machines_text(places)}.")
    return found


def spread_remarks(rows: Sequence[Sequence[Cell]], *, asked: bool) -> list[str]:
    texts = {
        cells.STANDARD_ERROR: "± after the held-out gain is its standard error, from how it varies "
        "across each image.",
        cells.OVER_SCENES: "± is the sample standard deviation over the scenes, each averaged over "
        "its seeds.",
        cells.OVER_SEEDS: "(±) is the sample standard deviation of the mean from seed to seed.",
    }
    given = {name for row in rows for cell in row for name in cell.statistics}
    found = [text for name, text in texts.items() if name in given]
    missing = "No spread is given: it takes all the runs of two scenes or of two seeds."
    return found or [missing] * asked


def test_remarks(rows: Sequence[Sequence[Cell]], scenes: int, level: float) -> list[str]:
    """`rows` hold the methods' cells, without the noisy input's."""
    found = []
    if any(map(_is_tested, rows)):
        found.append(
            f"Bold: the best mean and, with {cells.TIE}, the methods that tie with it. Wilcoxon's "
            f"signed-rank test over the {scenes} scenes, two-sided, with Holm's correction for the "
            f"number of methods, does not show them to be worse at the level {level:g}. Seeds are "
            "averaged within each scene first."
        )
    untested = [row for row in rows if any(cell.rank for cell in row) and not _is_tested(row)]
    if untested:
        methods = max(sum(cell.complete for cell in row) for row in untested)
        found.append(
            f"Not tested: among {methods} methods, a difference cannot be shown at the level "
            f"{level:g} with fewer than {significance.scenes_needed(methods - 1, level)} scenes, "
            f"however many seeds there are. This table has {scenes}."
        )
    return found or ["Not tested: it takes two methods with all their runs."]


def _is_tested(row: Sequence[Cell]) -> bool:
    return any(cells.P_VALUE in cell.statistics for cell in row)
