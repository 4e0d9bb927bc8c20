"""Draws faults by exponential strides along the locations' hazards."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.backends.local.kernels.records import END, POSITION_SHIFT
from eigenshot.circuits.jit.compiler import compiled, uniform


@compiled
def _last_not_above(edges: np.ndarray, first: int, count: int, value: float) -> int:
    while count > 1:
        half = count >> 1
        first += half * (edges[first + half] <= value)
        count -= half
    return first


@compiled
def draw_faults(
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
    """Fill `entries` shot by shot. Returns how many it took, or −1 if they did not suffice."""
    used: Any = np.int64(0)
    for shot in range(len(starts)):
        circuit = shot // (len(starts) // len(ceilings))
        limit = len(entries) - 3 - (inserted_starts[circuit + 1] - inserted_starts[circuit])
        starts[shot] = used
        point = -math.log(1 - ceilings[circuit] * uniform(rng)) if total_hazard > 0 else 1.0
        while point < total_hazard and used <= limit:
            repeat = repeats[_last_not_above(hazards_before, np.int64(0), len(repeats), point)]
            turn = min(np.int64((point - repeat.hazard_before) / repeat.hazard), repeat.times - 1)
            shift = repeat.hazard_before + turn * repeat.hazard - edges[repeat.first]
            row = _last_not_above(edges, repeat.first, repeat.rows, point - shift)
            choice = uniform(rng) * code_edges[row, 14]
            code = 1
            for column in range(14):
                code += code_edges[row, column] <= choice
            position = (repeat.origin + turn * repeat.length + sites[row, 0]) << POSITION_SHIFT
            for side in range(2):
                if code >> 2 * side & 3:
                    entries[used] = position | sites[row, 1 + side] << 2 | code >> 2 * side & 3
                    used += 1
            point = shift + edges[row + 1] - math.log(1 - uniform(rng))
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
