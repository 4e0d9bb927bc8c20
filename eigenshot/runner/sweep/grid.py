"""The points of a sweep, and the seed of each repeat."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.files.documents import parse_document
from eigenshot.experiments.files.marks import TwoWayFloat
from eigenshot.experiments.files.text import shown
from eigenshot.experiments.loading import Source, load_experiment
from eigenshot.runner.execution.identity import digest

MAX_POINTS = 10_000
# Every run's row is held in memory, at about a kilobyte each.
MAX_RUNS = 1_000_000
GEOMETRIES = ("hamiltonian", "hamiltonian.molecule", "hamiltonian.file")


@dataclass(frozen=True, eq=False)
class Point:
    values: dict[str, Any]
    experiment: Experiment

    @cached_property
    def _identity(self) -> str:
        return digest(self.experiment.identity())

    @cached_property
    def key(self) -> str:
        """Names all that its runs depend on, so an edited spec never inherits stale results."""
        spec = self.experiment.spec
        bound = sorted(self.experiment.named), spec.taper
        parts = [self._identity, spec.shots, spec.precision, spec.estimator.model_dump(), bound]
        # Earlier releases ran the same spec in the saddle's orbitals.
        parts += ["minimum"] if self.experiment.space and self.experiment.space.saddle else []
        parts += [spec.cross_check] if spec.cross_check != "auto" else []
        parts += [{"total_shots": spec.total_shots}] if spec.total_shots else []
        return digest(parts)

    def seed(self, repeat: int) -> int:
        """Points that differ only in amount or estimator share their seeds, and so their shots."""
        return int(digest([self._identity, repeat]), 16)

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values.items())


def parse_grid(options: Sequence[str]) -> dict[str, list[Any]]:
    """Read KEY=A,B,… where the values are written as in a YAML spec."""
    grid: dict[str, list[Any]] = {}
    for option in options:
        key, equals, values = (part.strip() for part in option.partition("="))
        if not (key and equals and values):
            raise InputError(f"--vary: {shown(option)} is not KEY=A,B. Write it like window.qubits=4,6,8.")
        if key in grid:
            raise InputError(f"--vary: {shown(key)} is given twice. List all its values in one option.")
        if not key.endswith(("bits", "state", "name")) or key.endswith("qubits"):
            _refuse_split_number(key, values)
        if any(mark in values for mark in "[{\"'"):
            grid[key] = _read(key, f"[{values}]")
        else:
            grid[key] = [_read(key, text) for text in values.split(",")]
    return grid


def _refuse_split_number(key: str, values: str) -> None:
    """No one writes a value as 000 or 05, so the comma before it was meant as part of a number."""
    if split := re.search(r"(?<![0-9.])[0-9]+,0[0-9]+", values):
        raise InputError(
            f"--vary {key}: the comma in {shown(split[0])} parts two values. Write a number without commas, "
            "and any decimals after a point."
        )


def _read(key: str, text: str) -> Any:
    """Under its own key, a value such as bits 0011 is read as the spec would read it."""
    last = key.rpartition(".")[2]
    last = last if last.isidentifier() else "values"
    return parse_document(f"{last}: {text}", "YAML", f"--vary {key}")[last]


def grid_points(spec: Source, grid: Mapping[str, Iterable[Any]], repeats: int = 1) -> list[Point]:
    """Every combination, each checked before any is run."""
    axes = {}
    for key, values in grid.items():
        single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
        listed = [] if single else list(itertools.islice(values, MAX_POINTS + 1))
        if not listed or any(value is None for value in listed):
            raise InputError(f"sweep: {key} lacks a value. Give a list of one or more, such as [4, 6, 8].")
        axes[key] = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"sweep: the grid has more points than the limit of {MAX_POINTS:,}. Split it.")
    if size * repeats > MAX_RUNS:
        raise InputError(
            f"sweep: {size:,} points with {repeats:,} repeats are above the limit of {MAX_RUNS:,} runs. Use "
            "fewer repeats, or split the grid."
        )
    combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return [Point(_plain(values), load_experiment(spec, **values)) for values in combinations]


def bond_lengths(points: Sequence[Point]) -> list[float] | None:
    """For several geometries of one molecule, in ångström: the shortest distance that differs among them."""
    texts = [point.experiment.contents.get("hamiltonian", {}).get("molecule", "") for point in points]
    atoms = [[atom.split() for atom in text.split(";")] for text in texts]
    if not all(texts) or len({tuple(atom[0] for atom in molecule) for molecule in atoms}) > 1:
        return None
    places = np.array(atoms)[:, :, 1:].astype(float)
    first, second = np.triu_indices(places.shape[1], 1)
    distances = np.linalg.norm(places[:, first] - places[:, second], axis=2)
    varying = distances[:, np.ptp(distances, axis=0) > 1e-4]
    return varying[:, varying.mean(axis=0).argmin()].round(6).tolist() if varying.size else None


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) if isinstance(value, TwoWayFloat) else value for key, value in values.items()}
