"""Accuracy, coverage, and a case where noise biases FMPE, all through whole runs on `local`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import eigenshot
from benchmarks.paper import FIDELITY, GROUND, unchecked
from benchmarks.tables import print_table

GLOBAL = {"noise": {"kind": "global-depolarizing", "fidelity": FIDELITY}}
PEC = {"mitigation": "pec"}
ESTIMATORS = {"`fmpe`, global noise": GLOBAL, "`nu-fmpe`, local noise, real PEC": PEC}
WAYS = {
    "1 shot a circuit, 2,000 shots": {"shots": 2000},
    "50 shots a circuit, 20,000 shots": {"shots": 20_000, "shots_per_circuit": 50},
    "1 shot a circuit, stopping on `precision: 0.0007`": {"shots": None, "precision": 7e-4},
    "50 shots a circuit, stopping on `precision: 0.0004`": {
        "shots": None,
        "precision": 4e-4,
        "shots_per_circuit": 50,
    },
}


def print_tables(repeats: int, sweeping: dict[str, Any]) -> None:
    def point(**changes: Any) -> dict[str, Any]:
        return eigenshot.sweep(unchecked(**changes), repeats=repeats, reference=GROUND, **sweeping).points[0]

    cases = [("`fmpe`", {}, 1000), ("`nu-fmpe`, real PEC", PEC, 1000), ("`nu-fmpe`, real PEC", PEC, 100)]
    print_table(
        ["Estimator", "Shots", "RMS error", "Runs with no peak"],
        (
            [label, f"{shots:,}", f"{found['rms_error']:.1e}", f"{found['no_peak']} of {repeats:,}"]
            for label, changes, shots in cases
            for found in [point(shots=shots, **changes)]
        ),
    )
    print_table(
        ["Coverage of 95% intervals", *ESTIMATORS],
        (
            [label, *(f"{point(**way, **changes)['coverage']:.1%}" for changes in ESTIMATORS.values())]
            for label, way in WAYS.items()
        ),
    )
    print_table(["Estimator", "Shots", "Energy", "Off by, in its error bars"], _biased_case())


def _biased_case() -> Iterator[list[str]]:
    for changes, shots in (({}, 1_000_000), (PEC, 4_000_000)):
        with tempfile.TemporaryDirectory() as folder:
            spec = unchecked(window={"kind": "gaussian", "qubits": 6}, shots=shots, **changes)
            result = eigenshot.run(spec, Path(folder, "ising.db"))
        off = f"{abs(result.energy - GROUND) / result.stderr:.1f}"
        yield [f"`{result.estimator}`", f"{shots:,}", f"{result.energy:.5f} ± {result.stderr:.5f}", off]
