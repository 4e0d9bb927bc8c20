"""Reads and writes a store's rows. Each write is one transaction."""

from __future__ import annotations

import json
import math
import sqlite3
import time
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eigenshot.errors import Notice
from eigenshot.runner.store import file, format1
from eigenshot.runner.store.records import Facts, JobRecord, StageDetails, StageRecord
from eigenshot.runner.store.shots import Circuits, Sampling, StoredBatch

if TYPE_CHECKING:
    from eigenshot.experiments.experiment import Experiment

_JOB_FIELDS = [field.name for field in fields(JobRecord) if field.name not in ("circuits", "flips")]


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

    def _is_format_1(self) -> bool:
        """Asked each time, since a writer may migrate the file while it is being read."""
        return bool(self._db.execute("PRAGMA user_version").fetchall()[0][0] == 1)

    def _select(self, query: str, *values: object) -> tuple[list[Any], bool]:
        """Rows, and whether they are of format 1, whose only template is number 0."""
        with self._db:
            self._db.execute("BEGIN")
            old = self._is_format_1()
            query = query.format(template="0" if old else "template", repeats="x''" if old else "repeats")
            return self._db.execute(query, values).fetchall(), old

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """A store of format 1 is migrated together with its first change, or not at all."""
        old = self._is_format_1()
        facts, stages = (self._facts("1"), self.stages()) if old else ({}, [])
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for statement in format1.MIGRATION if old else ():
                self._db.execute(statement)
            self._put_facts(facts)
            for stage in stages:
                self._put_stage("REPLACE", stage, self.templates(stage.number))
            yield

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

    def _facts(self, condition: str) -> dict[str, Any]:
        rows, old = self._select(f"SELECT name, json, checksum FROM facts WHERE {condition}")
        facts = {}
        for name, text, checksum in rows:
            self._verify(f"its {name}", checksum, name, text)
            facts[name] = format1.upgraded_fact(name, json.loads(text)) if old else json.loads(text)
        return facts

    def _put_facts(self, facts: dict[str, Any]) -> None:
        for name, value in facts.items():
            text = json.dumps(value)
            self._db.execute("REPLACE INTO facts VALUES (?, ?, ?)", (name, text, _checksum(name, text)))

    @cached_property
    def facts(self) -> Facts:
        return Facts(**self._facts("name != 'experiment'"))

    @cached_property
    def experiment(self) -> Experiment | None:
        """None for imported shots. It stands apart from the facts, as reading it takes a while."""
        from eigenshot.experiments.experiment import Experiment

        data = self._facts("name = 'experiment'")
        return Experiment.from_json(data["experiment"]) if data else None

    def update(
        self, experiment: Experiment | None = None, jobs: Iterable[JobRecord] = (), **changes: Any
    ) -> None:
        """Change these fields of the facts, and with them any experiment and jobs that are given."""
        assert changes.keys() <= Facts.model_fields.keys()
        facts = Facts(**dict(self.facts) | changes)
        with self._transaction():
            self._put_facts(facts.model_dump(include=set(changes)))
            self._put_facts({"experiment": experiment.to_json()} if experiment else {})
            for job in jobs:
                self._put_job(job)
        self.facts = facts
        if experiment:
            self.experiment = experiment

    def add_note(self, note: Notice) -> None:
        """Keep a warning that every later result should repeat."""
        if note not in self.facts.notes:
            self.update(notes=(*self.facts.notes, note))

    def stages(self) -> list[StageRecord]:
        query = "SELECT number, role, sampling, details, amplitudes, checksum FROM stages ORDER BY number"
        rows, old = self._select(query)
        stages = []
        for *row, checksum in rows:
            self._verify(f"stage {row[0]}", checksum, *row)
            listed, details, window = json.loads(row[2]), json.loads(row[3]), np.frombuffer(row[4], "<c16")
            if old:
                listed, details = [listed], format1.upgraded_details(details)
            samplings = (
                Sampling.from_json(data, window if window.imag.any() else window.real) for data in listed
            )
            stages.append(StageRecord(row[0], row[1], tuple(samplings), StageDetails(**details)))
        return stages

    def measurement(self) -> StageRecord | None:
        return next((stage for stage in self.stages() if stage.role == "measurement"), None)

    def templates(self, stage: int) -> bytes | None:
        return self._db.execute("SELECT template FROM stages WHERE number = ?", (stage,)).fetchall()[0][0]

    def add_stage(self, stage: StageRecord, templates: bytes | None = None) -> None:
        with self._transaction():
            self._put_stage("INSERT", stage, templates)

    def _put_stage(self, verb: str, stage: StageRecord, templates: bytes | None) -> None:
        texts = json.dumps([one.to_json() for one in stage.samplings]), stage.details.model_dump_json()
        row = (stage.number, stage.role, *texts, stage.sampling.window.astype("<c16").tobytes())
        query = f"{verb} INTO stages VALUES (?, ?, ?, ?, ?, ?, ?)"
        self._db.execute(query, (*row, _checksum(*row), templates))

    def batch_shots(self, stage: int, template: int | None = None) -> dict[int, int]:
        """The shots in each stored batch, of one template or of all, by rising batch number."""
        query = "SELECT number, shots, {template} FROM batches WHERE stage = ? ORDER BY number"
        return {
            number: shots for number, shots, of in self._select(query, stage)[0] if template in (None, of)
        }

    def template_shots(self, stage: int) -> Counter[int]:
        """The stored shots of each template."""
        query = "SELECT {template} AS which, sum(shots) FROM batches WHERE stage = ? GROUP BY which"
        return Counter(dict(self._select(query, stage)[0]))

    def pilot_shots(self, before: float = math.inf) -> int:
        """The stored shots of the pilots, or of those `before` this stage."""
        pilots = (stage.number for stage in self.stages() if stage.role == "pilot" and stage.number < before)
        return sum(self.template_shots(number).total() for number in pilots)

    def batches(self, stage: int, numbers: Iterable[int] | None = None) -> Iterator[StoredBatch]:
        """One short read each, so that memory stays flat and a writer never waits long."""
        query = (
            "SELECT checksum, shots, offsets, signs, counts, outcomes, {template}, {repeats} FROM batches "
            "WHERE stage = ? AND number = ?"
        )
        for number in self.batch_shots(stage) if numbers is None else numbers:
            rows, _ = self._select(query, stage, number)
            if not rows:
                raise file.damaged(self.path, f"batch {number} is listed but missing")
            checksum, *row, template, tallied = rows[0]
            what = f"batch {number} of stage {stage}"
            self._verify(what, checksum, stage, number, *row, template or "", tallied)
            shots, offsets, signs, counts, outcomes = row
            repeats = np.frombuffer(tallied[1:], "<u4").astype(np.int64) if tallied else None
            entries = shots if repeats is None else len(repeats)
            each = np.frombuffer(counts, "<u4") if counts else np.full(len(signs), entries // len(signs))
            values = np.frombuffer(outcomes, f"<u{len(outcomes) // entries}")
            yield StoredBatch(
                number, _circuits(offsets, signs), each, values, template, repeats, any(tallied[:1])
            )

    def add_batch(self, stage: int, batch: StoredBatch, job: JobRecord | None = None) -> None:
        """A batch lands together with the end of its job, and replaces what that job gave before."""
        width = np.min_scalar_type(int(batch.outcomes.max())).itemsize
        counts = b"" if (batch.counts == batch.counts[0]).all() else batch.counts.astype("<u4").tobytes()
        head = (stage, batch.number, batch.shots)
        blobs = (*_circuit_blobs(batch.circuits), counts, batch.outcomes.astype(f"<u{width}").tobytes())
        tallied = (
            b"" if batch.repeats is None else bytes([batch.separate]) + batch.repeats.astype("<u4").tobytes()
        )
        checksum = _checksum(*head, *blobs, batch.template or "", tallied)
        with self._transaction():
            self._db.execute(
                f"{'REPLACE' if job else 'INSERT'} INTO batches VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*head, time.time(), checksum, *blobs, batch.template, tallied),
            )
            if job is not None:
                self._put_job(job)

    def jobs(self) -> list[JobRecord]:
        columns = ", ".join(_JOB_FIELDS).replace("template", "{template}")
        rows, _ = self._select(f"SELECT {columns}, offsets, signs, flips FROM jobs ORDER BY row")
        return [
            JobRecord(
                **dict(zip(_JOB_FIELDS, head, strict=True)),
                circuits=_circuits(offsets, signs),
                flips=np.frombuffer(flips, "<u4"),
            )
            for *head, offsets, signs, flips in rows
        ]

    def save_jobs(self, *jobs: JobRecord) -> None:
        with self._transaction():
            for job in jobs:
                self._put_job(job)

    def _put_job(self, job: JobRecord) -> None:
        blobs = (*_circuit_blobs(job.circuits), job.flips.astype("<u4").tobytes())
        row = (*(getattr(job, name) for name in _JOB_FIELDS), *blobs)
        columns, marks = ", ".join([*_JOB_FIELDS, "offsets, signs, flips"]), ", ".join("?" * len(row))
        job.row = self._db.execute(f"REPLACE INTO jobs ({columns}) VALUES ({marks})", row).lastrowid
