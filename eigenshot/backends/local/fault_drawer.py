"""Draws each shot's Pauli errors and merges them with its circuit's inserted Paulis.

Both are *faults*: integers that hold a position in the unrolled template, a qubit and a Pauli code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eigenshot.backends.local.kernels import draw_faults
from eigenshot.backends.local.kernels.records import NOISY_REPEAT, POSITION_SHIFT
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.noise.placement import TemplateNoise
from eigenshot.circuits.template import Template


class Faults(NamedTuple):
    """Shot s has `entries[starts[s]:]`, by rising position, up to the next END."""

    starts: np.ndarray
    entries: np.ndarray


class FaultDrawer:
    """Lays all locations end to end, each as long as its hazard −log(1 − p), and takes exponential strides.

    The cost grows with the errors drawn, and not with the locations passed.
    """

    def __init__(self, template: Template, noise: TemplateNoise) -> None:
        distinct = list(dict.fromkeys(noise.locations))
        probabilities = np.concatenate([np.zeros((0, 16))] + [item.probabilities for item in distinct])
        self._code_edges = np.cumsum(probabilities[:, 1:], axis=1)
        hazards = -np.log1p(-np.minimum(self._code_edges[:, -1], 1 - 2**-53))
        self._edges = np.concatenate([[0.0], np.cumsum(hazards)])
        sites = [np.column_stack([item.positions, item.qubits]) for item in distinct]
        self._sites = np.concatenate([np.zeros((0, 3), np.int64), *sites])

        sizes = np.array([len(item.positions) for item in distinct], np.int64)
        first_row = dict(zip(distinct, np.cumsum(sizes) - sizes, strict=True))
        self._repeats = np.zeros(len(template.repeats), NOISY_REPEAT)
        origin, self.hazard = 0, 0.0
        for index, ((block, times), item) in enumerate(zip(template.repeats, noise.locations, strict=True)):
            first, rows = first_row[item], len(item.positions)
            hazard = self._edges[first + rows] - self._edges[first]
            self._repeats[index] = (origin, len(block.ops), times, first, rows, hazard, self.hazard)
            origin += len(block.ops) * times
            self.hazard += float(hazard * times)
        self._repeats = self._repeats[self._repeats["hazard"] * self._repeats["times"] > 0]
        self._hazards_before = self._repeats["hazard_before"].copy()
        self._faulty_share = 1 - noise.fidelity

    def draw(self, batch: Batch) -> Faults:
        inserted = batch.insertions
        packed = inserted.positions.astype(np.int64) << POSITION_SHIFT | inserted.qubits << 2 | inserted.codes
        # The first stride comes from a uniform number below this. Below 1 − F it ends on some error, which
        # is a harmless one if it lies beyond our locations.
        ceilings = np.ones(batch.circuits)
        if batch.faulty is not None:
            ceilings[batch.faulty] = self._faulty_share
        starts = np.empty(batch.shots, np.int64)
        room = packed.size * batch.shots_per_circuit + math.ceil(batch.shots * (2 + 2 * self.hazard)) + 64
        while True:
            entries = np.empty(room, np.int64)
            used = draw_faults(
                self._repeats,
                self._hazards_before,
                self._edges,
                self._sites,
                self._code_edges,
                self.hazard,
                np.array(inserted.starts, np.int64),
                packed,
                ceilings,
                np.random.default_rng([batch.seed, 3]),
                starts,
                entries,
            )
            if used >= 0:
                return Faults(starts, entries[:used])
            room *= 2
