"""Start states, from a spec's `state` block to gates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.circuits.builder import Builder, ry_gate
from eigenshot.circuits.statevector import prepared_state
from eigenshot.circuits.template import Op
from eigenshot.errors import InputError
from eigenshot.experiments.amplitudes import Amplitudes, prepare_amplitudes
from eigenshot.experiments.problem_spec import StateSpec
from eigenshot.experiments.system import System
from eigenshot.experiments.text import locate, shown

_MAX_VECTOR_QUBITS = 20


@dataclass(frozen=True, eq=False)
class State:
    """Amplitudes or gates, then RY(`ry`) on every qubit. `definition` is its part of an identity."""

    qubits: int
    definition: dict[str, Any]
    source: Amplitudes | tuple[Op, ...]
    ry: float = 0.0
    warnings: tuple[str, ...] = ()

    def preparation(self) -> tuple[Op, ...]:
        builder = Builder()
        builder.extend(prepare_amplitudes(self.source) if isinstance(self.source, dict) else self.source)
        for qubit in range(self.qubits):
            builder.gate(qubit, ry_gate(self.ry))
        return builder.block().ops

    def amplitudes(self) -> Amplitudes:
        if isinstance(self.source, dict) and not self.ry:
            return self.source
        if self.qubits > _MAX_VECTOR_QUBITS:
            raise InputError(
                f"hamiltonian.taper: the sector of a circuit's state is found only up to {_MAX_VECTOR_QUBITS} "
                f"qubits, and this one has {self.qubits}. Give the state as bits or amplitudes."
            )
        return sparse(prepared_state(self.preparation(), self.qubits))


def sparse(vector: np.ndarray) -> Amplitudes:
    return {int(index): complex(vector[index]) for index in np.flatnonzero(np.abs(vector) > 1e-10)}


def load_state(spec: StateSpec, system: System, folder: Path) -> State:
    qubits = system.hamiltonian.qubits
    rotation = {"ry": spec.ry} if spec.ry else {}
    if spec.qasm is not None or spec.circuit is not None:
        from eigenshot.experiments.state_circuits import read_circuit, read_qasm

        if spec.qasm is not None:
            field, circuit = "state.qasm", read_qasm(locate(spec.qasm, folder))
        else:
            field, circuit = "state.circuit", read_circuit(spec.circuit, qubits)
        _check_width(field, "it", circuit.qubits, qubits)
        return State(qubits, circuit.definition | rotation, circuit.source, spec.ry, circuit.warnings)

    if spec.amplitudes is not None:
        field, given = "state.amplitudes", spec.amplitudes
    else:
        field, given = "state.bits", {_hartree_fock(system) if spec.kind else spec.bits or "0" * qubits: 1}
    for bits in given:
        _check_width(field, shown(bits), len(bits), qubits)
    state = state_of_amplitudes({int(bits[::-1], 2): complex(a) for bits, a in given.items()}, qubits)
    assert isinstance(state.source, dict)
    warnings = () if spec.ry else _sector_warnings(state.source, system)
    return State(qubits, state.definition | rotation, state.source, spec.ry, warnings)


def state_of_amplitudes(given: Amplitudes, qubits: int) -> State:
    """Normalised, and with a positive first amplitude, so that equal states are defined alike."""
    largest = max(max(abs(a.real), abs(a.imag)) for a in given.values())
    scaled = {bits: a / largest for bits, a in sorted(given.items()) if abs(a / largest) > 1e-15}
    first = next(iter(scaled.values()))
    factor = abs(first) / first / math.sqrt(math.fsum(abs(a) ** 2 for a in scaled.values()))
    amplitudes = {bits: a * factor for bits, a in scaled.items()}
    named = {f"{b:0{qubits}b}"[::-1]: [round(a.real, 10), round(a.imag, 10)] for b, a in amplitudes.items()}
    return State(qubits, {"amplitudes": named} if len(named) > 1 else {"bits": next(iter(named))}, amplitudes)


def _hartree_fock(system: System) -> str:
    if system.electrons is None:
        raise InputError(
            "state: hartree-fock needs to know the electrons, and this Hamiltonian does not say. If it is a "
            "Jordan-Wigner Hamiltonian with spins interleaved, set hamiltonian.electrons; otherwise give the "
            'state as {bits: "..."}.'
        )
    return "".join("01"[q // 2 < system.electrons[q % 2]] for q in range(system.hamiltonian.qubits))


def _check_width(field: str, subject: str, width: int, qubits: int) -> None:
    if width != qubits:
        idle = f", or set hamiltonian.qubits: {width} if the last qubits are idle" if width > qubits else ""
        raise InputError(
            f"{field}: {subject} has length {width}, but the Hamiltonian acts on {qubits} "
            f"qubit{'s' * (qubits > 1)}. Give a state on {qubits}, with qubit 0 leftmost{idle}."
        )


def _sector_warnings(amplitudes: Amplitudes, system: System) -> tuple[str, ...]:
    """Evolution keeps both electron counts, so a state with other counts finds another species' energy."""
    alpha = int("01" * system.hamiltonian.qubits, 2)
    counts = {((bits & alpha).bit_count(), (bits & ~alpha).bit_count()) for bits in amplitudes}
    if system.electrons is None or counts & {system.electrons, system.electrons[::-1]}:
        return ()
    return (
        "The state has {} alpha and {} beta electrons, where the Hamiltonian's source has {} and {}, so the "
        "energy is that of another charge or spin. Qubit 2p is orbital p with spin alpha, and 2p+1 with "
        "beta.".format(*min(counts), *system.electrons),
    )
