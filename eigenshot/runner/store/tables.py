"""Reads and writes a store's rows. Each write is one transaction."""

from __future__ import annotations

import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.runner.store import file
from eigenshot.runner.store.records import Circuits, JobRecord, Sampling, StageRecord, StoredBatch

_JOB_FIELDS = (
    "row",
    "stage",
    "batch",
    "key",
    "state",
    "job_id",
    "cost",
    "created",
    "message",
    "shots_per_circuit",
)


def _checksum(*parts: object) -> int:
    value = 0
    for part in parts:
        value = zlib.crc32(part if isinstance(part, bytes) else str(part).encode(), value)
    return value


def _circuit_blobs(circuits: Circuits) -> tuple[bytes, bytes]:
    return circuits.offsets.astype("<f8").tobytes(), circuits.signs.astype("i1").tobytes()


def _circuits(offsets: bytes, signs: bytes) -> Circuits:
    return Circuits(np.frombuffer(offsets, "<f8"), np.frombuffer(signs, "i1"))


class Store:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._db = connection

    @classmethod
    @contextmanager
    def read(cls, path: Path) -> Iterator[Store]:
        with file.reading(path) as connection:
            yield cls(path, connection)

    @classmethod
    @contextmanager
    def write(cls, path: Path) -> Iterator[Store]:
        """For the holder of the writer's lock. A damaged store is refused before anything is changed."""
        with file.writing(path) as connection:
            store = cls(path, connection)
            for stage in store.stages():
                for _ in store.batches(stage.number):
                    pass
            yield store

    @classmethod
    @contextmanager
    def create(cls, path: Path) -> Iterator[Store]:
        with file.creating(path) as connection:
            yield cls(path, connection)

    @classmethod
    @contextmanager
    def in_memory(cls) -> Iterator[Store]:
        with file.in_memory() as connection:
            yield cls(Path("memory"), connection)

    def _verify(self, what: str, checksum: int, *parts: object) -> None:
        if _checksum(*parts) != checksum:
            raise file.damaged(self.path, f"{what} does not match its checksum")

    def fact(self, name: str, default: Any = None) -> Any:
        rows = self._db.execute("SELECT json, checksum FROM facts WHERE name = ?", (name,)).fetchall()
        if not rows:
            return default
        self._verify(f"its {name}", rows[0][1], name, rows[0][0])
        return json.loads(rows[0][0])

    def set_facts(self, **facts: Any) -> None:
        with self._db:
            for name, value in facts.items():
                text = json.dumps(value)
                self._db.execute("REPLACE INTO facts VALUES (?, ?, ?)", (name, text, _checksum(name, text)))

    def add_note(self, note: str) -> None:
        """Keep a warning that every later result should repeat."""
        notes = self.fact("notes", [])
        if note not in notes:
            self.set_facts(notes=[*notes, note])

    def stages(self) -> list[StageRecord]:
        query = "SELECT number, role, sampling, details, amplitudes, checksum FROM stages ORDER BY number"
        stages = []
        for *row, checksum in self._db.execute(query).fetchall():
            self._verify(f"stage {row[0]}", checksum, *row)
            number, role, sampling, details, amplitudes = row
            fields = json.loads(sampling)
            window = np.frombuffer(amplitudes, "<c16")
            fields |= {
                "interval": tuple(fields["interval"]),
                "window": window if window.imag.any() else window.real,
            }
            stages.append(StageRecord(number, role, Sampling(**fields), json.loads(details)))
        return stages

    def measurement(self) -> StageRecord | None:
        return next((stage for stage in self.stages() if stage.role == "measurement"), None)

    def template(self, stage: int) -> bytes | None:
        return self._db.execute("SELECT template FROM stages WHERE number = ?", (stage,)).fetchall()[0][0]

    def add_stage(self, stage: StageRecord, template: bytes | None = None) -> None:
        texts = (json.dumps(stage.sampling.to_json()), json.dumps(stage.details))
        row = (stage.number, stage.role, *texts, stage.sampling.window.astype("<c16").tobytes())
        with self._db:
            self._db.execute(
                "INSERT INTO stages VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, _checksum(*row), template)
            )

    def batch_shots(self, stage: int) -> dict[int, int]:
        """The shots in each stored batch, by rising batch number."""
        return dict(
            self._db.execute("SELECT number, shots FROM batches WHERE stage = ? ORDER BY number", (stage,))
        )

    def batches(self, stage: int, numbers: Iterable[int] | None = None) -> Iterator[StoredBatch]:
        """One short read each, so that memory stays flat and a writer never waits long."""
        query = (
            "SELECT checksum, shots, offsets, signs, counts, outcomes FROM batches "
            "WHERE stage = ? AND number = ?"
        )
        for number in self.batch_shots(stage) if numbers is None else numbers:
            rows = self._db.execute(query, (stage, number)).fetchall()
            if not rows:
                raise file.damaged(self.path, f"batch {number} is listed but missing")
            checksum, *row = rows[0]
            self._verify(f"batch {number} of stage {stage}", checksum, stage, number, *row)
            shots, offsets, signs, counts, outcomes = row
            each = np.frombuffer(counts, "<u4") if counts else np.full(len(signs), shots // len(signs))
            values = np.frombuffer(outcomes, f"<u{len(outcomes) // shots}")
            yield StoredBatch(number, _circuits(offsets, signs), each, values)

    def add_batch(self, stage: int, batch: StoredBatch, job: JobRecord | None = None) -> None:
        """A batch lands together with the end of its job."""
        width = np.min_scalar_type(int(batch.outcomes.max())).itemsize
        counts = b"" if (batch.counts == batch.counts[0]).all() else batch.counts.astype("<u4").tobytes()
        head = (stage, batch.number, batch.shots)
        blobs = (*_circuit_blobs(batch.circuits), counts, batch.outcomes.astype(f"<u{width}").tobytes())
        with self._db:
            self._db.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*head, time.time(), _checksum(*head, *blobs), *blobs),
            )
            if job is not None:
                self._put_job(job)

    def jobs(self) -> list[JobRecord]:
        query = f"SELECT {', '.join(_JOB_FIELDS)}, offsets, signs, flips FROM jobs ORDER BY row"
        return [
            JobRecord(
                **dict(zip(_JOB_FIELDS, head, strict=True)),
                circuits=_circuits(offsets, signs),
                flips=np.frombuffer(flips, "<u4"),
            )
            for *head, offsets, signs, flips in self._db.execute(query).fetchall()
        ]

    def save_jobs(self, *jobs: JobRecord) -> None:
        with self._db:
            for job in jobs:
                self._put_job(job)

    def _put_job(self, job: JobRecord) -> None:
        blobs = (*_circuit_blobs(job.circuits), job.flips.astype("<u4").tobytes())
        row = (*(getattr(job, name) for name in _JOB_FIELDS), *blobs)
        job.row = self._db.execute(f"REPLACE INTO jobs VALUES ({', '.join('?' * len(row))})", row).lastrowid
