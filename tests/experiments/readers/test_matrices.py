import io
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy import sparse

from tests import reference
from tests.experiments.loading import load, read, refusal, start_energy, system

TERMS = {"": -1.25, "Z0": 0.5, "X0 Y1": 0.25, "X1": -2.0}
# The reference has qubit 0 as the lowest bit; here it is the highest.
LOWEST = reference.matrix(TERMS, 2)
MATRIX = LOWEST[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
REAL = {"": 0.5, "Z0": 1.0, "X0": -0.25}


def saved(save, array, **options):
    file = io.BytesIO()
    save(file, array, **options)
    return file.getvalue()


def rows(label, mark, entry, start=0, stop=4):
    cells = ([entry.format(a.real, a.imag) for a in row[start:stop]] for row in MATRIX)
    return "".join(f"{label.format(number)}{mark.join(row)}\n" for number, row in enumerate(cells, 1))


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, MATRIX),
        saved(np.save, np.asfortranarray(MATRIX).astype(">c8")),
        saved(np.savetxt, MATRIX, header="a comment"),
        saved(np.savetxt, MATRIX, delimiter=","),
        str(MATRIX),
        repr(MATRIX),
        f"H = np.{MATRIX.astype(np.complex64)!r}",
        str(MATRIX.tolist()),
        json.dumps(MATRIX.astype(str).tolist()),
        "\n".join(" ".join(f"({a.real},{a.imag})" for a in row) for row in MATRIX),
        "\n".join(
            "  ".join(f"{a.real} {'+-'[int(a.imag < 0)]} {abs(a.imag)}i" for a in row) for row in MATRIX
        ),
        '"","V1","V2","V3","V4"\n' + rows('"{}",', ",", "{:g}{:+g}i"),
        '"";"V1";"V2";"V3";"V4"\n' + rows('"{}";', ";", "{:g}{:+g}i").replace(".", ","),
        "  [,1]  [,2]\n"
        + rows("[{},] ", " ", "{:g}{:+g}i", 0, 2)
        + " [,3] [,4]\n"
        + rows("[{},] ", " ", "{:g}{:+g}i", 2),
        "julia> H\n4×4 Hermitian{ComplexF64, Matrix{ComplexF64}}:\n" + rows(" ", "  ", "{}{:+}im"),
        "ComplexF64[" + rows("", " ", "{} {:+}im").strip().replace("\n", "; ").replace(" +", " + ") + "]",
        ">> H\n\nH =\n\n  Columns 1 through 3\n\n"
        + rows("  ", "   ", "{:.4f} {:+.4f}i", 0, 3)
        + "\n  Column 4\n\n"
        + rows("  ", "   ", "{:.4f} {:+.4f}i", 3)
        + "\n>> ",
    ],
    ids=lambda _: "",
)
def test_complex_matrices(content):
    assert read(content).hamiltonian.to_labels() == TERMS


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -0.25\n-0.25 -0.5",
        "1.5\t-0.25\r\n-0.25\t-0.5\r\n",
        "Hamiltonian of run 3,\nExported 2026-03-04,\n\n1.5,-0.25\n-0.25,-0.5",
        "// by hand\n[[1.5, -0.25], [-0.25, -0.5]]",
        "1,5;-0,25\n-0,25;-0,5\n",
        "H = [1.5 -0.25; -0.25 -0.5];",
        "{{1.5, −0.25}, {−0.25, −0.5}}",
        ",0,1\n0,1.5,-0.25\n1,-0.25,-0.5\n",
        "0,1\n1.5,-0.25\n-0.25,-0.5\n",
        "      0     1\n0  1.50 -0.25\n1 -0.25 -0.50\n",
        '"","V1","V2"\n"1",1.5,-0.25\n"2",-0.25,-0.5\n',
        '"X1","X2"\n1.5,-0.25\n-0.25,-0.5\n',
        '"V1" "V2"\n"1" 1.5 -0.25\n"2" -0.25 -0.5\n',
        "My spin\nstate;up;down\nup;1,5;-0,25\ndown;-0,25;-0,5\n",
        "2×2 Matrix{Float64}:\n  1.5   -0.25\n -0.25  -0.5\n",
        "H = 2×2\n\n    1.5000   -0.2500\n   -0.2500   -0.5000\n",
        "H = 1.0e+01 * [0.15 -0.025; -0.025 -0.05];",
        "H = 1.0e+01 *\n0.15 -0.025\n-0.025 -0.05",
        "2×2 Array{Float32,2}:\n  1.5   -2.5f-1\n -0.25  -0.5\n",
    ],
)
def test_real_matrices(text):
    assert read(text).hamiltonian.to_labels() == REAL


def test_julias_dots_are_zeros():
    text = "2×2 Diagonal{Float64, Vector{Float64}}:\n 1.5    ⋅ \n  ⋅   -0.5\n"
    assert read(text).hamiltonian.to_labels() == {"": 0.5, "Z0": 1}


@pytest.mark.parametrize(("power", "digits", "codes"), [(3, 4, ["input-inexact"]), (3, 15, []), (-3, 4, [])])
def test_matlabs_common_factor_scales_every_entry(power, digits, codes):
    entries = "   {:.{n}f}  {:.{n}f}\n  {:.{n}f}  {:.{n}f}\n".format(1.5, -0.25, -0.25, -0.5, n=digits)
    found = read(f"H =\n\n   1.0e{power:+03} *\n\n{entries}")
    assert found.hamiltonian.to_labels() == pytest.approx({key: c * 10**power for key, c in REAL.items()})
    assert [warning.code for warning in found.warnings] == codes


def test_a_lone_imaginary_entry_is_not_joined_to_its_neighbour():
    assert read("0 -1j\n1j 0").hamiltonian.to_labels() == {"": 0, "Y0": 1}


def test_arrays_and_their_order():
    for array in (MATRIX, sparse.csr_array(MATRIX), sparse.dok_array(MATRIX), {"operator": MATRIX.tolist()}):
        experiment = load(hamiltonian=array, state="10")
        assert experiment.problem.hamiltonian.to_labels() == TERMS
        assert start_energy(experiment) == MATRIX[2, 2]
        json.dumps(experiment.to_json())
    assert system(operator=LOWEST, label_order="qiskit").hamiltonian.to_labels() == TERMS
    for state in (QuantumCircuit(2), {"bits": "01", "label_order": "qiskit"}):
        assert "hamiltonian.label_order" in refusal(load, hamiltonian=MATRIX, state=state)
        load(hamiltonian={"operator": MATRIX, "label_order": "left-to-right"}, state=state)


@pytest.mark.parametrize("unit", [1.6e-19, 1e-25, 1, 3e9])
def test_units_change_no_term(unit):
    terms = TERMS | {"Z1": 1e-9}
    matrix = unit * reference.matrix(terms, 2)
    for found in (system(operator=Operator(matrix)), system(operator=matrix, label_order="qiskit")):
        labels = {
            label: c / unit for label, c in found.hamiltonian.to_labels().items() if abs(c / unit) > 1e-14
        }
        assert labels == pytest.approx(terms, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.save, np.array([{}], object)), "pickled"),
        (saved(np.save, MATRIX)[:-1], "cut short"),
        (saved(np.save, MATRIX)[:30], "cut short"),
        (
            saved(np.save, np.eye(2)).replace(b"(2, 2), }" + b" " * 10, b"(1048576, 1048576)}"),
            "1,048,576 rows",
        ),
        (saved(np.save, np.ones(4)), "shape (4,)"),
        (saved(np.save, np.array([["a", "b"]] * 2)), "plain numbers"),
        (saved(np.save, np.diag([1, np.nan])), "finite"),
        (saved(np.savez, MATRIX), ".npz"),
        (saved(np.savetxt, np.eye(3)), "zeros to 4"),
        (saved(np.save, 1e-20 * np.triu(MATRIX)), "not Hermitian"),
        ("1.5,(0.25)\n(0.25),2", "negative number"),
        ("[[NaN, 0], [0, 1], [2, 3]]", "as a matrix"),
        ("Identity 2\n1 0\n0 1", "line 2"),
        ("1 2\n3 4", "row 0 and column 1"),
        ("1 0 0 0\n0 1 0 0\n0 0 1", "cut short"),
        ("[[1, 0], [0, 1", "do not close"),
        (str(np.eye(64)), "left out"),
        ("64×64 Matrix{Float64}:\n 1.0  …  0.0\n ⋮    ⋱\n 0.0  …  1.0", "left out"),
        ("4×4 Matrix{Float64}:\n 1.0 0.0\n 0.0 1.0", "says 4"),
        ("2×2 Matrix{Float64}:\n", "no entries"),
        ("Columns 1 through 3\n1 0 0\n0 1 0\n0 0 1\n0 0 0\nColumn 4\n0\n0", "row 3 has 3"),
        ('"","V1","V2"\n"1",NA,0\n"2",0,1.5\n', "'NA' is not a number"),
        ('"","V1","V2"\n"2",0,1\n"1",2,0\n', "as a matrix"),
        ('"","V1","V2","V3","V4"\n"1",1,0,0,0\n"2",0,1,0,0\n', "as a matrix"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n1 1 1", "mmread"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals(content, cause):
    assert cause in refusal(read, content)
