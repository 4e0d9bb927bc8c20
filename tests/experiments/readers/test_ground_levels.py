"""Molecules whose ground level is easy to miss. The right energies are PySCF's FCI or CASCI."""

from pathlib import Path

import numpy as np
import pytest

import eigenshot
from eigenshot.errors import InputError
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.problems.moments import energy_and_spread
from eigenshot.experiments.readers.states import load_state
from eigenshot.experiments.spec.problem import StateSpec
from tests.experiments.loading import fcidump, load, refusal, start_energy, system, touched_levels, write

pytest.importorskip("pyscf")

from benchmarks.molecules import EASY, HARD, bent, chain, full_ci, outcome, pair
from eigenshot.experiments.readers.hamiltonians.integrals import hartree_fock

SQUARE = {"molecule": "H 0 0 0; H 0 0 1.2; H 0 1.2 0; H 0 1.2 1.2"}
WATER = {"molecule": "O 0 0 0; H 0 2.372069 1.836652; H 0 -2.372069 1.836652"}
CH2 = {"molecule": "C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", "frozen_core": 1}
O2_PI = pair("O", "O", 1.2075, active_orbitals={"like": ["O 2px", "o 2PY"]})


def codes(hamiltonian, state="hartree-fock"):
    return [warning.code for warning in load(hamiltonian=hamiltonian, state=state).warnings]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "right"), [(SQUARE, -1.967550), (pair("H", "F", 2.5), -98.454879)])
def test_hartree_fock_leaves_a_saddle_and_keeps_what_symmetry_it_can(keys, right):
    assert full_ci(keys)[0][0] == pytest.approx(right, abs=1e-6)
    assert outcome(keys, "hartree-fock", exact=True)[0] == pytest.approx(0, abs=1e-9)
    assert all(orbital["symmetry"] for orbital in system(**keys).space.orbitals)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "state", "code", "remedy"),
    [
        (WATER, "hartree-fock", "broken-spin", "selected_ci"),
        (WATER, {"cisd": 8}, "broken-spin", "selected_ci"),
        (pair("H", "H", 2.5), "1100", "broken-spin", "selected_ci"),
        (CH2, "hartree-fock", "other-spin", "hamiltonian.spin: 2"),
        (CH2, {"cisd": 8}, "other-spin", "hamiltonian.spin: 2"),
        (HARD["N2+"], "hartree-fock", "other-symmetry", "selected_ci"),
    ],
)
def test_a_start_that_may_miss_is_told_the_remedy(keys, state, code, remedy):
    (warning,) = load(hamiltonian=keys, state=state).warnings
    assert warning.code == code
    assert remedy in warning.text


@pytest.mark.slow
def test_no_warning_where_the_start_will_do():
    assert not [name for name in ("Li", "OH", "H2O+", "O2 triplet", "F2") if codes(EASY[name])]
    assert not codes(pair("H", "H", 2.5), {"cisd": 2})
    assert not codes(pair("H", "H", 0.74, spin=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "right"),
    [
        (WATER, -74.737740),
        (CH2, -38.471894),
        (pair("O", "O", 1.21, frozen_core=4, spin=2), -147.724707),
        (SQUARE | {"mapping": "bravyi-kitaev", "spin_order": "blocked"}, -1.967550),
    ],
)
def test_selected_ci_finds_the_ground_state_of_any_spin_and_symmetry(keys, right):
    found = system(**keys)
    state = load_state(StateSpec(selected_ci=200), found, Path())
    assert energy_and_spread(found.hamiltonian, state.amplitudes())[0] == pytest.approx(right, abs=1e-4)
    assert not state.warnings


def test_selected_ci_keeps_spin_partners_and_a_given_spin():
    triplet, singlet = (
        load(hamiltonian=O2_PI | spin, state={"selected_ci": 1}) for spin in ({}, {"spin": 0})
    )
    assert np.count_nonzero(np.abs(triplet.problem.state()) > 1e-6) == 2
    assert touched_levels(singlet)[0][0] - touched_levels(triplet)[0][0] == pytest.approx(0.029753, abs=1e-6)
    assert [warning.code for warning in singlet.warnings] == ["other-spin"]
    assert triplet.identity() != singlet.identity()


@pytest.mark.parametrize("spin", [1, -1])
def test_selected_ci_of_a_file_whose_orbitals_fill_out_of_order(spin):
    text = fcidump(4, 3, seed=3).replace("ORBSYM=1,1,1,1,", "ORBSYM=1,1,2,2,")
    keys = {"file": write("h", text), "electrons": 3, "spin": spin}
    found = system(**keys)
    assert found.filling != (0, 1, 2, 3)
    state = load_state(StateSpec(selected_ci=99), found, Path())
    energy, spread = energy_and_spread(found.hamiltonian, state.amplitudes())
    assert energy == pytest.approx(full_ci(keys)[0][0], abs=1e-4)
    assert spread < 0.02


def test_selected_ci_needs_restricted_integrals_and_enough_determinants(monkeypatch):
    assert "integrals" in refusal(load, state={"selected_ci": 2})
    assert "{selected_ci: 4}" in refusal(load, state="selected_ci")
    # The largest configuration of two far atoms holds half of their state.
    monkeypatch.setattr("eigenshot.experiments.readers.selected_ci._LEAST_WEIGHT", 0.6)
    assert [codes(chain(2, 4), {"selected_ci": n}) for n in (1, 2)] == [["few-determinants"], []]


@pytest.mark.slow
def test_a_space_that_cuts_a_shell():
    ammonia = "N 0 0 0.117; H 0 0.939 -0.273; H 0.813 -0.470 -0.273; H -0.813 -0.470 -0.273"
    assert codes({"molecule": ammonia, "frozen_core": 3, "active_orbitals": 3}) == ["split-shell"]
    assert not codes({"molecule": ammonia, "frozen_core": 2, "active_orbitals": 4})
    # Filling a shell in part gives its orbitals different energies.
    (warning,) = system(**pair("O", "H", 0.97, active_orbitals=[3, 5, 6])).warnings
    assert "[3, 4, 5, 6]" in warning.text
    lih = Path(__file__).parents[3] / "benchmarks" / "lih.fcidump"
    assert codes({"file": lih, "frozen_core": 1, "active_orbitals": 3}) == ["split-shell"]


@pytest.mark.slow
def test_orbitals_by_character_are_listed_and_stored():
    import pyscf
    from pyscf import mcscf

    keys = bent("O", 0.96, 104.5, basis="6-31g")
    field = pyscf.M(atom=keys["molecule"], basis="6-31g", verbose=0).RHF().run(conv_tol=1e-12, chkfile=None)
    size, electrons, orbitals = pytest.importorskip("pyscf.mcscf.avas").avas(field, ["H 1s"])
    found = load(hamiltonian=keys | {"active_orbitals": {"like": "H 1s"}}, state="hartree-fock")
    assert start_energy(found) == pytest.approx(field.e_tot, abs=1e-8)
    exact = mcscf.CASCI(field, size, electrons).kernel(orbitals)[0]
    assert touched_levels(found)[0][0] == pytest.approx(exact, abs=1e-6)
    stored = Experiment.from_json(found.to_json())
    assert (stored.spec.hamiltonian, stored.active_orbitals) == (
        found.spec.hamiltonian,
        found.active_orbitals,
    )

    listed = system(**keys, frozen_core=4, active_orbitals=2).space.orbitals
    assert [(one["symmetry"], one["occupation"]) for one in listed] == [("B1", 2), ("A1", 0)]
    assert [one["energy"] for one in listed] == pytest.approx(field.mo_energy[4:6], abs=1e-5)
    assert listed[0]["character"] == "O px"


@pytest.mark.slow
def test_a_store_of_a_saddle_is_found_and_says_how_to_start_anew(monkeypatch):
    spec = {
        "hamiltonian": SQUARE | {"taper": True},
        "state": "hf",
        "backend": "spectral",
        "shots": 300,
        "seed": 1,
    }
    spec |= {"interval": [-2.1, -1.75], "window": {"qubits": 8}}
    with monkeypatch.context() as released:
        to_json = Experiment.to_json
        released.setattr(hartree_fock, "minimum", lambda field: field)
        released.setattr(Experiment, "to_json", lambda self: to_json(self) | {"space": None})
        old = eigenshot.run(spec)
    again = eigenshot.run(spec, shots=400)
    assert again.store == old.store
    assert abs(again.energy + 1.818375) < 4 * again.total_error
    assert "saddle-point" in again.warning_codes
    assert "saddle-point" in eigenshot.estimate(old.store).warning_codes
    Path(old.store).rename("old.db")
    anew = eigenshot.run(spec)
    assert "saddle-point" not in anew.warning_codes
    with pytest.raises(InputError, match="saddle point"):
        eigenshot.estimate([anew.store, "old.db"])
    assert abs(anew.energy + 1.967550) < 4 * anew.total_error


def test_the_benchmark_sees_a_miss():
    assert outcome(CH2, "hartree-fock", exact=True) == (pytest.approx(0.076, abs=1e-3), ["other-spin"])
