import sys
from pathlib import Path

import numpy as np
import pytest

import eigenshot
from eigenshot.experiments.readers.hamiltonians.integrals import scf
from eigenshot.experiments.readers.hamiltonians.integrals.xyz_comment import hints
from eigenshot.runner.store import Store
from eigenshot.runner.sweep import summary
from tests.experiments.loading import load, read, refusal, start_energy, system, touched_levels, write

pyscf = pytest.importorskip("pyscf")

H2 = "H 0 0 0; H 0 0 0.735"
XYZ = "2\nhydrogen\nH 0 0 0\nH 0 0 0.735\n"
WATER = "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469"
FCIDUMP = Path(eigenshot.__file__).parent / "experiments/examples/h2.fcidump"


def hartree_fock(atoms, **keys):
    return pyscf.M(atom=atoms, verbose=0, **keys).RHF().run(conv_tol=1e-12, chkfile=None)


@pytest.mark.parametrize(
    "keys",
    [
        {"molecule": H2, "basis": "STO-3G"},
        {"molecule": "h1, 0, 0, 0\n1  0.0 0 7.35D-1  # the second\n"},
        {"molecule": [("H", (0, 0, 0)), ("H", np.array([0, 0, 0.735]))]},
        {"molecule": f"H 0 0 0; H 0 0 {0.735 / scf.BOHR}", "unit": "Bohr"},
        {"molecule": "H 0 0 0; H 0 0 3", "bond": 0.735, "charge": 0, "spin": 0},
        {"molecule": "h2.xyz"},
        {"file": "h2.xyz"},
        {"file": "bare"},
        {"file": "extended"},
        {"file": "columns"},
    ],
)
def test_every_way_to_write_h2_is_one_experiment(keys):
    write("h2.xyz", XYZ)
    write("bare", "H\t0\t0\t0\r\nH\t0\t0\t0.735")
    write("extended", "2\nProperties=species:S:1:pos:R:3:forces:R:3\nH 0 0 0 1 1 1\nH 0 0 0.735 1 1 1")
    write("columns", '2\npbc="F F F" properties="tags:I:1:pos:R:3:Z:I:1"\n7 0 0 0 1\n8 0 0 0.735 1')
    found = load(hamiltonian=keys, state="hartree-fock")
    assert found.identity() == load(hamiltonian={"molecule": H2}, state="1100").identity()
    expected = system(file=FCIDUMP).hamiltonian.to_labels()
    assert found.problem.hamiltonian.to_labels() == pytest.approx(expected, abs=1e-7)


def test_whatever_changes_the_terms_changes_the_identity():
    changes = [{}, {"bond": 0.7351}, {"basis": "sto-6g"}, {"charge": 1}, {"spin": 2}, {"mapping": "parity"}]
    changes += [{"taper": True}, {"spin_order": "blocked"}, {"basis": "6-31g", "active_orbitals": 2}]
    changes += [{"basis": "6-31g", "active_orbitals": [1, 4]}]
    loaded = [load(hamiltonian={"molecule": H2, **keys}, state="hartree-fock") for keys in changes]
    assert len({str(one.identity()["hamiltonian"]) for one in loaded}) == len(changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "keys", "frozen", "active"),
    [
        (WATER, {"basis": "6-31g(d,p)"}, 3, 4),
        (WATER.replace("-0.757", "-0.757004"), {"basis": "sto-3g"}, 3, 4),
        (WATER, {"basis": "sto-3g", "charge": 1, "spin": 1}, 3, 4),
        ("O 0 0 0; O 0 0 1.21", {"basis": "sto-3g", "spin": 2}, 7, 3),
        ("Li 0 0 0", {"basis": "sto-3g", "spin": 1}, 0, 2),
    ],
)
def test_active_spaces_against_casci(atoms, keys, frozen, active):
    from pyscf import mcscf

    field = hartree_fock(atoms, **keys)
    exact = mcscf.CASCI(field, active, field.mol.nelectron - 2 * frozen).run().e_tot
    space = {"frozen_core": frozen, "active_orbitals": active}
    found = load(hamiltonian={"molecule": atoms, **keys, **space}, state="hartree-fock")
    assert start_energy(found) == pytest.approx(field.e_tot, abs=1e-8)
    assert touched_levels(found)[0][0] == pytest.approx(exact, abs=1e-6)


def test_degenerate_orbitals_do_not_depend_on_how_the_molecule_lies():
    upright, slanted = (
        system(molecule=f"Li 0 0 0; H {place}", bond=1.6, frozen_core=1).hamiltonian.to_labels()
        for place in ("0 0 1", "1 2 3")
    )
    assert {k: abs(c) for k, c in slanted.items()} == pytest.approx({k: abs(c) for k, c in upright.items()})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"molecule": "H 0 0 0; H 0 0 1/2"}, "'1/2' is not a number"),
        ({"molecule": "H 0 0 0; H 0 0 0,735"}, "not a comma"),
        ({"molecule": "H; H 1 0.735"}, "Z-matrix"),
        ({"molecule": "H 0 0 0; Xx 0 0 1"}, "'Xx' is not an element"),
        ({"molecule": "H 0 0 0; H 0 0 0"}, "atoms 1 and 2"),
        ({"molecule": "H 0 0 0; H 0 0 1e200"}, "Check the unit"),
        ({"molecule": "H 0 0 0", "bond": 1}, "one atom"),
        ({"molecule": "Au 0 0 0"}, "no functions for Au"),
        ({"molecule": "I 0 0 0", "basis": "def2-svp"}, "pseudopotential"),
        ({"molecule": "Na 0 0 0", "basis": "lanl2dz"}, "pseudopotential"),
        ({"molecule": "Li 0 0 0", "basis": "crenbl"}, "pseudopotential"),
        ({"molecule": "Li 0 0 0", "basis": "ccecp-reg-cc-pvdz"}, "pseudopotential"),
        ({"active_orbitals": {"like": ["H 2p"]}}, "Choose among H 1s"),
        ({"active_orbitals": {"like": ["H 1s"]}, "frozen_core": 2}, "freeze fewer"),
        ({"molecule": None, "file": FCIDUMP, "active_orbitals": {"like": "H 1s"}}, "by number"),
        ({"molecule": "He 0 0 0", "spin": 2}, "cannot hold 2"),
        ({"basis": "sto-3"}, "Did you mean sto-3g?"),
        ({"basis": "cc-pvqz"}, "hamiltonian.active_orbitals"),
        ({"spin": 1}, "even number up to 2"),
        ({"charge": 2}, "no electrons"),
        ({"electrons": 2}, "hamiltonian.charge"),
        ({"molecule": None, "file": FCIDUMP, "charge": 1}, "option of a geometry"),
    ],
)
def test_refusals(keys, cause):
    assert cause in refusal(system, **{"molecule": H2} | keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (XYZ.replace("hydrogen\n", ""), "comment line is there"),
        (XYZ * 2, "several geometries"),
        (XYZ.replace("hydrogen", "charge=1"), "hamiltonian.charge: 1"),
        (XYZ.replace("hydrogen", "0 3"), "hamiltonian.spin: 2"),
        (XYZ.replace("hydrogen", "in Bohr"), "hamiltonian.unit: bohr"),
        (XYZ.replace("hydrogen", "a doublet"), "hamiltonian.charge"),
        (XYZ.replace("hydrogen", "Properties=species:S:1:Z:I:1:pos:R:3"), "Properties name 5"),
        (XYZ.replace("hydrogen", "Properties=species:S:1:forces:R:3"), "three coordinates"),
        ("1\nProperties=species:S:1:pos:R:3:initial_charges:R:1\nHe 0 0 0 1.0", "hamiltonian.charge: 1"),
    ],
)
def test_refused_files(text, cause):
    assert cause in refusal(read, text)


@pytest.mark.parametrize(
    ("comments", "said"),
    [
        ("coordinates in a.u.|Atomic Units|R = 1.4 au|units=a0|E = -1.1 a.u., xyz in A.U.", {"unit": "bohr"}),
        ("oxygen, TRIPLET|o2_triplet|S=1|spin: 2|2S+1 = 3|spin_multiplicity=3|uhf=2", {"spin": 2}),
        ("S = 3/2|quartet", {"spin": 3}),
        ("water cation|H2O+|[NH4]+ ion|q=+1|total_charge=1.0", {"charge": 1}),
        ("the dianion|SO4^2-|charge −2", {"charge": -2}),
        ("methyl radical", {"spin": 1}),
        ("E = -76.02 a.u.|in Angstrom, forces in a.u.|Au cluster|B3LYP/6-31+G* CCSD(T)-F12|application", {}),
        ("Properties=species:S:1:pos:R:3:charge:R:1|C-H bond|UHF 6-31G|energy: -5.07 gnorm: 0.1", {}),
    ],
)
def test_what_a_comment_says(comments, said):
    assert [hints(one) for one in comments.split("|")] == [said] * len(comments.split("|"))


def test_the_spec_overrules_a_comment():
    assert read(XYZ.replace("hydrogen", "1 2"), charge=0).electrons == (1, 1)


def test_a_file_is_never_taken_for_a_basis():
    for name in ("sto3g", "sto-3g", "mine"):
        write(name, 'BASIS "ao basis"\nH S\n 1.0 1.0\nEND\n')
    assert start_energy(load(hamiltonian={"molecule": H2}, state="1100")) == pytest.approx(-1.116999)
    assert "not a basis" in refusal(system, molecule=H2, basis="mine")


def test_hartree_fock_that_does_not_converge(monkeypatch):
    monkeypatch.setattr(f"{scf.__package__}.hartree_fock._CYCLES", 1)
    assert "did not converge" in refusal(system, molecule=WATER)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, {"mapping": "bravyi-kitaev", "spin_order": "blocked"}])
def test_cisd_against_pyscf(layout):
    from pyscf import ci

    chain = "; ".join(f"H 0 0 {1.8 * k}" for k in range(4))
    solved = ci.CISD(hartree_fock(chain)).run(conv_tol=1e-12)
    whole, few, one = (load(hamiltonian={"molecule": chain, **layout}, state={"cisd": n}) for n in (99, 2, 1))
    assert start_energy(whole) == pytest.approx(solved.e_tot, abs=1e-6)
    largest = np.sort(np.abs(solved.to_fcivec(solved.ci)).ravel())[-2:]
    assert np.sort(np.abs(few.problem.state()))[-3:] == pytest.approx(
        [0, *largest / np.hypot(*largest)], abs=1e-4
    )
    assert touched_levels(few)[1][0] > touched_levels(one)[1][0] + 0.1


def test_cisd_keeps_the_spin_where_the_triplet_is_as_low():
    found = load(hamiltonian={"molecule": H2, "bond": 10}, state={"cisd": 4})
    assert np.abs(found.problem.state()[[0b0011, 0b1100]]) ** 2 == pytest.approx([0.5, 0.5], abs=1e-4)
    assert touched_levels(found)[1] == pytest.approx([1])


def test_cisd_on_other_sources():
    terms = {"terms": system(file=FCIDUMP, mapping="parity").hamiltonian.to_labels(), "mapping": "parity"}
    for hamiltonian in (FCIDUMP, terms | {"electrons": 2}):
        assert start_energy(load(hamiltonian=hamiltonian, state={"cisd": 2})) == pytest.approx(-1.137306)
    assert "hamiltonian.electrons" in refusal(load, hamiltonian=terms, state={"cisd": 2})
    assert "lattice" in refusal(
        load, hamiltonian={"model": {"kind": "hubbard", "sites": 2}}, state={"cisd": 2}
    )


QUICK = {"interval": [-1.5, -0.7], "window": {"qubits": 6}, "backend": "spectral", "shots": 300, "seed": 1}


@pytest.mark.slow
def test_a_store_outlasts_other_orbitals_and_pyscf_itself(monkeypatch):
    spec = {"hamiltonian": {"molecule": "He 0 0 0; H 0 0 0.8", "charge": 1}, "state": {"cisd": 3}, **QUICK}
    spec["interval"] = [-3.3, -2.5]
    exact = touched_levels(load(**spec))[0][0]
    eigenshot.run(spec)
    (path,) = Path().glob("*.db")
    first, integrals = load(**spec).to_json()["hamiltonian"], scf._integrals
    monkeypatch.setattr(scf, "_integrals", lambda *given: integrals(*given[:2], given[2] * [1, -1 - 1e-8]))
    assert load(**spec).to_json()["hamiltonian"] != first
    assert eigenshot.run(spec, shots=600).shots == 600
    assert list(Path().glob("*.db")) == [path]
    with Store.read(path) as store:
        assert store.experiment.to_json()["hamiltonian"] == first

    monkeypatch.setitem(sys.modules, "pyscf", None)
    assert "eigenshot[chem]" in refusal(eigenshot.run, spec)
    result = eigenshot.resume(path, shots=900)
    assert result.shots == 900
    assert abs(result.energy - exact) < 4 * result.total_error


@pytest.mark.slow
@pytest.mark.parametrize("key", ["bond", "molecule"])
def test_a_dissociation_curve(key, monkeypatch):
    drawn, write_files = [], summary.write_files
    monkeypatch.setattr(summary, "write_files", lambda *given: (drawn.append(given[3]), write_files(*given)))
    exact = {2.5: -0.936055, 0.735: -1.137306}
    values = list(exact) if key == "bond" else [f"H 0 0 {-r / 2}; H 0 0 {r / 2}" for r in exact]
    spec = {"hamiltonian": {"molecule": H2}, "state": {"cisd": 2}, **QUICK}
    swept = eigenshot.sweep(spec, {f"hamiltonian.{key}": values}, repeats=1, workers=1)
    for run, energy in zip(swept.runs, exact.values(), strict=True):
        assert abs(run["energy"] - energy) < 4 * run["total_error"]
    bars = drawn[0].axes[0].containers[0].lines[2][0].get_segments()
    expected = [
        [[r, run["ci95_low"]], [r, run["ci95_high"]]] for r, run in zip(exact, swept.runs, strict=True)
    ]
    assert np.allclose(bars, expected[::-1])
