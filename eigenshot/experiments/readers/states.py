"""Start states, from a spec's `state` block to gates."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import locate, shown
from eigenshot.experiments.problems.conventions.misreadings import state_warnings
from eigenshot.experiments.problems.fermions import slater_determinant
from eigenshot.experiments.problems.state import State, state_of_amplitudes
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.spec.problem import StateSpec

_BITS_MIRRORED = (
    "Qubit 0 is leftmost here, but rightmost in Qiskit: check state.label_order and hamiltonian.label_order."
)
_LABELS_MIRRORED = (
    "Its qubits and the Hamiltonian's may be in opposite orders: check hamiltonian.label_order."
)


def load_state(spec: StateSpec, system: System, folder: Path, spin_given: bool = False) -> State:
    if spec.selected_ci:
        state = _selected_ci(system, spec.selected_ci, spin_given)
    else:
        state = _before_rotation(spec, system, folder)
    if system.definition and (spec.cisd or _is_hartree_fock(state, system)) and not spec.selected_ci:
        from eigenshot.experiments.readers.instabilities import instability_warnings

        state = replace(state, warnings=instability_warnings(system, state))
    if spec.ry:
        state = replace(state, definition=state.definition | {"ry": spec.ry}, ry=spec.ry)
    filled = spec.kind or spec.is_ci
    if filled and (system.filling or system.orbitals is not None):
        # We chose both the orbitals' places and the state.
        return state
    cause = _BITS_MIRRORED if spec.bits or spec.amplitudes else _LABELS_MIRRORED
    doubts = (system.doubt,) if filled and system.doubt else ()
    return replace(state, warnings=state.warnings + doubts + state_warnings(state, system, cause))


def _before_rotation(spec: StateSpec, system: System, folder: Path) -> State:
    qubits = system.hamiltonian.qubits
    if system.order_assumed and (spec.qasm or spec.circuit is not None or spec.label_order == "qiskit"):
        raise InputError(
            "hamiltonian.label_order: the state names its qubits, but programs differ on which bit of a "
            "matrix's row number is qubit 0. Set it to qiskit (the lowest bit) or left-to-right (the "
            "highest, as in Cirq, PennyLane and numpy.kron)."
        )
    if spec.qasm is not None or spec.circuit is not None:
        from eigenshot.experiments.readers.state_circuits import read_circuit, read_qasm

        state = read_qasm(locate(spec.qasm, folder)) if spec.qasm else read_circuit(spec.circuit, system)
        _check_width("state.qasm" if spec.qasm else "state.circuit", "its register", state.qubits, system)
        return state
    if spec.cisd:
        return _cisd(system, spec.cisd)
    if spec.kind and system.orbitals is not None and system.electrons is not None:
        definition = {"kind": spec.kind, "electrons": list(system.electrons)}
        return State(qubits, definition, slater_determinant(system.orbitals, system.electrons))
    if spec.kind:
        _require_electrons(system, "hartree-fock")
        return state_of_amplitudes({system.hartree_fock(): 1}, qubits)
    given = spec.amplitudes or {spec.bits or "0" * qubits: 1}
    for bits in given:
        _check_width("state.amplitudes" if spec.amplitudes else "state.bits", shown(bits), len(bits), system)
    step = 1 if spec.label_order == "qiskit" else -1
    return state_of_amplitudes({int(bits[::step], 2): complex(a) for bits, a in given.items()}, qubits)


def _cisd(system: System, count: int) -> State:
    """It is defined by its recipe, since an eigenvector's last digits differ between machines."""
    from eigenshot.experiments.problems.cisd import cisd_amplitudes

    if system.orbitals is not None:
        raise InputError(
            "state.cisd: this needs a Hamiltonian in its mean-field orbitals, and a lattice model is on "
            "sites. Use hartree-fock or amplitudes."
        )
    _require_electrons(system, "cisd")
    state = state_of_amplitudes(cisd_amplitudes(system, count), system.hamiltonian.qubits)
    reference = f"{system.hartree_fock():0{state.qubits}b}"[::-1]
    return replace(state, definition={"cisd": count, "from": reference})


def _selected_ci(system: System, count: int, spin_given: bool) -> State:
    try:
        from eigenshot.experiments.readers.selected_ci import selected_amplitudes
    except ImportError:
        raise InputError(
            "state.selected_ci: this needs PySCF. Install the extra: pip install 'eigenshot[chem]'."
        ) from None
    amplitudes, warnings = selected_amplitudes(system, count, spin_given)
    state = state_of_amplitudes(amplitudes, system.hamiltonian.qubits)
    definition = {"selected_ci": count, "electrons": system.electrons, "any_spin": not spin_given}
    return replace(state, definition=definition, warnings=warnings)


def _is_hartree_fock(state: State, system: System) -> bool:
    return isinstance(state.source, dict) and list(state.source) == [system.hartree_fock()]


def _require_electrons(system: System, kind: str) -> None:
    if system.electrons is None:
        raise InputError(
            f"state: {kind} needs to know the electrons, and this Hamiltonian does not say. Set "
            'hamiltonian.electrons, or give the state as {bits: "..."}.'
        )
    if system.convention is None:
        assert system.doubt
        raise InputError(
            f"state: {kind} needs to know how this Hamiltonian puts electrons on qubits, and "
            f'{system.doubt.text} Or give the state as {{bits: "..."}}.'
        )


def _check_width(field: str, subject: str, width: int, system: System) -> None:
    if width != (qubits := system.hamiltonian.qubits):
        idle = f", or set hamiltonian.qubits: {width} if the last qubits are idle"
        idle *= width > qubits and system.called == System.called
        raise InputError(
            f"{field}: {subject} has length {width}, but {system.called} acts on {qubits} "
            f"qubit{'s' * (qubits > 1)}. Give a state on {qubits}, with qubit 0 leftmost{idle}."
        )
