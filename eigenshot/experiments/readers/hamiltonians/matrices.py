"""Hermitian matrices: NumPy's .npy files, tables of numbers, and arrays."""

from __future__ import annotations

import io
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from eigenshot.circuits.paulis import Pauli
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.marks import with_point, writes_decimal_commas
from eigenshot.experiments.files.text import plain_signs, shown, to_complex
from eigenshot.experiments.problems.pauli_sum import IMAGINARY_DUST, PauliSum
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.printed_matrices import Printed, undressed
from eigenshot.experiments.readers.hamiltonians.source import Source, without_comments

# A full matrix on 10 qubits has a million terms.
MAX_MATRIX_QUBITS = 10
# What the sums over a matrix's entries leave of a term that is not there, relative to the largest entry.
_ROUNDING = 1e-14
# MATLAB shows 4 decimals. Under a common factor, that leaves steps of this size or more.
_COARSE = 1e-3

# Lines with a word, and with nothing that could be a term or a row.
_TITLES = re.compile(
    r"(?i)\A(?:\s*+(?![^\n]*(?:ident|const|[=\[{]))(?=[^\n]*?[a-hk-w][a-z]{2})(?:[a-z]{2}|//|%)[^\n]*+\n){1,5}+"
)
_NAME = re.compile(r"\A\s*+(?:\w+ *= *)?(?:(?:np\.|numpy\.)?(?:array|matrix)\((?=\s*\[)|Complex\w++(?=\[))?")
_TYPE = re.compile(r"(?<=\])\s*+(?:,\s*+dtype=[\w.]+)?\);?\s*\Z")
_NUMBERS = re.compile(
    r"""(?:[-+0-9.,;()\[\]{}"\s]|(?<=[0-9.])(?i:[ed]|im|[ij])|(?i:nan?|null|inf(?:inity)?))*+"""
)
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*+)[\]}]")
_CELL = re.compile(r"\([^()]*+\)|[^\s,]++")
_IMAGINARY_PART = re.compile(r"(?<=[0-9.]) *+([-+]) *+(?=[0-9.]++(?:[eE][-+]?[0-9]++)?[ijIJ])")


def is_npy(source: Source) -> bool:
    return source.data.startswith(b"\x93NUMPY")


def read_npy(source: Source) -> System:
    """The header is checked before any number is read, so nothing is unpickled or allocated on its word."""
    file = io.BytesIO(source.data)
    headers = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
    damaged = InputError(f"{source.where} is a .npy file that is damaged or cut short. Save it again.")
    try:
        shape, by_columns, kind = headers[np.lib.format.read_magic(file)[0]](file)
    except Exception:  # NumPy lets the errors of Python's tokeniser and parser through
        raise damaged from None
    if kind.hasobject:
        raise InputError(
            f"{source.where} holds pickled Python objects, which are never opened since they can run code. "
            "Save an array of numbers; for a sparse matrix, that is matrix.toarray()."
        )
    _check_form(shape, kind, source.where)
    if len(source.data) - file.tell() != math.prod(shape) * kind.itemsize:
        raise damaged
    matrix = np.frombuffer(source.data, kind, offset=file.tell())
    return matrix_system(matrix.reshape(shape, order="F" if by_columns else "C"), source.terms)


def _bare(text: str) -> Printed:
    printed = undressed(plain_signs(without_comments(text)))
    text = _TYPE.sub("", _NAME.sub("", _TITLES.sub("", printed.text)))
    # Octave says "Diagonal Matrix" below the name.
    return printed._replace(text=text.strip().removeprefix("Diagonal Matrix").removesuffix(";"))


def is_table(source: Source) -> bool:
    """Marked as a matrix; or numbers alone, and more than a constant's."""
    body, _, _, sure = _bare(source.text)
    return sure or (bool(_NUMBERS.fullmatch(body)) and len(re.findall(r"[0-9][0-9.eE+-]*", body[:4000])) >= 4)


def read_table(source: Source) -> System:
    printed = _bare(source.text)
    body = printed.text.replace('"', "")
    if "..." in body or re.search("[\u2800-\u28ff]", body):
        raise InputError(
            f"{source.where} is a matrix that was printed with entries left out (...). Save it with "
            "numpy.savetxt, Julia's writedlm or the like."
        )
    if bracketed := re.search(r"\([0-9.]++\)", body):
        raise InputError(
            f"{source.where}, read as a matrix: {shown(bracketed[0])} may be a spreadsheet's negative "
            "number. Write it without brackets, and with its sign."
        )
    if body.count("[") + body.count("{") != body.count("]") + body.count("}"):
        raise InputError(f"{source.where} is a matrix whose brackets do not close. Copy it again.")
    if body.count("[") + body.count("{") > 1:
        lines = _INNERMOST.findall(body)
    else:
        lines = re.split(r"[;\n]" if body.startswith("[") else r"\n", body.strip("[]"))
    try:
        rows = _cells([line for line in lines if line.strip(" \t\n,;")])
        if printed.rows not in (None, len(rows)):
            raise ValueError(
                f"it has {len(rows)} rows, but its first line says {printed.rows}. Copy it again."
            )
        matrix = np.array([[to_complex(cell.replace("IM", "im")) for cell in row] for row in rows])
    except ValueError as error:
        raise InputError(f"{source.where}, read as a matrix: {error}") from None
    system = matrix_system(printed.factor * matrix, source.terms)
    step = printed.factor / 10 ** max(map(len, re.findall(r"\.([0-9]+)", body)), default=0)
    if printed.factor == 1 or step < _COARSE:
        return system
    text = (
        f"{source.where} shows its entries only to {step:g}, and the error bar does not include that. "
        "Unless they are exact, save the matrix with writematrix, or display it after 'format long'."
    )
    return replace(system, warnings=(*system.warnings, Notice("input-inexact", text)))


def _cells(lines: list[str]) -> list[list[str]]:
    if not lines:
        raise ValueError("it has no entries, so it is cut short. Copy it again.")
    if len(lines) > 1 << MAX_MATRIX_QUBITS:
        raise ValueError(f"it has more rows than {MAX_MATRIX_QUBITS} qubits give. Write it as Pauli terms.")
    text = "".join(lines)
    mark = ";" if ";" in text else "\t" if "\t" in lines[-1].strip() and ",\t" not in text else None
    if mark:
        rows = [[cell.strip() for cell in line.strip(f" {mark}").split(mark)] for line in lines]
        commas = writes_decimal_commas((cell for row in rows for cell in row), mark == ";")
        rows = [[_with_point(cell, commas) for cell in row] for row in rows]
    else:
        rows = [_CELL.findall(line) for line in lines]
        if any(len(row) > len(rows) for row in rows):
            # Only the count of cells shows whether "0 -1j" is one number or two.
            rows = [_CELL.findall(_IMAGINARY_PART.sub(r"\1", line)) for line in lines]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise ValueError(
                f"it has {len(rows)} row{'s' * (len(rows) > 1)}, but row {number} has {len(row)} "
                f"entr{'y' if len(row) == 1 else 'ies'}. Check that it is square and not cut short."
            )
    return rows


def _with_point(cell: str, decimal_commas: bool) -> str:
    try:
        # R's write.csv2 has 0,5+0,25i.
        return (
            cell.replace(",", ".")
            if decimal_commas and cell.endswith("i")
            else with_point(cell, decimal_commas)
        )
    except ValueError as error:
        raise ValueError(f"{shown(cell)} {error}") from None


def read_array(array: Any, terms: PauliSum) -> System:
    """A NumPy array, a SciPy sparse matrix, or a list of rows."""
    if hasattr(array, "toarray"):
        _check_form(array.shape, array.dtype, terms.where)
        array = array.toarray()
    elif isinstance(array, list | tuple):
        if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == len(array) for row in array):
            raise ValueError("this list is not a square matrix. Give rows of numbers; labels go in terms.")
        array = [[to_complex(entry) for entry in row] for row in array]
    return matrix_system(np.asarray(array), terms)


def _check_form(shape: tuple[int, ...], kind: np.dtype[Any], where: str) -> None:
    if kind.kind not in "biufc":
        raise InputError(f"{where}: the array does not hold plain numbers. Convert it with astype(complex).")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise InputError(
            f"{where}: an array of shape {tuple(shape)} is not a Hamiltonian. Give a square matrix, or write "
            "a molecule's integrals as a FCIDUMP file."
        )
    if shape[0] > 1 << MAX_MATRIX_QUBITS:
        raise InputError(
            f"{where}: a matrix must act on 1 to {MAX_MATRIX_QUBITS} qubits, and this one has {shape[0]:,} "
            "rows. Give it as Pauli terms."
        )
    if shape[0].bit_count() > 1:
        raise InputError(
            f"{where}: the matrix has {shape[0]} rows, which is not a power of 2. Pad it with zeros to "
            f"{1 << shape[0].bit_length()}; a state on the first {shape[0]} never reaches the rest."
        )


def matrix_system(matrix: np.ndarray, terms: PauliSum) -> System:
    """Qubit 0 is the highest bit of a row's number, or with Qiskit's label order the lowest."""
    _check_form(matrix.shape, matrix.dtype, terms.where)
    qubits = range(len(matrix).bit_length() - 1)
    add_matrix(matrix, qubits if terms.label_order == "qiskit" else qubits[::-1], terms)
    return replace(terms.system(), order_assumed=terms.label_order is None and len(qubits) > 1)


def add_matrix(matrix: np.ndarray, qubits: Any, terms: PauliSum, rounding: float = _ROUNDING) -> None:
    """Adds the matrix's Pauli terms.

    Args:
        matrix: Its size is a power of 2.
        qubits: The qubit for each bit of a row's number, from the lowest.
        terms: Where they go.
        rounding: Terms below this share of the largest entry are dropped.
    """
    from qiskit.quantum_info import SparsePauliOp

    matrix = np.asarray(matrix, complex)
    largest = float(np.abs([matrix.real, matrix.imag]).max())
    if not math.isfinite(largest):
        raise InputError(f"{terms.where}: an entry of the matrix is not a finite number. Correct it.")
    # Qiskit drops small terms whatever the units. Scaling by a power of 2 changes no digit.
    scale = 2.0 ** min(max(math.frexp(largest)[1], -1000), 1000)
    matrix = matrix / scale
    row, column = np.unravel_index(np.abs(matrix - matrix.conj().T).argmax(), matrix.shape)
    if abs(matrix[row, column] - matrix[column, row].conj()) > 2 * IMAGINARY_DUST * len(matrix):
        raise InputError(
            f"{terms.where}: the matrix is not Hermitian. Its entry in row {row} and column {column}, "
            f"counting from 0, is {matrix[row, column] * scale:.6g}, and the mirrored one is "
            f"{matrix[column, row] * scale:.6g}. Make each the other's conjugate."
        )
    operator = SparsePauliOp.from_operator(matrix, atol=rounding * largest / scale, rtol=0)
    places = np.array([1 << qubit for qubit in qubits], object)
    masks = (operator.paulis.x @ places).tolist(), (operator.paulis.z @ places).tolist()
    terms.add_factors([(qubit, "I") for qubit in qubits], 0)
    for x, z, coefficient in zip(*masks, (operator.coeffs.real * scale).tolist(), strict=True):
        terms.add(Pauli(int(x), int(z)), coefficient)
