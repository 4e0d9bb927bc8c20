"""Repeats a spec over a grid of values, to study bias, spread and coverage."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eigenshot.backends.registry import open_backend
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.text import shown
from eigenshot.experiments.loading import Source
from eigenshot.runner.analysis.selection import PathLike
from eigenshot.runner.execution.identity import file_stem
from eigenshot.runner.execution.workers import Workers
from eigenshot.runner.output import make_folder
from eigenshot.runner.stage.progress import observing
from eigenshot.runner.sweep import summary
from eigenshot.runner.sweep.curves import followed
from eigenshot.runner.sweep.grid import GEOMETRIES, MAX_RUNS, Point, bond_lengths, grid_points
from eigenshot.runner.sweep.repeats import Journal, run_repeats

_MOST_REPEATS_A_TASK = 25
_BOND = "bond length (Å)"


@dataclass(frozen=True, repr=False)
class Sweep:
    """`points` holds the rows of summary.csv, and `runs` those of runs.csv, both in the folder `output`.

    `warnings` are those about the points' input, with a code each in `warning_codes`.
    """

    points: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    output: str
    _keys: list[str]
    warnings: list[str] = field(default_factory=list)
    warning_codes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])

    def __str__(self) -> str:
        table = summary.text_table(self.points, self._keys)
        if warned := sum(bool(run["warnings"]) for run in self.runs):
            table += (
                f"\n\n{warned:,} of {len(self.runs):,} runs gave warnings. To read them, give "
                "'eigenshot run' the values and the seed of a row of runs.csv."
            )
        return f"{table}\n\nsummary.csv, runs.csv and sweep.png are in {self.output}"


def sweep(
    spec: Source,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    repeats: int = 20,
    reference: float | None = None,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    force: bool = False,
) -> Sweep:
    """Run `repeats` seeds at every combination of `grid`, such as {"window.qubits": [4, 6, 8]}.

    Args:
        spec: A file's path, a dict or a `Spec`.
        grid: The values of each spec key that varies.
        repeats: The runs at each point, each with its own seed.
        reference: The true energy, for bias and coverage.
        output: The folder for the tables. Runs that it already holds are not repeated.
        workers: As in `run`, as are `scheduler` and `progress`.
        force: Replaces tables and a plot in `output` even if no sweep wrote them.
    """
    if not isinstance(repeats, int) or not 1 <= repeats <= MAX_RUNS:
        raise InputError(
            f"repeats: {shown(repeats)} is out of range. Give a whole number from 1 to the limit of "
            f"{MAX_RUNS:,}."
        )
    if reference is not None and not math.isfinite(reference):
        raise InputError(f"reference: {reference} is not an energy. Give a finite number.")
    pool, keys = Workers(workers, scheduler), list(grid or {})
    points, warnings = followed(spec, grid_points(spec, grid or {}, repeats))
    warnings += _about_input(points)
    _refuse_hardware(points)
    folder = Path(output or f"{file_stem(points[0].experiment.spec.name)}-sweep")
    summary.check_folder(folder, force)
    make_folder(folder)

    with Journal.open(folder) as journal, observing(progress, unit="runs") as observer:
        distinct = {point.key: point for point in points}
        tasks = [task for point in distinct.values() for task in _tasks(point, journal, repeats)]
        total = len(distinct) * repeats
        done = total - sum(len(numbers) for _, numbers in tasks)
        observer.stage("sweeping")
        for key, rows in pool.completed(run_repeats, tasks) if tasks else ():
            journal.add(key, rows)
            done += len(rows)
            observer.progress(done, total, None)
        results = [(point.values, journal.rows(point.key, repeats)) for point in points]

    # A swept key such as `shots` keeps its column; the run's own figure moves aside.
    runs = [
        values | {f"run_{k}" if k in values else k: v for k, v in row.items()}
        for values, rows in results
        for row in rows
    ]
    summaries = [values | summary.summarise(rows, reference) for values, rows in results]
    for row, point in zip(summaries, points, strict=True):
        if orbitals := point.experiment.active_orbitals:
            row["active_orbitals"] = " ".join(str(orbital["number"]) for orbital in orbitals)
    summary.write_files(folder, runs, summaries, _plot(points, summaries, keys, reference), force)
    return Sweep(summaries, runs, str(folder), keys, [w.text for w in warnings], [w.code for w in warnings])


def _about_input(points: list[Point]) -> list[Notice]:
    """One warning of each kind, in the words of the first point that has it."""
    found: dict[str, list[tuple[str, str]]] = {}
    for point in points:
        for code, text in point.experiment.warnings:
            found.setdefault(code, []).append((point.label, text))
    return [
        Notice(
            code, f"At {label}{f' and {len(more)} more of the points' * bool(more)}: " * bool(label) + text
        )
        for code, ((label, text), *more) in found.items()
    ]


def _plot(points: list[Point], rows: list[dict[str, Any]], keys: list[str], reference: float | None) -> Any:
    """Geometries that were given as texts or files are drawn at their bond lengths."""
    others = [key for key in keys if key.lower() not in GEOMETRIES]
    if others != keys and (lengths := bond_lengths(points)):
        rows = [row | {_BOND: length} for row, length in zip(rows, lengths, strict=True)]
        keys = [_BOND, *others]
    lengths_in = {
        given.unit or "angstrom" for point in points if (given := point.experiment.spec.hamiltonian)
    }
    if "hamiltonian.bond" in keys and len(lengths_in) == 1:
        bond = "bond length (bohr)" if "bohr" in lengths_in else _BOND
        rows = [row | {bond: row["hamiltonian.bond"]} for row in rows]
        keys = [bond if key == "hamiltonian.bond" else key for key in keys]
    units = {point.experiment.energy_unit for point in points}
    return summary.draw(rows, keys, reference, units.pop() if len(units) == 1 else None)


def _tasks(point: Point, journal: Journal, repeats: int) -> list[tuple[Point, list[int]]]:
    missing = sorted(set(range(repeats)) - {row["repeat"] for row in journal.rows(point.key, repeats)})
    size = min(_MOST_REPEATS_A_TASK, math.ceil(repeats / 8))
    return [(point, missing[start : start + size]) for start in range(0, len(missing), size)]


def _refuse_hardware(points: list[Point]) -> None:
    for name in dict.fromkeys(point.experiment.spec.backend for point in points):
        if open_backend(name).describe().hardware:
            raise InputError(
                "backend: a sweep keeps results but not shots, so it does not run on hardware such as "
                f"{name}. Use a simulator or a device model, or 'eigenshot run' for each point."
            )
