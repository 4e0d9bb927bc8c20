"""A circuit whose answer is known, to show whether a job's counts are in the right order."""

from __future__ import annotations

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import U3Gate

# More than any working qubit is misread. A fault makes a bit wrong half the time, or always.
_READOUT_ERROR, _FAULTY_SHARE = 0.05, 0.25


def check_answer(seed: int, bits: int) -> str:
    """With c[0] on the right. Its mirror image differs in every bit that moves, and jobs' answers differ."""
    half = np.random.default_rng([seed, 4]).integers(2, size=bits // 2)
    return "".join(map(str, [*half, *[1] * (bits % 2), *1 - half[::-1]]))


def check_circuit(answer: str, width: int) -> QuantumCircuit:
    """On the registers of the job's other circuits, with no two-qubit gate."""
    circuit = QuantumCircuit(QuantumRegister(width, "q"), ClassicalRegister(len(answer), "c"))
    for start in range(0, len(answer), width):
        values = answer[::-1][start : start + width]
        for qubit, value in enumerate(values):
            if start:
                circuit.reset(qubit)
            circuit.append(U3Gate(np.pi * int(value), 0, 0), [qubit])
        circuit.measure(range(len(values)), range(start, start + len(values)))
    return circuit


def contradicts(outcomes: np.ndarray, answer: str) -> bool:
    """Whether readout errors cannot explain the wrong bits, taken together or in any one place."""
    from scipy.special import bdtrc

    wrong = (outcomes[:, None] ^ int(answer, 2)) >> np.arange(len(answer)) & 1
    return any(
        bits.mean() > _FAULTY_SHARE and bdtrc(bits.sum() - 1, bits.size, _READOUT_ERROR) < chance
        for bits, chance in [(wrong, 1e-2), *((place, 1e-3) for place in wrong.T)]
        if bits.size
    )
