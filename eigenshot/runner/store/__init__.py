"""One SQLite file that holds an experiment and every shot of it."""

from eigenshot.runner.store.records import Circuits, JobRecord, Sampling, StageRecord, StoredBatch
from eigenshot.runner.store.tables import Store

__all__ = ["Circuits", "JobRecord", "Sampling", "StageRecord", "Store", "StoredBatch"]
