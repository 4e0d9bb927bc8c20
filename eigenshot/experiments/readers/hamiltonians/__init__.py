"""From a spec's `hamiltonian` block to a sum of Pauli strings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import locate
from eigenshot.experiments.problems.conventions import Convention
from eigenshot.experiments.problems.conventions.recognition import with_convention
from eigenshot.experiments.problems.lattices import model_system
from eigenshot.experiments.problems.pauli_sum import PauliSum
from eigenshot.experiments.problems.system import System, split_electrons
from eigenshot.experiments.readers.hamiltonians import pennylane
from eigenshot.experiments.readers.hamiltonians.formats import read_file
from eigenshot.experiments.readers.hamiltonians.integrals.geometry import read_molecule
from eigenshot.experiments.readers.hamiltonians.objects import read_operator
from eigenshot.experiments.readers.hamiltonians.source import Source
from eigenshot.experiments.readers.hamiltonians.sums import read_sum
from eigenshot.experiments.spec.fields import LARGEST
from eigenshot.experiments.spec.problem import GEOMETRY_KEYS, HamiltonianSpec


def load_system(spec: HamiltonianSpec, folder: Path) -> System:
    if spec.model is not None:
        system = model_system(spec.model, spec.electrons, spec.spin)
    elif spec.file is not None:
        system = read_file(Source(locate(spec.file, folder), spec))
    elif spec.molecule is not None:
        system = read_molecule(spec, folder)
    elif spec.operator is not None:
        system = read_operator(spec)
    else:
        system = _read_inline(spec)
    if not system.definition and (unused := [key for key in GEOMETRY_KEYS if getattr(spec, key) is not None]):
        raise InputError(
            f"hamiltonian.{unused[0]}: this is an option of a geometry, and the file is not an .xyz file. "
            "Remove it."
        )
    if (spec.frozen_core or spec.active_orbitals) and not system.filling:
        key = "frozen_core" if spec.frozen_core else "active_orbitals"
        raise InputError(
            f"hamiltonian.{key}: this needs a molecule's orbitals, as a FCIDUMP file has them. Remove it, or "
            "give one."
        )
    if system.integrals and not spec.needs_terms:
        return system

    hamiltonian = system.hamiltonian
    if 0 < hamiltonian.one_norm < 1 / LARGEST:
        raise InputError("hamiltonian: its coefficients are too small to compute with. Choose smaller units.")
    if not hamiltonian.terms:
        found = f"only the constant {hamiltonian.constant:g}" if hamiltonian.constant else "no terms"
        raise InputError(
            f"hamiltonian: it has {found}, so there is nothing to measure. Give at least one Pauli term "
            "whose coefficient is not 0."
        )
    if spec.qubits is not None and spec.qubits < hamiltonian.qubits:
        raise InputError(
            f"hamiltonian.qubits: {spec.qubits} is too few, since the terms reach qubit "
            f"{hamiltonian.qubits - 1}. Set it to {hamiltonian.qubits} or more, or remove it."
        )
    hamiltonian = replace(hamiltonian, qubits=spec.qubits or hamiltonian.qubits)
    system = _with_electrons(replace(system, hamiltonian=hamiltonian), spec)
    if system.definition and (convention := system.convention):
        layout = {"mapping": convention.mapping, "spin_order": convention.spin_order}
        width = {"qubits": hamiltonian.qubits, "taper": spec.taper is True}
        system = replace(system, definition=system.definition | layout | width)
    return system


def _with_electrons(system: System, spec: HamiltonianSpec) -> System:
    """The spec's convention describes a Hamiltonian that comes on qubits, and is applied to any other."""
    hamiltonian, qubits = system.hamiltonian, system.hamiltonian.qubits
    if system.electrons is not None:
        if spec.spin_order == "blocked" and qubits % 2:
            raise InputError(f"hamiltonian.qubits: {qubits} do not part into two blocks of spins. Remove it.")
        convention = Convention(qubits, spec.mapping or "jordan-wigner", spec.spin_order or "interleaved")
        if convention != Convention(qubits):
            hamiltonian = convention.mapped(hamiltonian, regroup=True)
        return replace(system, hamiltonian=hamiltonian, convention=convention)
    if spec.electrons is not None:
        # The two-qubit reduction hides one orbital.
        hidden = qubits % 2 == 0 and not system.of_fermions and spec.mapping == "parity"
        system = replace(system, electrons=split_electrons(spec.electrons, spec.spin, qubits // 2 + hidden))
    elif spec.spin is not None:
        raise InputError("hamiltonian.spin: it means nothing without hamiltonian.electrons. Give both.")
    if not system.of_fermions:
        return with_convention(system, spec.mapping, spec.spin_order)
    system = with_convention(system, None, spec.spin_order)
    if spec.mapping is None:
        return system
    hamiltonian = Convention(qubits, spec.mapping).mapped(hamiltonian, regroup=False)
    known = system.convention and replace(system.convention, mapping=spec.mapping)
    return replace(system, hamiltonian=hamiltonian, convention=known)


def _read_inline(spec: HamiltonianSpec) -> System:
    terms = PauliSum("hamiltonian.terms", spec.label_order)
    if isinstance(spec.terms, str) and pennylane.is_printed(spec.terms):
        pennylane.read_printed(spec.terms, terms)
    elif isinstance(spec.terms, str):
        read_sum(spec.terms, terms, from_file=False)
    else:
        terms.expect(len(spec.terms))
        for label, coefficient in spec.terms.items():
            try:
                terms.add_label(label, complex(coefficient))
            except ValueError as error:
                raise InputError(f"hamiltonian.terms: {error}") from None
    return terms.system()
