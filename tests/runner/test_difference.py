import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import eigenshot
from eigenshot.runner import difference as subtracting
from tests.experiments.loading import load, refusal
from tests.runner.specs import cli

QUICK = {"backend": "spectral", "window": {"qubits": 7}, "shots": 300}
O2 = {"molecule": "O 0 0 0; O 0 0 1.2075", "taper": True}


def spin(name, field, seed):
    """Its energy is −√(field² + 0.3²)."""
    problem = {"hamiltonian": {"terms": {"Z0": field, "X0": 0.3}}, "state": "1", "interval": [-1.2, -0.2]}
    return eigenshot.run(problem | QUICK, name, seed=seed, workers=1)


def test_a_difference_and_a_reaction():
    a, b, c = spin("a.db", 0.4, 1), spin("b.db", 0.72, 2), spin("c.db", 0.4, 2)
    found = eigenshot.difference("a.db", "b.db")
    assert abs(found.difference - 0.28) < 4 * found.total_error
    assert found.stderr == pytest.approx(math.hypot(a.stderr, b.stderr))
    assert (found.unit, found.warnings) == (None, [])

    call = cli(
        "difference", "a.db", "b.db", "c.db", "--coefficients", "-2,1,0.5", "--unit", "KCAL/mol", "--json"
    )
    assert call.json["difference"] == pytest.approx(627.5095 * (b.energy + c.energy / 2 - 2 * a.energy))
    # The last two have one seed.
    assert call.json["stderr"] == pytest.approx(627.5095 * math.hypot(2 * a.stderr, b.stderr + c.stderr / 2))
    assert call.json["warning_codes"] == ["unit-assumed"]

    shutil.copy("a.db", "copy.db")
    assert eigenshot.difference("a.db", "copy.db").ci95 == [0, 0]
    assert "2,-2,-1" in refusal(eigenshot.difference, "a.db", "b.db", "c.db")
    assert "'x' is not a number" in cli("difference", "a.db", "b.db", "--coefficients", "1,x").err
    assert "kcal/mol" in refusal(eigenshot.difference, "a.db", "b.db", unit="K")


def test_systematic_errors_add_and_a_wide_interval_stays_wide(monkeypatch):
    results = {name: spin(name, 0.4, seed) for seed, name in enumerate(["a.db", "b.db"])}
    results["a.db"] = replace(results["a.db"], energy=1, stderr=3, total_error=5, ci95=[-8.8, 10.8])
    results["b.db"] = replace(results["b.db"], energy=0, stderr=4, total_error=8.5, ci95=[-16.66, 16.66])
    monkeypatch.setattr(subtracting, "estimate", results.get)
    found = eigenshot.difference("a.db", "b.db")
    assert found.total_error == pytest.approx(math.hypot(5, 4 + 7.5))
    assert found.ci95 == pytest.approx(1 + 1.96 * found.total_error * np.array([-1, 1]))
    results["b.db"] = replace(results["b.db"], ci95=[-60, 20])
    assert eigenshot.difference("a.db", "b.db").ci95[1] > 61


@pytest.mark.slow
def test_the_singlet_triplet_gap_of_oxygen():
    pytest.importorskip("pyscf")

    def store(name, seed, state="hartree-fock", **keys):
        spec = {"hamiltonian": O2 | keys, "state": state, "interval": [-147.72, -147.63], "seed": seed}
        return eigenshot.run(spec | QUICK | {"window": {"qubits": 11}}, name, workers=1)

    triplet = store("triplet.db", 1, spin=2, frozen_core=5, active_orbitals=4)
    store("singlet.db", 2, {"selected_ci": 4}, spin=0, active_orbitals={"like": ["O 2px", "O 2py"]})
    store("swapped.db", 3, spin=0, frozen_core=5, active_orbitals=4)
    gap = eigenshot.difference("singlet.db", "triplet.db", unit="eV")
    assert abs(gap.difference - 0.029753 * 27.2114) < 4 * gap.total_error < 0.1
    # The triplet lies below the singlet.
    assert gap.warning_codes == ["cross-check-lower"]
    assert "different-spaces" in eigenshot.difference("swapped.db", "triplet.db").warning_codes

    assert [orbital["occupation"] for orbital in triplet.active_orbitals] == [2, 2, 1, 1]
    row = "energy {energy:.4f} Ha, symmetry {symmetry}".format(**triplet.active_orbitals[0])
    assert row in str(triplet)
    assert row in str(
        eigenshot.plan(
            {"hamiltonian": O2 | {"spin": 2, "frozen_core": 5, "active_orbitals": 4}, "state": "hf"} | QUICK
        )
    )
    assert eigenshot.plots("triplet.db")["spectrum"].axes[0].get_xlabel() == "energy (Ha)"


@pytest.mark.slow
def test_spaces_are_compared_however_the_molecule_lies():
    pytest.importorskip("pyscf")
    from scipy.spatial.transform import Rotation

    places = np.array([[0, 0, 0], [0, 0, 1.2], [0.1, 0.9, -0.5], [0.6, -0.9, -0.5]])

    def molecule(order, turn, **keys):
        atoms = [("COHH"[k], turn @ places[k]) for k in order]
        return load(hamiltonian={"molecule": atoms, "active_orbitals": [7, 8, 9]} | keys, state="1" * 6)

    first, turn = molecule(range(4), np.eye(3)), Rotation.from_rotvec([1, 2, 0.5]).as_matrix()
    assert not subtracting._contrast(first, molecule([2, 1, 3, 0], turn))
    assert not subtracting._contrast(first, molecule(range(4), -turn))
    assert "different active" in subtracting._contrast(
        first, molecule(range(4), turn, active_orbitals=[6, 8, 9])
    )
    assert "did not record" in subtracting._contrast(first, replace(first, space=None))


def test_spaces_of_one_file_of_integrals_are_compared():
    lih = Path(__file__).parents[2] / "benchmarks" / "lih.fcidump"
    one, same, other = (
        load(hamiltonian={"file": lih, **keys}, state="hartree-fock")
        for keys in (
            {"frozen_core": 1, "active_orbitals": 2},
            {"active_orbitals": [2, 3]},
            {"active_orbitals": [2, 6]},
        )
    )
    assert not subtracting._contrast(one, same)
    assert "different active" in subtracting._contrast(one, other)
