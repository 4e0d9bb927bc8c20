"""Start states from OpenQASM files and from Qiskit's and Cirq's circuits."""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping

from eigenshot.circuits.template.builder import Builder
from eigenshot.circuits.template.synthesis import ops_from_circuit
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.text import plain_signs, printable, read_text, shown, straight_quotes
from eigenshot.experiments.problems.amplitudes import prepare_amplitudes
from eigenshot.experiments.problems.state import State, sparse, state_of_amplitudes
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.objects import class_names, on_a_line
from eigenshot.experiments.readers.qasm2 import from_qasm2, too_long
from eigenshot.experiments.spec.problem import MAX_QUBITS

MAX_GATES = 50_000
_MAX_BYTES = 4 << 20
_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[([^\]]{0,200})")


def read_qasm(path: Path) -> State:
    return _state_of_circuit(parse_qasm(path, "state.qasm"), f"state.qasm: {printable(str(path))}")


def parse_qasm(path: Path, key: str) -> QuantumCircuit:
    """`key` is the spec's, for messages."""
    where = f"{key}: {printable(str(path))}"
    text = straight_quotes(plain_signs(read_text(path, key, _MAX_BYTES)))
    code = re.sub(r"(?s)//[^\n]*|/\*.*?(?:\*/|\Z)", lambda comment: " " + "\n" * comment[0].count("\n"), text)
    if not code.strip():
        found = "holds only comments" if text.strip() else "is empty"
        raise InputError(f"{where} {found}. Copy it again.")
    sizes = [size.strip() for size in _REGISTER.findall(code)] + re.findall(r"\$([0-9]+)", code)
    if not all(re.fullmatch("[0-9]{1,4}", size) for size in sizes) or len(sizes) > MAX_GATES:
        raise InputError(f"{where}: a register's size is not a plain number up to {MAX_QUBITS}. Write one.")
    if _fewest_steps(code) > MAX_GATES:
        raise too_long(where, MAX_GATES)
    _refuse_decimal_commas(code, where)
    with plain_errors(f"{where} is not OpenQASM that can be read", "Correct it, or copy it again."):
        if re.search(r"OPENQASM\s+2", code) or (not re.search(r"OPENQASM\s+3", code) and "qelib1" in code):
            circuit = from_qasm2(code, where, MAX_GATES)
        else:
            from eigenshot.experiments.readers.qasm3 import from_qasm3

            circuit = from_qasm3(code, where, MAX_GATES)
    if not circuit.num_qubits:
        raise InputError(f"{where} declares no qubits, so it may be cut short. Copy it again.")
    return circuit


def _fewest_steps(code: str) -> int:
    """Counted without parsing. A gate on a whole register is one step for each of its qubits."""
    registers = re.findall(r"\bqreg\s+(\w+)\s*\[\s*(\d+)|\bqubit\s*\[\s*(\d+)\s*\]\s*(\w+)", code)
    sizes = {old or new: int(old_size or new_size) for old, old_size, new_size, new in registers}
    # A definition's arguments may be called as a register is.
    called = re.sub(r"\bgate\s[^{}]*+(?:\{[^{}]*+)?", "", code)
    lasts = re.findall(r"(?:^|[;{}])\s*+(?!qubit\b|barrier\b)[^;{}]*[\s,)](\w++)\s*+(?=;)", called)
    declarations = len(re.findall(r"\b(?:OPENQASM|include|[qc]reg|qubit|bit)\b", code))
    return code.count(";") - declarations + sum(sizes.get(name, 1) - 1 for name in lasts)


def _refuse_decimal_commas(code: str, where: str) -> None:
    """A comma between digits is one, if it leaves a gate with too many angles."""
    angles = {name: len(gate.params) for name, gate in get_standard_gate_name_mapping().items()}
    angles |= {"U": 3} | dict.fromkeys(("phase", "cphase", "gphase", "pow"), 1)
    defined = re.findall(r"\b(?:gate|opaque)\s++(\w++)\s*+\(([^()]*+)", code)
    angles |= {name: names.count(",") + 1 for name, names in defined}
    for call in re.finditer(r"\b(\w++)\s*+\(((?:[^();]|\([^();]*+\))*+)\)", code):
        number = re.search(r"(?<![\w.])[0-9]++,[0-9]++(?!\.)", call[2])
        if number and call[2].count(",") >= angles.get(call[1], len(code)):
            line = code.count("\n", 0, call.start()) + 1
            raise InputError(
                f"{where}: line {line}: {shown(call[0])} has too many angles, so it seems to have a decimal "
                f"comma. Write a point, as in {shown(number[0].replace(',', '.'))}."
            )


def read_circuit(value: Any, system: System) -> State:
    names = class_names(value)
    if "qiskit.Statevector" in names and value.num_qubits and 0 < np.abs(value.data).max() < np.inf:
        return state_of_amplitudes(sparse(value.data / np.abs(value.data).max()), value.num_qubits)
    if "cirq.AbstractCircuit" in names:
        order = _cirq_order(value, system)
        with plain_errors("state.circuit: it cannot be translated", "Use unitary gates with bound values."):
            value = from_qasm2(value.to_qasm(precision=17, qubit_order=order))
    if not isinstance(value, QuantumCircuit):
        raise InputError(
            f"state.circuit: {shown(value)} is not a state. Give a Qiskit or Cirq circuit, or a Statevector "
            "of qubits; for a file, use state.qasm."
        )
    return _state_of_circuit(value, "state.circuit")


def _cirq_order(circuit: Any, system: System) -> list[Any]:
    used = sorted(circuit.all_qubits())
    if system.qubit_names:
        if strangers := [qubit for qubit in used if qubit not in system.qubit_names]:
            raise InputError(
                f"state.circuit: {system.called} does not act on the qubit {printable(str(strangers[0]))}. "
                "Use the same qubits in both, or LineQubits."
            )
        return list(system.qubit_names)
    if used and on_a_line(used) and used[-1].x < MAX_QUBITS:
        return type(used[0]).range(max(system.hamiltonian.qubits, used[-1].x + 1))
    return used


@contextlib.contextmanager
def plain_errors(subject: str, fix: str) -> Iterator[None]:
    """The parsers raise many kinds of error, Rust's panics among them, and one prints its own."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = getattr(error, "message", None) or str(error) or printed.getvalue() or "a syntax error"
        raise InputError(f"{subject}: {printable(cause.strip().rstrip('.'), 200)}. {fix}") from None


def _state_of_circuit(circuit: QuantumCircuit, where: str) -> State:
    read = _StateUnrolling(circuit.num_qubits, where)
    read.read(circuit)
    with plain_errors(f"{where}: it cannot be turned into gates", "Use standard unitary gates."):
        ops = read.prepared.block().ops + ops_from_circuit(read.gates)
    return State(circuit.num_qubits, {"circuit": read.digest}, ops, warnings=read.warnings)


class Unrolling(ABC):
    """Unrolls a circuit to standard gates. `record` lists them, before a synthesis that may change."""

    def __init__(self, where: str) -> None:
        self.prepared = Builder()
        self.record: list[Any] = []
        self.measured: set[int] = set()
        self.used: set[int] = set()
        self.where, self._steps = where, 0

    @abstractmethod
    def keep(self, operation: Any, qubits: list[int]) -> None:
        """Take a standard gate, or one that is given as a matrix."""

    @abstractmethod
    def is_fresh(self, qubits: list[int]) -> bool:
        """Whether they are known to be |0⟩, so that a reset does nothing and amplitudes can be `prepared`."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.record).encode()).hexdigest()

    @property
    def warnings(self) -> tuple[Notice, ...]:
        text = f"{self.where}: its final measurements were left out."
        return (Notice("input-ignored", text),) if self.measured else ()

    def read(self, circuit: QuantumCircuit) -> None:
        self.refuse_unbound([parameter.name for parameter in circuit.parameters])
        with plain_errors(f"{self.where}: it cannot be turned into gates", "Use standard unitary gates."):
            self.add(circuit, range(circuit.num_qubits))

    def refuse_unbound(self, names: list[str]) -> None:
        if names:
            raise InputError(f"{self.where}: the parameter {shown(names[0])} has no value. Bind it.")

    def not_unitary(self) -> InputError:
        return InputError(
            f"{self.where}: it measures, resets or branches midway, so it is not unitary. Keep only unitary "
            "gates."
        )

    def add(self, circuit: QuantumCircuit, places: Sequence[int]) -> None:
        # The turns of a loop must count, even if its body is empty.
        if not circuit.data:
            self.count()
        for instruction in circuit.data:
            self.count()
            self._add(instruction, [places[circuit.find_bit(qubit).index] for qubit in instruction.qubits])

    def count(self) -> None:
        self._steps += 1
        if self._steps > MAX_GATES:
            raise too_long(self.where, MAX_GATES)

    def _add(self, instruction: Any, qubits: list[int]) -> None:
        operation, fresh = instruction.operation, self.is_fresh(qubits)
        names = class_names(operation)
        if names & {"qiskit.Barrier", "qiskit.Delay"} or ("qiskit.Reset" in names and fresh):
            return
        # On no qubits, only a phase can matter, and that only where they need not start in |0⟩.
        if not qubits and (fresh or not names & {"qiskit.Gate", "qiskit.ControlFlowOp"}):
            return
        if "qiskit.Measure" in names:
            self.measured.update(qubits)
        elif "qiskit.ForLoopOp" in names:
            values, variable, body = operation.params
            for value in values:
                bound = variable is not None and variable in body.parameters
                self.add(body.assign_parameters({variable: value}) if bound else body, qubits)
        elif self.measured.intersection(qubits) or names & {"qiskit.Reset", "qiskit.ControlFlowOp"}:
            raise self.not_unitary()
        elif fresh and (vector := _loaded_vector(operation)) is not None:
            self.prepared.extend(prepare_amplitudes(sparse(vector)), qubits)
            self.note("amplitudes", qubits, vector)
        elif instruction.is_standard_gate() or "qiskit.UnitaryGate" in names:
            self.note(operation.name, qubits, operation.params)
            self.keep(operation, qubits)
        elif getattr(operation, "definition", None) is not None:
            self.add(operation.definition, qubits)
        else:
            alone = QuantumCircuit(len(qubits))
            alone.append(operation, alone.qubits)
            basis = ["u", "cx"]
            self.add(
                transpile(alone, basis_gates=basis, optimization_level=0, qubits_initially_zero=False), qubits
            )

    def note(self, name: str, qubits: list[int], numbers: Any) -> None:
        values = np.asarray(numbers, complex).ravel()
        if not np.isfinite(values).all():
            raise InputError(f"{self.where}: an angle of {name} is not a finite number. Correct it.")
        self.used.update(qubits)
        self.record.append([name, qubits, [f"{round(x, 9) + 0.0:.9f}" for x in values.view(float).tolist()]])


class _StateUnrolling(Unrolling):
    def __init__(self, qubits: int, where: str) -> None:
        super().__init__(where)
        self.gates = QuantumCircuit(qubits)

    def keep(self, operation: Any, qubits: list[int]) -> None:
        self.gates.append(operation, qubits)

    def is_fresh(self, qubits: list[int]) -> bool:
        return self.used.isdisjoint(qubits)


def _loaded_vector(operation: Any) -> np.ndarray | None:
    """The amplitudes of a StatePreparation, for which we have shorter circuits than Qiskit's."""
    loads = "qiskit.StatePreparation" in class_names(operation) and operation.name == "state_preparation"
    if loads and len(operation.params) == 1 << operation.num_qubits:
        return np.array(operation.params, complex)
    return None
