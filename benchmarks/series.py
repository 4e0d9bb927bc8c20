"""A whole `hadamard` run of H2 under gate noise, against peers that only sample its series."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import eigenshot
from benchmarks.gate_noise import noise
from benchmarks.gate_noise_problems import Case, four_problems
from benchmarks.peers.densities import OFFSETS, AerDensity, QulacsDensity
from benchmarks.peers.engines import Qulacs
from benchmarks.peers.trajectories import Trajectories
from benchmarks.tables import figure, print_table
from eigenshot.backends import Batch, Program
from eigenshot.backends.local import LocalSimulator
from eigenshot.backends.solvers.density import outcome_harmonics
from eigenshot.circuits.mitigation.variants import VariantSampler
from eigenshot.experiments.loading import load_experiment
from eigenshot.runner.stage.work import stored_templates
from eigenshot.runner.store import Store

# Trajectories take this share of the shots, and their time is scaled up.
_TRAJECTORY_SHARE = 0.05


def _seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def _planned(case: Case) -> dict[str, Any]:
    return case.spec | {"precision": case.precision, "noise": noise(), "seed": 1, "cross_check": False}


def _spec(case: Case) -> dict[str, Any]:
    return _planned(case) | {"circuit": "hadamard"}


def _whole_run(folder: Path) -> float:
    """Another problem comes first, so that imports and kernels are loaded and nothing of H2 is cached."""
    h2, hubbard = map(_spec, four_problems(None)[:2])
    run = partial(eigenshot.run, workers=1, progress=False)
    run(hubbard, folder / "hubbard.db")
    return _seconds(run, h2, folder / "h2.db")


def _harmonics(offsets: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(offsets)), np.cos(offsets), np.sin(offsets)])


def _draw(peer: Any, batches: list[Batch]) -> list[np.ndarray]:
    rng, outcomes = np.random.default_rng(0), []
    for chances, batch in zip(peer.chances(), batches, strict=True):
        edges = _harmonics(batch.offsets) @ np.linalg.solve(_harmonics(OFFSETS), chances.cumsum(axis=1))
        outcomes.append((edges < rng.random((batch.circuits, 1))).sum(axis=1))
    return outcomes


def compare(folder: Path) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        whole = pool.submit(_whole_run, folder).result()
    with Store.read(folder / "h2.db") as store:
        taken = [
            (template, shots)
            for stage in store.stages()
            if stage.sampling.circuit.series
            for number, template in enumerate(stored_templates(store, stage))
            if template and (shots := store.template_shots(stage.number)[number])
        ]
    experiment, templates = load_experiment(_spec(four_problems(None)[0])), [one for one, _ in taken]
    programs = [Program(experiment.problem, None, one, experiment.noise) for one in templates]  # type: ignore[arg-type]

    def batches(share: float) -> list[Batch]:
        seed = np.random.SeedSequence(0)
        return [VariantSampler(one, one.bits, None).draw(seed, max(round(share * n), 1)) for one, n in taken]

    def sample(batches: list[Batch]) -> None:
        for program, batch in zip(programs, batches, strict=True):
            (simulator := LocalSimulator()).load(program)
            simulator.sample(batch)

    every, few = batches(1), batches(_TRAJECTORY_SHARE)
    shots, ours = sum(batch.shots for batch in every), _seconds(sample, every)
    rows = [("eigenshot, the whole run", whole, 0.0), ("eigenshot, simulation alone", ours, 0.0)]
    for name, kind in (("Aer", AerDensity), ("Qulacs", QulacsDensity)):
        start = time.process_time()
        peer = kind(templates, experiment.noise)
        setting_up = time.process_time() - start
        rows.append(
            (f"{name}, density matrices", min(_seconds(_draw, peer, every) for _ in "ab"), setting_up)
        )
        for theirs, own in zip(peer.chances(), outcome_harmonics(templates, experiment.noise), strict=True):
            if np.abs(theirs - _harmonics(OFFSETS) @ own).max() > 1e-8:
                raise SystemExit(f"{name}'s chances differ from those of local, so the timings are void.")
    start = time.process_time()
    samplers = [Trajectories(program, Qulacs, 3) for program in programs]
    setting_up = time.process_time() - start
    spent = sum(_seconds(sampler.sample, batch) for sampler, batch in zip(samplers, few, strict=True))
    rows.append(("Qulacs, a trajectory a shot", spent * shots / sum(one.shots for one in few), setting_up))
    print_table(
        [f"{shots:,} shots of {len(templates)} circuits", "Seconds", "Set-up besides", "Over the whole run"],
        (
            [name, figure(seconds), figure(besides) if besides else "–", f"{figure(seconds / whole)}×"]
            for name, seconds, besides in rows
        ),
    )


def four_runs(folder: Path) -> None:
    """The planner makes every choice."""

    def row(case: Case) -> list[str]:
        spec, start = _planned(case), time.process_time()
        result = eigenshot.run(spec, folder / f"{case.name}-planned.db", workers=1, progress=False)
        seconds, shots = time.process_time() - start, result.shots + result.pilot_shots
        return [case.name, f"{case.precision:g}", f"`{result.circuit}`", figure(shots), figure(seconds)]

    print_table(
        ["Problem", "Precision", "Circuit", "Shots", "Seconds"],
        map(row, four_problems(Path(__file__).parent)),
    )
