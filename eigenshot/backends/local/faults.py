"""Draws each shot's Pauli errors and merges them with its circuit's inserted Paulis.

Both are *faults*: integers that hold a position in the unrolled template, a qubit and a Pauli code.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eigenshot.backends.local.jit import helper, kernel
from eigenshot.circuits.noise import TemplateNoise
from eigenshot.circuits.template import Template
from eigenshot.circuits.variants import Batch

POSITION_SHIFT = 18
QUBIT_MASK = (1 << 16) - 1
MAX_POSITION = (1 << 44) - 1
END = MAX_POSITION << POSITION_SHIFT

_REPEAT = np.dtype(
    [(name, np.int64) for name in ("origin", "length", "times", "first", "rows")]
    + [("hazard", np.float64), ("hazard_before", np.float64)]
)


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
        self._repeats = np.zeros(len(template.repeats), _REPEAT)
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
            used = _draw(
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


@helper
def _last_not_above(edges: np.ndarray, first: int, count: int, value: float) -> int:
    while count > 1:
        half = count >> 1
        first += half * (edges[first + half] <= value)
        count -= half
    return first


@kernel
def _draw(
    repeats: np.ndarray,
    hazards_before: np.ndarray,
    edges: np.ndarray,
    sites: np.ndarray,
    code_edges: np.ndarray,
    total_hazard: float,
    inserted_starts: np.ndarray,
    inserted: np.ndarray,
    ceilings: np.ndarray,
    rng: np.random.Generator,
    starts: np.ndarray,
    entries: np.ndarray,
) -> int:
    """Returns how many entries it filled, or −1 if they did not suffice."""
    used = np.int64(0)
    for shot in range(len(starts)):
        circuit = shot // (len(starts) // len(ceilings))
        limit = len(entries) - 3 - (inserted_starts[circuit + 1] - inserted_starts[circuit])
        starts[shot] = used
        point = -math.log(1 - ceilings[circuit] * rng.random()) if total_hazard > 0 else 1.0
        while point < total_hazard and used <= limit:
            repeat = repeats[_last_not_above(hazards_before, np.int64(0), len(repeats), point)]
            turn = min(int((point - repeat.hazard_before) / repeat.hazard), repeat.times - 1)
            shift = repeat.hazard_before + turn * repeat.hazard - edges[repeat.first]
            row = _last_not_above(edges, repeat.first, repeat.rows, point - shift)
            choice = rng.random() * code_edges[row, 14]
            code = 1
            for column in range(14):
                code += code_edges[row, column] <= choice
            position = (repeat.origin + turn * repeat.length + sites[row, 0]) << POSITION_SHIFT
            for side in range(2):
                if code >> 2 * side & 3:
                    entries[used] = position | sites[row, 1 + side] << 2 | code >> 2 * side & 3
                    used += 1
            point = shift + edges[row + 1] - math.log(1 - rng.random())
        if used > limit:
            return -1
        for index in range(inserted_starts[circuit], inserted_starts[circuit + 1]):
            slot = used
            while slot > starts[shot] and entries[slot - 1] > inserted[index]:
                entries[slot] = entries[slot - 1]
                slot -= 1
            entries[slot] = inserted[index]
            used += 1
        entries[used] = END
        used += 1
    return used
