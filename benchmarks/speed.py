"""Shots a CPU second: eigenshot's whole run against the bare sampling of each peer."""

from __future__ import annotations

import math
import multiprocessing
import signal
import tempfile
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

import eigenshot
from benchmarks.agreement import agreement, signed_phases
from benchmarks.peers import Peer, Sampler, peers
from benchmarks.tables import figure, print_table
from benchmarks.workloads import Workload, ising
from eigenshot.backends.local import LocalSimulator
from eigenshot.circuits.template import CZ

# Of about 50 comparisons of equal distributions, one falls below this once in 200 runs.
_LEAST_P_VALUE = 1e-4
_MOST_REFERENCE_SHOTS = 200_000
# A peer's time in all, and that of our whole run, in units of `seconds`.
_PATIENCE, _RUN_LENGTH = 10, 6
# Fewer shots give no energy, and would time little but the error budget.
_FEWEST_SHOTS = 250
# The others are slower on large states.
_QSIM_SETUPS = 3


@dataclass
class Timed:
    """`rate` is that of the quickest call, so a peer's warm-up and small batches do not count against it."""

    rate: float = 0.0
    samples: list[np.ndarray] = field(default_factory=list)

    @property
    def phases(self) -> np.ndarray:
        return np.concatenate([[], *self.samples])


def _time(sampler: Sampler, workload: Workload, seconds: float, stream: int, most: int = 10**9) -> Timed:
    timed, spent, circuits = Timed(), 0.0, 1
    while spent < seconds and sum(map(len, timed.samples)) < most:
        batch = workload.batch([stream, len(timed.samples)], circuits)
        start = time.process_time()
        outcomes = sampler.sample(batch)
        took = time.process_time() - start
        timed.samples.append(signed_phases(batch, outcomes, workload.template.bits))
        timed.rate, spent = max(timed.rate, circuits / took), spent + took
        circuits = min(math.ceil(circuits * min(8, max(1, 0.6 * seconds / took))), 65_536)
    return timed


def _tune_and_time(peer: Peer, workload: Workload, seconds: float, results: Connection) -> None:
    trials = []
    for stream, setup in enumerate(peer.setups, 10):
        sampler = setup(workload.program)
        trials.append((_time(sampler, workload, seconds / 8, stream), sampler))
        results.send(trials[-1][0])
    sampler = max(trials, key=lambda trial: trial[0].rate)[1]
    results.send(_time(sampler, workload, seconds, 2))


def _at_its_best(peer: Peer, workload: Workload, seconds: float) -> Timed:
    """In a process of its own, which is stopped when its time is up. With no shot by then, the rate is 0."""
    context, timed = multiprocessing.get_context("fork"), Timed()
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_tune_and_time, args=(peer, workload, seconds, sender))
    process.start()
    sender.close()
    # A limit set in the child would make its clock move only in ticks.
    watched = psutil.Process(process.pid)
    with suppress(EOFError):
        while sum(watched.cpu_times()[:2]) < _PATIENCE * seconds:
            if receiver.poll(0.2):
                more = receiver.recv()
                timed = Timed(max(timed.rate, more.rate), timed.samples + more.samples)
        process.kill()
    process.join()
    if process.exitcode not in (0, -signal.SIGKILL):
        raise SystemExit(f"{peer.name} failed on {workload.name}.")
    return timed


def _loaded(workload: Workload) -> tuple[LocalSimulator, int]:
    """With its kernels compiled, and the shots in a full batch."""
    simulator = LocalSimulator()
    limits = simulator.load(workload.program)
    simulator.sample(workload.batch([0], 1))
    return simulator, limits.max_shots or 1


@cache
def _reference(workload: Workload, seconds: float) -> Timed:
    return _time(_loaded(workload)[0], workload, seconds, 3, _MOST_REFERENCE_SHOTS)


def whole_run(workload: Workload, shots: int) -> float:
    """Shots a CPU second, from the spec to the result."""
    spec = workload.spec | {"shots": shots, "cross_check": False}
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        with suppress(eigenshot.NoPeakError):
            eigenshot.run(spec, Path(folder, "run.db"), workers=1, progress=False)
        return shots / (time.process_time() - start)


def compare(workloads: Sequence[Workload], seconds: float) -> None:
    checks: list[tuple[str, list[tuple[int, float | None]]]] = []

    def rows() -> Iterator[list[str]]:
        whole_run(ising(6), 10_000)
        for workload in workloads:
            shots = math.ceil(_reference(workload, seconds).rate * _RUN_LENGTH * seconds)
            ours = whole_run(workload, max(shots, _FEWEST_SHOTS))
            rates, tests = [], []
            for peer in peers():
                form = workload.narrow if peer.narrow else workload
                reference, timed = _reference(form, seconds), _at_its_best(peer, form, seconds)
                rates.append(timed.rate)
                tests.append((len(timed.phases), agreement(reference.phases, timed.phases)))
            checks.append((workload.name, tests))
            yield [
                workload.name,
                f"{workload.template.width}, {workload.template.count(CZ):,}",
                *(figure(rate) if rate else "–" for rate in (ours, *rates)),
                f"{figure(ours / max(rates))}×" if any(rates) else "–",
            ]

    names = [peer.name for peer in peers()]
    print_table(["Workload", "Qubits, CZs", "eigenshot", *names, "Over the best"], rows())
    print_table(
        ["p-value (shots)", *names],
        (
            [name, *(f"{'too few' if p is None else f'{p:.2f}'} ({shots:,})" for shots, p in tests)]
            for name, tests in checks
        ),
    )
    if any(p is not None and p < _LEAST_P_VALUE for _, tests in checks for _, p in tests):
        raise SystemExit("A peer's distribution differs from that of local, so the timings are void.")


def large_states(workloads: Sequence[Workload], seconds: float) -> None:
    """Both sides only sample, and count their quickest call. They take turns, since speeds wander.

    Memory is what one worker allocates for a batch, against a state vector of the semiclassical circuit.
    """
    setups = next(peer for peer in peers() if peer.name == "qsim").setups[:_QSIM_SETUPS]

    def row(workload: Workload) -> list[str]:
        (simulator, shots), narrow, ours, theirs = _loaded(workload), workload.narrow, 0.0, 0.0
        for stream, setup in enumerate(setups):
            theirs = max(theirs, _time(setup(narrow.program), narrow, 2 * seconds, stream).rate)
            batch, start = workload.batch([stream], shots), time.process_time()
            simulator.sample(batch)
            ours = max(ours, shots / (time.process_time() - start))
        tracemalloc.start()
        simulator.sample(batch)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = figure(peak / 1e6), figure(peak / (16 * 2**narrow.template.width))
        return [workload.name, figure(ours), figure(theirs), f"{figure(ours / theirs)}×", *sizes]

    print_table(
        ["Workload", "eigenshot", "qsim", "Ratio", "MB a worker", "State vectors"], map(row, workloads)
    )
