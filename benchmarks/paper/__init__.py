"""The paper's Ising experiment, and the studies that are built on it."""

from __future__ import annotations

import math
from typing import Any

GROUND, FIDELITY, OVERLAP = -2.46, 1 / math.e, math.cos(0.4) ** 8
FIELD, COUPLING, TILT = 0.27, -0.46, 0.8
INTERVAL = (-math.pi, -math.pi / 2)


def ising(**changes: Any) -> dict[str, Any]:
    terms = {f"Z{i}": FIELD for i in range(4)} | {f"Z{i} Z{i + 1}": COUPLING for i in range(3)}
    return {
        "name": "ising",
        "hamiltonian": {"terms": terms},
        "state": {"bits": "1111", "ry": TILT},
        "interval": list(INTERVAL),
        "evolution": {"time": 1.0},
        "window": {"kind": "rectangular", "qubits": 8},
        "noise": {"kind": "local-depolarizing", "fidelity": FIDELITY},
        "shots": 1000,
        "seed": 1,
    } | changes


def unchecked(**changes: Any) -> dict[str, Any]:
    """The experiment as the studies run it: with no classical solution beside it."""
    return ising(cross_check=False, **changes)
