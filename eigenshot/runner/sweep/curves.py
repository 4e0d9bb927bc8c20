"""Keeps one active space along a sweep over a molecule's geometry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from eigenshot.errors import Notice
from eigenshot.experiments.loading import Source, load_experiment
from eigenshot.experiments.readers.hamiltonians.integrals.comparison import ALIKE, atoms_of, carried, likeness
from eigenshot.experiments.spec.problem import Character
from eigenshot.runner.sweep.grid import GEOMETRIES, Point, bond_lengths


def followed(spec: Source, points: list[Point]) -> tuple[list[Point], list[Notice]]:
    """Orbitals change their order as atoms move, so each point takes those most like its neighbour's.

    A curve starts from its first point whose space cuts no degenerate shell.
    """
    chosen, warnings = {point: point for point in points}, []
    for curve in _curves(points):
        start = min(curve, key=lambda point: any(w.code == "split-shell" for w in point.experiment.warnings))
        if lengths := bond_lengths(curve):
            curve = [curve[k] for k in np.argsort(lengths, kind="stable")]
        at = curve.index(start)
        for way in (curve[at:], curve[at::-1]):
            for last, point in pairwise(way):
                chosen[point], share = _step(spec, chosen[last], point)
                if share < ALIKE:
                    text = (
                        f"The active orbitals at {last.label} cannot be followed to {point.label}, so the "
                        "curve may jump there. Add points between them, or choose a larger active space."
                    )
                    warnings.append(Notice("different-spaces", text))
    return list(chosen.values()), warnings


def _curves(points: list[Point]) -> Iterator[list[Point]]:
    """Points that differ only in where the atoms are, and that leave some orbitals out."""
    curves: dict[str, list[Point]] = {}
    for point in points:
        space, given = point.experiment.space, point.experiment.spec.hamiltonian
        if given and space and space.candidates and len(space.orbitals) < len(space.candidates[0]):
            molecule = _molecule(point)
            shared = [sorted(atoms_of(molecule)[0]), *(molecule[key] for key in ("basis", "charge", "spin"))]
            others = [
                v for key, v in point.values.items() if key.lower() not in (*GEOMETRIES, "hamiltonian.bond")
            ]
            curves.setdefault(repr([shared, given.frozen_core, given.active_orbitals, others]), []).append(
                point
            )
    yield from curves.values()


def _molecule(point: Point) -> dict[str, Any]:
    return point.experiment.contents["hamiltonian"]


def _step(spec: Source, last: Point, point: Point) -> tuple[Point, float]:
    """The point with the orbitals most like the last one's, and how like they are."""
    before, space, given = last.experiment.space, point.experiment.space, point.experiment.spec.hamiltonian
    assert before and space and space.candidates and given
    wanted = carried(before.shapes, _molecule(last), _molecule(point))
    if isinstance(given.active_orbitals, Character):
        same_core = sum(o["occupation"] for o in before.orbitals) == sum(
            o["occupation"] for o in space.orbitals
        )
        return point, likeness(wanted, space.shapes) * same_core
    (occupations, shapes), held = space.candidates, [one["occupation"] for one in before.orbitals]
    ranked = np.argsort(-np.square(shapes @ wanted.T).sum(axis=1).round(6), kind="stable")
    active = np.sort(np.concatenate([ranked[occupations[ranked] == n][: held.count(n)] for n in range(3)]))
    if (numbers := (active + 1).tolist()) != [one["number"] for one in space.orbitals]:
        keys = point.values | {"hamiltonian.active_orbitals": numbers, "hamiltonian.frozen_core": 0}
        point = replace(point, experiment=load_experiment(spec, **keys))
    return point, likeness(wanted, shapes[active])
