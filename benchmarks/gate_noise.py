"""Energies under gate noise: `python -m benchmarks.gate_noise STUDY [--seeds N] [--files FOLDER]`.

Every run is a whole one, pilots included, from the Hamiltonian, the state and a precision. FOLDER holds
`lih.fcidump` and `h4.data`; problems that need them are left out without it.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np

import eigenshot
from benchmarks.drawn_problems import drawn_problem, is_spin_chain
from benchmarks.gate_noise_problems import Case, four_problems, h4, other_problems
from benchmarks.tables import figure, print_table
from eigenshot.errors import NoPeakError
from eigenshot.experiments.loading import load_experiment
from eigenshot.runner.execution.loop import Options, Run, conclude
from eigenshot.runner.execution.running import begin
from eigenshot.runner.execution.workers import Workers
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import Store

# The planner was tuned on problems with lower numbers.
_FIRST_DRAWN = 2000
# A run is stopped here, and judged by what it has.
_MOST_SHOTS = 5_000_000
HEADINGS = [
    "Circuit",
    "Shots",
    "Two-qubit gates",
    "Covered",
    "Reached the precision",
    "RMS error ÷ precision",
    "Total error ÷ precision",
    "Warnings",
]


def noise(scale: float = 1.0) -> dict[str, Any]:
    """About the best of today's chips, times `scale`."""
    return {"kind": "gate", "one_qubit": 1e-4 * scale, "two_qubit": 1e-3 * scale, "readout": 5e-3 * scale}


@dataclass(frozen=True)
class Study:
    """The runs of one case. One that found no level has no result, and counts as not covered."""

    case: Case
    results: list[eigenshot.Result]
    runs: int

    @property
    def errors(self) -> np.ndarray:
        return np.array([result.energy for result in self.results]) - self.case.energy

    @property
    def covered(self) -> int:
        return sum(low <= self.case.energy <= high for low, high in (result.ci95 for result in self.results))

    @property
    def shots(self) -> float:
        """The mean, with the pilots'."""
        return float(np.mean([result.shots + result.pilot_shots for result in self.results]))

    @property
    def gates(self) -> int:
        return max(result.two_qubit_gates or 0 for result in self.results)

    @property
    def rms(self) -> float:
        return math.sqrt(np.mean(self.errors**2))

    def row(self) -> list[str]:
        results, precision = self.results, self.case.precision
        warned = Counter(code for result in results for code in set(result.warning_codes))
        return [
            results[0].circuit,
            figure(self.shots),
            f"{self.gates:,}",
            f"{self.covered}/{self.runs}",
            str(sum(result.total_error <= precision for result in results)),
            f"{self.rms / precision:.2f}",
            f"{np.median([result.total_error for result in results]) / precision:.2f}",
            ", ".join(f"`{code}` {count}" for code, count in warned.most_common()) or "none",
        ]


class _CutShort(Exception):
    pass


class _Impatient(Observer):
    def progress(self, shots: int, expected: int, running: tuple[float, float] | None) -> None:
        if shots > _MOST_SHOTS:
            raise _CutShort


def study(case: Case, seeds: int, scale: float = 1.0, first: int = 0, **keys: Any) -> Study:
    """As a sweep runs its repeats: one experiment, whose plans are kept, and a store in memory for each."""
    given = {"precision": case.precision, "noise": noise(scale), "cross_check": False}
    experiment = load_experiment(case.spec | given | keys)
    results, run = [], None
    for seed in range(first, first + seeds):
        with Store.in_memory() as store:
            begin(store, experiment, seed)
            run = Run(store, experiment, _Impatient(), Options(workers=Workers(1)), like=run)
            with suppress(NoPeakError):
                try:
                    results.append(run.finish())
                except _CutShort:
                    results.append(conclude(store))
    return Study(case, [result for result in results if result], seeds)


def targets(cases: list[Case], seeds: int) -> None:
    """Every choice is the planner's."""
    print_table(["Problem", *HEADINGS], ([case.name, *study(case, seeds).row()] for case in cases))


def hadamard(cases: list[Case], seeds: int) -> None:
    """The series is forced."""
    print_table(["Problem", *HEADINGS], ([c.name, *study(c, seeds, circuit="hadamard").row()] for c in cases))


def qft(cases: list[Case], seeds: int) -> None:
    """The window circuit is forced."""
    print_table(["Problem", *HEADINGS], ([c.name, *study(c, seeds, circuit="qft").row()] for c in cases))


def others(cases: list[Case], seeds: int) -> None:
    """Other problems, at three times and a third of the noise."""
    rows = (
        [case.name, label, f"{case.precision:g}", *study(case, seeds, scale).row()]
        for case in cases
        for label, scale in (("3", 3.0), ("⅓", 1 / 3))
    )
    print_table(["Problem", "Noise ×", "Precision", *HEADINGS], rows)


def postselection(cases: list[Case], seeds: int) -> None:
    """The series with and without post-selection."""

    def rows() -> Iterator[list[str]]:
        for case in cases:
            for wish in (False, True):
                done = study(case, seeds, circuit="hadamard", postselect=wish)
                noise_term = np.mean([result.systematic["noise"] for result in done.results]) / case.precision
                measured = figure(np.mean([result.shots for result in done.results]))
                yield [case.name, "yes" if wish else "no", f"{noise_term:.3f}", measured, *done.row()[1:]]

    print_table(
        ["Problem", "Post-selected", "Noise term ÷ precision", "Measurement's shots", *HEADINGS[1:]], rows()
    )


def chemical(cases: list[Case], seeds: int) -> None:
    """How near H4 comes to chemical accuracy, at a tenth of the noise."""
    print_table(["Problem", *HEADINGS], ([case.name, *study(case, seeds, 0.1).row()] for case in cases))


def drawn(numbers: Iterable[int], looser: float = 1.0, **keys: Any) -> None:
    """One run of each of these problems drawn at random, by the circuit that it took."""
    by_circuit: dict[str, list[Study]] = {}
    for number in numbers:
        case, scale = drawn_problem(number)
        done = study(replace(case, precision=looser * case.precision), 1, scale, first=number, **keys)
        by_circuit.setdefault(done.results[0].circuit if done.results else "no level", []).append(done)

    def row(circuit: str, studies: list[Study]) -> list[str]:
        found = [(done, done.results[0]) for done in studies if done.results]
        misses = [done.errors[0] / result.total_error for done, result in found]
        return [
            circuit,
            f"{sum(done.covered for done in studies)}/{len(studies)}",
            f"{math.sqrt(np.mean(np.square(misses))):.2f}" if found else "",
            str(sum(result.total_error <= done.case.precision for done, result in found)),
            str(sum(bool(result.warnings) for _, result in found)),
            figure(math.exp(np.mean([math.log(done.shots) for done, _ in found]))) if found else "",
        ]

    headings = [
        "Circuit",
        "Covered",
        "RMS of error ÷ `total_error`",
        "Reached the precision",
        "With a warning",
        "Shots, geometric mean",
    ]
    everything = [done for studies in by_circuit.values() for done in studies]
    print_table(headings, (row(*entry) for entry in [*by_circuit.items(), ("all", everything)]))


def free_fermions(sites: int, seeds: int) -> None:
    """An open Ising chain in a field of 1.5, whose ground energy free fermions give."""
    model = {"kind": "ising", "sites": sites, "field": 1.5}
    case = Case(f"Ising, {sites}", {"hamiltonian": {"model": model}, "state": {"ry": math.pi / 2}}, 0.1)
    vars(case)["energy"] = -np.linalg.svd(1.5 * np.eye(sites) + np.eye(sites, k=1), compute_uv=False).sum()
    print_table(["Problem", *HEADINGS], [[case.name, *study(case, seeds).row()]])


def main() -> None:
    studies = {one.__name__: one for one in (targets, hadamard, qft, others, postselection, chemical)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*studies, "drawn", "drawn-qft", "chains", "free-fermions"])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--sites", type=int, default=20, help="of the chain in free-fermions")
    parser.add_argument("--files", type=Path)
    parser.add_argument("--only", nargs="+", help="parts of the names of the problems to run")
    options = parser.parse_args()
    numbers = range(_FIRST_DRAWN, _FIRST_DRAWN + options.seeds)
    if options.study == "drawn":
        return drawn(numbers)
    if options.study == "drawn-qft":
        return drawn(numbers, looser=4, circuit="qft")
    if options.study == "chains":
        return drawn(islice(filter(is_spin_chain, count(_FIRST_DRAWN)), options.seeds))
    if options.study == "free-fermions":
        return free_fermions(options.sites, options.seeds)
    cases = other_problems(options.files) if options.study == "others" else four_problems(options.files)
    if options.study == "chemical":
        cases = [h4(options.files)] if options.files else []
    chosen = [case for case in cases if any(part in case.name for part in options.only or [""])]
    return studies[options.study](chosen, options.seeds)


if __name__ == "__main__":
    main()
