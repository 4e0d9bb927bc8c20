"""The Ising experiment on the vendors' device models: `python -m benchmarks.models BACKEND...`."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import eigenshot
from benchmarks.paper import unchecked
from benchmarks.tables import print_table
from eigenshot.runner.analysis.result import with_error


def _row(backend: str, mitigation: str) -> list[str]:
    window = {"kind": "gaussian", "qubits": 4}
    spec = unchecked(window=window, noise="none", backend=backend, mitigation=mitigation, shots=4000)
    planned = eigenshot.plan(spec)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        result = eigenshot.run(spec, Path(folder, "ising.db"), progress=False)
    return [
        f"`{backend}`",
        f"{planned.two_qubit_gates}",
        f"{planned.fidelity:.2f}",
        f"γ = {result.overhead:.1f}" if mitigation == "pec" else "no",
        with_error(result.energy, result.stderr),
        f"{time.process_time() - start:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backends", nargs="+")
    backends = parser.parse_args().backends
    print_table(
        ["Backend", "CZs", "Fidelity", "PEC", "Energy", "CPU seconds"],
        (_row(backend, mitigation) for backend in backends for mitigation in ("none", "pec")),
    )


if __name__ == "__main__":
    main()
