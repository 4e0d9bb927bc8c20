"""Samples a noisy circuit exactly, one state vector a shot."""

from __future__ import annotations

import numpy as np

from eigenshot.backends.ibm.channels import NONE, NoisyCircuit
from eigenshot.circuits.jit import Kernel

# How many steps one call of the kernel takes, so that it needs little memory and can be interrupted.
_STEPS_PER_CALL = 1 << 17
_run = Kernel(f"{__package__}.kernel", "run_shots")


def sample(circuit: NoisyCircuit, arguments: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The integer outcomes for one row of arguments."""
    columns, bits = circuit.steps[:, 3], circuit.steps[:, 4].max() + 1
    angles = circuit.angles.copy()
    angles[columns != NONE] = arguments[columns[columns != NONE]]
    phases = np.exp(1j * angles)
    shapes = (1 << circuit.width, 1 << circuit.width, (circuit.width, 2, 2), (4, 4))
    scratch = tuple(np.empty(shape, complex) for shape in shapes)
    outcomes = np.zeros(shots, np.int64)
    stride = max(1, _STEPS_PER_CALL // len(phases))
    for start in range(0, shots, stride):
        part = outcomes[start : start + stride]
        _run(circuit, phases, rng.random((len(part), len(phases) + bits)), scratch, part)
    return outcomes
