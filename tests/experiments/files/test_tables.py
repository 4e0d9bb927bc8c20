"""Titles, headers, index columns and decimal marks, in tables of terms and of shots."""

import pytest

from eigenshot.runner.exchange.table import Table
from tests.experiments.loading import load, read, refusal, start_energy, write

TERMS = {"": 2.0, "Z0": 0.5, "X0 X1": -0.25}
ROWS = "I,2\nZ0,0.5\nX0 X1,-0.25\n"
SUM = "2 I\n0.5 Z0\n-0.25 X0 X1\n"
TITLES = [
    "H2 at 0.74 A",
    "Exported 2026-03-04",
    "Exported 04.03.2026 14:30",
    "2026-03-04",
    "March 2026",
    '"LiH, STO-3G, 1.6 Å",,',
    "4 qubits, 15 terms",
    "Number of qubits: 2",
    "Table 1",
    "XXZ chain",
    "1D Ising model",
    "2 x 2 Hubbard model",
    "Hamiltonian [Ha]",
    "sep=,",
    "水素分子",
]


def terms(content):
    found = read(content, label_order="qiskit").hamiltonian.to_labels()
    return {label: coefficient for label, coefficient in found.items() if coefficient}


def shots(content):
    return Table(write("t.csv", content))


def test_a_first_line_that_is_the_constant_counts():
    experiment = load(hamiltonian={"file": write("h.txt", "2 Identity\n0.5 Z0\n")}, state={"bits": "1"})
    assert start_energy(experiment) == 1.5


@pytest.mark.parametrize(
    "content",
    [
        "2,identity\n0.5,Z0\n-0.25,X0 X1\n",
        "Identity,2e0\nZ0,0.5\nX0 X1,-0.25\n",
        "2 constant\n0.5 Z0\n-0.25 X0 X1\n",
        "Pauli,Coefficient [Ha]\n" + ROWS,
        "Pauli string,Coefficient (a.u.)\n" + ROWS,
        "Bond length,0.74\n\nPauli,Coefficient\n" + ROWS,
        "# coefficient,pauli\n" + ROWS,
        "Pauli,Coefficient\n-,(Ha)\n" + ROWS,
        "Pauli Coefficient [Ha]\n" + ROWS.replace(",", " "),
        ",Pauli,Coefficient\n0,II,2\n1,IZ,0.5\n2,XX,-0.25\n",
        ",0,1\n0,II,(2+0j)\n1,IZ,(0.5+0j)\n2,XX,(-0.25+0j)\n",
        ",Gewicht,Basis\n0,2,II\n1,0.5,IZ\n2,-0.25,XX\n",
        "Unnamed: 0,coeff,label\n7,2,\n3,0.5,Z0\n9,-0.25,X0 X1\n",
        "#,Pauli,Coefficient\n1,II,2\n2,IZ,0.5\n3,XX,-0.25\n",
        "   Pauli  Coefficient\n0      I   2.00\n1     Z0   0.50\n2  X0 X1  -0.25\n",
        '"term"\t"coeff"\n"1"\t"II"\t2\n"2"\t"IZ"\t0.5\n"3"\t"XX"\t-0.25\n',
        "| | Pauli | Coeff |\n|---:|:--|--:|\n|  0 | II | 2 |\n|  1 | IZ | 0.5 |\n|  2 | XX | -0.25 |\n",
        'imag,real,pauli,note\n0,2,II,"nuclei,\nand core"\n,0.5,IZ\n0,-0.25,XX,\n',
        '"I","2.0",0\n"Z0","0.5",0\n"X0 X1","-0.25",0\n',
        "I\t2\nZ0\t0,5\nX0 X1\t-0,25\n",
        "2,000\tI\n0,500\tZ0\n-0,250\tX0 X1\n",
        "I 2\nZ0 0,5\nX0 X1 -2,5e-1\n",
        'I,"2,0"\nZ0,"0,5"\nX0 X1,"-0,25"\n',
        "Pauli\tCoefficient\nI\t2,000\nZ0\t0,5\nX0 X1\t-0,25\n",
    ],
)
def test_tables_of_terms(content):
    assert terms(content) == TERMS


@pytest.mark.parametrize("title", TITLES)
def test_titles_are_passed_over(title):
    for body in (ROWS, SUM, "Pauli,Coefficient\n" + ROWS):
        assert terms(f"{title}\n{body}") == TERMS


@pytest.mark.parametrize(
    "line",
    [
        "Z0Z1,NaN",
        "z0z1,missing",
        "Identity,two",
        "Idenity,2",
        "2 Idenity",
        "2,nuclear repulsion",
        "0.71 from the nuclei",
        "Nuclear repulsion: 0.71 Ha",
        "E_nuc = 0.71 (added later)",
        "offset,inf",
        "J*Z0Z1",
        "Hamiltonian: 0.5 Z1",
        "Hamiltonian = -1.25 +",
        "half []",
        '"": unknown',
    ],
)
def test_a_line_that_could_be_a_term_is_never_skipped(line):
    for body in (ROWS, SUM):
        assert "line " in refusal(terms, f"{line}\n{body}")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("2 Identity\nPauli,Coefficient\nZ0,0.5\n", "line 1: '2 Identity' may be a term"),
        ("Nuclear repulsion,0.71\nPauli,Coefficient\nZ0,0.5\n", "may be a term"),
        ("Pauli,Coefficient\nZ0,0.5\nX0,\n", "line 3"),
        ("Pauli,Coefficient\nZ0,\n", "line 2"),
        ("Z0,\n", "line 1"),
        ("coeff,pauli\n1,Z0\n0.5,", "line 3 has no Pauli label"),
        ("coeff,pauli\n1,\n0.5,\n1,Z0\n", "line 3 has no Pauli label"),
        ("Pauli,Coefficient\nZ0,0.5\nTotal,0.5\n", "line 3"),
        ("Pauli,Coefficient\nZ0,0.5\nX0,(0.5)\n", "two ways"),
        ("Pauli,Coefficient\nZ0,0.5\nX0,0,5\n", "decimal commas"),
        ("Pauli,Coefficient,\nZ0,0,5\n", "column 3"),
        ("pauli,qubits,coeff\nZ,3,0.5\n", "'qubits'"),
        ('pauli,coeff,note\nZ0,1,"a\nX0,1,b"\n', "quotation mark"),
        ("Z0\t1,000\n", "the comma may group thousands or start decimals. Write 1000 or 1."),
        ("Z0 1,000\nX0 0.5\n", "comma"),
        ("1,000\tZ0\n", "comma"),
        ("Pauli\tCoefficient\nZ0\t1,000\n", "comma"),
        ("Z0;1.000\nX0;0,5\n", "the point may"),
        ("Z0,1,000\n", "comma"),
        ("Z0,0,5\n", "comma"),
        ("1,000 Z0\n", "comma"),
        ("(1,000) Z0\n", "line 1"),
    ],
)
def test_unclear_terms_are_refused(content, words):
    assert words in refusal(terms, content)


@pytest.mark.parametrize(
    ("number", "value"),
    [("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1,000,000", 1e6), ("1.234", 1.234)],
)
def test_a_number_with_one_meaning_is_read(number, value):
    assert terms(f"Z0\t{number}\n") == terms(f"Pauli\tCoefficient\nZ0\t{number}\n") == {"Z0": value}
    assert shots(f"energy\tsign\n{number}\t1\n").numbers("energy").tolist() == [value]


@pytest.mark.parametrize(
    "content",
    [
        "# energy, reference -2.46\nenergy,sign\n-2.5,1\n-2.25,-1\n",
        "# energy sign\n# energy, reference -2.46\n-2.5 1\n-2.25 -1\n",
        "energy,sign\n# phase, sign\n-2.5,1\n-2.25,-1\n",
        "Phase, offset and sign of run 3\nExported 2026-03-04\nenergy,sign\n-2.5,1\n-2.25,-1\n",
        "Phase, offset and sign of run 3\n# energy,sign\n-2.5,1\n-2.25,-1\n",
        "Energy\n\nEnergy (Ha);Sign\n-2,5;1\n-2,25;-1\n",
        "Energy [eV] sign\n-2.5 1\n-2.25 -1\n",
        "Unnamed: 0,energy_ha,sign\n0,-2.5,1\n1,-2.25,-1\n",
        "energy,sign\nHa,-\n-2.5,1\n-2.25,-1\n",
        ",energy,sign\n0,-2.5,1\n1,-2.25,-1\n",
        "   energy  sign\n0   -2.50     1\n1   -2.25    -1\n",
        "| energy | sign |\n|---|---|\n| -2,500 | 1 |\n| -2,25 | -1 |\n",
    ],
)
def test_tables_of_shots(content):
    table = shots(content)
    assert (table.numbers("energy").tolist(), table.numbers("sign").tolist()) == ([-2.5, -2.25], [1, -1])
    assert (table.ignored, "phase" in table) == ([], False)


@pytest.mark.parametrize("name", ["count", "Shots", "frequency", "weight"])
def test_names_of_the_count(name):
    table = shots(f"outcome,{name},probability\n3,20,0.5\n")
    assert (table.whole_numbers("count").tolist(), table.numbers("probability").tolist()) == ([20], [0.5])


def test_unused_columns_are_named():
    table = shots("outcome,shots,count,,frequency (Hz)\n3,1000,20,a,5\n")
    assert table.whole_numbers("count").tolist() == [20]
    assert table.ignored == ["shots", "frequency (Hz)", "column 4"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("-2.4,1\nenergy,sign\n-2.5,1\n", "line 1 looks like data"),
        ("# energy, reference -2.46\n-2.5,1\n", "These headers would do"),
        ("energy\tsign\n-2,461\t1\n", "the comma may"),
        ("energy;sign\n-2.461;1\n-2,5;1\n", "the point may"),
        ("circuit,energy\n#1,-2.5\nc2,-2.5\n", "a row or a comment"),
        ('energy,note\n-2.5,"a\n-2.4,b\n', "quotation mark"),
        ("energy,offset (mrad)\n-2.5,10\n", "radians"),
        ("energy,shots,weight\n-2.5,1,2\n", "'shots' and 'weight'"),
        ("energy sign\n0 -2.5 1\n0 -2.5 1\n", "line 3"),
        (f"energy\n1{'0' * 300}e-300\n", "limit"),
    ],
    ids=range(10),
)
def test_unclear_shots_are_refused(content, words):
    assert words in refusal(lambda: shots(content).numbers("energy"))
