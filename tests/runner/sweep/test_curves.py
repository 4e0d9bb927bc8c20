import numpy as np
import pytest

import eigenshot
from eigenshot.runner.sweep import summary
from eigenshot.runner.sweep.curves import followed
from eigenshot.runner.sweep.grid import grid_points
from tests.experiments.loading import touched_levels

pyscf = pytest.importorskip("pyscf")


def curve(bonds, state="hartree-fock", **keys):
    spec = {"hamiltonian": keys, "state": state, "shots": 100}
    return followed(spec, grid_points(spec, {"hamiltonian.bond": bonds}))


@pytest.mark.slow
def test_nitrogen_keeps_its_four_pi_orbitals():
    from pyscf import mcscf

    points, warnings = curve([1.1, 1.2, 1.0], molecule="N 0 0 0; N 1 1 0", frozen_core=5, active_orbitals=4)
    assert not warnings
    for point in points:
        atoms = f"N 0 0 0; N 0 0 {point.values['hamiltonian.bond']}"
        field = pyscf.M(atom=atoms, symmetry=True, verbose=0).RHF().run(chkfile=None)
        solver = mcscf.CASCI(field, 4, 4)
        pi = [p for p, name in enumerate(field.get_orbsym()) if name in (2, 3, 6, 7)]
        exact = solver.kernel(solver.sort_mo(pi, base=0))[0]
        assert touched_levels(point.experiment)[0][0] == pytest.approx(exact, abs=1e-5)
        assert not point.experiment.warnings


@pytest.mark.slow
def test_a_space_that_cannot_be_followed():
    """Past the square, the atoms pair up the other way, and an occupied orbital becomes an empty one."""
    spec = {"hamiltonian": {"molecule": "H 0 0 0", "active_orbitals": [2, 4]}, "state": "1100", "shots": 100}
    shapes = [f"H 0 0 0; H 0 0 {a}; H 0 {b} 0; H 0 {b} {a}" for a, b in ((0.8, 2), (0.9, 2), (2, 0.8))]
    assert not followed(spec, grid_points(spec, {"hamiltonian.molecule": shapes[:2]}))[1]
    (warning,) = followed(spec, grid_points(spec, {"hamiltonian.molecule": shapes[1:]}))[1]
    assert warning.code == "different-spaces"


@pytest.mark.slow
def test_a_curve_shows_its_cross_checks_its_unit_and_its_warnings(monkeypatch):
    drawn = []
    monkeypatch.setattr(summary, "write_files", lambda *given: drawn.append(given[3]))
    made_up = property(lambda result: {"energy": round(result.energy, 1)}, lambda *_: None)
    monkeypatch.setattr(eigenshot.Result, "cross_check", made_up, raising=False)
    spec = {"hamiltonian": {"molecule": "H 0 0 0; H 0 0 1"}, "state": "hartree-fock", "backend": "spectral"}
    spec |= {"interval": [-1.5, -0.7], "window": {"qubits": 7}, "shots": 300}
    swept = eigenshot.sweep(spec, {"hamiltonian.bond": [2.5, 0.8]}, repeats=1, workers=1)
    axes = drawn[0].axes[0]
    (line,) = [line for line in axes.lines if "cross-check" in line.get_label()]
    assert np.allclose(line.get_xydata(), [[0.8, -1.1], [2.5, -0.9]])
    assert axes.get_ylabel().startswith("energy (Ha)")
    assert axes.get_xlabel() == "bond length (Å)"
    assert swept.warning_codes == ["broken-spin"]
    assert "hamiltonian.bond = 2.5" in swept.warnings[0]
