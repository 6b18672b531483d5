"""Take scenes that have left a user's folder out of that folder's tables."""

import json
from collections.abc import Sequence

from rctv.experiments.bench.plan import Run
from rctv.experiments.config.scenes import scenes_on_disk
from rctv.experiments.tracking.records import records
from rctv.experiments.tracking.store import Store, explained


def withdraw(planned: Sequence[Run], store: Store) -> list[str]:
    """Strike deleted and renamed scenes from all requests on the planned data sets, and name them.

    Their runs stay in the store, and count again once a command asks for them.
    """
    datasets = {run.params["dataset"]: run.config["dataset"] for run in planned}
    present = {name: on_disk for name in datasets if (on_disk := scenes_on_disk(datasets[name]))}
    removed: set[str] = set()
    for run in store.search() if present else ():
        tags = {}
        for tag, row in records(run).items():
            kept = present.get(row["dataset"], row["scenes"])
            if gone := set(row["scenes"]) - set(kept):
                scenes = [scene for scene in row["scenes"] if scene not in gone]
                tags[tag] = json.dumps(json.loads(run.data.tags[tag]) | {"scenes": scenes})
                removed |= gone
        if tags:
            with explained(store.uri):
                store.log(run.info.run_id, tags=tags)
    return sorted(removed)
