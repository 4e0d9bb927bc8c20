"""Prints the tables of docs/resources.md, and draws its figure. It needs the `dev` extra."""

from __future__ import annotations

import argparse
import math
import resource
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import eigenshot
from eigenshot.estimators import Kernel, fmpe, nu_fmpe

# From Dutkiewicz and others, arXiv:2410.05369, with one factory: the precision, a walk's norm, Toffolis and
# qubits, and designs as qubits and hours. The Hubbard model's Toffolis are worked back from its times.
PREDECESSOR = {
    "Water": (1e-3, (6.9654, 2101, 123), [(267_046, 50.6)]),
    "Anthracene": (1e-3, (12.1219, 5575, 212), [(443_488, 405)]),
    "Co-salophen": (1e-3, (34.5826, 6260, 341), [(648_740, 4150)]),
    "Hubbard, 10 × 10": (
        1e-2,
        (800, 854, 246),
        [(1_032_790, 26.1), (584_370, 69.3), (431_980, 494), (280_504, 49_463)],
    ),
}
OVERLAPS = (1, 0.5, 0.1)


def walk_spec(name: str) -> dict:
    precision, walk, _ = PREDECESSOR[name]
    step = dict(zip(("norm", "toffolis", "qubits"), walk, strict=True))
    return {"name": name, "precision": precision, "resources": {"step": step, "factories": 1}}


def hours_on(found, qubits: float, estimator: str = "fmpe") -> float:
    fitting = [d for d in found.designs if d["estimator"] == estimator and d["physical_qubits"] <= qubits]
    return min((design["hours"] for design in fitting), default=math.inf)


def run_design(found, design: dict, repeats: int, seed: int) -> np.ndarray:
    """The errors of the energy from whole runs of a walk's design, and NaN where no peak was found.

    The level lies at 0, where a walk's phase is least sensitive, and the rest of the state one gap above.
    """
    rng, size, shots = np.random.default_rng(seed), design["calls"] + 1, design["shots"]
    window = (
        np.sin(np.pi * np.arange(1, size + 1) / (size + 1)) if design["window"] == "sine" else np.ones(size)
    )
    kernel, points = Kernel.from_window(window), 16 << size.bit_length()
    chances = np.cumsum(np.abs(np.fft.fft(window, points)) ** 2)
    level, rest = np.arccos(np.array([0, found.min_gap]) / found.norm)
    interval = (0, np.pi) if found.overlap == 1 else ((level + rest) / 2, (3 * level - rest) / 2)
    errors = np.full(repeats, np.nan)
    for repeat in range(repeats):
        bins = np.searchsorted(chances, rng.random(shots) * chances[-1]) + rng.random(shots) - 0.5
        phases = np.where(rng.random(shots) < found.overlap, level, rest) + 2 * np.pi * bins / points
        spoilt, signs = rng.random(shots) > design["fidelity"], np.ones(shots)
        if design["estimator"] == "nu-fmpe":
            # Each fault's inverse is an insertion of the same chance, with the sign −1.
            insertions = rng.poisson(-math.log(design["fidelity"]), shots)
            spoilt, signs = spoilt | (insertions > 0), (-1) ** insertions
        phases = np.where(spoilt, 2 * np.pi * rng.random(shots), phases * rng.choice([-1, 1], shots))
        folded = np.arccos(np.cos(phases))
        try:
            if design["estimator"] == "fmpe":
                fit = fmpe(folded, kernel, interval)
            else:
                fit = nu_fmpe(folded, signs, kernel, interval)
        except eigenshot.NoPeakError:
            continue
        errors[repeat] = found.norm * math.cos(fit.phase)
    return errors


def three_designs(found, estimator: str) -> list[dict]:
    """The smallest that takes under 10,000 shots, the fastest, and one midway."""
    designs = [d for d in found.designs if d["estimator"] == estimator and d["shots"] < 10_000]
    return [designs[0], designs[len(designs) // 2], designs[-1]]


def predecessor() -> None:
    print("| Walk | Textbook: qubits, distance, hours | Qubits | Its hours | Ours |")
    for name, (_, _, designs) in PREDECESSOR.items():
        found = eigenshot.resources(walk_spec(name))
        deep = "{physical_qubits:,}, {distance}, {hours:.4g}".format(**found.textbook)
        for qubits, hours in designs:
            print(f"| {name} | {deep} | {qubits:,} | {hours:,} | {hours_on(found, qubits):,.1f} |")


def runs(repeats: int, gap: float) -> None:
    print("| Overlap | Estimator | Window | Calls | Fidelity | Shots | Expected | RMS error | No peak |")
    for overlap in OVERLAPS:
        found = eigenshot.resources(walk_spec("Water"), overlap=overlap, min_gap=gap)
        for estimator in ("fmpe", "nu-fmpe"):
            for design in three_designs(found, estimator):
                errors = run_design(found, design, repeats, seed=1) / found.precision
                row = "{estimator} | {window} | {calls:,} | {fidelity:.2f} | {shots:,}".format(**design)
                print(
                    f"| {overlap} | {row} | {design['error'] / found.precision:.2f} | "
                    f"{np.sqrt(np.nanmean(errors**2)):.2f} | {np.isnan(errors).sum()} |"
                )


def examples(file: Path) -> None:
    from eigenshot.runner.report.drawing import FIT, SHOTS, blank
    from eigenshot.runner.resources import draw_frontier

    integrals = Path(find_spec("openfermion").origin).parent / "resource_estimates/integrals/eri_reiher.h5"
    torus = {"kind": "hubbard", "sites": [8, 8], "periodic": True}
    specs = {
        "FeMoco": {"hamiltonian": {"file": integrals, "electrons": 54}, "precision": 1e-3, "min_gap": 0.05},
        "Hubbard, 8 × 8": {"hamiltonian": {"model": torus}, "precision": 1e-2, "min_gap": 0.5},
    }
    figure = blank(9, 4.4)
    for axes, (name, spec) in zip(figure.subplots(1, 2), specs.items(), strict=True):
        for overlap, colour in zip(OVERLAPS, (SHOTS, FIT, "#5a8a3c"), strict=True):
            start = time.process_time()
            found = eigenshot.resources(spec | {"resources": {"factories": 1}}, overlap=overlap)
            seconds = time.process_time() - start
            draw_frontier(axes, found, colour, f"overlap {overlap}, ")
            qubits, hours = found.textbook["physical_qubits"], found.textbook["hours"]
            cells = " | ".join(f"{hours_on(found, 0.7 * qubits, e):,.0f}" for e in ("fmpe", "nu-fmpe"))
            print(f"| {name} | {overlap} | {qubits:,} | {hours:,.1f} | {cells} |  ({seconds:.0f} CPU s)")
        print(*str(found).splitlines()[1:3], found.assumptions[2], sep="\n")
        axes.set_title(name)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=110, metadata={"Software": None})
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.resources", description=__doc__)
    parser.add_argument("part", choices=("predecessor", "runs", "examples"))
    parser.add_argument("--repeats", type=int, default=300)
    parser.add_argument("--gap", type=float, default=0.1)
    parser.add_argument("--figure", type=Path, default=Path("resources.png"))
    options = parser.parse_args()
    if options.part == "predecessor":
        predecessor()
    elif options.part == "runs":
        runs(options.repeats, options.gap)
    else:
        examples(options.figure)


if __name__ == "__main__":
    main()
