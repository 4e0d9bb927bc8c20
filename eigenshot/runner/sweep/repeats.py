"""Runs the repeats of one point of a sweep, and keeps what they gave."""

from __future__ import annotations

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from eigenshot.errors import InputError, NoPeakError
from eigenshot.runner.execution.loop import Options, Run
from eigenshot.runner.execution.running import begin
from eigenshot.runner.execution.workers import Workers
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import Store
from eigenshot.runner.store.file import explained, writer_lock
from eigenshot.runner.sweep.grid import Point
from eigenshot.runner.threads import one_thread

Row = dict[str, Any]
RUN_COLUMNS = (
    "repeat",
    "seed",
    "energy",
    "stderr",
    "ci95_low",
    "ci95_high",
    "shots",
    "kept",
    "overhead",
    "warnings",
    "total_error",
    "pilot_shots",
)
_latest = threading.local()


@one_thread()
def run_repeats(point: Point, repeats: Sequence[int]) -> tuple[str, list[Row]]:
    """Each is an ordinary run, in a store that is held in memory. One with no peak has no energy."""
    rows = []
    for repeat in repeats:
        row = dict.fromkeys(RUN_COLUMNS) | {"repeat": repeat, "seed": point.seed(repeat)}
        like = _latest.run if getattr(_latest, "key", None) == point.key else None
        with Store.in_memory() as store:
            begin(store, point.experiment, point.seed(repeat))
            try:
                run = Run(store, point.experiment, Observer(), Options(workers=Workers(1)), like)
                _latest.key, _latest.run = point.key, run
                result = run.finish()
            except NoPeakError:
                result = None
            except InputError as error:
                raise InputError(f"At {point.label}: {error}" if point.values else str(error)) from None
        if result is not None:
            row |= {name: value for name, value in result.to_dict().items() if name in row}
            row |= {"ci95_low": result.ci95[0], "ci95_high": result.ci95[1], "warnings": len(result.warnings)}
            if check := result.cross_check:
                row["cross_check"] = check["energy"]
            for number, (level, gap) in enumerate(zip(result.levels[1:], result.gaps, strict=True), 1):
                row |= {f"{name}_{number}": level[name] for name in ("energy", "total_error")}
                row |= {f"gap_{number}": gap["gap"], f"gap_error_{number}": gap["total_error"]}
        rows.append(row)
    return point.key, rows


def _is_journal(connection: sqlite3.Connection) -> bool:
    """An empty file will become one."""
    query = "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    try:
        columns = set(connection.execute(query))
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname != "SQLITE_NOTADB":
            raise
        return False
    return columns in (set(), {("runs", "point"), ("runs", "repeat"), ("runs", "json")})


class Journal:
    """The finished repeats of every point that a folder has seen."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._db.execute(
            "CREATE TABLE IF NOT EXISTS runs (point TEXT, repeat INTEGER, json TEXT, PRIMARY KEY (point, "
            "repeat))"
        )

    @classmethod
    @contextmanager
    def open(cls, folder: Path) -> Iterator[Journal]:
        path = folder / "sweep.sqlite"
        with (
            writer_lock(path),
            explained(path, "the sweep again"),
            closing(sqlite3.connect(path)) as connection,
        ):
            if not _is_journal(connection):
                raise InputError(
                    f"output: {path} exists and is not a sweep's record of runs, so it was left untouched. "
                    "Move it, or choose another folder."
                )
            yield cls(connection)

    def rows(self, key: str, repeats: int) -> list[Row]:
        query = "SELECT json FROM runs WHERE point = ? AND repeat < ? ORDER BY repeat"
        return [json.loads(text) for (text,) in self._db.execute(query, (key, repeats))]

    def add(self, key: str, rows: list[Row]) -> None:
        with self._db:
            self._db.executemany(
                "REPLACE INTO runs VALUES (?, ?, ?)", [(key, row["repeat"], json.dumps(row)) for row in rows]
            )
