"""Shots that broke a conserved quantity are stored, and set aside."""

from dataclasses import replace

import numpy as np
import pytest

import eigenshot
from eigenshot.backends.local.simulator import LocalSimulator

NOISE = {"kind": "gate", "one_qubit": 3e-4, "two_qubit": 3e-3}


def hopping(**changes):
    """One electron on two sites, in its ground state at −0.5. Bit flips lead to the levels 0.2 and −0.2."""
    return {
        "hamiltonian": {"terms": {"X0 X1": 0.25, "Y0 Y1": 0.25, "Z0": 0.1, "Z1": 0.1}, "taper": False},
        "state": {"amplitudes": {"01": 1, "10": -1}},
        "interval": [-1.5, 0.5],
        "window": {"kind": "sine", "qubits": 4},
        "evolution": {"time": 1.5},
        "noise": NOISE,
        "shots": 100_000,
        "seed": 1,
    } | changes


def test_it_cuts_the_bias_and_can_be_undone():
    result = eigenshot.run(hopping(shots=400_000), "s.db")
    plain = eigenshot.estimate("s.db", postselect=False)
    assert result.set_aside > 0.05 * result.shots
    assert (plain.set_aside, plain.shots) == (0, result.shots)
    assert plain.energy + 0.5 > 5 * plain.stderr
    assert abs(result.energy + 0.5) < (plain.energy + 0.5) / 2
    for each in (result, plain):
        assert abs(each.energy + 0.5) < 3 * each.total_error
    assert result.systematic["noise"] < plain.systematic["noise"]


def test_a_noiseless_shot_is_never_set_aside():
    result = eigenshot.run(hopping(noise="none", postselect=True, shots=2000))
    assert "conserve" in result.choices[-1]
    assert result.set_aside == 0


def test_pec_stays_unbiased_with_it():
    result = eigenshot.run(hopping(mitigation="pec", postselect=True))
    assert result.set_aside > 0
    assert abs(result.energy + 0.5) < 4 * result.stderr
    assert result.overlap == pytest.approx(1, abs=0.05)


def test_the_fitted_kernel_follows_the_shots_that_pass():
    eigenshot.run(hopping(shots=3000), "s.db")
    residuals = np.array([bar.get_height() for bar in eigenshot.plots("s.db")["peak"].axes[1].patches[:-1]])
    assert abs(residuals.mean()) < 4 / np.sqrt(len(residuals))


def test_a_backend_that_cannot_do_it_falls_back_quietly(monkeypatch):
    device = LocalSimulator.describe
    monkeypatch.setattr(LocalSimulator, "describe", lambda self: replace(device(self), measures_system=False))
    result = eigenshot.run(hopping(postselect=True, shots=2000), "s.db")
    assert (result.set_aside, result.choices, result.warnings) == (0, [], [])
    with pytest.raises(eigenshot.InputError, match="no bits of the system"):
        eigenshot.estimate("s.db", postselect=True)


def test_asking_for_it_where_nothing_is_conserved_is_said():
    spec = hopping(hamiltonian={"terms": {"Z0": 0.8, "X0": 0.6}}, state="1", postselect=True)
    assert "no-symmetry" in eigenshot.plan(spec).warning_codes
