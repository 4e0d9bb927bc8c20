"""The planner's long studies: `python -m benchmarks.planner STUDY [--seeds N] [--files FOLDER]`.

FOLDER holds Hamiltonian files and an `expected.json` that lists each one's `file`, `bits` and `energy`, and
its `label_order` where it needs one.
"""

from __future__ import annotations

import argparse
import json
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import eigenshot
from benchmarks.paper import ising
from eigenshot.experiments.examples import write_example
from eigenshot.experiments.loading import read_spec

Spec = dict[str, Any]

PRECISION, CHEMICAL_ACCURACY = 4e-4, 1.6e-3
ISING = {key: ising()[key] for key in ("hamiltonian", "state")}
ISING_ENERGY, ISING_NEXT, ISING_OVERLAP = -2.46, -1.0, 0.518
LOCAL = {"kind": "local-depolarizing", "fidelity": 1 / math.e}
NOISES = {
    "none": "none",
    "global": {"kind": "global-depolarizing", "fidelity": 1 / math.e},
    "local": LOCAL,
    "gate": {"kind": "gate", "one_qubit": 3e-4, "two_qubit": 3e-3, "readout": 0.01},
}


def _runs(spec: Spec, seeds: int) -> list[eigenshot.Result]:
    spec = spec | {"cross_check": False}
    with tempfile.TemporaryDirectory() as folder:
        return [
            eigenshot.run(spec, Path(folder, f"{seed}.db"), seed=seed, workers=1) for seed in range(seeds)
        ]


def _accuracy(name: str, spec: Spec, energy: float, seeds: int) -> str:
    start = time.process_time()
    results = _runs(spec | {"precision": PRECISION}, seeds)
    errors = np.array([result.energy - energy for result in results])
    return (
        f"{name:24} within 1.6e-3: {np.sum(np.abs(errors) <= CHEMICAL_ACCURACY)}/{seeds}  "
        f"RMS {np.sqrt(np.mean(errors**2)):.1e}  worst {np.abs(errors).max():.1e}  "
        f"shots {np.mean([r.shots for r in results]):,.0f} + "
        f"{np.mean([r.pilot_shots for r in results]):,.0f}  "
        f"CPU {(time.process_time() - start) / seeds:.1f} s"
    )


def files(options: argparse.Namespace) -> Iterator[str]:
    """Each file from its start state and a precision alone."""
    for entry in json.loads((options.files / "expected.json").read_text()):
        if options.only in entry["file"]:
            hamiltonian = {
                "file": str(options.files / entry["file"]),
                "label_order": entry.get("label_order"),
            }
            spec = {"hamiltonian": hamiltonian, "state": {"bits": entry["bits"]}, "backend": options.backend}
            yield _accuracy(entry["file"], spec, entry["energy"], options.seeds)


def device(options: argparse.Namespace) -> Iterator[str]:
    """The H2 example, tapered to one qubit, on IBM's model of Marrakesh."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(write_example("h2", folder)[0])
        energy = float(path.read_text().partition("# Exact:")[2].split()[0])
        hamiltonian = {"file": str(path.parent / read_spec(path)["hamiltonian"]["file"]), "taper": True}
        spec = {"hamiltonian": hamiltonian, "state": "hartree-fock", "backend": "ibm:fake_marrakesh"}
        yield _accuracy("tapered H2", spec, energy, options.seeds)


def ghosts(options: argparse.Namespace) -> Iterator[str]:
    """The automatic interval under local noise. The tallest ghosts lie π and π/4 from the level in phase."""
    results = _runs(ISING | {"noise": LOCAL, "precision": 1e-3}, options.seeds)
    clean = 0
    for result in results:
        low, high = result.interval
        reach = math.pi / 4 / result.time
        clean += ISING_ENERGY - reach < low < ISING_ENERGY < high < min(ISING_NEXT, ISING_ENERGY + reach)
    covered = sum(result.ci95[0] <= ISING_ENERGY <= result.ci95[1] for result in results)
    yield f"the ground state alone: {clean}/{len(results)}; 95% intervals that hold it: {covered}"


def errors(options: argparse.Namespace) -> Iterator[str]:
    """The planned standard error against the scatter over seeds, and against the reported one."""
    base = ISING | {"interval": [-math.pi, -math.pi / 2], "overlap": ISING_OVERLAP, "shots": 5000}
    for name, noise in NOISES.items():
        for mitigation in ("none",) if name == "none" else ("none", "pec"):
            spec = base | {"noise": noise, "mitigation": mitigation}
            planned, results = eigenshot.plan(spec).stderr, _runs(spec, options.seeds)
            scatter = np.std([result.energy for result in results], ddof=1)
            reported = np.mean([result.stderr for result in results])
            yield (
                f"noise {name:6} mitigation {mitigation:4}  planned {planned:.2e}  "
                f"scatter/planned {scatter / planned:.2f}  reported/planned {reported / planned:.2f}"
            )


def main() -> None:
    studies = {study.__name__: study for study in (files, device, ghosts, errors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--files", type=Path, default=Path())
    parser.add_argument("--only", default="", help="only files whose name holds this")
    parser.add_argument("--backend", default="spectral", help="for the files")
    options = parser.parse_args()
    for line in studies[options.study](options):
        print(line, flush=True)


if __name__ == "__main__":
    main()
