"""The blocks of a spec that say what the Hamiltonian and the start state are."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from eigenshot.experiments.files.text import shown, suggestion, to_complex
from eigenshot.experiments.spec.fields import (
    AutoFlag,
    Block,
    Flag,
    KeyFault,
    Positive,
    Real,
    Text,
    choice,
    refuse_secret,
    whole,
    word,
)

MAX_QUBITS = 1000
MAX_DETERMINANTS = 1000

LabelOrder = Literal["qiskit", "left-to-right"]
MappingName = Literal["jordan-wigner", "bravyi-kitaev", "parity"]
SpinOrder = Literal["interleaved", "blocked"]
ModelKind = Literal["ising", "heisenberg", "hubbard"]
Unit = Literal["angstrom", "bohr"]
StateKind = Literal["hartree-fock"]
# The keys that only a geometry takes.
GEOMETRY_KEYS = ("basis", "charge", "unit", "bond")
_ATOMIC_ORBITAL = r"(?:([0-9]{1,3}) +)?([a-z]{1,2}) *([1-7][spdf](?:[xyz]{1,2}|z\^2|x2-y2)?)"


def _is_object(value: Any) -> bool:
    """Whether it is one of an SDK's objects, as opposed to plain data."""
    library = str(type(value).__module__).partition(".")[0]
    # Some of PennyLane's operators and of SciPy's matrices are dictionaries.
    return library in ("pennylane", "scipy") or not (
        library in ("builtins", "numpy") or isinstance(value, Mapping | os.PathLike)
    )


def _described(value: Any) -> str:
    kind = type(value)
    return value if isinstance(value, str) else f"{str(kind.__module__).partition('.')[0]} {kind.__name__}"


def _number(key: str, value: Any) -> float | str:
    """A complex number is kept as text, so that a spec stays JSON data."""
    try:
        number = to_complex(value)
    except ValueError as error:
        refuse_secret(key)
        raise KeyFault(f'"{key}"', str(error)) from None
    return str(number) if number.imag else number.real


def _terms(value: Any) -> dict[str, float | str] | str:
    if isinstance(value, str):
        return value
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str) for pair in pairs
    ):
        raise ValueError('these are not labels with coefficients. Write them like {"Z0 Z1": 0.5, "X0": 1}.')
    terms: dict[str, float | str] = {}
    for label, coefficient in pairs:
        number = _number(label, coefficient)
        terms[label] = _number(label, complex(terms[label]) + complex(number)) if label in terms else number
    return terms


def _molecule(value: Any) -> str:
    """A list of atoms, as OpenFermion and PySCF take it, becomes the text that says the same."""

    def words(item: Any, depth: int) -> list[str]:
        if depth and (isinstance(item, list | tuple) or getattr(item, "ndim", 0)):
            return [word for part in item for word in words(part, depth - 1)]
        return [item if isinstance(item, str) else shown(item)]

    if isinstance(value, list | tuple):
        value = "; ".join(" ".join(words(atom, 2)) for atom in value)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f'{shown(value)} is not a geometry. Write it like "H 0 0 0; H 0 0 0.735".')
    return "\n".join(value.strip().splitlines())


def _bits(value: Any) -> str:
    # An integer has lost any leading zeros. It is then too short for the Hamiltonian, and refused there.
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value).bit_length() < 4000:
        value = str(value)
    if isinstance(value, list | tuple) and all(isinstance(bit, Integral) for bit in value):
        value = "".join(str(int(bit)) if bit in (0, 1) else "?" for bit in value)
    bits = re.sub(r"^\||[>⟩]$|[ _]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch("[01]+", bits):
        raise ValueError(f'{shown(value)} is not a string of bits. Write 0s and 1s in quotes, as in "0011".')
    return bits


def _amplitudes(value: Any) -> dict[str, float | str]:
    if not isinstance(value, Mapping):
        raise ValueError(
            f'{shown(value)} does not name its basis states. Write it like {{"01": 1, "10": -1}}.'
        )
    amplitudes: dict[str, float | str] = {}
    for key, amplitude in value.items():
        bits = _bits(key)
        if bits in amplitudes:
            raise KeyFault(f'"{bits}"', "this key is repeated, in another spelling. Keep one.")
        amplitudes[bits] = _number(bits, amplitude)
    if not any(amplitudes.values()):
        raise ValueError("no amplitude differs from 0, so this is not a state. Give at least one.")
    return amplitudes


def _several(lengths: tuple[int, ...], example: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        values = tuple(value) if isinstance(value, list | tuple) else (value,)
        if len(values) not in lengths:
            raise ValueError(f"a list of {len(values)} does not fit here. Give one number, or {example}.")
        return values

    return BeforeValidator(check)


def _atomic_orbitals(value: Any) -> tuple[str, ...]:
    """PySCF takes a label as a regular expression, so it gets only plain ones."""
    labels = []
    for label in value if isinstance(value, list | tuple) and value else str(value).split(","):
        parts = re.fullmatch(_ATOMIC_ORBITAL, str(label).strip().lower().replace("_", ""))
        if not parts:
            raise ValueError(
                f'{shown(label)} is not an atomic orbital. Give an element and a shell, as in "N 2p" or '
                '"Fe 3dxy".'
            )
        labels.append(" ".join(filter(None, [parts[1], parts[2].capitalize(), parts[3]])))
    return tuple(dict.fromkeys(labels))


class Character(Block):
    """Chooses active orbitals by the atomic orbitals that they are made of."""

    example = '{like: ["N 2px", "N 2py"]}'
    like: Annotated[tuple[str, ...], BeforeValidator(_atomic_orbitals)] = Field(
        description='Atomic orbitals, such as "N 2p".'
    )


def _orbitals(value: Any) -> int | tuple[int, ...] | Character:
    check: Any = whole(1, 10_000).func
    if isinstance(value, Mapping | Character):
        return Character.model_validate(value)
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, str) and re.match(_ATOMIC_ORBITAL, first.lower()):
        raise ValueError(f"{shown(first)} is an atomic orbital. Write such ones like {Character.example}.")
    if not isinstance(value, list | tuple | range):
        return check(value)
    if not value or len(set(map(check, value))) < len(value):
        raise ValueError("the list is empty or repeats an orbital. Name each once, counting from 1.")
    return tuple(map(check, value))


def _one_or_list(kind: str) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": kind}, {"type": "array", "items": {"type": kind}}]})


_NUMBERS = {"type": "object", "additionalProperties": {"type": ["number", "string"]}}
_TERMS = {"anyOf": [_NUMBERS, {"type": "string"}, {"type": "array", "items": {"type": "array"}}]}
_ATOMS = {"type": ["string", "array"]}
_ORBITALS = {
    "type": ["integer", "array", "object"],
    "items": {"type": "integer"},
    "properties": {"like": {"type": ["array", "string"], "items": {"type": "string"}}},
}
_BITS = {"type": ["string", "integer"], "pattern": "^[01 _]+$"}
_Object = Annotated[Any, PlainSerializer(_described, when_used="json-unless-none")]
_LabelOrder = Annotated[LabelOrder, choice(LabelOrder, right_to_left="qiskit")]
_Sites = Annotated[
    tuple[Annotated[int, whole(1, MAX_QUBITS)], ...],
    _several((1, 2), "[rows, columns]"),
    _one_or_list("integer"),
]
_Coupling = Annotated[tuple[Real, ...], _several((1, 3), "[Jx, Jy, Jz]"), _one_or_list("number")]


class ModelSpec(Block):
    """A built-in lattice model."""

    example = "{kind: ising, sites: 4}"
    kind: Annotated[ModelKind, choice(ModelKind)] = Field(description="ising, heisenberg or hubbard.")
    sites: _Sites = Field(description="The length of a chain, or [rows, columns] of a grid.")
    periodic: Flag = Field(default=False, description="Whether the lattice wraps round.")
    coupling: _Coupling = Field(
        default=(1.0,), description="J of a spin model; for heisenberg also [Jx, Jy, Jz]."
    )
    field: Real | None = Field(
        default=None, description="h: along X for ising (default 1), else along Z (default 0)."
    )
    longitudinal_field: Real = Field(default=0.0, description="The field along Z of the Ising model.")
    hopping: Real = Field(default=1.0, description="t of the Hubbard model.")
    interaction: Real = Field(default=4.0, description="U of the Hubbard model.")
    chemical_potential: Real = Field(default=0.0, description="μ of the Hubbard model.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        spins = dict.fromkeys(("coupling", "field"), ("ising", "heisenberg"))
        fermions = dict.fromkeys(("hopping", "interaction", "chemical_potential"), ("hubbard",))
        self.allow_only({**spins, **fermions, "longitudinal_field": ("ising",)}, self.kind)
        if self.kind == "ising" and len(self.coupling) > 1:
            raise KeyFault("coupling", "the Ising model has one coupling. Give one number.")
        return self


class HamiltonianSpec(Block):
    """The Hamiltonian: one of terms, file, molecule, model and operator, with options."""

    example = '{terms: {"Z0 Z1": 0.5, "X0": 1}} or {file: h2.fcidump}'
    # A resource estimate takes a molecule as integrals, and so allows more orbitals.
    needs_terms: ClassVar[bool] = True
    terms: Annotated[Any, BeforeValidator(_terms), WithJsonSchema(_TERMS)] = Field(
        default=None, description='Pauli labels such as "X0 Z2" with their coefficients; "" is the constant.'
    )
    file: Text | None = Field(
        default=None, description="A file of integrals, Pauli terms, a matrix or atoms."
    )
    molecule: Annotated[str, BeforeValidator(_molecule), WithJsonSchema(_ATOMS)] | None = Field(
        default=None, description='Atoms with their coordinates, such as "H 0 0 0; H 0 0 0.735".'
    )
    basis: Text | None = Field(default=None, description="A molecule's basis set. Default: sto-3g.")
    charge: Annotated[int, whole(-MAX_QUBITS, MAX_QUBITS)] | None = Field(
        default=None, description="A molecule's charge. Default: 0."
    )
    unit: Annotated[Unit, choice(Unit, ångström="angstrom", å="angstrom", au="bohr")] | None = Field(
        default=None, description="Of a molecule's lengths. Default: angstrom."
    )
    bond: Positive | None = Field(
        default=None, description="Moves a molecule's second atom to this distance from the first."
    )
    model: ModelSpec | None = Field(default=None, description="A built-in lattice model.")
    operator: _Object = Field(
        default=None, description="A matrix as a list of rows; from Python, also an SDK's operator."
    )
    entry: Text | None = Field(default=None, description="Which Hamiltonian of a file that holds several.")
    label_order: _LabelOrder | None = Field(
        default=None, description='Where qubit 0 is in labels such as "IIZ": rightmost (qiskit) or leftmost.'
    )
    qubits: Annotated[int, whole(1, MAX_QUBITS)] | None = Field(
        default=None, description="The width, if the last qubits are idle."
    )
    electrons: Annotated[int, whole(0, MAX_QUBITS)] | None = Field(
        default=None,
        description="All electrons, frozen ones included. Default: the FCIDUMP's, or half filling.",
    )
    spin: Annotated[int, whole(-MAX_QUBITS, MAX_QUBITS)] | None = Field(
        default=None, description="Alpha electrons minus beta electrons."
    )
    mapping: Annotated[MappingName, choice(MappingName, jw="jordan-wigner", bk="bravyi-kitaev")] | None = (
        Field(default=None, description="How electrons map to qubits. Default: the one that the terms fit.")
    )
    spin_order: Annotated[SpinOrder, choice(SpinOrder, block="blocked")] | None = Field(
        default=None, description="interleaved: alpha and beta alternate. blocked: all alpha come first."
    )
    frozen_core: Annotated[int, whole(0, MAX_QUBITS)] = Field(
        default=0, description="How many of a molecule's lowest orbitals stay doubly occupied."
    )
    active_orbitals: Annotated[Any, BeforeValidator(_orbitals), WithJsonSchema(_ORBITALS)] = Field(
        default=None,
        description="How many orbitals follow the frozen core; a list of them, counting from 1; or "
        '{like: ["N 2p"]}.',
    )
    taper: AutoFlag = Field(
        default="auto",
        description="Remove a qubit for each symmetry; auto does so where the run gets cheaper.",
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"file": value}
        return {"operator": value} if _is_object(value) or hasattr(value, "ndim") else value

    @classmethod
    def shorthands(cls) -> list[dict[str, Any]]:
        return [{"type": "string", "description": "The path of a file."}]

    @classmethod
    def advice(cls, key: str) -> str:
        if key in ModelSpec.model_fields:
            return f"It belongs inside model, as in model: {ModelSpec.example}."
        if re.fullmatch(r"(?:[ixyz]\d*_?)*", key):
            return 'Pauli labels belong inside terms, as in terms: {"Z0 Z1": 0.5}.'
        return super().advice(key)

    @model_validator(mode="after")
    def _check(self) -> Self:
        sources = ("terms", "file", "molecule", "model", "operator")
        given = [key for key in sources if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"both {given[0]} and {given[1]} are given" if given else "no Hamiltonian is given"
            raise ValueError(f"{found}. Give one of terms, file, molecule and model.")
        orbitals = dict.fromkeys(("frozen_core", "active_orbitals"), ("file", "molecule", "operator"))
        orders = dict.fromkeys(("mapping", "spin_order"), ("terms", "file", "molecule", "operator"))
        geometry = dict.fromkeys(GEOMETRY_KEYS, ("molecule", "file"))
        files = {"entry": ("file",), "label_order": ("terms", "file", "operator")}
        self.allow_only({**files, **orbitals, **orders, **geometry}, given[0])
        return self


class WalkSpec(Block):
    """Reads the unitary as a qubitised walk, whose phases ±φ stand for the energy norm · cos φ."""

    example = "{norm: 1.5, ancillas: [0, 1]}"
    norm: Positive = Field(description="λ: the walk encodes H/λ.")
    ancillas: Annotated[
        tuple[Annotated[int, whole(0, MAX_QUBITS)], ...],
        _several(tuple(range(MAX_QUBITS)), "a list of qubits"),
        _one_or_list("integer"),
    ] = Field(default=(), description="Qubits that start in |0⟩. The state is then given on the others.")


class UnitarySpec(Block):
    """A circuit whose eigenphase is measured, in place of a Hamiltonian."""

    example = "{qasm: PATH} or {qasm: PATH, walk: {norm: 1.5}}"
    qasm: Text | None = Field(default=None, description="An OpenQASM 2 or 3 file of the unitary.")
    circuit: _Object = Field(default=None, description="From Python: a Qiskit, Cirq or PennyLane circuit.")
    walk: WalkSpec | None = Field(default=None, description="Reads the unitary as a qubitised walk.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"qasm": value}
        return {"circuit": value} if _is_object(value) else value

    @classmethod
    def shorthands(cls) -> list[dict[str, Any]]:
        return [{"type": "string", "description": "The path of an OpenQASM file."}]

    @classmethod
    def advice(cls, key: str) -> str:
        if key in WalkSpec.model_fields:
            return f"It belongs inside walk, as in walk: {WalkSpec.example}."
        return super().advice(key)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.qasm is None) == (self.circuit is None):
            found = "no circuit is given" if self.qasm is None else "both qasm and circuit are given"
            raise ValueError(f"{found}. Give one, like {self.example}.")
        return self


class StateSpec(Block):
    """The start state: hartree-fock, a CI state, bits, amplitudes, qasm or circuit, then an optional RY."""

    example = 'hartree-fock, {bits: "1100"}, {amplitudes: {"01": 1, "10": -1}} or {qasm: PATH}'
    kind: Annotated[StateKind, choice(StateKind, hf="hartree-fock")] | None = Field(
        default=None, description="hartree-fock fills the lowest orbitals."
    )
    cisd: Annotated[int, whole(1, MAX_DETERMINANTS)] | None = Field(
        default=None, description="How many of the largest determinants of the CISD ground state to keep."
    )
    selected_ci: Annotated[int, whole(1, MAX_DETERMINANTS)] | None = Field(
        default=None, description="The same of a selected CI, which need not resemble Hartree-Fock."
    )
    bits: Annotated[str, BeforeValidator(_bits), WithJsonSchema(_BITS)] | None = Field(
        default=None, description="A basis state, by default with qubit 0 leftmost."
    )
    amplitudes: Annotated[Any, BeforeValidator(_amplitudes), WithJsonSchema(_NUMBERS)] = Field(
        default=None,
        description="Basis states, written as in bits, with amplitudes. They need not be normalised.",
    )
    label_order: _LabelOrder | None = Field(
        default=None, description="Where qubit 0 is in bits and amplitudes. Default: left-to-right."
    )
    qasm: Text | None = Field(default=None, description="An OpenQASM 2 or 3 file that prepares the state.")
    circuit: _Object = Field(default=None, description="From Python: a Qiskit or Cirq circuit.")
    ry: Real = Field(default=0.0, description="The angle of an RY gate that follows on every qubit.")

    @property
    def is_ci(self) -> bool:
        return bool(self.cisd or self.selected_ci)

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, Integral) or (isinstance(value, str) and re.fullmatch(r"[01 _|>⟩]+", value)):
            return {"bits": value}
        if isinstance(value, str) and word(value) not in ("hartree-fock", "hf"):
            hint = suggestion(word(value), ["hartree-fock"])
            if (key := word(value).replace("-", "_")) in ("cisd", "selected_ci"):
                hint = f"Say how many determinants to keep, as in {{{key}: 4}}. "
            raise ValueError(f"{shown(value)} is not a state. {hint}Write one like {cls.example}.")
        return {"circuit": value} if _is_object(value) else super().expand(value)

    @classmethod
    def shorthands(cls) -> list[dict[str, Any]]:
        return [{"const": "hartree-fock"}, _BITS]

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = ("kind", "cisd", "selected_ci", "bits", "amplitudes", "qasm", "circuit")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 or not (given or self.ry):
            found = f"both {given[0]} and {given[1]} are given" if given else "no state is given"
            raise ValueError(f"{found}. Give one, like {self.example}.")
        self.allow_only({"label_order": ("bits", "amplitudes")}, given[0] if given else "ry")
        return self
