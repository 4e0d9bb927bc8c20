"""A run on a Dask cluster on loopback, whose workers are killed under it."""

from __future__ import annotations

import os
import signal
from pathlib import Path
from typing import Any
from unittest.mock import patch

import eigenshot
from eigenshot.runner.store import Store, StoredBatch


def loopback_cluster(folder: Path) -> Any:
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "threads_per_worker": 1}
    return LocalCluster(n_workers=2, local_directory=str(folder), **options)


def survives_kills(cluster: Any, spec: dict[str, Any], folder: Path) -> bool:
    """Whether both workers were killed mid-run, and the export still equals that of one process."""
    eigenshot.run(spec, folder / "alone.db", workers=1)
    victims = [nanny.pid for nanny in cluster.workers.values()]
    add_batch = Store.add_batch

    def add_and_kill(store: Store, stage: int, batch: StoredBatch) -> None:
        add_batch(store, stage, batch)
        if batch.number in (5, 12):
            os.kill(victims.pop(), signal.SIGKILL)

    with patch.object(Store, "add_batch", add_and_kill):
        eigenshot.run(spec, folder / "cluster.db", scheduler=cluster.scheduler_address)
    for name in ("alone", "cluster"):
        eigenshot.export(folder / f"{name}.db", folder / f"{name}.csv")
    return not victims and (folder / "alone.csv").read_bytes() == (folder / "cluster.csv").read_bytes()
