"""The Ising experiment's samples on 4 control qubits: noisy, faulty, and after PEC."""

from __future__ import annotations

import itertools
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eigenshot
from benchmarks.paper import COUPLING, FIDELITY, FIELD, INTERVAL, TILT, unchecked
from eigenshot.estimators import Kernel

EDGES = np.linspace(-np.pi, np.pi, 121)


def _shots(mitigation: str, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    spec = unchecked(window={"kind": "rectangular", "qubits": 4}, mitigation=mitigation, shots=count)
    with tempfile.TemporaryDirectory() as folder:
        result = eigenshot.run(spec, Path(folder, "ising.db"))
        shots = eigenshot.read_shots(result.store)
    return np.angle(np.exp(1j * shots.phase)), shots.sign, result.overhead


def _levels() -> tuple[np.ndarray, np.ndarray]:
    spins = np.array(list(itertools.product([1, -1], repeat=4)))
    energies = FIELD * spins.sum(axis=1) + COUPLING * (spins[:, 1:] * spins[:, :-1]).sum(axis=1)
    overlaps = np.where(spins < 0, np.cos(TILT / 2) ** 2, np.sin(TILT / 2) ** 2).prod(axis=1)
    levels, index = np.unique(energies.round(9), return_inverse=True)
    return levels, np.bincount(index, overlaps)


def draw() -> Figure:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(INTERVAL[1], np.pi, color="grey", alpha=0.12, linewidth=0)
    # The two-term decomposition's positive term is the noisy circuit; its negative term is the faulty one.
    phases, signs, _ = _shots("two-term", 165_000)
    for sign, share, colour, label in (
        (1, 1, "goldenrod", "noisy"),
        (-1, 1 - FIDELITY, "maroon", "with an error"),
    ):
        density = np.histogram(phases[signs == sign], EDGES, density=True)[0]
        axes.stairs(share * density, EDGES, fill=True, color=colour, label=label)
    phases, signs, overhead = _shots("pec", 1_000_000)
    signed = (
        np.histogram(phases, EDGES, weights=signs.astype(float))[0] * overhead / len(phases) / np.diff(EDGES)
    )
    axes.plot(
        (EDGES[1:] + EDGES[:-1]) / 2, signed, ".", color="black", markersize=4, label="signed, real PEC"
    )
    levels, overlaps = _levels()
    x = np.linspace(-np.pi, np.pi, 800)
    axes.plot(x, Kernel.from_window(np.ones(16))(x[:, None] - levels) @ overlaps, label="noiseless")
    axes.vlines(levels, 0, overlaps, color="tab:blue", linestyles=":", label="levels and overlaps")
    axes.set(xlabel="phase", ylabel="density", xlim=(-np.pi, np.pi))
    axes.legend(frameon=False)
    return figure
