"""OpenQASM 2 as SDKs write it: with gates that qelib1.inc lacks, and with PennyLane's global phase."""

from __future__ import annotations

import math
import re
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import GlobalPhaseGate

from eigenshot.errors import InputError

# PennyLane follows the angle with a space and its wires, if it has any.
_PENNYLANE_PHASE = re.compile(r"\bgphase\(([-+0-9.eE]++)\) (?:\w++\[[0-9]++\],?)*+;")
_PHASE = re.compile(r"\bgphase\s*+(\([^;]*\))[^;()]*+;")


def from_qasm2(code: str, where: str = "", most_steps: float = math.inf) -> QuantumCircuit:
    """The circuit of a program. A file's own definition of a gate goes first.

    PennyLane's gphase(φ) is exp(−iφ), and OpenQASM 3's is exp(+iφ). Where a phase is not spelt as PennyLane
    spells it, the second is taken, and the circuit's metadata has "unsure_phase" if that matters.
    """
    defined = set(re.findall(r"\bgate\s+(\w+)", re.sub(r"//[^\n]*", "", code)))
    extras = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.builtin and gate.name not in defined]
    unsure: list[float] = []

    def phase(angle: float) -> GlobalPhaseGate:
        unsure.append(angle)
        return GlobalPhaseGate(angle)

    if "gphase" not in defined:
        code = _PHASE.sub(r"gphase\1;", _PENNYLANE_PHASE.sub(r"pennylane_phase(-(\1));", code))
        extras.append(qasm2.CustomInstruction("pennylane_phase", 1, 0, GlobalPhaseGate, builtin=True))
        extras.append(qasm2.CustomInstruction("gphase", 1, 0, phase, builtin=True))
    circuit = qasm2.loads(code, include_path=(), custom_instructions=extras)
    known: dict[str, int] = {}

    def steps(inner: Any) -> int:
        """Qiskit expands a definition only when it is asked to, so each is expanded once."""
        for call in inner.data:
            if call.name in defined and call.name not in known:
                known[call.name] = steps(call.operation.definition)
        return sum(1 + known.get(call.name, 0) for call in inner.data)

    if steps(circuit) > most_steps:
        raise too_long(where, most_steps)
    circuit.metadata = {"unsure_phase": any(abs(math.sin(angle)) > 1e-6 for angle in unsure)}
    return circuit


def too_long(where: str, most_steps: float) -> InputError:
    return InputError(f"{where}: it unrolls to more than the limit of {most_steps:,} steps. Shorten it.")
