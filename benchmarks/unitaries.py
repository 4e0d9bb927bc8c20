"""Coverage for a user's own unitary, from whole runs: `python -m benchmarks.unitaries [RUNS]`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import eigenshot
from benchmarks.tables import print_table
from tests.unitaries import phase_gate, spin_walk, turn

NOISE = {"kind": "gate", "one_qubit": 1e-4, "two_qubit": 2e-3, "readout": 0.01}
# With this window the kernel's σ is 0.094.
SHALLOW = {"state": "0", "backend": "spectral", "window": {"qubits": 5}, "interval": [-2, 0], "shots": 5000}
SPIN = {"unitary": spin_walk(0.8, 0.6), "state": "1", "noise": NOISE, "interval": [-1.4, 0], "shots": 5000}
SERIES = {"state": "0", "circuit": "hadamard", "noise": NOISE | {"two_qubit": 0.01}, "interval": [-2, 0]}
T_GATE = {"unitary": phase_gate(math.pi / 4), "state": "1", "noise": NOISE, "precision": 0.003}
CASES = {
    "T gate, gate noise, `interval: auto`": (T_GATE, math.pi / 4),
    **{
        f"Walk {apart} rad from the edge, no noise": (
            SHALLOW | {"unitary": turn(math.pi - apart)},
            -2 * math.cos(apart),
        )
        for apart in (0, 0.1, 1.2)
    },
    "Walk 0.1 rad from the edge, gate noise, `hadamard`": (
        SERIES | {"unitary": turn(math.pi - 0.1), "shots": 20_000},
        -2 * math.cos(0.1),
    ),
    "Walk of one spin, gate noise, `hadamard`": (SPIN | {"circuit": "hadamard"}, -1.0),
    "The same, `qft`": (SPIN | {"circuit": "qft"}, -1.0),
    "The same, `qft` with PEC": (SPIN | {"mitigation": "pec"}, -1.0),
}


def row(spec: dict, exact: float, seeds: range) -> list[str]:
    spec = spec | {"cross_check": False}
    with TemporaryDirectory() as folder:
        runs = [eigenshot.run(spec, seed=seed, store=Path(folder, f"{seed}.db")) for seed in seeds]
    error = math.sqrt(np.mean([(one.energy - exact) ** 2 for one in runs]))
    covered = sum(one.ci95[0] <= exact <= one.ci95[1] for one in runs)
    return [
        f"{error:.1e}",
        f"{np.median([one.total_error for one in runs]):.1e}",
        f"{covered} of {len(runs)}",
    ]


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 50
    rows = (
        [name, *row(*case, range(number * runs, (number + 1) * runs))]
        for number, (name, case) in enumerate(CASES.items())
    )
    print_table(["Case", "RMS error", "Median `total_error`", "Covered"], rows)


if __name__ == "__main__":
    main()
