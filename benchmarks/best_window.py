"""The windows on the paper's Ising spectrum, at equal calls to U: `python -m benchmarks.best_window [RUNS]`.

The noise is global depolarising, of fidelity exp(−calls/255).
"""

from __future__ import annotations

import math
import sys
import tempfile
from typing import Any

import numpy as np

import eigenshot
from benchmarks import paper
from benchmarks.tables import print_table

CALLS = 510_000


def yardstick(window: str, qubits: int) -> dict[str, Any]:
    calls = 2**qubits - 1
    return paper.unchecked(
        window={"kind": window, "qubits": qubits},
        noise={"kind": "global-depolarizing", "fidelity": math.exp(-calls / 255)},
        backend="spectral",
        shots=CALLS // calls,
    )


def row(window: str, qubits: int, runs: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        spec = yardstick(window, qubits)
        swept = eigenshot.sweep(spec, repeats=runs, reference=paper.GROUND, output=folder, workers=1)
    (point,), errors = swept.points, np.array([run["energy"] for run in swept.runs]) - paper.GROUND
    warned = np.mean([run["warnings"] > 0 for run in swept.runs])
    figures = (f"{figure:.2e}" for figure in (point["rms_error"], np.abs(errors).max()))
    return [f"`{window}`", str(qubits), *figures, f"{point['coverage']:.1%}", f"{warned:.1%}"]


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    rows = (
        row(*case, runs) for case in (("optimal", 8), ("optimal", 7), ("rectangular", 8), ("gaussian", 8))
    )
    print_table(["Window", "Qubits", "RMS error", "Largest error", "Coverage", "Runs with a warning"], rows)


if __name__ == "__main__":
    main()
