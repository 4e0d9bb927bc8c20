"""Text as PennyLane 0.45, pytket and qdk-chemistry 1.1 write it, and stand-ins with their objects' shapes."""

import json

import numpy as np
import pytest

from tests.experiments.loading import (
    load,
    matrix,
    molecule_matrix,
    random_integrals,
    read,
    refusal,
    system,
    touched_levels,
    write,
)

TERMS = {"": -0.25, "Z0": 0.5, "X0 Y2": -1e-05}


def stand_in(name, base=object, **attributes):
    library, kind = name.split(".")
    return type(kind, (base,), {"__module__": library, **attributes})


@pytest.mark.parametrize(
    "text",
    [
        "-0.25 * I([0, 1, 2]) + 0.5 * Z(0) + -1e-05 * (X(0) @ Y(2))",
        "(\n    -0.25 * I([0, 1, 2])\n  + 0.5 * Z(0)\n  + -1e-05 * (X(0) @ Y(2))\n)\n",
        "The Hamiltonian is  (-0.25+0j) * I() + (0.5+0j) * Z(0) + (-1e-05+0j) * (X(0) @ Y(2))",
        "-0.25 * I\n+ 0.5 * Z(0)\n+ -1e-05 * X(0) @ Y(2)",
        "  (-0.25) [I0]\n+ (0.5) [Z0]\n+ (-1e-05) [X0 Y2]",
        "(-0.25*(Identity(wires=[0]))) + (0.5*(PauliZ(wires=[0]))) + (-1e-05*(PauliX(0) @ PauliY(2)))",
        "0.5 * (Z(0) + -0.5 * I(1)) + (-1e-05 * X(0)) @ Y(2)",
        "H = -0.25 * qml.X(1) @ qml.X(1) - 0.5j * qml.X(0) @ qml.Y(0) - 1e-05 * qml.X(0) @ qml.Y(2)",
    ],
)
def test_pennylane_text(text):
    assert read(text).hamiltonian.to_labels() == TERMS
    assert system(terms=text).hamiltonian.to_labels() == TERMS


def test_pennylane_identities_set_the_width():
    assert read("0.5 * I([0, 1, 2, 3]) + Z(0)").hamiltonian.qubits == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5 * I([0, 1]) + 0.17", "cut short"),
        ("(\n 0.5 * I([0, 1])\n + 0.17 * Z(0)\n", "cut short"),
        ("0.5 * I([0, 1]) + 0.17 * (Z(0) @", "cut short"),
        ("0.5 * I([0, 1])\n + H(0)", "line 2: cannot read 'H(0)'"),
        ("X(0) + 2 * Z('a')", "map_wires"),
        ("I() + X(0) @ Y(0)", "not Hermitian"),
        ("I() + X(1000)", "qubit 1000"),
        ("(" * 2000 + "I()", "too deeply"),
        ("<Hamiltonian: terms=15, wires=[0, 1, 2, 3]>", "str(H)"),
    ],
    ids=lambda value: value[:30],
)
def test_pennylane_refusals(text, cause):
    assert cause in refusal(read, text)


def test_pennylane_objects():
    word = stand_in("pennylane.PauliWord", dict, __hash__=lambda self: hash(tuple(self.items())))
    sentence = stand_in("pennylane.PauliSentence", dict, wires=[2, 0], pauli_rep=property(lambda self: self))
    terms = sentence({word(): -0.25, word({0: "Z"}): 0.5, word({2: "Y", 0: "X"}): -1e-5})
    for operator in (terms, stand_in("pennylane.Operator", wires=[2, 0], pauli_rep=terms)()):
        assert load(hamiltonian=operator, state="100").problem.hamiltonian.to_labels() == TERMS
    z_then_x = np.kron(np.diag([1, -1]), [[0, 1], [1, 0]])
    dense = stand_in("pennylane.Operator", wires=[3, 1], pauli_rep=None, has_matrix=True)
    dense.matrix = lambda _, wire_order: {(1, 3): z_then_x}[tuple(wire_order)]
    assert system(operator=dense()).hamiltonian.to_labels() == {"": 0, "Z1 X3": 1}
    number = stand_in("pennylane.FermiWord", dict)({(1, 0): "-", (0, 0): "+"})
    assert system(operator=number).hamiltonian.to_labels() == {"": 0.5, "Z0": -0.5}
    assert "map_wires" in refusal(system, operator=stand_in("pennylane.Operator", wires=["a"])())


def test_pytket():
    records = [
        {"string": [], "coefficient": [-0.25, 0.0]},
        {"string": [[["q", [0]], "Z"]], "coefficient": [0.5, 0.0]},
        {"string": [[["q", [0]], "X"], [["q", [2]], "Y"]], "coefficient": [-1e-5, 0.0]},
    ]
    text = json.dumps(records)
    for content in (text, json.dumps(records, indent=2, sort_keys=True), str(records)):
        assert read(content).hamiltonian.to_labels() == TERMS
    operator = stand_in("pytket.QubitPauliOperator", to_list=lambda _: records)()
    assert system(operator=operator).hamiltonian.to_labels() == TERMS
    assert "Y0 X1" in read(text.replace('"q", [2]', '"a", [2]')).hamiltonian.to_labels()
    assert "cut short" in refusal(read, text[:-1])
    assert "symbols" in refusal(read, text.replace("[0.5, 0.0]", '"theta"'))
    assert "term 2" in refusal(read, text.replace('"Z"', '"W"'))
    assert "to_list" in refusal(read, "{(): -0.250000000000000, (Xq[0], Yq[2]): 0.500000000000000}")


@pytest.mark.parametrize("restricted", [True, False])
def test_qdk_integrals(restricted):
    h, g = random_integrals(2, 3, restricted=restricted)
    spins = {"aaaa": (0, 0), "aabb": (0, 1), "bbbb": (1, 1)}
    container = {
        "container_type": "canonical_four_center",
        "core_energy": 0.75,
        "has_one_body_integrals": True,
        "is_restricted": restricted,
        "one_body_integrals_alpha": h[0].tolist(),
        "one_body_integrals_beta": h[1].tolist(),
        "two_body_integrals": {name: g[pair].ravel().tolist() for name, pair in spins.items()},
    }
    text = json.dumps({"container": container, "version": "0.1.0"})
    assert np.allclose(matrix(read(text, electrons=2).hamiltonian), molecule_matrix(0.75, h, g))
    assert "hamiltonian.electrons" in refusal(read, text)
    assert "cut short" in refusal(read, text[:-40], electrons=2)
    assert "to_fcidump_file" in refusal(read, text.replace("two_body", "three_center"), electrons=2)
    assert "finite, real" in refusal(read, text.replace('"aaaa": [', '"aaaa": [1, '), electrons=2)


@pytest.mark.parametrize("restricted", [True, False])
def test_qdk_integrals_in_blocks_of_spins(restricted):
    h, g = random_integrals(2, 3, restricted=restricted)

    def tensor(*blocks):
        def key(spins):
            return [{"values": [{"kind": "spin", "two_ms": 1 if spin == "a" else -1}]} for spin in spins]

        listed = [
            {"keys": list(map(key, names.split())), "block": {"data": array.ravel().tolist()}}
            for names, array in blocks
        ]
        return {"type": "SymmetryBlockedTensor", "blocks": listed}

    one_body = tensor(("bb aa", h[0])) if restricted else tensor(("bb", h[1]), ("aa", h[0]))
    apart = ("aabb", g[0, 1]), ("bbbb", g[1, 1]), ("aaaa", g[0, 0])
    container = {"container_type": "canonical_four_center", "version": "0.2.0", "core_energy": 0.75}
    container |= {"is_restricted": restricted, "one_body_integrals": one_body}
    container["two_body_integrals"] = tensor(("bbbb aaaa aabb", g[0, 0])) if restricted else tensor(*apart)
    text = json.dumps({"container": container})
    assert np.allclose(matrix(read(text, electrons=2).hamiltonian), molecule_matrix(0.75, h, g))
    assert "to_fcidump_file" in refusal(read, text.replace("two_ms", "irrep"), electrons=2)


def test_qdk_qubit_hamiltonian():
    data = {"pauli_strings": ["III", "IIZ", "YIX"], "encoding": "jordan-wigner"}
    found = read(json.dumps(data | {"coefficients": {"real": list(TERMS.values()), "imag": [0, 0, 0]}}))
    assert found.hamiltonian.to_labels() == TERMS
    assert "core energy" in found.warnings[0].text


def broombridge(version, h, g, keep, unit=1.0):
    def listed(array, keep):
        rows = [([i + 1 for i in at], float(array[at]) * unit) for at in np.ndindex(array.shape) if keep(*at)]
        rows = [{"key": key, "value": value} if version == 3 else [*key, value] for key, value in rows]
        units = "hartree" if unit == 1 else "ev"
        return f"      format: sparse\n      units: {units}\n      values:\n" + "".join(
            f"      - {json.dumps(row)}\n" for row in rows
        )

    return (
        f"format: {{version: '0.{version}'}}\n{'integral_sets' if version == 1 else 'problem_description'}:\n"
        "- coulomb_repulsion: {units: hartree, value: 1.0}\n  energy_offset: {units: hartree, value: -0.25}\n"
        f"  hamiltonian:\n    one_electron_integrals:\n{listed(h[0], lambda p, q: p >= q)}"
        f"    two_electron_integrals:\n      index_convention: mulliken\n{listed(g[0, 0], keep)}"
        + "      symmetry: {permutation: fourfold}\n" * (version == 3)
        + "  n_electrons: 2\n  n_orbitals: 2\n"
    )


@pytest.mark.parametrize(("version", "unit"), [(1, 1), (2, 27.2113831301723), (3, 1)])
def test_broombridge(version, unit):
    def keep(p, q, r, s):
        return version == 3 or (p >= q and r >= s and (p, q) >= (r, s))

    h, g = random_integrals(2, 4, real_orbitals=version < 3)
    text = broombridge(version, h, g, keep, unit)
    found = read(text)
    assert found.electrons == (1, 1)
    assert np.allclose(matrix(found.hamiltonian), molecule_matrix(0.75, h, g))
    twice = text + text[text.index("- coulomb") :].replace("-0.25", "0.75")
    assert "2 problems" in refusal(read, twice)
    assert read(twice, entry="2").hamiltonian.constant == pytest.approx(found.hamiltonian.constant + 1)
    for length in range(text.index("- coulomb"), text.index("n_electrons"), 97):
        refusal(read, text[:length])


def with_energies(energies, filled=0b0011, **options):
    """A Broombridge file whose core energy is −6, and that states the energy of the `filled` determinant."""
    h, g = random_integrals(2, 4, real_orbitals=False)
    wanted = molecule_matrix(-6, h, g)
    lines = "".join(
        f"  {key}: {{units: hartree, value: {value + wanted[filled, filled] * (key == 'scf_energy')}}}\n"
        for key, value in energies.items()
    )
    text = broombridge(3, h, g, lambda *_: True)
    found = read(text.replace("  energy_offset: {units: hartree, value: -0.25}\n", lines), **options)
    return np.allclose(matrix(found.hamiltonian), wanted), found.warnings


@pytest.mark.parametrize(("plain", "scf"), [(-7, 0), (0, -7), (-7, -7), (-7, 3), (3, -7), (-4, -3)])
@pytest.mark.parametrize("options", [{}, {"electrons": 1}])
def test_the_stated_energy_picks_the_core_energy(plain, scf, options):
    energies = {"energy_offset": plain, "scf_energy_offset": scf, "scf_energy": 0}
    assert with_energies(energies, **options) == (True, ())


def test_a_core_energy_that_nothing_confirms_is_named():
    for energies in ({"scf_energy_offset": -7}, {"energy_offset": -7, "scf_energy_offset": 3}):
        right, (warning,) = with_energies(energies)
        assert (right, warning.code) == (True, "input-assumed")
    assert with_energies({"energy_offset": -7, "scf_energy_offset": -7}) == (True, ())


def test_a_stated_energy_that_the_integrals_miss_is_named():
    right, (warning,) = with_energies({"energy_offset": 0, "scf_energy": 0})
    assert (right, warning.code) == (False, "scf-mismatch")
    assert "off by +7.000000" in warning.text
    triplet = {"energy_offset": -7, "scf_energy": 0}, 0b0101
    assert "hamiltonian.spin: 2" in with_energies(*triplet)[1][0].text
    assert with_energies(*triplet, spin=2) == (True, ())


@pytest.mark.parametrize(
    ("old", "new"), [("\n", " \t# a note\n"), ("\n", "\t\n"), (": ", ":\t"), (", ", ",\t")]
)
def test_a_tab_parts_yaml_as_a_space_does(old, new):
    text = broombridge(3, *random_integrals(2, 4), lambda *_: True)
    assert read(text.replace(old, new)).hamiltonian == read(text).hamiltonian


@pytest.mark.slow
def test_molecular_data():
    of = pytest.importorskip("openfermion")
    from openfermion.config import DATA_DIRECTORY

    path = f"{DATA_DIRECTORY}/H1-Li1_sto-3g_singlet_1.45.hdf5"
    molecule = of.MolecularData(filename=path)
    expected = system(operator=molecule.get_molecular_hamiltonian([0], [1, 2, 3])).hamiltonian.to_labels()
    for source in ({"file": path}, {"operator": molecule}):
        found = system(**source, frozen_core=1, active_orbitals=3)
        assert (found.hamiltonian.to_labels(), found.electrons) == (pytest.approx(expected, abs=1e-9), (1, 1))
        # These three take one π orbital of a pair.
        assert [warning.code for warning in found.warnings] == ["split-shell"]
    molecule.nuclear_repulsion, molecule.filename = 0.0, str(write("no-core", "").absolute())
    molecule.save()
    for source in ({"file": "no-core.hdf5"}, {"operator": molecule}):
        assert [warning.code for warning in system(**source, active_orbitals=2).warnings] == ["scf-mismatch"]
    h2 = of.MolecularData(filename=f"{DATA_DIRECTORY}/H2_sto-3g_singlet_0.7414")
    assert touched_levels(load(hamiltonian=h2, state="hartree-fock"))[0][0] == pytest.approx(h2.fci_energy)
    empty = of.MolecularData([("H", (0, 0, 0))], "sto-3g", 2, filename=str(write("empty", "").absolute()))
    empty.save()
    assert "no integrals yet" in refusal(system, file="empty.hdf5")


@pytest.mark.slow
def test_pennylane_itself():
    qml = pytest.importorskip("pennylane")
    x, y, z = qml.X, qml.Y, qml.Z
    operators = [
        qml.Hamiltonian([0.5, -0.25, 1e-5], [qml.I([0, 1, 2]), x(0) @ y(2), z(1)]),
        qml.dot(np.linspace(-1, 1, 12), [p(0) @ q(2) @ z(1) for p in (x, y, z) for q in (x, y, z, qml.I)]),
        2 * (x(0) + 0.5 * z(1)) @ (y(2) - z(2)),
        qml.jordan_wigner(qml.FermiC(0) * qml.FermiA(2) + qml.FermiC(2) * qml.FermiA(0)),
    ]
    for operator in operators:
        expected = qml.matrix(operator, wire_order=[2, 1, 0])
        for given in (operator, operator.pauli_rep):
            assert np.allclose(matrix(system(operator=given).hamiltonian), expected)
            assert np.allclose(matrix(read(str(given)).hamiltonian), expected)
    dense = qml.Hermitian(qml.matrix(x(0) @ z(1)), wires=[2, 0]) + qml.Projector([1], wires=1)
    assert np.allclose(matrix(system(operator=dense).hamiltonian), qml.matrix(dense, wire_order=[2, 1, 0]))


@pytest.mark.slow
def test_pytket_itself():
    pytket = pytest.importorskip("pytket")
    from pytket.pauli import Pauli, QubitPauliString
    from pytket.utils import QubitPauliOperator

    first, last = pytket.Qubit(0), pytket.Qubit(2)
    strings = [{}, {first: Pauli.Z}, {first: Pauli.X, last: Pauli.Y}]
    operator = QubitPauliOperator(dict(zip(map(QubitPauliString, strings), TERMS.values(), strict=True)))
    assert system(operator=operator).hamiltonian.to_labels() == TERMS
    assert read(json.dumps(operator.to_list())).hamiltonian.to_labels() == TERMS
    assert "to_list" in refusal(read, str(operator))
