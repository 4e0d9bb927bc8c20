"""Norms and logical costs, against dense matrices and published figures."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.experiments.problems.molecules import Integrals
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.resources import walks
from eigenshot.experiments.resources.problem import Problem
from eigenshot.experiments.resources.request import Request
from eigenshot.experiments.resources.step import Unfit
from eigenshot.experiments.resources.trotter import commutator_error, trotter
from tests import reference
from tests.experiments.loading import fcidump, molecule_matrix, random_integrals, refusal, system, write

pytestmark = pytest.mark.slow


def problem(hamiltonian, precision=1e-3, threshold=None):
    request = Request(hamiltonian=hamiltonian, precision=precision)
    return Problem(request.system(Path()), request.hamiltonian.model, precision, threshold)


def torus(side, **keys):
    return problem({"model": {"kind": "hubbard", "sites": [side, side], "periodic": True} | keys}, 1e-2)


def test_femoco_costs_what_lee_and_others_found():
    h5py = pytest.importorskip("h5py")
    folder = Path(find_spec("openfermion").origin).parent
    with h5py.File(folder / "resource_estimates/integrals/eri_reiher.h5") as file:
        h, g = file["h0"][...], file["eri"][...]
    integrals = Integrals(0.0, (h, h), (g, g), g)
    femoco = Problem(System(Hamiltonian(108, 0.0, ()), integrals=integrals), None, 1e-3)
    for step, norm, toffolis, qubits in (
        (walks.double_factorised(femoco), 294.8, 21_753, 3_725),
        (walks.sparse(femoco), 2135.3, 26_347, 2_190),
    ):
        assert step.norm == pytest.approx(norm, rel=1e-3)
        assert (step.toffolis, step.qubits) == pytest.approx((toffolis, qubits), rel=0.03)
    with pytest.raises(Unfit, match="Pauli terms"):
        trotter(femoco)


def test_a_molecules_pauli_terms_are_counted_without_listing_them():
    file = write("three.fcidump", fcidump(3, 2))
    listed, costed = system(file=file).hamiltonian, problem({"file": file})
    assert costed.system.hamiltonian.terms == ()
    assert costed.pauli_size == pytest.approx((listed.one_norm, len(listed.terms)))


@pytest.mark.parametrize("walk", [walks.pauli, walks.sparse, walks.double_factorised])
def test_a_norm_holds_every_level(walk):
    levels = np.linalg.eigvalsh(molecule_matrix(0.0, *random_integrals(3, seed=1)))
    norm = walk(problem({"file": write("three.fcidump", fcidump(3, 2))})).norm
    assert np.ptp(levels) / 2 <= norm < 2.5 * np.ptp(levels)


def test_a_finer_precision_keeps_more_and_a_threshold_overrules_it():
    file = {"file": Path(__file__).parents[3] / "benchmarks" / "lih.fcidump"}
    usual, fine, given = (
        walks.double_factorised(problem(file, *keys)) for keys in ([1e-3], [1e-6], [1e-6, 1.25e-3])
    )
    assert fine.norm > usual.norm == given.norm
    assert fine.toffolis >= given.toffolis > usual.toffolis


def test_complex_orbitals_are_costed_by_their_pauli_terms():
    text = fcidump(3, 2, keep=lambda *_: True, header="IGENERAL=1", real_orbitals=False)
    costed = problem({"file": write("complex.fcidump", text)})
    assert walks.pauli(costed).norm == pytest.approx(system(file="complex.fcidump").hamiltonian.one_norm)
    with pytest.raises(Unfit, match="real orbitals"):
        walks.double_factorised(costed)


def test_only_a_run_is_held_to_32_orbitals():
    rows = "".join(f"0.5 {p} {p} {p} {p}\n-1.0 {p} {p} 0 0\n" for p in range(1, 34))
    file = write("wide.fcidump", f"&FCI NORB=33,NELEC=2,MS2=0\n&END\n{rows}0.0 0 0 0 0\n")
    # Each orbital has −(n↑ + n↓) + n↑n↓/2, which is 3(Z↑ + Z↓)/8 + Z↑Z↓/8 and a constant.
    assert problem({"file": file}).pauli_size == pytest.approx((33 * 7 / 8, 99))
    assert "32 active" in refusal(system, file=file)


def test_an_active_space_is_read_as_openfermion_saves_it():
    h5py = pytest.importorskip("h5py")
    h, g = random_integrals(2, seed=3)
    with h5py.File("space.h5", "w") as file:
        file.update({"ecore": 0.25, "h0": h[0], "eri": g[0, 0]})
    read = system(file="space.h5", electrons=2).hamiltonian
    assert read.dense() + read.constant * np.eye(16) == pytest.approx(molecule_matrix(0.25, h, g))
    assert "Set hamiltonian.electrons" in refusal(system, file="space.h5")


def test_the_hubbard_walk_has_the_published_norm_and_leading_cost():
    step, modes = walks.hubbard(torus(8)), 128
    select = (10 * modes + 8 * 7 - 8) / 4
    assert (step.norm, step.qubits) == (8 * 8**2, modes + 3 * 7 + 12)
    assert select < step.toffolis < select + 12 * 7
    assert walks.hubbard(torus(8, hopping=-0.5, interaction=1.3)).norm == pytest.approx(3.3 * 64)
    for other in (torus(8, periodic=False), torus(8, sites=[8, 4]), torus(2)):
        with pytest.raises(Unfit, match="periodic"):
            walks.hubbard(other)


def test_plaquette_steps_are_campbells():
    step = trotter(torus(8))
    assert (step.gates.t, step.gates.rotation, step.qubits) == (12 * 64, 4 * 64, 128)
    assert step.bias / step.time_step**2 == pytest.approx(530, rel=0.01)
    assert step.bias == pytest.approx(1e-2 / 3)


@pytest.mark.parametrize(
    ("terms", "slack"),
    [
        ({"X0": 1.0, "Z0": 0.1}, 1.3),
        ({"X0": 0.1, "Z0": 1.0}, 1.3),
        ({"X0 X1": 1, "Z0": 0.7, "Y1 Z2": -0.4, "X2": 0.9}, 4),
    ],
)
def test_the_commutator_bound_holds_and_is_close(terms, slack):
    hamiltonian, length = Hamiltonian.from_labels(terms, 3), 0.01
    parts = [reference.matrix({pauli.label: c}, 3) for pauli, c in hamiltonian.terms]
    product = np.linalg.multi_dot([expm(0.5j * length * part) for part in parts + parts[::-1]])
    true = np.linalg.norm(product - expm(1j * length * sum(parts)), 2) / length**3
    assert true <= commutator_error(hamiltonian) <= slack * true


def test_the_commutator_bound_sees_qubits_beyond_one_word():
    near, far = (Hamiltonian.from_labels({f"X0 X{q}": 1.0, f"Z{q}": 0.3}) for q in (1, 70))
    assert commutator_error(far) == commutator_error(near) > 0
